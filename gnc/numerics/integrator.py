"""A compiled, adaptive DOP853 over a whole fleet: a reference's state, then offsets from it.

A step that something else cuts very short is first tried with Dormand and Prince's 5(4) pair, which
meets the same tolerance there with half the work.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.extending import overload, register_jitable

from gnc.numerics.arrays import Array, Integers
from gnc.numerics.compiling import in_place, inlined, kernel
from gnc.numerics.vectors import dot, vector_at

_FULL, _BRIEF = 0, 1  # the two methods
_STAGES, _SUMS, _MOST_TERMS = (12, 7), (12, 6), 9  # the brief one's last stage is at its result
_RESULT, _THIRD_ORDER, _FIFTH_ORDER = 12, 13, 14  # rows of the tableau, and of the work array
_BRIEF_REACH = 3.5  # radians of natural motion, over the tolerance's fifth root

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
    single: bool
    """Whether to cover the span in one full step or not at all. Its slopes then stay in `work`."""


def _tableau() -> tuple[Integers, Array, Array]:
    """For each method, SciPy's A, B and E, as the stages that count in each row and their
    weights; and its C."""
    from scipy.integrate import DOP853, RK45

    full, shares = np.zeros((2, _FIFTH_ORDER + 1, 12)), np.ones((2, 12))
    full[_FULL], shares[_FULL] = [*DOP853.A, DOP853.B, DOP853.E3[:12], DOP853.E5[:12]], DOP853.C
    full[_BRIEF, :6, :5], full[_BRIEF, 6, :6] = RK45.A, RK45.B
    full[_BRIEF, _FIFTH_ORDER, :7], shares[_BRIEF, :6] = RK45.E, RK45.C
    stages = np.argsort(full == 0.0, axis=-1, kind="stable")[..., :_MOST_TERMS]
    weights = np.take_along_axis(full, stages, axis=-1)
    # Contiguous copies: numba will not cache a kernel that holds views.
    return (stages * (weights != 0.0)).copy(), weights.copy(), shares


@overload(_tableau, inline="always")
def _constant_tableau() -> Callable[[], tuple[Integers, Array, Array]]:
    """Runs only when compiling, so a warm start never pays for importing scipy.integrate."""
    stages, weights, shares = _tableau()
    return lambda: (stages, weights, shares)


@inlined
def _square(row: Array, first: int, scale: float) -> float:
    part = scale * vector_at(row, first)
    return dot(part, part)


@in_place
def _sum_slopes(work: Array, method: int, row: int) -> None:
    """Weigh the stages' slopes by a row of the tableau, three to a pass over the fleet.

    An error's sum goes to its own row of `work`, and any other to the result's.
    """
    stages, weights = _tableau()[0][method, row], _tableau()[1][method, row]
    total = work[max(row, _RESULT)].flat
    for j in range(0, _MOST_TERMS, 3):
        p, q, r = weights[j], weights[j + 1], weights[j + 2]
        if p != 0.0:
            a, b, c = work[stages[j]].flat, work[stages[j + 1]].flat, work[stages[j + 2]].flat
            for k in range(len(total)):
                total[k] = (total[k] if j else 0.0) + p * a[k] + q * b[k] + r * c[k]


@inlined
def _error(scales: tuple[float, float, float], stepper: Stepper, method: int, step: float) -> float:
    """The worst row's error over what is allowed, each row judged against its own size."""
    (distance, rate, leeway), (work, tolerance, mode, _) = scales, stepper
    new, e5, e3, time_s = work[_RESULT], work[_FIFTH_ORDER], work[_THIRD_ORDER], 1.0 / rate
    noise, worst = 1e-300 if mode == LINEAR else _NOISE * distance, 0.0
    for n in range(new.shape[0]):
        size = math.sqrt(
            max(_square(new[n], 0, 1.0) if n else distance**2, _square(new[n], 3, time_s))
        )
        per_m = 1.0 / ((tolerance * size + noise) * (leeway if n else 1.0))
        error = _square(e5[n], 0, per_m) + _square(e5[n], 3, per_m * time_s)
        if method == _FULL and error:
            third = _square(e3[n], 0, per_m) + _square(e3[n], 3, per_m * time_s)
            error *= error / (error + 0.01 * third) if third < math.inf else math.inf
        if not math.isfinite(error + size):
            return math.inf
        worst = max(worst, error)
    return abs(step) * math.sqrt(worst)


@register_jitable
def stepper_for(rows: int, tolerance: float, mode: int) -> Stepper:
    return Stepper(np.zeros((_FIFTH_ORDER + 1, rows, 6)), tolerance, mode, False)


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
    work, tolerance, mode, single = stepper
    linear, trial, shares = mode == LINEAR, work[_RESULT], _tableau()[2]
    flat_fleet, flat_trial = fleet.flat, trial.flat
    _, rate, roughness = system.scales(start, fleet)
    step = step if step > 0.0 else 0.05 / rate
    covered, total, growth = 0.0, abs(span), 6.0

    brief = not single and (total * rate * roughness / _BRIEF_REACH) ** 5 < tolerance

    for _attempt in range(1 if single else _MAX_STEPS):
        if covered >= total:
            break
        now = start + math.copysign(covered, span)
        step = min(step, system.stride_s(now, fleet, loads))
        last = step >= total - covered
        size = total - covered if last else step
        if not covered + size > covered or (single and not last):
            break
        h = math.copysign(size, span)

        method, brief = _BRIEF if brief and last else _FULL, False
        for s in range(_STAGES[method]):
            system.rates(now + shares[method, s] * h, trial if s else fleet, loads, linear, work[s])
            if s < _SUMS[method]:
                _sum_slopes(work, method, s + 1)
                for k in range(fleet.size):
                    flat_trial[k] = flat_fleet[k] + h * flat_trial[k]
        for row in range(_THIRD_ORDER, _FIFTH_ORDER + 1):
            _sum_slopes(work, method, row)

        error = _error(system.scales(now + h, trial), stepper, method, h)
        if method == _BRIEF and error > 1.0:
            continue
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
    return DONE if covered >= total else FAILED, math.copysign(covered, span), step, -1, -1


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
        status = transition(system, (fleet, loads, stepper), (starts[n], spans[n]), matrices[n])
        if status != DONE:
            return status, matrices
    return DONE, matrices


@inlined
def transition(
    system: System, work: tuple[Array, Any, Stepper], span: tuple[float, float], matrix: Array
) -> int:
    """For the state in the first of seven rows, from a start and over a span. Returns a status."""
    fleet, loads, stepper = work
    for k in range(36):
        fleet[1 + k // 6, k % 6] = k // 6 == k % 6
    status = advance(system, fleet, loads, stepper, span[0], span[1], 0.0)[0]
    for k in range(36):
        matrix[k // 6, k % 6] = fleet[1 + k % 6, k // 6]
    return status
