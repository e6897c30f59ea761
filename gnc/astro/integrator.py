"""A compiled, adaptive DOP853 over a whole fleet (see `forces` for a fleet's layout)."""

import math
from collections.abc import Callable

import numpy as np
from numba.extending import overload, register_jitable

from gnc.astro.forces import BODY_SIZE, FIRST_BODY, RATE, fleet_rates
from gnc.numerics.arrays import Array, Integers
from gnc.numerics.compiling import in_place, inlined, kernel

_STAGES, _MOST_TERMS = 12, 9
_RESULT, _THIRD_ORDER, _FIFTH_ORDER = 12, 13, 14  # rows of the tableau, and of the work array

DONE, HIT, FAILED = 0, 1, 2
EXACT, LINEAR, SOLID = 0, 1, 2  # SOLID is EXACT with bodies that offset rows can hit

_MAX_STEPS = 5_000_000
_HIT_RESOLUTION_S = 1e-4
# Offsets below this fraction of the distance to a body are rounding noise in the J2 difference.
_NOISE = 1e-17


def _tableau() -> tuple[Integers, Array]:
    """SciPy's A, B, E3 and E5: for each row, the stages that count and their weights."""
    from scipy.integrate import DOP853

    full = np.vstack([DOP853.A, DOP853.B, DOP853.E3[:_STAGES], DOP853.E5[:_STAGES]])
    stages = np.argsort(full == 0.0, axis=1, kind="stable")[:, :_MOST_TERMS]
    weights = np.take_along_axis(full, stages, axis=1)
    # Contiguous copies: numba will not cache a kernel that holds views.
    return np.ascontiguousarray(stages * (weights != 0.0)), np.ascontiguousarray(weights)


@overload(_tableau, inline="always")
def _constant_tableau() -> Callable[[], tuple[Integers, Array]]:
    """Runs only when compiling, so a warm start never pays for importing scipy.integrate."""
    stages, weights = _tableau()
    return lambda: (stages, weights)


@inlined
def _length(rows: Array, n: int, first: int) -> float:
    return math.sqrt(rows[n, first] ** 2 + rows[n, first + 1] ** 2 + rows[n, first + 2] ** 2)


@in_place
def _sum_slopes(work: Array, row: int, into: int) -> None:
    """Weigh the stages' slopes by a row of the tableau, three to a pass over the fleet."""
    stages, weights = _tableau()
    total = work[into].flat
    for j in range(0, _MOST_TERMS, 3):
        p, q, r = weights[row, j], weights[row, j + 1], weights[row, j + 2]
        if p != 0.0:
            a, b, c = (
                work[stages[row, j]].flat,
                work[stages[row, j + 1]].flat,
                work[stages[row, j + 2]].flat,
            )
            for k in range(len(total)):
                total[k] = (total[k] if j else 0.0) + p * a[k] + q * b[k] + r * c[k]


@in_place
def _local_scales(constants: Array, fleet: Array) -> tuple[float, float]:
    """The reference's distance to the nearest body, and the fastest natural rate there."""
    distance, rate = math.inf, constants[RATE]
    for b in range(FIRST_BODY, constants.size, BODY_SIZE):
        r = math.sqrt((fleet[0, 0] - constants[b + 1]) ** 2 + fleet[0, 1] ** 2 + fleet[0, 2] ** 2)
        distance = min(distance, r)
        rate = max(rate, math.sqrt(constants[b] / r**3))
    return distance, rate


@in_place
def _error(
    constants: Array, new: Array, work: Array, step: float, tolerance: float, linear: bool
) -> float:
    """The worst row's error over what is allowed, each row judged against its own size."""
    distance, rate = _local_scales(constants, new)
    e5, e3 = work[_FIFTH_ORDER], work[_THIRD_ORDER]
    worst = 0.0
    for n in range(new.shape[0]):
        size = max(distance if n == 0 else _length(new, n, 0), _length(new, n, 3) / rate)
        allowed = tolerance * size + (1e-300 if linear else _NOISE * distance)
        fifth, third = 0.0, 0.0
        for i in range(6):
            scale = allowed if i < 3 else allowed * rate
            fifth += (e5[n, i] / scale) ** 2
            third += (e3[n, i] / scale) ** 2
        if not math.isfinite(fifth + third + size):
            return math.inf
        if fifth > 0.0:
            worst = max(worst, abs(step) * fifth / math.sqrt(fifth + 0.01 * third))
    return worst


@in_place
def _contact(constants: Array, old: Array, new: Array) -> tuple[int, int]:
    """A row and a body that this step may have brought together, or (-1, -1).

    Gravity bends a path round a body, so its chord passes closer than the path itself, and a
    graze between the ends of a step cannot be missed.
    """
    for b in range(FIRST_BODY, constants.size, BODY_SIZE):
        for n in range(1, old.shape[0]):
            start2, along, chord2, closing, opening = 0.0, 0.0, 0.0, 0.0, 0.0
            for i in range(3):
                centre = constants[b + 1] if i == 0 else 0.0
                start = old[0, i] - centre + old[n, i]
                end = new[0, i] - centre + new[n, i]
                start2 += start * start
                along += start * (end - start)
                chord2 += (end - start) ** 2
                closing -= start * (old[0, 3 + i] + old[n, 3 + i])
                opening += end * (new[0, 3 + i] + new[n, 3 + i])
            s = 1.0
            if closing > 0.0 and opening > 0.0 and chord2 > 0.0:
                s = min(1.0, max(0.0, -along / chord2))
            if start2 + s * (2.0 * along + s * chord2) < constants[b + 2] ** 2:
                return n, (b - FIRST_BODY) // BODY_SIZE
    return -1, -1


