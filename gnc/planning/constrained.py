"""Plans under burn-size limits and rules on the path, through the primal problem.

A smallest burn is not convex. It is met by successive convexification, so the optimum is local.
"""

from dataclasses import dataclass

import numpy as np

from gnc.numerics.arrays import Array, Integers, apply, norms
from gnc.planning.avoiding import Avoiding
from gnc.planning.burns import made_exact, merged
from gnc.planning.constraints.half_spaces import NO_HALF_SPACES
from gnc.planning.grid import BurnGrid
from gnc.planning.transfer import Burns, PlanError

_NEGLIGIBLE = 1e-5  # of the cost
_MOST_SIMPLIFIED = 24
_WORTH_A_BURN, _WORTH_AN_EXTRA_BURN = 5e-3, 3e-2  # of the cost, up to six burns and beyond
_PAIR_NODES, _PAIRS_TRIED = 80, 5
_ABSURD = 4.0  # times the cost of the best burns, if each were raised by the smallest


@dataclass(frozen=True, eq=False)
class Constrained(Avoiding):
    smallest_key: str = "min_burn"

    def _small_enough(self, burns: Burns) -> bool:
        largest = self.largest(burns.times_s)
        return largest is None or bool((norms(burns.vectors) <= largest).all())

    def _clear(self, burns: Burns) -> bool:
        return self.rules is None or self.rules.clears(burns.times(self.scaled.unit_mps))

    def allows(self, burns: Burns) -> bool:
        large_enough = (norms(burns.vectors) >= self.smallest).all()
        return bool(large_enough and self._small_enough(burns) and self._clear(burns))

    def solve(self, free: Burns, earlier: Burns | None) -> Burns | None:
        """From the unlimited optimum, or from an earlier plan, which keeps the same way round.

        None means that the largest burns cannot do it.
        """
        if self.rules is not None:
            self.rules.refuse_the_impossible(free.times(self.scaled.unit_mps))
        burns = free
        if self.largest_mps is not None:
            if (capped := self.solved(self.grid.times_s, NO_HALF_SPACES)) is None:
                return None
            burns = capped.burns
        if not self._clear(burns):
            burns = self.way_round(burns, earlier)
        return self._large_enough(self._simplified(burns))

    def retimed(self, burns: Burns) -> Burns | None:
        """The best burns at the same times, the same way round."""
        along = burns.vectors / norms(burns.vectors)[:, None] if self.smallest else None
        found = self.clear_of(burns.times_s, burns, along=along, rounds=4, eager=True)
        return found and self._exact(found)

    def _simplified(self, burns: Burns) -> Burns:
        """Merge and drop burns while that costs little; many at a time, while there are many."""
        burns, budget = _significant(burns), burns.cost
        first_count = most = len(burns.times_s)
        if self.largest_mps is not None and first_count > _MOST_SIMPLIFIED:
            return burns
        while (count := len(burns.times_s)) > 1:
            sizes, joined = norms(burns.vectors), merged(burns, self.grid)
            options = [joined] * (len(joined.times_s) < count and self._small_enough(joined))
            slight = _slightest(sizes)[: min(most, (count - 4) // 2)]
            batches = [slight[: len(slight) >> k] for k in range(len(slight).bit_length() - 1)]
            if count > 6 or sizes.min() < 0.02 * budget:
                batches += list(np.argsort(sizes)[:2, None])
            options += [burns.where(~np.isin(np.arange(count), batch)) for batch in batches]
            for option in options:
                saved = first_count - len(option.times_s)
                worth = _WORTH_A_BURN * saved + _WORTH_AN_EXTRA_BURN if count > 6 else _WORTH_A_BURN
                simpler = self.clear_of(option.times_s, burns, rounds=4, eager=True)
                if simpler and simpler.cost <= budget * (1.0 + worth):
                    break
            else:
                break
            assert simpler is not None
            most, burns = 2 * (count - len(simpler.times_s)), _significant(simpler)
        return burns

    def _large_enough(self, burns: Burns) -> Burns:
        """Each burn that is too small is dropped or raised, whichever costs less."""
        options, sizes = [burns], norms(burns.vectors)
        if too_small := int((sizes < self.smallest).sum()):
            order, options = np.argsort(sizes), []
            for dropped in range(too_small + 1) if too_small <= 6 else (too_small // 2, too_small):
                trial: Burns | None = burns.where(np.sort(order[dropped:]))
                for _ in range(3):
                    if trial and len(trial.times_s):
                        along = trial.vectors / norms(trial.vectors)[:, None]
                        trial = self.clear_of(trial.times_s, trial, along=along, eager=True)
                options += [trial] if trial and len(trial.times_s) else []
            options += [*filter(None, [self._padded(burns)]), *self._pairs()]
            most = _ABSURD * (burns.cost + max(2, len(sizes)) * self.smallest)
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
        key = self.survey(burns).key if self.rules else "max_burn"
        raise PlanError("the limited plan could not be made exact", key)

    def _pairs(self) -> list[Burns]:
        """The cheapest two-burn transfers that are large enough. A quicker way has larger burns."""
        times = self.grid.first_working_set(np.zeros(0), _PAIR_NODES)
        control, change = self.scaled.control(times), self.scaled.change
        pairs = np.transpose(np.triu_indices(len(times), 1))
        effects = np.concatenate([control[pairs[:, 0]], control[pairs[:, 1]]], axis=2)
        solved = np.linalg.pinv(effects, 1e-9) @ change
        exact, vectors = norms(apply(effects, solved) - change) < 1e-6, solved.reshape(-1, 2, 3)
        # The margin keeps them large enough when they are aimed again.
        usable = np.flatnonzero(exact & (norms(vectors).min(axis=1) > 1.02 * self.smallest))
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
        return self.clear_of(times[order], burns, along=along[order], eager=True)


def _significant(burns: Burns) -> Burns:
    return burns.where(norms(burns.vectors) > _NEGLIGIBLE * burns.cost)


def _slightest(sizes: Array) -> Integers:
    """The smallest burns first, but never two in a row."""
    chosen = list[int]()
    for k in np.argsort(sizes).tolist():
        if k - 1 not in chosen and k + 1 not in chosen and sizes[k] < 2.0 * sizes.mean():
            chosen.append(k)
    return np.array(chosen, dtype=np.int64)
