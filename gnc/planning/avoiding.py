"""The one loop that meets every rule on a path: survey it, draw walls about it, and solve.

The rules are not convex, so the optimum is local, and several first guesses are tried.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import Array, norms
from gnc.planning.grid import BurnGrid
from gnc.planning.paths.hazards import Rules
from gnc.planning.paths.walls import NEAREST, NO_WALLS, Survey, Walls
from gnc.planning.primal import least_delta_v
from gnc.planning.scaled import Scaled
from gnc.planning.transfer import Burns, PlanError

_FIRST_NODES, _NEW_NODES, _MOST_ROUNDS = 24, 8, 25
_SETTLED = 2e-3  # of the cost
_SCOUTING_ROUNDS, _FOLLOWED = 5, 3
_ADVICE = {
    "keep_out": "no path round the sphere was found; shrink it, or widen the window",
    "separation": "no path clear of the others was found; shorten it, or widen the window",
    "corridor": "no path along the corridor was found; widen it, or the window",
    "passive_safety": "no path was found on which every loss of thrust is safe; widen the window, "
    "or shorten its `horizon` or `radius`",
}


class Solved(NamedTuple):
    burns: Burns
    value: float
    promising_s: Array
    """Other times, at which a burn would lower the cost."""


@dataclass(frozen=True, eq=False)
class Avoiding:
    """Burns are in the units of `scaled`."""

    scaled: Scaled
    grid: BurnGrid
    largest_mps: Array | None
    """At each node."""
    smallest_mps: float
    rules: Rules | None

    def largest(self, times_s: Array) -> Array | None:
        if self.largest_mps is None:
            return None
        return self.largest_mps[self.grid.index(times_s)] / (self.scaled.unit_mps or 1.0)

    @property
    def smallest(self) -> float:
        return self.smallest_mps / (self.scaled.unit_mps or 1.0)

    def survey(self, burns: Burns) -> Survey:
        assert self.rules is not None
        return self.rules.survey(burns.times(self.scaled.unit_mps))

    def way_round(self, through: Burns, earlier: Burns | None) -> Burns:
        """From burns that break a rule; or from an earlier plan, which keeps the same way round."""
        assert self.rules is not None
        times = self.grid.times_s
        if self.largest_mps is None:
            known = [through.times_s, earlier.times_s if earlier else [], self.rules.nodes_s()]
            orbits = np.ptp(times) / self.scaled.transfer.basis.period_s
            spread = self.grid.first_working_set(
                np.zeros(0), int(np.clip(8 * orbits, _FIRST_NODES, 80))
            )
            times = np.union1d(spread, self.grid.snap(np.concatenate(known)))
        if earlier and (same_way := self.clear_of(times, earlier, searching=True)):
            return same_way
        sides = self.rules.guesses(through.times(self.scaled.unit_mps), times)
        tries = (self.solved(times, walls) for walls in sides)
        ways = {round(way.value, 4): way.burns for way in tries if way}
        scouted, rest = list[Burns](), list[Burns]()
        # One round shows which way round a sphere is likely cheapest. Drifts take a few more.
        for _, way in sorted(ways.items()):
            found = self.clear_of(times, way, rounds=_SCOUTING_ROUNDS) if len(sides) > 3 else None
            (scouted if found else rest).append(found or way)
        scouted = sorted({round(way.cost, 3): way for way in scouted}.values(), key=_cost)
        followed = [self.clear_of(times, way, searching=True) or way for way in scouted[:_FOLLOWED]]
        others = (self.clear_of(times, way, searching=True) for way in rest[: 2 * _FOLLOWED])
        if found := min(followed, key=_cost, default=None) or next(filter(None, others), None):
            return found
        key = self.survey(rest[0]).key if rest else self.survey(through).key
        raise PlanError(_ADVICE[key], key)

    def solved(
        self, times_s: Array, walls: Walls, along: Array | None = None, searching: bool = False
    ) -> Solved | None:
        """The least delta-v at these times. None means that the burns' size limits forbid it."""
        scaled, transfer = self.scaled, self.scaled.transfer
        least = None if along is None else (along, self.smallest)
        found = least_delta_v(scaled, times_s, self.largest(times_s), least, walls)
        if found is None:
            return None
        promising = np.zeros(0)
        if searching and self.largest_mps is None:
            nodes, pressed = self.grid.times_s, found.pressures > 1e-6 * transfer.rate_radps
            on_walls = transfer.response(walls.times_s[pressed], walls.rows[pressed], nodes)
            pushes = np.tensordot(found.pressures[pressed], on_walls, 1)
            primer = norms(found.eta @ scaled.on_grid + pushes)
            rising = np.append(True, primer[1:] > primer[:-1])
            peaks = np.flatnonzero(rising & np.append(~rising[1:], True) & (primer > 1 + _SETTLED))
            promising = np.setdiff1d(nodes[peaks[np.argsort(-primer[peaks])][:_NEW_NODES]], times_s)
        return Solved(Burns(times_s, found.burns), found.value, promising)

    def clear_of(
        self,
        times_s: Array,
        burns: Burns,
        *,
        along: Array | None = None,
        rounds: int = _MOST_ROUNDS,
        searching: bool = False,
        eager: bool = False,
    ) -> Burns | None:
        """Redraw the walls about each new path until it is clear and stops getting cheaper; or if
        `eager`, until it is clear."""
        if self.rules is None:
            found = self.solved(times_s, NO_WALLS, along)
            return found.burns if found else None
        best, standing, survey = None, NO_WALLS, self.survey(burns)
        for _ in range(rounds):
            walls = standing.plus(survey.walls(times_s, NEAREST))
            try:
                found = self.solved(times_s, walls, along, searching)
            except PlanError:
                break
            if found is None:
                break
            settled = found.burns.cost > burns.cost * (1.0 - _SETTLED)
            burns, times_s = found.burns, np.union1d(times_s, found.promising_s)
            survey, standing = self.survey(burns), NO_WALLS
            if survey.slack >= 0.0:
                best = burns if best is None or burns.cost < best.cost else best
                if eager or (settled and not found.promising_s.size):
                    break
            else:  # the walls that it leans on stop the next path from swinging back
                slacks = walls.slacks_m(self.scaled.transfer, burns.times(self.scaled.unit_mps))
                standing = walls.where(np.abs(slacks / walls.sizes_m - 0.009) < 0.01)
        return best


def _cost(burns: Burns) -> float:
    return burns.cost
