"""Plans under burn-size limits and a keep-out sphere, through the primal problem.

A smallest burn and a sphere are not convex. They are met by successive convexification, so the
optimum is local.
"""

import math
from dataclasses import dataclass

import numpy as np

from gnc.numerics.arrays import Array, apply, norms
from gnc.planning.burns import made_exact, merged
from gnc.planning.grid import BurnGrid
from gnc.planning.keep_out import NO_WALLS, KeepOut, Walls
from gnc.planning.primal import least_delta_v
from gnc.planning.scaled import Scaled
from gnc.planning.transfer import Burns, PlanError

_FIRST_NODES, _NEW_NODES, _MOST_ROUNDS = 24, 8, 25
_NEGLIGIBLE, _SETTLED = 1e-5, 2e-3  # of the cost
_MOST_SIMPLIFIED = 24
_WORTH_A_BURN, _WORTH_AN_EXTRA_BURN = 5e-3, 3e-2  # of the cost, up to six burns and beyond
_PAIR_NODES, _PAIRS_TRIED = 80, 5
_ABSURD = 4.0  # times the cost of the best burns, if each were raised by the smallest


@dataclass(frozen=True, eq=False)
class Constrained:
    """Burns are in the units of `scaled`."""

    scaled: Scaled
    grid: BurnGrid
    largest_mps: Array | None
    """At each node."""
    smallest_mps: float
    sphere: KeepOut | None
    smallest_key: str = "min_burn"

    def _largest(self, times_s: Array) -> Array | None:
        if self.largest_mps is None:
            return None
        return self.largest_mps[self.grid.index(times_s)] / (self.scaled.unit_mps or 1.0)

    @property
    def _smallest(self) -> float:
        return self.smallest_mps / (self.scaled.unit_mps or 1.0)

    def _small_enough(self, burns: Burns) -> bool:
        largest = self._largest(burns.times_s)
        return largest is None or bool((norms(burns.vectors) <= largest).all())

    def _clear(self, burns: Burns) -> bool:
        sphere = self.sphere
        return sphere is None or sphere.clears(sphere.survey(burns.times(self.scaled.unit_mps)))

    def allows(self, burns: Burns) -> bool:
        large_enough = (norms(burns.vectors) >= self._smallest).all()
        return bool(large_enough and self._small_enough(burns) and self._clear(burns))

    def solve(self, free: Burns, earlier: Burns | None) -> Burns | None:
        """From the unlimited optimum, or from an earlier plan, which keeps the same way round.

        None means that the largest burns cannot do it.
        """
        if self.sphere is not None:
            self.sphere.refuse_the_impossible(
                free.times(self.scaled.unit_mps), self.grid.times_s[0]
            )
        burns = free if self.largest_mps is None else self._convex(self.grid.times_s, NO_WALLS)[0]
        if burns is None:
            return None
        if not self._clear(burns):
            burns = self._round_the_sphere(burns, earlier)
        return self._large_enough(self._simplified(burns))

    def retimed(self, burns: Burns) -> Burns | None:
        """The best burns at the same times, on the same side of the sphere."""
        along = burns.vectors / norms(burns.vectors)[:, None] if self._smallest else None
        found = self._avoiding(burns.times_s, burns, along=along, rounds=4, eager=True)
        return found and self._exact(found)

    def _round_the_sphere(self, through: Burns, earlier: Burns | None) -> Burns:
        times = self.grid.times_s
        if self.largest_mps is None:
            known = np.append(through.times_s, earlier.times_s if earlier else [])
            spread = self.grid.first_working_set(np.zeros(0), _FIRST_NODES)
            times = np.union1d(spread, self.grid.snap(known))
        if earlier and (same_way := self._avoiding(times, earlier, searching=True)):
            return same_way
        # One round shows which way is likely cheapest, and then that one is followed up.
        in_mps, sphere = through.times(self.scaled.unit_mps), self.sphere
        assert sphere is not None
        survey, turns = sphere.survey(in_mps), (0.0, math.pi / 2, math.pi)
        tries = (self._convex(times, sphere.walls(in_mps, survey, turn))[0] for turn in turns)
        for way in sorted(filter(None, tries), key=lambda each: each.cost):
            if found := self._avoiding(times, way, searching=True):
                return found
        raise PlanError(
            "no path round the sphere was found; shrink it, or widen the window", "keep_out"
        )

    def _convex(
        self, times_s: Array, walls: Walls, along: Array | None = None, searching: bool = False
    ) -> tuple[Burns | None, Array]:
        """The least delta-v at these times, and if `searching`, other times that would lower it."""
        scaled, sphere, promising = self.scaled, self.sphere, np.zeros(0)
        rows, floors = np.zeros((0, len(times_s), 3)), np.zeros(0)
        if sphere is not None and len(walls.times_s):
            rows, floors = sphere.inequalities(walls, times_s)
        least = None if along is None else (along, self._smallest)
        walled = rows * scaled.unit_mps, floors
        found = least_delta_v(scaled, times_s, self._largest(times_s), least, walled)
        if found is None:
            return None, promising
        if searching and sphere is not None and self.largest_mps is None:
            nodes = self.grid.times_s
            on_walls = sphere.inequalities(walls, nodes)[0] * scaled.unit_mps
            primer = norms(found.eta @ scaled.on_grid + np.tensordot(found.pressures, on_walls, 1))
            rising = np.append(True, primer[1:] > primer[:-1])
            peaks = np.flatnonzero(
                rising & np.append(~rising[1:], True) & (primer > 1.0 + _SETTLED)
            )
            promising = nodes[peaks[np.argsort(-primer[peaks])][:_NEW_NODES]]
        return Burns(times_s, found.burns), promising

    def _avoiding(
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
        sphere, unit = self.sphere, self.scaled.unit_mps
        if sphere is None:
            return self._convex(times_s, NO_WALLS, along)[0]
        best, standing, survey = None, NO_WALLS, sphere.survey(burns.times(unit))
        for _ in range(rounds):
            walls = standing.plus(sphere.walls(burns.times(unit), survey))
            try:
                following, promising = self._convex(times_s, walls, along, searching)
            except PlanError:
                break
            if following is None:
                break
            settled = following.cost > burns.cost * (1.0 - _SETTLED) and not promising.size
            burns, times_s = following, np.union1d(times_s, promising)
            survey = sphere.survey(burns.times(unit))
            if sphere.clears(survey):
                best = burns if best is None or burns.cost < best.cost else best
                if eager or settled:
                    break
            # The walls that it leans on stop the next path from swinging back.
            path = self.scaled.transfer.path(burns.times(unit), walls.times_s)[:, :3]
            near = np.vecdot(path, walls.normals) < 1.02 * sphere.radius_m
            leaning = near & (not sphere.clears(survey))
            standing = Walls(walls.times_s[leaning], walls.normals[leaning])
        return best

    def _simplified(self, burns: Burns) -> Burns:
        """Merge and drop burns while that costs little."""
        burns, budget = _significant(burns), burns.cost
        while 1 < (count := len(burns.times_s)) <= _MOST_SIMPLIFIED:
            sizes, joined = norms(burns.vectors), merged(burns, self.grid)
            allowed = budget * (1.0 + (_WORTH_AN_EXTRA_BURN if count > 6 else _WORTH_A_BURN))
            options = [joined] * (len(joined.times_s) < count and self._small_enough(joined))
            if count > 6 or sizes.min() < 0.02 * budget:
                options += [burns.where(np.arange(count) != k) for k in np.argsort(sizes)[:2]]
            tried = (self._avoiding(each.times_s, burns, rounds=2, eager=True) for each in options)
            simpler = next((each for each in tried if each and each.cost <= allowed), None)
            if simpler is None:
                break
            burns = _significant(simpler)
        return burns

    def _large_enough(self, burns: Burns) -> Burns:
        """Each burn that is too small is dropped or raised, whichever costs less."""
        options, sizes = [burns], norms(burns.vectors)
        if too_small := int((sizes < self._smallest).sum()):
            order, options = np.argsort(sizes), []
            for dropped in range(too_small + 1) if too_small <= 6 else (too_small // 2, too_small):
                trial: Burns | None = burns.where(np.sort(order[dropped:]))
                for _ in range(3):
                    if trial and len(trial.times_s):
                        along = trial.vectors / norms(trial.vectors)[:, None]
                        trial = self._avoiding(trial.times_s, trial, along=along, eager=True)
                options += [trial] if trial and len(trial.times_s) else []
            options += [*filter(None, [self._padded(burns)]), *self._pairs()]
            most = _ABSURD * (burns.cost + max(2, len(sizes)) * self._smallest)
            options = [each for each in options if each.cost <= most]
        for option in sorted(options, key=lambda each: each.cost):
            if exact := self._exact(option) or self.retimed(option):
                return exact
        if too_small:
            raise PlanError(
                f"no plan was found with every burn at least {self.smallest_mps:.3g} m/s, since "
                f"the best has one of {sizes.min() * self.scaled.unit_mps:.3g} m/s; lower "
                f"`{self.smallest_key.split('.')[-1]}`",
                self.smallest_key,
            )
        raise PlanError(
            "the limited plan could not be made exact", "keep_out" if self.sphere else "max_burn"
        )

    def _pairs(self) -> list[Burns]:
        """The cheapest two-burn transfers that are large enough. A quicker way has larger burns."""
        times = self.grid.first_working_set(np.zeros(0), _PAIR_NODES)
        control, change = self.scaled.control(times), self.scaled.change
        pairs = np.transpose(np.triu_indices(len(times), 1))
        effects = np.concatenate([control[pairs[:, 0]], control[pairs[:, 1]]], axis=2)
        solved = np.linalg.pinv(effects, 1e-9) @ change
        exact, vectors = norms(apply(effects, solved) - change) < 1e-6, solved.reshape(-1, 2, 3)
        # The margin keeps them large enough when they are aimed again.
        usable = np.flatnonzero(exact & (norms(vectors).min(axis=1) > 1.02 * self._smallest))
        cheapest = usable[np.argsort(norms(vectors[usable]).sum(axis=1))[:_PAIRS_TRIED]]
        return [Burns(times[pairs[k]], vectors[k]) for k in cheapest]

    def _exact(self, burns: Burns) -> Burns | None:
        exact = made_exact(self.scaled, burns, BurnGrid.fixed(burns.times_s))
        return exact if exact is not None and self.allows(exact) else None

    def _padded(self, burns: Burns) -> Burns | None:
        """With one more burn, which gives the others room to grow to the smallest size."""
        spare = np.setdiff1d(self.grid.times_s, burns.times_s)
        if not spare.size:
            return None
        extra = spare[np.abs(spare[:, None] - burns.times_s).min(axis=1).argmax()]
        times = np.append(burns.times_s, extra)
        control = self.scaled.control(times)
        along = burns.vectors / norms(burns.vectors)[:, None]
        surplus = np.einsum("bij,bj->i", control[:-1], along)
        against = -control[-1].T @ surplus
        along = np.vstack([along, against / (np.linalg.norm(against) or 1.0)])
        order = np.argsort(times)
        return self._avoiding(times[order], burns, along=along[order], eager=True)


def _significant(burns: Burns) -> Burns:
    return burns.where(norms(burns.vectors) > _NEGLIGIBLE * burns.cost)
