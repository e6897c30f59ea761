"""A long step of the integrator, kept so that any time within it can be interpolated."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from gnc.numerics.arrays import Array
from gnc.numerics.compiling import inlined
from gnc.numerics.integrator import DONE, Stepper, System, advance

_KNOWN, _STAGES, _TERMS = 12, 16, 8  # slopes that the step itself leaves, and all of them


class Stride(NamedTuple):
    stepper: Stepper
    end: Array
    """The fleet at the step's end."""
    terms: Array
    """The fleet at its start, and then the terms of DOP853's polynomial of degree 7."""

    @classmethod
    def like(cls, stepper: Stepper) -> "Stride":
        shape = stepper.work.shape[1:]
        single = stepper._replace(work=np.zeros((_STAGES, *shape)), single=True)
        return cls(single, np.zeros(shape), np.zeros((_TERMS, *shape)))


def _tableau() -> tuple[Array, Array, Array]:
    """The weights and times of the four more stages, and the weights of the last four terms."""
    from scipy.integrate import DOP853

    stages = np.vstack([np.pad(DOP853.B, (0, 4)), DOP853.A_EXTRA])
    return stages, np.append(1.0, DOP853.C_EXTRA), DOP853.D.copy()


@overload(_tableau, inline="always")
def _constant_tableau() -> Callable[[], tuple[Array, Array, Array]]:
    stages, shares, terms = _tableau()
    return lambda: (stages, shares, terms)


@inlined
def stride_on(
    system: System, stride: Stride, loads: Any, start: float, span: float
) -> tuple[bool, float]:
    """Try one step from `stride.end`. Returns whether it held, and the size to try next."""
    (stepper, end, terms), (stages, shares, weights) = stride, _tableau()
    slopes, before, trial = stepper.work, terms[0], terms[1]
    copy(before, end)
    status, _, step, _, _ = advance(system, end, loads, stepper, start, span, span)
    if status != DONE:
        return False, step
    for s in range(_KNOWN, _STAGES):
        _weigh(trial, stages[s - _KNOWN, :s], slopes, span)
        for k in range(end.size):
            trial.flat[k] += before.flat[k]
        system.rates(start + shares[s - _KNOWN] * span, trial, loads, False, slopes[s])
    for k in range(end.size):
        change = end.flat[k] - before.flat[k]
        first, last = span * slopes[0].flat[k], span * slopes[_KNOWN].flat[k]
        terms[1].flat[k], terms[2].flat[k] = change, first - change
        terms[3].flat[k] = 2.0 * change - first - last
    for j in range(len(weights)):
        _weigh(terms[4 + j], weights[j], slopes, span)
    return True, step


@inlined
def interpolate(stride: Stride, share: float, fleet: Array) -> None:
    """Fill in the fleet that far through the step."""
    for k in range(fleet.size):
        total = 0.0
        for j in range(_TERMS - 1, 0, -1):
            total = (total + stride.terms[j].flat[k]) * (share if j % 2 else 1.0 - share)
        fleet.flat[k] = stride.terms[0].flat[k] + total


@inlined
def copy(into: Array, fleet: Array) -> None:
    for k in range(fleet.size):
        into.flat[k] = fleet.flat[k]


@inlined
def _weigh(into: Array, weights: Array, slopes: Array, span: float) -> None:
    for k in range(into.size):
        total = 0.0
        for s, weight in enumerate(weights):
            total += weight * slopes[s].flat[k]
        into.flat[k] = span * total
