"""Finds where drifts pass nearest the reference, with a margin for their uncertainty.

An uncertain place is an ellipsoid, p + S^(1/2) u. A plane with normal n proves that it keeps
n.p - sqrt(n' S n) from the origin. The best normal is (S + k I)^-1 p for some k, and a few are
tried. Uncertainty is mostly along track, so a round margin would be far too cautious.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnc.numerics.arrays import Array, Integers
from gnc.numerics.compiling import kernel
from gnc.numerics.vectors import (
    ZERO,
    Matrix,
    Vector,
    cross,
    dot,
    norm,
    to_axes,
    unit_vector,
    vector_at,
)
from gnc.planning.drifts import Drifts

_STRETCHES = (1e9, 3.0, 0.5, 0.1, 2e-2, 3e-3, 2e-4)
_GOLDEN, _NARROWINGS = (math.sqrt(5.0) - 1.0) / 2, 22
_MOST_PASSES = 4000  # that are returned; all count towards the clearance


class Losses(NamedTuple):
    """Ways to lose thrust. Each is a pair of drifts, with all between them: the same one twice for
    a coast, or those before and after a burn that is cut short. Pairs are on the first axis."""

    times_s: Array
    arcs: Integers
    constants: Array
    spreads: Array
    """The covariance of the constants, times the margin's sigmas squared."""
    until_s: Array
    """When the loss may come, at the latest."""

    @classmethod
    def paired(cls, parts: Sequence[NDArray[Any]], until_s: Array) -> "Losses":
        """From the first four fields, each with all the first drifts and then all the second."""
        times_s, arcs, constants, spreads = (each.reshape(2, -1, *each.shape[1:]) for each in parts)
        return cls(times_s, arcs, constants, spreads, until_s)

    @classmethod
    def coasts(cls, parts: Sequence[NDArray[Any]], until_s: Array) -> "Losses":
        """From the first four fields of single drifts."""
        return cls.paired([np.concatenate([each, each]) for each in parts], until_s)


class Passes(NamedTuple):
    """Each close pass, with the knots before and after it: shaped (passes, 3, ...)."""

    losses: Integers
    times_s: Array
    clearances_m: Array
    normals: Array
    least_m: Array
    """Of each loss."""


def scan(
    drifts: Drifts, losses: Losses, horizon_s: float, reach_m: float, spread: float = 0.0
) -> Passes:
    """Passes beyond reach are left out, unless they are within `spread` times their loss's nearest.
    The clearance of the rest is only roughly found."""
    first_s = np.maximum(losses.times_s[1], drifts.ready_s[losses.arcs[1]])
    last_s = np.maximum(first_s, np.minimum(losses.until_s + horizon_s, drifts.times_s[-1]))
    drifts = Drifts._make(map(np.ascontiguousarray, drifts))
    losses = Losses._make(map(np.ascontiguousarray, losses))
    found, least_m = _scan(drifts, losses, first_s, last_s, float(reach_m), float(spread))
    return Passes(
        found[:, 0, 0].astype(np.int64), found[..., 1], found[..., 2], found[..., 3:], least_m
    )


@kernel
def _scan(
    drifts: Drifts, losses: Losses, first_s: Array, last_s: Array, reach_m: float, spread: float
) -> tuple[Array, Array]:
    knots_s, least_m = drifts.times_s, np.empty(len(first_s))
    found, count, maps = np.empty((_MOST_PASSES, 3, 6)), 0, np.empty((3, 6))
    for loss in range(len(first_s)):
        first, last = _piece(knots_s, first_s[loss]), _piece(knots_s, last_s[loss]) + 1
        times, values = np.empty(last + 1 - first), np.empty(last + 1 - first)
        places, least_m[loss] = np.empty((len(times), 3)), math.inf
        for i in range(len(times)):
            times[i] = min(max(knots_s[first + i], first_s[loss]), last_s[loss])
            values[i], _, place = _look(drifts, losses, loss, times[i], maps, reach_m)
            places[i, 0], places[i, 1], places[i, 2] = place
            least_m[loss] = min(least_m[loss], values[i])
        within_m = max(reach_m, spread * least_m[loss])
        for i in range(len(times)):
            before, after = max(i - 1, 0), min(i + 1, len(times) - 1)
            stride = vector_at(places[after], 0) - vector_at(places[before], 0)
            lowest = (values[i] < values[before] or i == 0) and values[i] <= values[after]
            if not lowest or values[i] - norm(stride) > within_m:
                continue
            when_s = _lowest_s(drifts, losses, loss, times[before], times[after], maps)
            if _look(drifts, losses, loss, when_s, maps, math.inf)[0] > values[i]:
                when_s = times[i]
            for k, time_s in enumerate((when_s, times[before], times[after])):
                value, (x, y, z), _ = _look(drifts, losses, loss, time_s, maps, math.inf)
                for column, number in enumerate((float(loss), time_s, value, x, y, z)):
                    found[count, k, column] = number
            least_m[loss] = min(least_m[loss], found[count, 0, 2])
            count += found[count, 0, 2] < within_m and count + 1 < len(found)
    return found[:count], least_m


