"""Plans under burn-size limits and a keep-out sphere, through the primal problem.

A smallest burn and a sphere are not convex. They are met by successive convexification, so the
optimum is local.
"""

import math
from dataclasses import dataclass

import numpy as np

from gnc.numerics.arrays import Array, norms
from gnc.planning.burns import Burns, made_exact, merged
from gnc.planning.grid import BurnGrid
from gnc.planning.keep_out import KeepOut, Walls
from gnc.planning.limits import Limits
from gnc.planning.solvers import InfeasibleError, solve_checked
from gnc.planning.transfer import PlanError, Scaled

_MOST_NODES, _MOST_ROUNDS = 600, 25
_NEGLIGIBLE = 1e-6
_INSIDE = 1e-6  # solved this far inside each size limit, so that rounding cannot cross it
_WORTH_A_BURN, _WORTH_AN_EXTRA_BURN = 2e-3, 3e-2  # of the cost, up to six burns and beyond


@dataclass(frozen=True, eq=False)
class Constrained:
    scaled: Scaled
    grid: BurnGrid
    limits: Limits
    sphere: KeepOut | None

    @property
    def _largest(self) -> float:
        return (self.limits.max_burn_mps or math.inf) / (self.scaled.unit_mps or 1.0)

    @property
    def _smallest(self) -> float:
        return (self.limits.min_burn_mps or 0.0) / (self.scaled.unit_mps or 1.0)

    def allows(self, burns: Burns) -> bool:
        sizes = norms(burns.vectors)
        fits = ((sizes <= self._largest) & (sizes >= self._smallest)).all()
        return bool(fits and (self.sphere is None or self.sphere.clear(burns)))

    def solve(self, free: Burns, earlier: Burns | None) -> Burns:
        """From the unlimited optimum, or from an earlier plan, which keeps the same way round."""
        if self.sphere is not None:
            self.sphere.refuse_the_impossible(free)
        times = self._candidates(free.times_s)
        burns = self._convex(times, None) if norms(free.vectors).max() > self._largest else free
        if burns is None:
            raise PlanError(
                f"the goal needs at least {free.cost * self.scaled.unit_mps:.4g} m/s, which "
                f"{len(times)} burns of {self.limits.max_burn_mps:.4g} m/s cannot give; raise it, "
                "widen the window, or shorten `burn_spacing`",
                "max_burn",
            )
        if self.sphere is not None and not self.sphere.clear(burns):
            around = earlier and self._avoiding(times, earlier)
            ways = (
                [around]
                if around
                else [self._avoiding(times, burns, turn) for turn in (0.0, math.pi / 2, math.pi)]
            )
            burns = min((way for way in ways if way), key=lambda way: way.cost, default=None)
            if burns is None:
                raise PlanError(
                    "no path round the sphere was found; shrink it, or widen the window", "keep_out"
                )
        return self._large_enough(self._simplified(burns))

    def _candidates(self, best_s: Array) -> Array:
        times, spacing = self.grid.times_s, self.limits.burn_spacing_s
        if self.grid.before_s is self.grid.after_s:
            return times
        if spacing and self.limits.max_burn_mps:
            count = min(5000, int(np.ptp(times) / spacing) + 1)
            even = np.linspace(times[0], times[-1], count)
            return np.asarray(even[self.grid.snap(even) == even])
        times = np.union1d(times[:: 1 + len(times) // _MOST_NODES], times[-1:])
        return times if self.limits.max_burn_mps else np.union1d(times, best_s)

    def _convex(
        self, times_s: Array, walls: Walls | None, along: Array | None = None
    ) -> Burns | None:
        """The least delta-v at these times. Each burn's part `along` a direction is big enough."""
        import cvxpy as cp

        control = self.scaled.control(times_s)
        burns = cp.Variable((len(times_s), 3))
        sizes, flat = cp.norm(burns, 2, axis=1), cp.vec(burns, order="C")
        rules = [
            np.swapaxes(control, 0, 1).reshape(control.shape[1], -1) @ flat == self.scaled.change
        ]
        if math.isfinite(self._largest):
            rules.append(sizes <= self._largest * (1.0 - _INSIDE) - 1e-8)
        if along is not None:
            rules.append(
                cp.sum(cp.multiply(along, burns), axis=1) >= self._smallest * (1.0 + _INSIDE) + 1e-8
            )
        if self.sphere is not None and walls is not None and len(walls.times_s):
            rows, floors = self.sphere.inequalities(walls, times_s)
            scale = np.maximum(norms(rows), 1.0)
            rules.append(rows / scale[:, None] @ flat >= floors / scale)

        def answer() -> Burns | None:
            sound = np.linalg.norm(self.scaled.residual(control, burns.value)) < 1e-6
            return Burns(times_s, np.array(burns.value)) if sound else None

        try:
            return solve_checked(cp.Problem(cp.Minimize(cp.sum(sizes)), rules), answer)
        except InfeasibleError:
            return None

    def _avoiding(
        self, times_s: Array, burns: Burns, turn_rad: float = 0.0, along: Array | None = None
    ) -> Burns | None:
        """Redraw the walls about each new path until it is clear and stops getting cheaper."""
        if self.sphere is None:
            return self._convex(times_s, None, along)
        best, standing = None, Walls(np.zeros(0), np.zeros((0, 3)))
        for _ in range(_MOST_ROUNDS):
            walls = Walls(
                *map(np.concatenate, zip(standing, self.sphere.walls(burns, turn_rad), strict=True))
            )
            try:
                following = self._convex(times_s, walls, along)
            except PlanError:
                following = None
            if following is None:
                break
            settled = best is not None and following.cost > best.cost * (1.0 - 3e-4)
            burns, turn_rad = following, 0.0
            if self.sphere.clear(burns):
                best = burns if best is None or burns.cost < best.cost else best
                walls = Walls(np.zeros(0), np.zeros((0, 3)))
            if settled:
                break
            standing = walls  # until a path is clear, old walls stop it swinging back
        return best

    def _simplified(self, burns: Burns) -> Burns:
        """Merge and drop burns while that costs little."""
        burns = burns.where(norms(burns.vectors) > _NEGLIGIBLE * burns.cost)
        budget = burns.cost
        for _ in range(40):
            sizes, joined = norms(burns.vectors), merged(burns, self.grid)
            options = [burns.where(np.arange(len(sizes)) != k) for k in np.argsort(sizes)[:2]]
            if len(joined.times_s) < len(sizes) and norms(joined.vectors).max() <= self._largest:
                options.insert(0, joined)
            allowed = budget * (1.0 + (_WORTH_AN_EXTRA_BURN if len(sizes) > 6 else _WORTH_A_BURN))
            tried = (self._avoiding(each.times_s, burns) for each in options if len(each.times_s))
            simpler = next((each for each in tried if each and each.cost <= allowed), None)
            if simpler is None:
                break
            burns = simpler.where(norms(simpler.vectors) > _NEGLIGIBLE * simpler.cost)
        return burns

    def _large_enough(self, burns: Burns) -> Burns:
        """Each burn that is too small is dropped or raised, whichever costs less."""
        options = [burns]
        if norms(burns.vectors).min() < self._smallest:
            order, options = np.argsort(norms(burns.vectors)), []
            for dropped in range(int((norms(burns.vectors) < self._smallest).sum()) + 1):
                trial: Burns | None = burns.where(np.sort(order[dropped:]))
                for _ in range(3):
                    if trial and len(trial.times_s):
                        along = trial.vectors / norms(trial.vectors)[:, None]
                        trial = self._avoiding(trial.times_s, trial, along=along)
                options += [trial] if trial and len(trial.times_s) else []
            options += filter(None, [self._padded(burns)])
        for option in sorted(options, key=lambda each: each.cost):
            exact = made_exact(self.scaled, option, BurnGrid.fixed(option.times_s))
            if exact is not None and self.allows(exact):
                return exact
        if self._smallest:
            raise PlanError(
                f"no plan was found with every burn that large, since the best has one of "
                f"{norms(burns.vectors).min() * self.scaled.unit_mps:.3g} m/s; lower it",
                "min_burn",
            )
        raise PlanError(
            "the limited plan could not be made exact", "keep_out" if self.sphere else "max_burn"
        )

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
        return self._avoiding(times[order], burns, along=along[order])
