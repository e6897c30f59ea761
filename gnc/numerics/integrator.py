"""A compiled, adaptive DOP853 over a whole fleet: a reference's state, then offsets from it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.extending import overload, register_jitable

from gnc.numerics.arrays import Array, Integers
from gnc.numerics.compiling import in_place, inlined, kernel

_STAGES, _MOST_TERMS = 12, 9
_RESULT, _THIRD_ORDER, _FIFTH_ORDER = 12, 13, 14  # rows of the tableau, and of the work array

DONE, HIT, FAILED = 0, 1, 2
EXACT, LINEAR, SOLID = 0, 1, 2  # SOLID is EXACT with bodies that offset rows can hit

_STORED_TOLERANCE = 1e-13
_MAX_STEPS = 5_000_000
_HIT_RESOLUTION_S = 1e-4
# Offsets below this fraction of the distance to a body are rounding noise in the J2 difference.
_NOISE = 1e-17


class System(Protocol):
    """A named tuple with kernels. `astro.equations` says what each means."""

    def rates(self, time_s: float, fleet: Array, loads: Any, linear: bool, out: Array) -> None: ...
    def scales(self, time_s: float, fleet: Array) -> tuple[float, float, float]: ...
    def stride_s(self, time_s: float, fleet: Array, loads: Any) -> float: ...
    def contact(self, old_s: float, old: Array, new_s: float, new: Array) -> tuple[int, int]: ...


class Stepper(NamedTuple):
    work: Array
    tolerance: float
    mode: int


def _tableau() -> tuple[Integers, Array, Array]:
    """SciPy's A, B, E3 and E5, as the stages that count in each row and their weights; and C."""
    from scipy.integrate import DOP853

    full = np.vstack([DOP853.A, DOP853.B, DOP853.E3[:_STAGES], DOP853.E5[:_STAGES]])
    stages = np.argsort(full == 0.0, axis=1, kind="stable")[:, :_MOST_TERMS]
    weights = np.take_along_axis(full, stages, axis=1)
    # Contiguous copies: numba will not cache a kernel that holds views.
    return (stages * (weights != 0.0)).copy(), weights.copy(), DOP853.C.copy()


@overload(_tableau, inline="always")
def _constant_tableau() -> Callable[[], tuple[Integers, Array, Array]]:
    """Runs only when compiling, so a warm start never pays for importing scipy.integrate."""
    stages, weights, shares = _tableau()
    return lambda: (stages, weights, shares)


@inlined
def _length(rows: Array, n: int, first: int) -> float:
    return math.sqrt(rows[n, first] ** 2 + rows[n, first + 1] ** 2 + rows[n, first + 2] ** 2)


@in_place
def _sum_slopes(work: Array, row: int, into: int) -> None:
    """Weigh the stages' slopes by a row of the tableau, three to a pass over the fleet."""
    stages, weights, _ = _tableau()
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


@inlined
def _error(scales: tuple[float, float, float], new: Array, stepper: Stepper, step: float) -> float:
    """The worst row's error over what is allowed, each row judged against its own size."""
    (distance, rate, leeway), (work, tolerance, mode) = scales, stepper
    e5, e3 = work[_FIFTH_ORDER], work[_THIRD_ORDER]
    worst = 0.0
    for n in range(new.shape[0]):
        size = max(distance if n == 0 else _length(new, n, 0), _length(new, n, 3) / rate)
        noise = 1e-300 if mode == LINEAR else _NOISE * distance
        allowed = (tolerance * size + noise) * (leeway if n else 1.0)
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


@register_jitable
def stepper_for(rows: int, tolerance: float, mode: int) -> Stepper:
    return Stepper(np.empty((_FIFTH_ORDER + 1, rows, 6)), tolerance, mode)


@in_place
def advance(
    system: System,
    fleet: Array,
    loads: Any,
    stepper: Stepper,
    start: float,
    span: float,
    step: float,
) -> tuple[int, float, float, int, int]:
    """Move `fleet` in place from the time `start` through `span`, which may be negative.

    `step` is the last call's step size, or 0. Returns the status, the time covered, the next step
    size, and after a HIT the row and the body.
    """
    work, _, mode = stepper
    linear, trial, shares = mode == LINEAR, work[_RESULT], _tableau()[2]
    flat_fleet, flat_trial = fleet.flat, trial.flat
    if step <= 0.0:
        step = 0.05 / system.scales(start, fleet)[1]
    covered, total, growth = 0.0, abs(span), 6.0

    for _attempt in range(_MAX_STEPS):
        if covered >= total:
            return DONE, span, step, -1, -1
        now = start + math.copysign(covered, span)
        step = min(step, system.stride_s(now, fleet, loads))
        last = step >= total - covered
        size = total - covered if last else step
        if not covered + size > covered:
            break
        h = math.copysign(size, span)

        for s in range(_STAGES):
            system.rates(now + shares[s] * h, trial if s else fleet, loads, linear, work[s])
            _sum_slopes(work, s + 1, _RESULT)
            for k in range(fleet.size):
                flat_trial[k] = flat_fleet[k] + h * flat_trial[k]
        for row in range(_THIRD_ORDER, _FIFTH_ORDER + 1):
            _sum_slopes(work, row, row)

        error = _error(system.scales(now + h, trial), trial, stepper, h)
        factor = 0.9 * error**-0.125 if error > 0.0 else growth
        if error > 1.0:
            step, growth = size * max(0.2, factor), 1.0
            continue
        row, body = system.contact(now, fleet, now + h, trial) if mode == SOLID else (-1, -1)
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
    system: System, knot_times: Array, knots: Array, loads: Any, start_s: float, times: Array
) -> tuple[int, Array]:
    """The linear fleet at each time after `start_s`, integrated from the last knot before it.

    Stored trajectories are evaluated this way, so they have no interpolation error. A time that
    follows another between the same two knots continues from it.
    """
    fleets = np.empty((times.size, knots.shape[1], 6))
    stepper = stepper_for(knots.shape[1], _STORED_TOLERANCE, LINEAR)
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
        since = times[n - 1] if onward else knot_times[low]
        span = times[n] - since
        status, _, step, _, _ = advance(
            system, fleets[n], loads, stepper, start_s + since, span, step
        )
        if status != DONE:
            return status, fleets
        previous = low
    return DONE, fleets


@kernel
def transitions(
    system: System, states: Array, loads: Any, starts: Array, spans: Array, tolerance: float
) -> tuple[int, Array]:
    matrices, fleet = np.empty((len(states), 6, 6)), np.empty((7, 6))
    stepper = stepper_for(7, tolerance, LINEAR)
    for n in range(len(states)):
        for j in range(6):
            fleet[0, j] = states[n, j]
            for i in range(6):
                fleet[1 + i, j] = i == j
        status = advance(system, fleet, loads, stepper, starts[n], spans[n], 0.0)[0]
        if status != DONE:
            return status, matrices
        for j in range(6):
            for i in range(6):
                matrices[n, j, i] = fleet[1 + i, j]
    return DONE, matrices