@register_jitable
def work_array(rows: int) -> Array:
    """The room that `advance` needs for a fleet."""
    return np.empty((_FIFTH_ORDER + 1, rows, 6))


@in_place
def advance(
    constants: Array,
    fleet: Array,
    thrust: Array,
    work: Array,
    span: float,
    step: float,
    tolerance: float,
    mode: int,
) -> tuple[int, float, float, int, int]:
    """Move `fleet` in place through `span`, which may be negative.

    `step` is the last call's step size, or 0. Returns the status, the time covered, the next step
    size, and after a HIT the row and the body.
    """
    linear, trial = mode == LINEAR, work[_RESULT]
    flat_fleet, flat_trial = fleet.flat, trial.flat
    if step <= 0.0:
        step = 0.05 / _local_scales(constants, fleet)[1]
    covered, total, growth = 0.0, abs(span), 6.0

    for _attempt in range(_MAX_STEPS):
        if covered >= total:
            return DONE, span, step, -1, -1
        last = step >= total - covered
        size = total - covered if last else step
        if not covered + size > covered:
            break
        h = math.copysign(size, span)

        for s in range(_STAGES):
            fleet_rates(constants, trial if s else fleet, thrust, linear, work[s])
            _sum_slopes(work, s + 1, _RESULT)
            for k in range(fleet.size):
                flat_trial[k] = flat_fleet[k] + h * flat_trial[k]
        for row in range(_THIRD_ORDER, _FIFTH_ORDER + 1):
            _sum_slopes(work, row, row)

        error = _error(constants, trial, work, h, tolerance, linear)
        factor = 0.9 * error**-0.125 if error > 0.0 else growth
        if error > 1.0:
            step, growth = size * max(0.2, factor), 1.0
            continue
        row, body = _contact(constants, fleet, trial) if mode == SOLID else (-1, -1)
        if row >= 0 and size > _HIT_RESOLUTION_S:
            step, growth = size / 2.0, 1.0
            continue

        for k in range(fleet.size):
            flat_fleet[k] = flat_trial[k]
        covered = total if last else covered + size
        if row >= 0:
            return HIT, math.copysign(covered, span), step, row, body
        # A step cut short by the end of the span says little about the size that would work.
        step = max(step, size * min(factor, growth)) if last else size * min(factor, growth)
        growth = 6.0
    return FAILED, math.copysign(covered, span), step, -1, -1


@kernel
def sample(
    constants: Array, knot_times: Array, knots: Array, times: Array, tolerance: float, mode: int
) -> tuple[int, Array]:
    """The coasting fleet at each time, integrated from the last knot before it.

    Stored trajectories are evaluated this way, so they have no interpolation error. A time that
    follows another between the same two knots continues from it.
    """
    fleets = np.empty((times.size, knots.shape[1], 6))
    coasting, work = np.zeros((knots.shape[1], 3)), work_array(knots.shape[1])
    flat_fleets = fleets.reshape(times.size, knots.shape[1] * 6)
    flat_knots = knots.reshape(knot_times.size, knots.shape[1] * 6)
    previous, step = -1, 0.0
    for n in range(times.size):
        low, high = 0, knot_times.size
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if knot_times[middle] <= times[n] else (low, middle)
        onward = low == previous and abs(times[n] - times[n - 1]) < abs(times[n] - knot_times[low])
        for k in range(flat_fleets.shape[1]):
            flat_fleets[n, k] = flat_fleets[n - 1, k] if onward else flat_knots[low, k]
        span = times[n] - (times[n - 1] if onward else knot_times[low])
        status, _, step, _, _ = advance(
            constants, fleets[n], coasting, work, span, step, tolerance, mode
        )
        if status != DONE:
            return status, fleets
        previous = low
    return DONE, fleets


@kernel
def transitions(
    constants: Array, states: Array, span: float, tolerance: float, mode: int
) -> tuple[int, Array]:
    matrices, fleet, coasting = np.empty((len(states), 6, 6)), np.empty((7, 6)), np.zeros((7, 3))
    work = work_array(7)
    for n in range(len(states)):
        for j in range(6):
            fleet[0, j] = states[n, j]
            for i in range(6):
                fleet[1 + i, j] = i == j
        status = advance(constants, fleet, coasting, work, span, 0.0, tolerance, mode)[0]
        if status != DONE:
            return status, matrices
        for j in range(6):
            for i in range(6):
                matrices[n, j, i] = fleet[1 + i, j]
    return DONE, matrices