@kernel
def _piece(knots_s: Array, time_s: float) -> int:
    low, high = 0, len(knots_s) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots_s[middle] < time_s else (low, middle)
    return low


@kernel
def _lowest_s(
    drifts: Drifts, losses: Losses, loss: int, low_s: float, high_s: float, maps: Array
) -> float:
    """By golden sections."""
    inner_s = low_s + _GOLDEN * (high_s - low_s)
    inner = _look(drifts, losses, loss, inner_s, maps, math.inf)[0]
    for _ in range(_NARROWINGS):
        trial_s = high_s + _GOLDEN * (low_s - high_s)
        trial = _look(drifts, losses, loss, trial_s, maps, math.inf)[0]
        if trial < inner:
            high_s, inner_s, inner = inner_s, trial_s, trial
        else:
            low_s, high_s = high_s, trial_s
    return inner_s


@kernel
def _look(
    drifts: Drifts, losses: Losses, loss: int, time_s: float, maps: Array, reach_m: float
) -> tuple[float, Vector, Vector]:
    """A loss's clearance at one time, the normal that proves it, and a place on its drift."""
    k = _piece(drifts.times_s, time_s)
    span_s = max(drifts.times_s[k + 1] - drifts.times_s[k], 1e-9)
    s = (time_s - drifts.times_s[k]) / span_s
    a, b = (1 + 2 * s) * (1 - s) ** 2, s * (1 - s) ** 2 * span_s  # a Hermite cubic's weights
    c, d = (3 - 2 * s) * s**2, (s - 1) * s**2 * span_s
    for i in range(3):
        for j in range(6):
            early = a * drifts.modes[k, i, j] + b * drifts.modes[k, 3 + i, j]
            maps[i, j] = early + c * drifts.modes[k + 1, i, j] + d * drifts.modes[k + 1, 3 + i, j]

    def place(end: int) -> Vector:
        free, constants = drifts.free[losses.arcs[end, loss]], losses.constants[end, loss]
        coast = (
            a * vector_at(free[k], 0)
            + b * vector_at(free[k], 3)
            + (c * vector_at(free[k + 1], 0) + d * vector_at(free[k + 1], 3))
        )
        position: Vector = coast + _moved(maps, constants)
        return position

    end, spread = place(1), _spread(maps, losses.spreads[1, loss])
    start, start_spread = end, spread
    if losses.times_s[0, loss] != losses.times_s[1, loss]:
        start, start_spread = place(0), _spread(maps, losses.spreads[0, loss])
    size = spread[0][0] + spread[1][1] + spread[2][2]
    best, normal = -math.inf, unit_vector(0)
    for stretch in _STRETCHES:
        trial = _normal(start, end, spread, stretch * size if size else 1.0)
        value = min(_proven(trial, start, start_spread), _proven(trial, end, spread))
        if value > best:
            best, normal = value, trial
        if not size or best > 2.0 * reach_m:
            break
    return best, normal, end


@kernel
def _moved(maps: Array, constants: Array) -> Vector:
    moved = ZERO
    for j in range(6):
        moved += constants[j] * Vector(maps[0, j], maps[1, j], maps[2, j])
    return moved


@kernel
def _spread(maps: Array, covariance: Array) -> Matrix:
    x = y = z = ZERO
    for j in range(6):
        column = _moved(maps, covariance[j])
        x, y, z = (
            x + maps[0, j] * column,
            y + maps[1, j] * column,
            z + maps[2, j] * column,
        )
    return x, y, z


@kernel
def _normal(start: Vector, end: Vector, spread: Matrix, k: float) -> Vector:
    """(S + k I)^-1 times the segment's nearest point in that metric, as a unit vector."""
    x = 1.0 / k * spread[0] + Vector(1.0, 0.0, 0.0)
    y = 1.0 / k * spread[1] + Vector(0.0, 1.0, 0.0)
    z = 1.0 / k * spread[2] + Vector(0.0, 0.0, 1.0)
    metric, chord = (cross(y, z), cross(z, x), cross(x, y)), end - start
    weighed = to_axes(metric, chord)
    share = min(1.0, max(0.0, -dot(weighed, start) / max(dot(weighed, chord), 1e-300)))
    normal = to_axes(metric, start + share * chord)
    length = norm(normal)
    return 1.0 / length * normal if length else unit_vector(0)


@kernel
def _proven(normal: Vector, place: Vector, spread: Matrix) -> float:
    return dot(normal, place) - math.sqrt(max(0.0, dot(normal, to_axes(spread, normal))))
