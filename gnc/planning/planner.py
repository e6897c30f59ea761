"""The least-delta-v burns for a linear transfer, under its limits and its thrust."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gnc.numerics.arrays import NS_PER_S, Array, norms
from gnc.planning.burns import made_exact, thinned, tidied
from gnc.planning.constrained import Constrained
from gnc.planning.constraints.path_constraints import NO_CONSTRAINTS, PathConstraints, Rules
from gnc.planning.dual import primer_peaks, solve_dual
from gnc.planning.engine import IDEAL, Engine
from gnc.planning.grid import BurnGrid, Intervals, allowed_intervals, even_nodes, only_allowed
from gnc.planning.limits import Limits
from gnc.planning.plan import Plan
from gnc.planning.primal import least_multiple
from gnc.planning.scaled import Scaled
from gnc.planning.transfer import NO_BURNS, Burns, PlanError, Transfer

_ABSURD = 1000.0  # times the cost with free burn times
# A burn holds its direction, which over this much of an orbit wastes 2 % of it.
_LONGEST_BURN_RAD, _MOST_BURNING = 0.7, 0.3
_ARC_RAD, _LEAST_ARCS, _MOST_ARCS = 0.25, 24, 1500
_DUTIES = (0.9, 0.99)  # thrust is planned short of the limit, which leaves room for corrections


@dataclass(frozen=True, eq=False)
class Planner:
    transfer: Transfer
    start_s: float
    limits: Limits
    engine: Engine = IDEAL
    worth_mps: float = 0.0
    """A burn that saves less than this is left out."""
    slots_s: Array | None = None
    """The only times at which it may burn."""
    constraints: PathConstraints = NO_CONSTRAINTS

    def optimum(self, hint_s: Array = NO_BURNS.times_s) -> Plan:
        """With impulses of any size, and no obstacle. Earlier burn times speed the search."""
        scaled, transfer = self._on_grid, self.transfer
        size_m = transfer.size_m(transfer.path(NO_BURNS, np.array([transfer.time_s])))
        if (
            scaled.unit_mps <= max(1e-11 * size_m, 1e-9) / transfer.basis.period_s
        ):  # there, to rounding
            return Plan._of(scaled, NO_BURNS, 0.0 * scaled.change, self.engine, None)
        burns, eta = self._free(scaled, self._grid, hint_s)
        return Plan._of(scaled, burns.times(scaled.unit_mps), eta, self.engine, None)

    def solve(self, earlier: Burns = NO_BURNS, optimum: Plan | None = None) -> Plan:
        """Under every limit. `earlier` burns keep the same way round each obstacle."""
        optimum = optimum or self.optimum(earlier.times_s)
        free, limited = optimum._burns, self._limited(self._on_grid, self._grid)
        if not len(free.times_s):
            if not limited.allows(free):
                key = limited.survey(free).key
                raise PlanError("coasting meets the goal, but breaks this limit on the way", key)
            return optimum
        if free.cost > self.engine.left_mps:
            raise self._out_of_propellant(free.cost)
        largest = self.limits.max_burn_mps or math.inf
        if self._short(free) and norms(free.vectors).max() <= largest:
            plan = self._with_short_burns(optimum, earlier)
            if self._short(plan._burns) and norms(plan.burns_mps).max() <= largest:
                return self._affordable(plan)
        return self._affordable(self._with_capped_burns(optimum, earlier))

    def nudged(self, burns: Burns, like: Plan) -> Plan | None:
        """Those burns, changed as little as meets this goal, under the limits of `like`."""
        if not len(burns.times_s):
            return None
        limited = self._limited_like(like, burns)
        scaled, capped = limited.scaled, limited.largest_mps is not None
        start = burns.times(1.0 / (scaled.unit_mps or 1.0))
        exact = made_exact(
            scaled, start, BurnGrid.fixed(burns.times_s) if like.local else limited.grid
        )
        if exact is None or not limited.allows(exact):
            exact = limited.retimed(start) if like.local else None
        if exact is None or not (capped or self._fits(exact.times(scaled.unit_mps))):
            return None
        found, eta = exact.times(scaled.unit_mps), 0.0 * scaled.change
        return Plan._of(scaled, found, eta, self.engine, limited if like.local else None)

    def bounded(self, burns: Burns, like: Plan) -> Plan:
        """Those burns, with the lower bound that a like plan's primer vector gives. Any vector
        gives one once it is scaled to a peak of 1, and finding it takes no solver."""
        scaled, grid, known = self._on_grid, self._grid, like._scaled
        shared = (known.times_s >= grid.times_s[0]) & (known.times_s <= grid.times_s[-1])
        eta = 0.0 * scaled.change
        if like._eta.any() and shared.any():
            rows = np.swapaxes(scaled.control(known.times_s[shared]), 1, 2).reshape(-1, len(eta))
            eta = np.linalg.lstsq(rows, (like._eta @ known.on_grid[shared]).ravel())[0]
            eta /= max(primer_peaks(scaled, grid, eta)[1][0], 1e-300)
        return Plan._of(scaled, burns, eta, self.engine, None)

    def clears(self, burns: Burns) -> bool:
        return self._rules is None or self._rules.clears(burns)

    @cached_property
    def _allowed(self) -> Intervals:
        window = self.start_s, self.transfer.end_s
        return allowed_intervals(window, self.transfer.time_s, self.limits.no_burn_s)

    @cached_property
    def _grid(self) -> BurnGrid:
        if self.slots_s is not None:
            return BurnGrid.fixed(only_allowed(self.slots_s, self._allowed, "schedule"))
        if nodes := self.limits.nodes:
            window = self.start_s, self.transfer.end_s
            return BurnGrid.fixed(even_nodes(window, nodes, self._allowed))
        return BurnGrid.over(self.transfer.basis, self._allowed)

    @property
    def _is_fixed(self) -> bool:
        return bool(self.limits.nodes) or self.slots_s is not None

    @cached_property
    def _rules(self) -> Rules | None:
        return self.constraints.rules(self.transfer, self._grid.times_s[0], self.engine)

    @cached_property
    def _on_grid(self) -> Scaled:
        """Refuses burn times that are singular, or so nearly that the cost is absurd."""
        limits, change, times = self.limits, self.transfer.change, self._grid.times_s
        if (
            not limits.no_burn_s
            and self.slots_s is None
            and (limits.nodes or math.inf) > 20 * (1 + self._orbits)
        ):
            return Scaled.of(self.transfer, times)
        unhindered = replace(self, limits=Limits(), slots_s=None)
        try:
            scaled = Scaled.of(self.transfer, times)
            if scaled.price_mps(change) <= _ABSURD * unhindered._on_grid.price_mps(change):
                return scaled
        except PlanError:
            pass
        what = "no such pair of burns exists" if len(times) == 2 else "the times are singular"
        key = "schedule" if self.slots_s is not None else "no_burn" if limits.no_burn_s else "nodes"
        raise PlanError(
            f"{what}: burns at the allowed times cannot reach the goal, which takes "
            f"{unhindered.optimum().delta_v_mps:.3g} m/s with free times; "
            f"change `{key}` or the window",
            key,
            singular=True,
        )

    @property
    def _orbits(self) -> float:
        return (self.transfer.end_s - self.start_s) / self.transfer.basis.period_s

    def _free(self, scaled: Scaled, grid: BurnGrid, hint_s: Array) -> tuple[Burns, Array]:
        optimum = solve_dual(scaled, grid, hint_s, 0.1 * self.worth_mps / scaled.unit_mps)
        burns = tidied(scaled, optimum.control, Burns(optimum.times_s, optimum.burns), grid)
        if worth_mps := max(self.worth_mps, self.engine.least_mps):
            burns = thinned(scaled, burns, grid, worth_mps / scaled.unit_mps)
        return burns, optimum.eta

    def _limited(self, scaled: Scaled, grid: BurnGrid, largest: Array | None = None) -> Constrained:
        rules = self.constraints.rules(self.transfer, grid.times_s[0], self.engine)
        # What the thrusters cannot fire is carried into a later burn, if the plan is corrected.
        least = max(
            self.limits.min_burn_mps or 0.0, 0.0 if self.worth_mps else self.engine.least_mps
        )
        key = "min_burn" if least == self.limits.min_burn_mps else "thrusters.min_impulse"
        return Constrained(scaled, grid, largest, least, rules, key)

    def _limited_like(self, like: Plan, burns: Burns) -> Constrained:
        known = like._limited
        if known is None or known.largest_mps is None:
            grid = self._inset(burns)
            return self._limited(Scaled.of(self.transfer, grid.times_s), grid)
        ahead = known.grid.times_s >= self.transfer.time_s
        grid = BurnGrid.fixed(known.grid.times_s[ahead])
        return self._limited(Scaled.of(self.transfer, grid.times_s), grid, known.largest_mps[ahead])

    def _short(self, burns: Burns) -> bool:
        """Whether each can stand for an impulse at its middle."""
        burning_s = self.engine.durations_s(burns.vectors).sum()
        if not burning_s:
            return True
        if burning_s > _MOST_BURNING * sum(end - start for start, end in self._allowed):
            return False
        steps = (self.transfer.basis.times_between(a, b, 0.1, 1) for a, b in self._spans_s(burns))
        return all(0.1 * (len(each) - 1) <= _LONGEST_BURN_RAD + 1e-9 for each in steps)

    def _fits(self, burns: Burns) -> bool:
        largest = self.limits.max_burn_mps or math.inf
        return bool(norms(burns.vectors).max() <= largest) and self._short(burns)

    def _spans_s(self, burns: Burns) -> Array:
        spans_ns = self.engine.spans_ns(burns, self.transfer.time_s, self.transfer.end_s)
        return np.transpose(spans_ns) / NS_PER_S

    def _inset(self, burns: Burns) -> BurnGrid:
        """The grid, less half the nearest burn's length at each edge."""
        halves = self.engine.durations_s(burns.vectors) / 2
        if self._is_fixed or not halves.any():
            return self._grid
        edges = np.array(self._allowed)
        insets = halves[np.abs(edges[..., None] - burns.times_s).argmin(axis=-1)]
        # Beside a ban there is a margin too, since the burn may yet grow.
        insets *= np.where((edges > edges.min()) & (edges < self.transfer.end_s), 1.1, 1.0)
        wide = [(a, b) for a, b in edges + insets * [1.0, -1.0] if a <= b]
        if not wide:
            raise PlanError("no time to burn is left in the window", "window")
        return BurnGrid.over(self.transfer.basis, wide)

    def _with_short_burns(self, optimum: Plan, earlier: Burns) -> Plan:
        burns, grid, scaled = optimum._burns, self._grid, self._on_grid
        for _ in range(2 if (inset := self._inset(burns)) is not grid else 0):
            grid, scaled = inset, Scaled.of(self.transfer, inset.times_s)
            burns = self._free(scaled, grid, burns.times_s)[0].times(scaled.unit_mps)
            inset = self._inset(burns)
        limited, per_unit = self._limited(scaled, grid), 1.0 / scaled.unit_mps
        if limited.allows(burns.times(per_unit)):
            return self._proven(burns, optimum, None)
        before = earlier.times(per_unit) if len(earlier.times_s) else None
        found = limited.solve(burns.times(per_unit), before)
        assert found is not None  # since no burn is capped
        return self._proven(found.times(scaled.unit_mps), optimum, limited)

    def _with_capped_burns(self, optimum: Plan, earlier: Burns) -> Plan:
        times, lengths_s = self._arcs()
        scaled, largest = Scaled.of(self.transfer, times), self.limits.max_burn_mps or math.inf
        full = np.minimum(largest, self.engine.acceleration_mps2 * lengths_s)
        per_unit, by_thrust = 1.0 / scaled.unit_mps, bool((full < largest).any())
        before = earlier.times(per_unit) if len(earlier.times_s) else None
        for duty in _DUTIES if by_thrust else (1.0,):
            limited = self._limited(scaled, BurnGrid.fixed(times), duty * full)
            if found := limited.solve(optimum._burns.times(per_unit), before):
                whole = replace(limited, largest_mps=full)
                return self._proven(found.times(scaled.unit_mps), optimum, whole)
        needs = f"the goal needs at least {optimum.delta_v_mps:.4g} m/s"
        if not by_thrust:
            raise PlanError(
                f"{needs}, which {len(times)} burns of {largest:.4g} m/s cannot give; raise it, "
                "widen the window, or shorten `burn_spacing`",
                "max_burn",
            )
        more = least_multiple(scaled, full * per_unit)
        raise PlanError(
            f"{needs} in impulses, and long burns cost more: {self.engine.acceleration_mps2:.3g} "
            f"m/s^2 of thrust is too little, even on for the whole window; widen the window, or "
            f"give it {math.ceil(11 * more) / 10:g} times the `max_thrust`",
            "thrusters.max_thrust",
        )

    def _arcs(self) -> tuple[Array, Array]:
        """The middles and lengths of the stretches that burns may fill, one burn each."""
        limits, basis, weak = (
            self.limits,
            self.transfer.basis,
            self.engine.acceleration_mps2 < math.inf,
        )
        if self._is_fixed or not (weak or limits.burn_spacing_s):
            times = self._grid.times_s
            times = np.union1d(times[:: 1 + len(times) // _MOST_ARCS], times[-1:])
            return times, np.full(len(times), np.diff(times).min(initial=math.inf))
        step_rad = max(_ARC_RAD, math.tau * self._orbits / _MOST_ARCS)
        middles, lengths = [], []
        for start, end in self._allowed:
            if limits.burn_spacing_s:
                count = min(5000, int((end - start) / limits.burn_spacing_s))
                edges = np.linspace(start, end, max(1, count) + 1)
            else:
                finest = len(basis.times_between(start, end, _ARC_RAD / 4, 4)) - 1
                least = min(finest, math.ceil(_LEAST_ARCS / len(self._allowed)))
                edges = basis.times_between(start, end, step_rad, least)
            middles.append((edges[1:] + edges[:-1]) / 2)
            lengths.append(np.maximum(np.diff(edges), 1e-9))
        return np.concatenate(middles), np.concatenate(lengths)

    def _proven(self, burns: Burns, optimum: Plan, limited: Constrained | None) -> Plan:
        return Plan._of(optimum._scaled, burns, optimum._eta, self.engine, limited)

    def _affordable(self, plan: Plan) -> Plan:
        if plan.delta_v_mps > self.engine.left_mps:
            raise self._out_of_propellant(plan.delta_v_mps)
        return plan

    def _out_of_propellant(self, needed_mps: float) -> PlanError:
        return PlanError(
            f"the goal needs {needed_mps:.4g} m/s, and the propellant left gives "
            f"{self.engine.left_mps:.4g} m/s; carry {self.engine.more_propellant(needed_mps)}, "
            "or widen the window",
            "thrusters.propellant",
        )
