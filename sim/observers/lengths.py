"""The length of an offset at each instant, and on a parabola through the span before it.

The parabola fits both positions and the later velocity. The earlier velocity is left over, and
tells how good the fit is. Call their disagreement, times the span h, the misfit. Call the delta-v
spent in the span, times h, the burn's reach.

    The true path                      Misfit             The parabola's error
    is a cubic                         m                  4 m / 27
    has an impulse at its start        reach              0
    has a burn for a share d of it     (1 - d) reach      under min(d, 1 - d) reach / 2

So half of the misfit's distance from 0 or from the reach covers all three. It is an estimate, and
no strict bound. A misfit well beyond the reach means that the offset has jumped.
"""

import math
from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import NS_PER_S, Array, Integers
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.parabola import Parabola, offset_parabola, parabola
from gnc.numerics.vectors import ZERO, Vector, norm, vector_at
from sim.observers.base import Block, SpanStatistics


class Lengths(NamedTuple):
    """Offsets' lengths at each instant and over the span before it, shaped (instants, offsets)."""

    at_instants: Array
    least: Array
    least_at_s: Array
    greatest: Array
    greatest_at_s: Array
    mean_square: Array
    error_m: Array
    """How far the parabola may be from the true path."""

    @property
    def between(self) -> SpanStatistics:
        return SpanStatistics(self.least, self.greatest, self.mean_square)


def lengths_of(block: Block, offsets: Array, spent_mps: Array, *, may_jump: bool) -> Lengths:
    """`offsets` are positions and velocities, and `spent_mps` the delta-v that has changed them.

    An offset from a wanted state `may_jump`, as that state does. Where its two ends do not fit one
    smooth path, it is taken to keep its value until the span's end.
    """
    found = Lengths(*np.empty((len(Lengths._fields), *offsets.shape[:2])))
    offsets, spent_mps = np.ascontiguousarray(offsets), np.ascontiguousarray(spent_mps)
    _measure(block.time_ns / NS_PER_S, offsets, spent_mps, may_jump, found)
    return found


def speed_statistics(block: Block, offsets: Array) -> SpanStatistics:
    """Of the size of each offset's velocity."""
    least, greatest, mean_square = np.empty((3, *offsets.shape[:2]))
    spent_mps = np.ascontiguousarray(block.series["delta_v_mps"])
    found = least, greatest, mean_square
    _measure_speeds(block.time_ns / NS_PER_S, np.ascontiguousarray(offsets), spent_mps, found)
    return SpanStatistics(*found)


def pair_lengths(block: Block, others: Integers) -> tuple[Array, Array]:
    """The greatest and the mean squared distance of each spacecraft from another, in each span."""
    greatest, mean_square = np.empty((2, *others.shape))
    states = np.ascontiguousarray(block.relative)
    _measure_pairs(block.time_ns / NS_PER_S, states, others, greatest, mean_square)
    return greatest, mean_square


def parabola_errors_m(block: Block) -> Array:
    """For each span, the largest error in any spacecraft's offset from the first spacecraft."""
    errors_m, spent_mps = np.zeros(len(block.time_ns)), block.series["delta_v_mps"]
    states, spent_mps = np.ascontiguousarray(block.relative), np.ascontiguousarray(spent_mps)
    _measure_errors(block.time_ns / NS_PER_S, states, spent_mps, errors_m)
    return errors_m


@in_place
def _measure_pairs(
    times_s: Array, states: Array, others: Integers, greatest: Array, mean_square: Array
) -> None:
    for t in range(len(times_s)):
        before, now = states[max(0, t - 1)], states[t]
        span_s = times_s[t] - times_s[max(0, t - 1)]
        for n, m in enumerate(others[t]):
            path = offset_parabola(before, now, span_s, n, m)
            greatest[t, n], mean_square[t, n] = path.longest()[0], path.mean_squared_length()


@in_place
def _measure_errors(times_s: Array, states: Array, spent_mps: Array, errors_m: Array) -> None:
    for t in range(1, len(times_s)):
        span_s, largest_m = times_s[t] - times_s[t - 1], 0.0
        first = _misfit(states[t - 1, 0], states[t, 0], span_s)
        first_burn_reach_m = (spent_mps[t, 0] - spent_mps[t - 1, 0]) * span_s
        for n in range(1, states.shape[1]):
            own = _misfit(states[t - 1, n], states[t, n], span_s)
            burn_reach_m = (spent_mps[t, n] - spent_mps[t - 1, n]) * span_s
            apart_m = _error_m(norm(own), burn_reach_m) + _error_m(norm(first), first_burn_reach_m)
            # What both share, such as the curve of their orbit, is no error in their offset.
            together_m = 0.5 * norm(own - first) + burn_reach_m + first_burn_reach_m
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
            burn_reach_m = (spent_mps[t, n] - spent_mps[before, n]) * span_s
            path, error_m, smooth = _fitted(offsets[before, n], offsets[t, n], span_s, burn_reach_m)
            now = norm(vector_at(offsets[t, n], 0))
            if may_jump and not smooth:
                path, error_m = Parabola(vector_at(offsets[before, n], 0), ZERO, ZERO), 0.0
            (least, least_share), (greatest, greatest_share) = path.shortest(), path.longest()
            least, least_share = (least, least_share) if least <= now else (now, 1.0)
            greatest, greatest_share = (greatest, greatest_share) if greatest >= now else (now, 1.0)
            found.at_instants[t, n], found.error_m[t, n] = now, error_m
            found.least[t, n], found.least_at_s[t, n] = (
                least,
                times_s[before] + least_share * span_s,
            )
            found.greatest[t, n] = greatest
            found.greatest_at_s[t, n] = times_s[before] + greatest_share * span_s
            found.mean_square[t, n] = path.mean_squared_length()


@in_place
def _measure_speeds(
    times_s: Array, offsets: Array, spent_mps: Array, found: tuple[Array, Array, Array]
) -> None:
    least, greatest, mean_square = found
    for t in range(len(times_s)):
        before = max(0, t - 1)
        span_s = times_s[t] - times_s[before]
        for n in range(offsets.shape[1]):
            burn_reach_m = (spent_mps[t, n] - spent_mps[before, n]) * span_s
            path, _, smooth = _fitted(offsets[before, n], offsets[t, n], span_s, burn_reach_m)
            arriving = vector_at(offsets[t, n], 3)
            leaving = 1.0 / span_s * path.departure if smooth and span_s else arriving
            velocity = Parabola(leaving, arriving - leaving, ZERO)
            least[t, n] = velocity.shortest()[0]
            greatest[t, n] = max(norm(leaving), norm(arriving))
            mean_square[t, n] = velocity.mean_squared_length()


@inlined
def _fitted(
    before: Array, now: Array, span_s: float, burn_reach_m: float
) -> tuple[Parabola, float, bool]:
    """The parabola, how far it may be off, and whether the two states fit one smooth path."""
    path = parabola(vector_at(before, 0), vector_at(now, 0), span_s * vector_at(now, 3))
    misfit_m = norm(_misfit(before, now, span_s))
    return path, _error_m(misfit_m, burn_reach_m), 0.5 * (misfit_m - burn_reach_m) <= path.bulge()


@inlined
def _misfit(before: Array, now: Array, span_s: float) -> Vector:
    path = parabola(vector_at(before, 0), vector_at(now, 0), span_s * vector_at(now, 3))
    return path.departure - span_s * vector_at(before, 3)


@inlined
def _error_m(misfit_m: float, burn_reach_m: float) -> float:
    return 0.5 * min(misfit_m, math.fabs(misfit_m - burn_reach_m))
