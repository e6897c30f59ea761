"""The one loop that meets every rule on a path: survey it, draw half-spaces about it, and solve.

The rules are not convex, so the optimum is local, and several first guesses are tried.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import Array, norms
from gnc.planning.constraints.half_spaces import NEAREST, NO_HALF_SPACES, HalfSpaces, Survey
from gnc.planning.constraints.path_constraints import Rules
from gnc.planning.grid import BurnGrid
from gnc.planning.primal import least_delta_v
from gnc.planning.scaled import Scaled
from gnc.planning.transfer import Burns, PlanError

_FIRST_NODES, _MOST_NODES, _NEW_NODES, _MOST_ROUNDS = 24, 80, 8, 20
_SETTLED, _STUCK, _PATIENCE = 4e-3, 1.0, 2  # of the cost, twice; and rounds that gain nothing
_SCOUTING_ROUNDS, _FOLLOWED = 4, 3
_HOPELESS, _PROMISING = 2.5, 1.2  # times the best so far
_ABSURD = 60.0  # times the free plan and a detour of the obstacle's size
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
        times, found = self.grid.times_s, list[Burns]()
        if self.largest_mps is None:
            earlier_s = earlier.times_s if earlier else np.zeros(0)
            known = [self.rules.nodes_s(), earlier_s, through.times_s]
            orbits = np.ptp(times) / self.scaled.transfer.basis.period_s
            count = int(np.clip(8 * orbits, _FIRST_NODES, _MOST_NODES))
            spread = self.grid.first_working_set(np.zeros(0), count)
            times = self._with_nodes(
                times[[0, -1]], self.grid.snap(np.concatenate([*known, spread]))
            )
        if earlier:
            rounds = _MOST_ROUNDS if self.rules.searching else 2 * _SCOUTING_ROUNDS
            found += filter(None, [self.clear_of(times, earlier, rounds=rounds, searching=True)])
            if found and found[0].cost <= _HOPELESS * max(earlier.cost, through.cost):
                return found[0]
        if self.rules.searching or not earlier:
            found += self._searched(times, through)
        if not found:
            key = self.survey(earlier or through).key
            raise PlanError(_ADVICE[key], key)
        return min(found, key=_cost)

    def _with_nodes(self, times_s: Array, more_s: Array) -> Array:
        """Without those that nearly repeat an earlier one, where two burns would overlap."""
        for time_s, (low_s, high_s) in zip(more_s, self.grid.nearest(more_s), strict=True):
            if np.abs(times_s - time_s).min() > 0.02 * (high_s - low_s):
                times_s = np.append(times_s, time_s)
        return np.unique(times_s)

    def _searched(self, times_s: Array, through: Burns) -> list[Burns]:
        """One round shows which way round a sphere is likely cheapest. Drifts take a few more."""
        assert self.rules is not None
        guesses = self.rules.guesses(through.times(self.scaled.unit_mps), times_s)
        tries = filter(None, (self.solved(times_s, half_spaces) for half_spaces in guesses))
        ways = {round(each.value, 4): each.burns for each in tries}
        scouted, rest = list[Burns](), list[Burns]()
        for way in (ways[value] for value in sorted(ways)):
            if scouted and way.cost > _HOPELESS * min(map(_cost, scouted)):
                continue
            found = (
                self.clear_of(times_s, way, rounds=_SCOUTING_ROUNDS) if len(guesses) > 3 else None
            )
            (scouted if found else rest).append(found or way)
        scouted = sorted({round(way.cost, 3): way for way in scouted}.values(), key=_cost)
        near = [way for way in scouted[:_FOLLOWED] if way.cost < _PROMISING * scouted[0].cost]
        followed = (self.clear_of(times_s, way, searching=True) for way in near or rest[:_FOLLOWED])
        size_m = max(half_spaces.sizes_m.max(initial=0.0) for half_spaces in guesses)
        detour = size_m * self.scaled.transfer.rate_radps / self.scaled.unit_mps
        found_ways = [*near, *itertools.islice(filter(None, followed), len(near) or 1)]
        return [way for way in found_ways if way.cost < _ABSURD * (through.cost + detour)]

    def solved(
        self,
        times_s: Array,
        half_spaces: HalfSpaces,
        along: Array | None = None,
        searching: bool = False,
    ) -> Solved | None:
        """The least delta-v at these times. None means that the burns' size limits forbid it."""
        scaled, transfer = self.scaled, self.scaled.transfer
        least = None if along is None else (along, self.smallest)
        found = least_delta_v(scaled, times_s, self.largest(times_s), least, half_spaces)
        if found is None:
            return None
        promising = np.zeros(0)
        if searching and self.largest_mps is None:
            nodes, pressed = self.grid.times_s, found.pressures > 1e-6 * transfer.rate_radps
            on_half_spaces = transfer.response(
                half_spaces.times_s[pressed], half_spaces.rows[pressed], nodes
            )
            pushes = np.tensordot(found.pressures[pressed], on_half_spaces, 1)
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
        """Linearize about each new path until it is clear and stops getting cheaper; or if
        `eager`, until it is clear."""
        if self.rules is None:
            found = self.solved(times_s, NO_HALF_SPACES, along)
            return found.burns if found else None
        best, standing, survey, idle = None, NO_HALF_SPACES, self.survey(burns), 0
        for _ in range(rounds):
            half_spaces = standing.plus(survey.half_spaces(times_s, NEAREST))
            try:
                found = self.solved(times_s, half_spaces, along, searching)
            except PlanError:
                break
            if found is None:
                break
            if found.value > (1.0 + _STUCK) * found.burns.cost and rounds == _SCOUTING_ROUNDS:
                idle += 1  # its half-spaces disagree
            if best is not None:
                idle = idle + 1 if found.burns.cost > best.cost * (1.0 - _SETTLED) else 0
            burns, times_s = found.burns, self._with_nodes(times_s, found.promising_s)
            survey, standing = self.survey(burns), NO_HALF_SPACES
            if survey.slack >= 0.0:
                best = burns if best is None or burns.cost < best.cost else best
                if eager or (idle and not found.promising_s.size):
                    break
            else:  # the half-spaces that it leans on stop the next path from swinging back
                slacks = half_spaces.slacks_m(
                    self.scaled.transfer, burns.times(self.scaled.unit_mps)
                )
                standing = half_spaces.where(np.abs(slacks / half_spaces.sizes_m - 0.009) < 0.01)
            if idle >= _PATIENCE:
                break
        return best


def _cost(burns: Burns) -> float:
    return burns.cost
