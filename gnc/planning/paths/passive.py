"""Passive safety: the drift after a loss of thrust stays out of a sphere about the reference."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import Array, Integers, Mask, apply, norms
from gnc.planning.drifts import Drifts
from gnc.planning.engine import Engine
from gnc.planning.limits import PassiveSafety
from gnc.planning.paths.doubt import Doubt, clearances, margins_m
from gnc.planning.paths.spheres import near
from gnc.planning.paths.walls import NO_WALLS, Side, Survey, Walls, directions, nearest_on, passes
from gnc.planning.transfer import NO_BURNS, Burns, Transfer

MARGIN = 5e-3  # walls stand this far out
_NEARBY, _MOST_WALLS, _COPIES = 2.5, 400, 4
_INSTANT_S = 1e-3
KNOWN = 0.5  # of the margin: what is asked of the drift that it is already on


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


class Passes(NamedTuple):
    """Places along the drifts."""

    losses: Integers
    times_s: Array
    clearances_m: Array
    normals: Array
    ends: Array
    maps: Array
    spreads: Array


def drift_passes(
    drifts: Drifts, losses: Losses, horizon_s: float, reach_m: float
) -> tuple[Passes, Array]:
    """The closest approaches that come within reach, and the least clearance of each loss."""

    def look(which: Integers, times_s: Array) -> Passes:
        arcs, constants = losses.arcs[:, which], losses.constants[:, which]
        after, maps = drifts.at(arcs[1], constants[1], times_s)
        ends = np.array([drifts.at(arcs[0], constants[0], times_s)[0] if cut else after, after])
        spreads = maps @ losses.spreads[:, which] @ maps.swapaxes(1, 2)
        return Passes(which, times_s, *clearances(ends, spreads), ends, maps, spreads)

    cut = bool((losses.times_s[0] != losses.times_s[1]).any())
    first_s = np.maximum(losses.times_s[1], drifts.ready_s[losses.arcs[1]])
    last_s = np.maximum(first_s, np.minimum(losses.until_s + horizon_s, drifts.times_s[-1]))
    padded_s = np.concatenate([[-math.inf], drifts.times_s, [math.inf]])
    which, knots = np.nonzero((padded_s[2:] > first_s[:, None]) & (padded_s[:-2] < last_s[:, None]))
    times = np.clip(drifts.times_s[knots], first_s[which], last_s[which])

    # A quick bound first, since most of most drifts is far away.
    start, end = (
        drifts.at_knots(losses.arcs[k, which], losses.constants[k, which], knots)[:, :3]
        for k in (0, 1)
    )
    nearest, maps = nearest_on(start, end), drifts.modes[knots, :3]
    doubt_m = np.sqrt(np.abs((maps @ losses.spreads.sum(axis=0)[which] * maps).sum(axis=(1, 2))))
    close, ranges_m = near(nearest, reach_m + doubt_m), norms(nearest) - doubt_m
    if close.any():
        ranges_m[close] = look(which[close], times[close]).clearances_m
    found = look(*passes(which, times, ranges_m, close, lambda *at: look(*at).clearances_m))
    least_m = np.full(len(first_s), math.inf)
    np.minimum.at(least_m, np.append(which, found.losses), np.append(ranges_m, found.clearances_m))
    wanted = found.clearances_m < reach_m
    steps_s = np.gradient(drifts.times_s)[
        np.searchsorted(drifts.times_s[1:-1], found.times_s[wanted])
    ]
    own = np.tile(found.losses[wanted], 3)
    beside_s = (found.times_s[wanted] + np.outer([0.0, -1.0, 1.0], steps_s)).ravel()
    return look(own, np.clip(beside_s, first_s[own], last_s[own])), least_m


@dataclass(frozen=True, eq=False)
class Passive:
    transfer: Transfer
    safety: PassiveSafety
    span_s: tuple[float, float]
    """When a loss of thrust must be safe. What comes before the first burn cannot be helped."""
    doubt: Doubt
    engine: Engine

    def guesses(self, burns: Burns, nodes_s: Array) -> list[Walls]:
        """Plans of the kinds that people fly. Each keeps whole drifts on one side of a plane, which
        is convex: short of the goal all the way; or first above, below, or on parallel e- and
        i-vectors, whose plane turns once an orbit."""
        transfer, (start_s, end_s), period_s = (
            self.transfer,
            self.span_s,
            self.transfer.basis.period_s,
        )
        losses_s = nodes_s[(nodes_s >= start_s) & (nodes_s < end_s - _INSTANT_S)] + _INSTANT_S
        lap_s = min(period_s, self.safety.horizon_s) * np.arange(8) / 8
        ahead_s = np.append(lap_s + lap_s[1] / 2, self.safety.horizon_s - lap_s)
        times_s = np.minimum(losses_s[:, None] + ahead_s, self.drifts.times_s[-1]).ravel()
        spreads = self.doubt.spreads(transfer, NO_BURNS, losses_s) * self.safety.sigmas**2
        spreads, losses_s = (np.repeat(each, len(ahead_s), axis=0) for each in (spreads, losses_s))
        arcs, constants = self.drifts.arcs_at(losses_s), transfer.constants(NO_BURNS, losses_s)
        places, maps = self.drifts.at(arcs, constants, times_s)
        spreads = maps @ spreads @ maps.swapaxes(1, 2)

        def planes(normals: Array, wanted: Mask) -> Walls:
            normals = np.broadcast_to(normals, places.shape)
            slacks_m = np.vecdot(normals, places) - margins_m(normals, spreads)
            slacks_m -= self.safety.radius_m * (1.0 + MARGIN)
            rows = np.einsum("ti,tij->tj", normals, maps)
            return self._about(NO_BURNS, losses_s, rows, slacks_m).where(wanted)

        start, goal = directions(transfer.relative(burns, np.array([start_s, end_s]))[0][:, :3])
        late = losses_s > end_s - min(0.55 * period_s, 0.4 * (end_s - start_s))
        short = planes(goal, late)
        found = [short, short.plus(planes(start, ~late))]
        angles, first_lap = math.tau * times_s / period_s, times_s - losses_s < period_s
        for phase, sense in itertools.product(math.pi / 2 * np.arange(4), (1, -1)):
            turning = [np.cos(angles + phase), 0.0 * angles, sense * np.sin(angles + phase)]
            found.append(short.plus(planes(np.column_stack(turning), ~late & first_lap)))
        for way in np.array([[1.0, 0.0, 0.0], [-1.0, 0.0, 0.0]]):
            found.append(
                short.plus(planes(way, ~late & first_lap & (losses_s > start_s + period_s / 2)))
            )
        return found

    def _about(self, burns: Burns, times_s: Array, rows: Array, slacks_m: Array) -> Walls:
        transfer, doubt = self.transfer, self.doubt
        error = self.safety.sigmas * max(doubt.magnitude_error, doubt.pointing_error_rad)
        doubted = error, doubt.memory_s(transfer.basis.period_s)
        return Walls.about(transfer, burns, times_s, rows, slacks_m, self.safety.radius_m, doubted)

    def refuse_the_impossible(self, burns: Burns) -> None:
        """The goal has been checked already."""

    @cached_property
    def drifts(self) -> Drifts:
        return self.transfer.basis.drifts(self.safety.horizon_s)

    def losses(self, burns: Burns) -> Losses:
        transfer, (start_s, end_s) = self.transfer, self.span_s
        burns = burns.where(norms(burns.vectors) > 1e-7 * burns.cost)
        last = end_s >= transfer.end_s
        during = (burns.times_s >= start_s) & ((burns.times_s < end_s - _INSTANT_S) | last)
        coasts_s = np.union1d([start_s], burns.times_s[during])
        cuts_s = burns.times_s[during & (self.engine.acceleration_mps2 < math.inf)]
        after_s = np.append(coasts_s, cuts_s) + _INSTANT_S
        times_s = np.array([np.append(coasts_s + _INSTANT_S, cuts_s - _INSTANT_S), after_s])
        flat_s = np.maximum(times_s.ravel(), transfer.time_s)
        constants, arcs = transfer.constants(burns, flat_s), self.drifts.arcs_at(flat_s)
        if (at_once := np.flatnonzero(times_s.ravel() < transfer.time_s)).size:
            first = burns.where(burns.times_s <= transfer.time_s)
            constants[at_once] -= apply(
                transfer.basis.inverse(first.times_s)[..., 3:], first.vectors
            ).sum(axis=0)
        untouched = times_s.ravel() < burns.times_s.min(initial=math.inf)
        sigmas = self.safety.sigmas * np.where(untouched, KNOWN, 1.0)
        spreads = self.doubt.spreads(transfer, burns, times_s.ravel()) * sigmas[:, None, None] ** 2
        until_s = np.concatenate([coasts_s[1:], [end_s], cuts_s])
        until_s += np.append(
            0.0 * coasts_s, self.engine.durations_s(burns.vectors)[during][: len(cuts_s)] / 2
        )
        pairs = (each.reshape(2, -1, *each.shape[1:]) for each in (arcs, constants, spreads))
        return Losses(times_s, *pairs, until_s)

    def survey(self, burns: Burns) -> Survey:
        losses, radius_m = self.losses(burns), self.safety.radius_m
        found, least_m = drift_passes(
            self.drifts, losses, self.safety.horizon_s, _NEARBY * radius_m
        )
        radii_m = self._radii_m(losses)

        def walls(nodes_s: Array, side: Side) -> Walls:
            return self._walls(burns, losses, found, radii_m[found.losses], nodes_s, side)

        slack = float(((least_m - radii_m) / radius_m).min())
        return Survey("passive_safety", slack + 1e-9, walls)

    def _radii_m(self, losses: Losses) -> Array:
        """A burn that starts at once, from an unsafe drift, cannot be safe to cut short."""
        radii_m = np.full(losses.arcs.shape[1], self.safety.radius_m)
        for k in np.flatnonzero(losses.times_s[0] < self.span_s[0]).tolist():
            before = Losses(*(each[[0, 0]][:, [k]] for each in losses[:4]), losses.until_s[[k]])
            least_m = drift_passes(self.drifts, before, self.safety.horizon_s, 2 * radii_m[k])[1][0]
            if least_m < radii_m[k] * (1.0 + 2 * MARGIN):
                radii_m[k] = 0.97 * least_m if least_m > 0.9 * radii_m[k] else -math.inf
        return radii_m

    def _walls(
        self,
        burns: Burns,
        losses: Losses,
        found: Passes,
        radii_m: Array,
        nodes_s: Array,
        side: Side,
    ) -> Walls:
        size_m, count = self.safety.radius_m, len(found.losses) // 3
        normals, inside = found.normals.copy(), found.clearances_m < 0.97 * radii_m
        deepest = np.flatnonzero(inside[:count])
        if side != Side() or (found.clearances_m[deepest] <= 1e-6 * size_m).any():
            own, when = found.losses[deepest], found.times_s[deepest]
            later = self.drifts.at(losses.arcs[1, own], losses.constants[1, own], when + 1.0)[0]
            velocities = later - found.ends[1, deepest]
            nearest = (
                normals[deepest] * np.maximum(found.clearances_m[deepest], 1e-5 * size_m)[:, None]
            )
            normals[deepest] = side.out(np.hstack([nearest, velocities]), size_m)
        # Beside a pass that cuts through, the planes would face the wrong way.
        kept = ~np.tile(inside[:count], 3) | (np.arange(3 * count) < count)
        kept &= np.isfinite(radii_m)
        rows = np.einsum("ti,tij->tj", normals, found.maps)
        slacks_m = np.vecdot(normals, found.ends) - margins_m(normals, found.spreads)
        slacks_m -= radii_m * (1.0 + MARGIN)
        loss_s, (which, ends) = self._loss_times(losses, found, nodes_s)
        keep = kept[which] & (loss_s >= nodes_s[0])
        if not keep.any():
            return NO_WALLS
        loss_s, which, ends = loss_s[keep], which[keep], ends[keep]
        slacks_m = slacks_m[ends, which]
        walls = self._about(burns, loss_s, rows[which], slacks_m)
        return walls.where(np.argsort(slacks_m, kind="stable")[:_MOST_WALLS])

    def _loss_times(
        self, losses: Losses, found: Passes, nodes_s: Array
    ) -> tuple[Array, tuple[Integers, Integers]]:
        """A coast's wall is copied along it, or the solver would mend it with a later burn."""
        (before_s, after_s), index = losses.times_s[:, found.losses], np.arange(len(found.losses))
        cut, until_s = before_s != after_s, losses.until_s[found.losses]
        earliest_s = np.maximum(after_s, found.times_s - self.safety.horizon_s)
        latest_s = np.maximum(after_s, np.minimum(until_s - _INSTANT_S, found.times_s))
        spread_s = np.linspace(np.minimum(earliest_s, latest_s), latest_s, _COPIES)
        nodes = np.maximum(0, np.searchsorted(nodes_s, spread_s, side="right") - 1)
        copies_s = np.maximum(after_s, nodes_s[nodes] + _INSTANT_S)
        fresh = (np.diff(copies_s, axis=0, prepend=-math.inf) > 0.0) & ~cut
        times_s = np.concatenate([copies_s[fresh], before_s[cut], after_s[cut]])
        which = np.concatenate([np.nonzero(fresh)[1], index[cut], index[cut]])
        ends = np.repeat([1, 0, 1], [fresh.sum(), cut.sum(), cut.sum()])
        return times_s, (which, ends)
