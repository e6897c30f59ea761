"""The length of an offset at each instant, and on a parabola through the span before it."""

import math
from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import NS_PER_S, Array
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.parabola import Parabola, parabola
from gnc.numerics.triples import ZERO, Triple, at, length, mix, scaled
from sim.observers.base import Between, Block


class Lengths(NamedTuple):
    """Each is shaped (instants, offsets)."""

    at_instants: Array
    least: Array
    least_at_s: Array
    greatest: Array
    greatest_at_s: Array
    mean_square: Array
    error_m: Array
    """How far the parabola may be from the true path."""

    @property
    def between(self) -> Between:
        return Between(self.least, self.greatest, self.mean_square)


def lengths_of(block: Block, offsets: Array, spent_mps: Array, *, may_jump: bool) -> Lengths:
    """`offsets` are positions and velocities, and `spent_mps` the delta-v that has changed them.

    An offset from a wanted state `may_jump`, as that state does. Where its two ends do not fit one
    smooth path, it is taken to keep its value until the span's end.
    """
    found = Lengths(*np.empty((len(Lengths._fields), *offsets.shape[:2])))
    offsets, spent_mps = np.ascontiguousarray(offsets), np.ascontiguousarray(spent_mps)
    _measure(block.time_ns / NS_PER_S, offsets, spent_mps, may_jump, found)
    return found


def speeds_of(block: Block, offsets: Array) -> tuple[Array, Between]:
    """The size of each offset's velocity, at the instants and between them."""
    at_instants, *between = np.empty((4, *offsets.shape[:2]))
    spent_mps = np.ascontiguousarray(block.series["delta_v_mps"])
    least, greatest, mean_square = between
    found = at_instants, least, greatest, mean_square
    _measure_speeds(block.time_ns / NS_PER_S, np.ascontiguousarray(offsets), spent_mps, found)
    return at_instants, Between(least, greatest, mean_square)


def parabola_errors_m(block: Block) -> Array:
    """For each span, the largest error in any spacecraft's offset from the first spacecraft."""
    errors_m, spent_mps = np.zeros(len(block.time_ns)), block.series["delta_v_mps"]
    states, spent_mps = np.ascontiguousarray(block.relative), np.ascontiguousarray(spent_mps)
    _measure_errors(block.time_ns / NS_PER_S, states, spent_mps, errors_m)
    return errors_m


@in_place
def _measure_errors(times_s: Array, states: Array, spent_mps: Array, errors_m: Array) -> None:
    for t in range(1, len(times_s)):
        span_s, largest_m = times_s[t] - times_s[t - 1], 0.0
        first = _misfit(states[t - 1, 0], states[t, 0], span_s)
        first_burnt_m = (spent_mps[t, 0] - spent_mps[t - 1, 0]) * span_s
        for n in range(1, states.shape[1]):
            own = _misfit(states[t - 1, n], states[t, n], span_s)
            burnt_m = (spent_mps[t, n] - spent_mps[t - 1, n]) * span_s
            apart_m = _error_m(length(own), burnt_m) + _error_m(length(first), first_burnt_m)
            # What both share, such as the curve of their orbit, is no error in their offset.
            together_m = 0.5 * length(mix(1.0, own, -1.0, first)) + burnt_m + first_burnt_m
            largest_m = max(largest_m, min(apart_m, together_m))
        errors_m[t] = largest_m


@in_place
def _measure(
    times_s: Array, offsets: Array, spent_mps: Array, may_jump: bool, found: Lengths
) -> None:
    for t in range(len(times_s)):
        before = max(0, t - 1)
        span_s = times_s[t] - times_s[before]
        for n in range(offsets.shape[1]):
            burnt_m = (spent_mps[t, n] - spent_mps[before, n]) * span_s
            path, error_m, smooth = _fitted(offsets[before, n], offsets[t, n], span_s, burnt_m)
            now = length(at(offsets[t, n], 0))
            if may_jump and not smooth:
                path, error_m = Parabola(at(offsets[before, n], 0), ZERO, ZERO), 0.0
            (least, early), (greatest, late) = path.shortest(), path.longest()
            least, early = (least, early) if least <= now else (now, 1.0)
            greatest, late = (greatest, late) if greatest >= now else (now, 1.0)
            found.at_instants[t, n], found.error_m[t, n] = now, error_m
            found.least[t, n], found.least_at_s[t, n] = least, times_s[before] + early * span_s
            found.greatest[t, n] = greatest
            found.greatest_at_s[t, n] = times_s[before] + late * span_s
            found.mean_square[t, n] = path.mean_squared_length()


@in_place
def _measure_speeds(
    times_s: Array, offsets: Array, spent_mps: Array, found: tuple[Array, Array, Array, Array]
) -> None:
    at_instants, least, greatest, mean_square = found
    for t in range(len(times_s)):
        before = max(0, t - 1)
        span_s = times_s[t] - times_s[before]
        for n in range(offsets.shape[1]):
            burnt_m = (spent_mps[t, n] - spent_mps[before, n]) * span_s
            path, _, smooth = _fitted(offsets[before, n], offsets[t, n], span_s, burnt_m)
            arriving = at(offsets[t, n], 3)
            leaving = scaled(1.0 / span_s, path.departure) if smooth and span_s else arriving
            velocity = Parabola(leaving, mix(1.0, arriving, -1.0, leaving), ZERO)
            at_instants[t, n] = length(arriving)
            least[t, n] = velocity.shortest()[0]
            greatest[t, n] = max(length(leaving), at_instants[t, n])
            mean_square[t, n] = velocity.mean_squared_length()


@inlined
def _fitted(
    before: Array, now: Array, span_s: float, burnt_m: float
) -> tuple[Parabola, float, bool]:
    """The parabola, how far it may be off, and whether the two states fit one smooth path."""
    path = parabola(at(before, 0), at(now, 0), scaled(span_s, at(now, 3)))
    misfit_m = length(_misfit(before, now, span_s))
    return path, _error_m(misfit_m, burnt_m), 0.5 * (misfit_m - burnt_m) <= path.bulge()


@inlined
def _misfit(before: Array, now: Array, span_s: float) -> Triple:
    """The parabola's first velocity less the true one, per span. The fit did not use that one."""
    path = parabola(at(before, 0), at(now, 0), scaled(span_s, at(now, 3)))
    return mix(1.0, path.departure, -span_s, at(before, 3))


@inlined
def _error_m(misfit_m: float, burnt_m: float) -> float:
    """An exact fit has a misfit of the whole delta-v after an impulse, and none in a steady burn.

    A cubic departs from the parabola by 4/27 of what is left, and a short burn by under half.
    """
    return 0.5 * min(misfit_m, math.fabs(misfit_m - burnt_m))
