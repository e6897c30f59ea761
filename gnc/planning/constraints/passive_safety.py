"""Passive safety: the drift after a loss of thrust stays out of a sphere about the reference."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnc.numerics.arrays import Array, Mask, apply, norms
from gnc.planning.constraints.dispersion import Dispersion, last_burns_s, margins_m
from gnc.planning.constraints.half_spaces import NEAREST, HalfSpaces, Side, Survey, directions
from gnc.planning.constraints.scan import Losses, Passes, scan
from gnc.planning.drifts import Drifts
from gnc.planning.engine import Engine
from gnc.planning.limits import PassiveSafety
from gnc.planning.transfer import NO_BURNS, Burns, Transfer

KNOWN = 0.5  # of the margin: what is asked of the drift that it is already on
_MARGIN = 5e-3  # half-spaces stand this far out
# A pass within this many radii is constrained, since the next solve could move it inside.
_NEARBY = 3.0
# Only this many half-spaces, the tightest, go into one solve, which bounds its time.
_MOST_HALF_SPACES = 500
_INSTANT_S, _AT_ONCE = 1e-3, 2e-3  # and of an orbit
_LEANS = (1.0, 0.0, 0.0), (-1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, -1.0, 0.0), (0.0, 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Passive:
    transfer: Transfer
    safety: PassiveSafety
    span_s: tuple[float, float]
    """When a loss of thrust must be safe. What comes before the first burn cannot be helped."""
    dispersion: Dispersion
    engine: Engine

    @cached_property
    def drifts(self) -> Drifts:
        return self.transfer.basis.drifts(self.safety.horizon_s)

    def refuse_the_impossible(self, burns: Burns) -> None:
        """The goal has been checked already."""

    def survey(self, burns: Burns) -> Survey:
        burns, radius_m = (
            burns.where(norms(burns.vectors) > 1e-6 * burns.cost),
            self.safety.radius_m,
        )
        losses = self.losses(burns)
        # Even a far pass gets a half-space, or the next solve could throw it to the other side.
        found = scan(self.drifts, losses, self.safety.horizon_s, _NEARBY * radius_m, 1.5)
        radii_m = self._radii_m(losses)

        def half_spaces(nodes_s: Array, side: Side) -> HalfSpaces:
            return self._half_spaces(burns, losses, found, radii_m, nodes_s, side)

        slack = float(((found.least_m - radii_m) / radius_m).min())
        return Survey("passive_safety", slack + 1e-9, half_spaces)

    def losses(self, burns: Burns) -> Losses:
        """Each coast; and then each burn, if it lasts and so can be cut short."""
        transfer, (start_s, end_s) = self.transfer, self.span_s
        halves_s = self.engine.durations_s(burns.vectors) / 2
        at_once = (burns.times_s - halves_s)[:1] <= start_s + _AT_ONCE * transfer.basis.period_s
        start_s = min(max([start_s, *burns.times_s[:1][at_once]]), end_s)
        before_the_end = (burns.times_s < end_s - _INSTANT_S) | (end_s >= transfer.end_s)
        during = (burns.times_s >= start_s) & before_the_end
        coasts_s = np.union1d([start_s], burns.times_s[during])
        cut = during & (self.engine.acceleration_mps2 < math.inf)
        cuts_s, halves_s = burns.times_s[cut], halves_s[cut]
        before_s = np.append(coasts_s + _INSTANT_S, cuts_s - _INSTANT_S)
        times_s = np.concatenate([before_s, coasts_s + _INSTANT_S, cuts_s + _INSTANT_S])
        constants = transfer.constants(burns, np.maximum(times_s, transfer.time_s))
        first = burns.where(burns.times_s <= transfer.time_s)
        kicks = apply(transfer.basis.inverse(first.times_s)[..., 3:], first.vectors)
        constants[times_s < transfer.time_s] -= kicks.sum(axis=0)
        spreads = sum(self._spreads(burns, times_s), np.zeros((6, 6)))
        parts = (
            times_s,
            self.drifts.arcs_at(np.maximum(times_s, transfer.time_s)),
            constants,
            spreads,
        )
        return Losses.paired(parts, np.concatenate([coasts_s[1:], [end_s], cuts_s + halves_s]))

    def guesses(self, burns: Burns, nodes_s: Array) -> list[HalfSpaces]:
        """Passes pushed out along each axis, which only impulses can thread; then plans of the
        kinds that people fly."""
        half_spaces, leans = (
            self.survey(burns).half_spaces,
            _LEANS * (self.engine.acceleration_mps2 == math.inf),
        )
        return [half_spaces(nodes_s, Side(lean=way)) for way in leans] + self._kinds(burns, nodes_s)

    def _kinds(self, burns: Burns, nodes_s: Array) -> list[HalfSpaces]:
        """Each keeps whole drifts on one side of a plane, which is convex: short of the goal all
        the way; or first above, below, or on parallel e- and i-vectors, whose plane turns."""
        transfer, (start_s, end_s) = self.transfer, self.span_s
        period_s, horizon_s = transfer.basis.period_s, self.safety.horizon_s
        losses_s = nodes_s[(nodes_s >= start_s) & (nodes_s < end_s - _INSTANT_S)] + _INSTANT_S
        lap_s = min(period_s, horizon_s) * np.arange(8) / 8
        ahead_s = np.append(lap_s + lap_s[1] / 2, horizon_s - lap_s)
        times_s = np.minimum(losses_s[:, None] + ahead_s, self.drifts.times_s[-1]).ravel()
        last_lap, losses_s = np.resize(np.arange(16) >= 8, len(times_s)), np.repeat(losses_s, 16)
        arcs, constants = self.drifts.arcs_at(losses_s), transfer.constants(NO_BURNS, losses_s)
        places, maps = self.drifts.at(arcs, constants, times_s)
        aimed = Burns(losses_s[::16] - _INSTANT_S, np.zeros((len(losses_s) // 16, 3)))
        spreads = np.repeat(self._spreads(aimed, losses_s[::16])[0], 16, axis=0)

        def planes(normals: Array, wanted: Mask) -> HalfSpaces:
            normals, radii_m = np.broadcast_to(normals, places.shape), self.safety.radius_m
            rows = np.einsum("ti,tij->tj", normals, maps)
            slacks_m = (
                np.vecdot(normals, places) - margins_m(rows, spreads) - radii_m * (1 + _MARGIN)
            )
            return self._about(NO_BURNS, losses_s, losses_s, rows, slacks_m).where(wanted)

        start, goal = directions(transfer.relative(burns, np.array([start_s, end_s]))[0][:, :3])
        late = losses_s > end_s - min(0.55 * period_s, 0.4 * (end_s - start_s))
        short, crossing = planes(goal, late), ~late & last_lap & (losses_s > start_s + period_s / 8)
        found = [short, short.plus(planes(start, ~late))]
        angles = math.tau * times_s / period_s
        for phase, sense in itertools.product(math.pi / 2 * np.arange(4), (1, -1)):
            turning = [np.cos(angles + phase), 0.0 * angles, sense * np.sin(angles + phase)]
            found.append(short.plus(planes(np.column_stack(turning), crossing)))
        return found + [short.plus(planes(np.array(way), crossing)) for way in _LEANS[:2]]

    def _spreads(self, burns: Burns, times_s: Array) -> tuple[Array, Array]:
        untouched = times_s < burns.times_s.min(initial=math.inf)
        squares = (self.safety.sigmas * np.where(untouched, KNOWN, 1.0))[:, None, None] ** 2
        navigation, fired = self.dispersion.spreads(self.transfer, burns, times_s)
        return squares * navigation, squares * fired

    def _radii_m(self, losses: Losses) -> Array:
        """A burn that starts at once, from an unsafe drift, cannot be safe to cut short."""
        radii_m = np.full(len(losses.until_s), self.safety.radius_m)
        for k in np.flatnonzero(losses.times_s[0] < losses.times_s[0, 0] - _INSTANT_S).tolist():
            before = Losses.coasts([each[[0], [k]] for each in losses[:4]], losses.until_s[[k]])
            least_m = scan(self.drifts, before, self.safety.horizon_s, 2 * radii_m[k]).least_m[0]
            if least_m < radii_m[k] * (1.0 + 4 * _MARGIN):
                radii_m[k] = 0.97 * least_m if least_m > 0.9 * radii_m[k] else -math.inf
        return radii_m

    def _half_spaces(
        self,
        burns: Burns,
        losses: Losses,
        found: Passes,
        radii_m: Array,
        nodes_s: Array,
        side: Side,
    ) -> HalfSpaces:
        """A plane at each pass and beside it, for each end of its loss."""
        size_m, own = self.safety.radius_m, np.repeat(found.losses, 3)
        times_s, normals = found.times_s.ravel(), found.normals.reshape(-1, 3).copy()
        ends = [
            self.drifts.at(losses.arcs[k, own], losses.constants[k, own], times_s) for k in (0, 1)
        ]
        inside = found.clearances_m[:, 0] < 0.97 * radii_m[found.losses]
        pushed = 3 * np.flatnonzero(inside)
        if side != NEAREST:
            velocities = ends[1][0][pushed + 2] - ends[1][0][pushed + 1]
            normals[pushed] = side.out(np.hstack([size_m * normals[pushed], velocities]), size_m)
        # Beside a pass that cuts through, the planes would face the wrong way.
        kept = (~np.repeat(inside, 3) | (np.arange(len(own)) % 3 == 0)) & np.isfinite(radii_m[own])
        rows, half_spaces = np.einsum("ti,tij->tj", normals, ends[1][1]), []
        navigation = self._spreads(burns, losses.times_s.ravel())[0].reshape(2, -1, 6, 6)
        cut = losses.times_s[0, own] != losses.times_s[1, own]
        for end, wanted in ((0, kept & cut), (1, kept)):
            slacks_m = np.vecdot(normals, ends[end][0]) - margins_m(rows, navigation[end, own])
            from_s = losses.times_s[end, own]
            # A coast is constrained at each node along it, or a later burn would seem to mend it.
            until_s = np.where(cut, from_s, np.minimum(losses.until_s[own], times_s) - _INSTANT_S)
            reaches = np.append(nodes_s[1:], math.inf) + self.safety.horizon_s >= times_s[:, None]
            along = (nodes_s > from_s[:, None]) & (nodes_s < until_s[:, None]) & reaches
            which, nodes = np.nonzero(along & wanted[:, None])
            alone = np.flatnonzero(wanted & (from_s >= nodes_s[0]))
            which, when_s = (
                np.append(alone, which),
                np.append(from_s[alone], nodes_s[nodes] + _INSTANT_S),
            )
            aimed_s = last_burns_s(self.transfer, burns, from_s[which])
            slacks_m = (slacks_m - radii_m[own] * (1.0 + _MARGIN))[which]
            half_spaces.append(self._about(burns, when_s, aimed_s, rows[which], slacks_m))
        drawn = half_spaces[0].plus(half_spaces[1])
        return drawn.where(
            np.argsort(drawn.slacks_m(self.transfer, burns), kind="stable")[:_MOST_HALF_SPACES]
        )

    def _about(
        self, burns: Burns, times_s: Array, aimed_s: Array, rows: Array, slacks_m: Array
    ) -> HalfSpaces:
        """Burn errors add up here, not in squares, so a feasible plan has its margin."""
        transfer, dispersion = self.transfer, self.dispersion
        error = self.safety.sigmas * max(dispersion.magnitude_error, dispersion.pointing_error_rad)
        half_spaces = HalfSpaces.about(
            transfer, burns, times_s, rows, slacks_m, self.safety.radius_m
        )
        memory_s = dispersion.memory_s(transfer.basis.period_s)
        return half_spaces._replace(
            errors=half_spaces.errors + error,
            aimed_s=aimed_s,
            memories_s=np.full(len(rows), memory_s),
        )
