"""Least-delta-v impulsive plans, each with its proof."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.astro.modes import Modes
from gnc.errors import ConvergenceError
from gnc.numerics.arrays import NS_PER_S, Array, norms, to_ns
from gnc.planning.burns import Burns, made_exact, tidied
from gnc.planning.constrained import Constrained
from gnc.planning.dual import solve_dual
from gnc.planning.grid import STEP_RAD, BurnGrid
from gnc.planning.keep_out import KeepOut
from gnc.planning.limits import Limits
from gnc.planning.target import Target
from gnc.planning.transfer import PlanError, Scaled, Transfer

_MOST_AIMS, _MOST_FRESH_SOLVES = 25, 4
_STILL_OPTIMAL = 2e-4


@dataclass(frozen=True, eq=False)
class Plan:
    times_s: Array
    burns_mps: Array
    """Shaped (burns, 3), in the relative frame's axes."""
    lower_bound_mps: float
    """No burns at the allowed times can do it for less. It ignores size and keep-out limits."""
    residual: float
    """What is left of the wanted change of constants, as a fraction."""
    local: bool
    """Whether a size or keep-out limit shaped it. If so, a better plan may exist."""
    _scaled: Scaled
    _eta: Array
    miss_m: float | None = None
    """For a re-aimed plan, how far the nonlinear model still ends from the goal."""

    @property
    def delta_v_mps(self) -> float:
        return float(norms(self.burns_mps).sum())

    def primer(self, times_s: ArrayLike) -> Array:
        """The primer vector. An optimal plan burns along it, where its length reaches 1."""
        return np.asarray(self._eta @ self._scaled.control(times_s))

    def path(self, times_s: ArrayLike) -> Array:
        """Relative states in the linear model, at an array of times."""
        return self._scaled.transfer.path(self.times_s, self.burns_mps, np.asarray(times_s, float))


def _plan(scaled: Scaled, burns: Burns, eta: Array, local: bool = False) -> Plan:
    residual = float(np.linalg.norm(scaled.residual(scaled.control(burns.times_s), burns.vectors)))
    bound = float(eta @ scaled.change) * scaled.unit_mps
    return Plan(burns.times_s, burns.vectors * scaled.unit_mps, bound, residual, local, scaled, eta)


@dataclass(frozen=True, eq=False)
class Planner:
    transfer: Transfer
    grid: BurnGrid
    limits: Limits

    @classmethod
    def of(cls, transfer: Transfer, start_s: float, limits: Limits) -> "Planner":
        window = (start_s, transfer.end_s)
        grid = BurnGrid.over(
            transfer.modes, window, transfer.time_s, limits.no_burn_s, limits.nodes
        )
        return cls(transfer, grid, limits)

    def linear(self, earlier: Plan | None = None) -> Plan:
        """The optimum in the linear model. An earlier plan makes the search quicker."""
        try:
            scaled = Scaled.of(self.transfer, self.grid.times_s)
        except PlanError as error:
            error.key = (
                "no_burn" if self.limits.no_burn_s else "nodes" if self.limits.nodes else error.key
            )
            raise
        transfer = self.transfer
        speed = transfer.size_m(transfer.state) / transfer.modes.period_s
        if scaled.unit_mps <= 1e-11 * speed:  # already there, to rounding
            nothing = Burns(np.zeros(0), np.zeros((0, 3)))
            if not self._limited(scaled).allows(nothing):
                raise PlanError(
                    "coasting meets the goal, but passes through the sphere", "keep_out"
                )
            return replace(_plan(scaled, nothing, 0.0 * scaled.change), residual=0.0)

        optimum = solve_dual(scaled, self.grid, earlier.times_s if earlier else np.zeros(0))
        burns = tidied(scaled, optimum.control, Burns(optimum.times_s, optimum.burns), self.grid)
        limited = self._limited(scaled)
        if limited.allows(burns):
            return _plan(scaled, burns, optimum.eta)
        before = self._remaining(earlier, scaled) if earlier and earlier.local else None
        return _plan(scaled, limited.solve(burns, before), optimum.eta, local=True)

    def reaimed(
        self, model: Model, reference: Array, tolerance_m: float, earlier: Plan | None = None
    ) -> Plan:
        """A plan that meets the goal in the nonlinear `model`.

        The linear goal is moved by the last miss, again and again. While the dual bound shows that
        the same burns, nudged, are still optimal, they are kept: a fresh solve could jump between
        equally good plans, and never settle.
        """
        goal, aim, plan, solves = self.transfer, self, self.linear(earlier), 0
        for _ in range(_MOST_AIMS):
            samples = np.array([goal.end_s])
            if self.limits.keep_out_m:
                samples = goal.modes.times_between(goal.time_s, goal.end_s, STEP_RAD / 4, 400)
            states = fly(model, reference, goal, Burns(plan.times_s, plan.burns_mps), samples)
            miss_m = goal.size_m(goal.miss(states[-1]))
            intrusion = (self.limits.keep_out_m or 0.0) - norms(states[:-1, :3]).min(initial=np.inf)
            if miss_m <= tolerance_m and intrusion <= 0.0:
                return replace(plan, miss_m=miss_m)
            aim = replace(
                aim, transfer=aim.transfer.shifted(goal.shortfall(goal.end_s, states[-1]))
            )
            if miss_m <= max(tolerance_m, 0.1 * intrusion) and intrusion > 0.0:
                wider = {"keep_out_m": (aim.limits.keep_out_m or 0.0) + 1.5 * intrusion}
                aim = replace(aim, limits=aim.limits.model_copy(update=wider))
            nudged = aim._nudged(plan, insist=solves >= _MOST_FRESH_SOLVES)
            plan, solves = nudged or aim.linear(plan), solves + (nudged is None)
        raise ConvergenceError(
            f"re-aiming through the nonlinear model stalled {miss_m:.3g} m from the goal; "
            "shorten the window, or the distances"
        )

    def _nudged(self, plan: Plan, insist: bool) -> Plan | None:
        scaled = replace(plan._scaled, transfer=self.transfer)
        grid = BurnGrid.fixed(plan.times_s) if plan.local else self.grid
        burns = (
            made_exact(scaled, self._remaining(plan, scaled), grid) if len(plan.times_s) else None
        )
        if burns is None or not self._limited(scaled).allows(burns):
            return None
        nudged = _plan(scaled, burns, plan._eta, plan.local)
        excess = (nudged.delta_v_mps - nudged.lower_bound_mps) - (
            plan.delta_v_mps - plan.lower_bound_mps
        )
        return nudged if insist or excess < _STILL_OPTIMAL * plan.delta_v_mps else None

    def _remaining(self, plan: Plan, scaled: Scaled) -> Burns:
        return Burns(plan.times_s, plan.burns_mps / scaled.unit_mps).where(
            plan.times_s >= self.transfer.time_s
        )

    def _limited(self, scaled: Scaled) -> Constrained:
        radius = self.limits.keep_out_m
        return Constrained(
            scaled, self.grid, self.limits, KeepOut(scaled, radius) if radius else None
        )


def fly(model: Model, reference: Array, transfer: Transfer, burns: Burns, times_s: Array) -> Array:
    """Nonlinear relative states at rising times, after any burn at that time. Burns are in m/s."""
    fleet = Fleet(model, to_ns(transfer.time_s), reference, transfer.state[None])
    pending, states = list(zip(burns.times_s, burns.vectors, strict=True)), []
    for time_s in times_s:
        while pending and to_ns(pending[0][0]) <= to_ns(time_s):
            burn_s, delta_v = pending.pop(0)
            fleet.advance(to_ns(burn_s))
            fleet.kick(delta_v[None] @ fleet.axes(model.frame))
        fleet.advance(to_ns(time_s))
        states.append(fleet.relative[0])
    return np.array(states)


def plan_burns(
    modes: Modes,
    state: ArrayLike,
    window_s: tuple[float, float],
    *,
    to_constants: ArrayLike | Mapping[str, float] | None = None,
    to_state: ArrayLike | None = None,
    time_s: float = 0.0,
    limits: Limits | None = None,
    model: Model | None = None,
    earlier: Plan | None = None,
) -> Plan:
    """The least-delta-v burns from `state` at `time_s` to a goal at the end of the window.

    `to_constants` is six values with NaN for the free ones, or a dict by name with the others
    zero. With `model`, the plan is re-aimed through its nonlinear dynamics. Raises PlanError.
    """
    if (to_constants is None) == (to_state is None):
        raise PlanError("give one of `to_constants` and `to_state`")
    if isinstance(to_constants, Mapping):
        to_constants = modes.vector(dict(to_constants))
    start, goal = (
        np.array(x, dtype=float)
        for x in (state, to_state if to_constants is None else to_constants)
    )
    known = np.isfinite(goal) | (np.isnan(goal) & (to_state is None))
    if (
        start.shape != (6,)
        or goal.shape != (6,)
        or not (np.isfinite(start).all() and known.all())
        or np.isnan(goal).all()
    ):
        raise PlanError(
            "the state and the goal must be six finite numbers, with one constant or more fixed"
        )
    if not max(time_s, window_s[0]) <= window_s[1] < np.inf:
        raise PlanError("must end after it starts, and after `time_s`", "window")
    start_ns, end_ns = map(to_ns, window_s)
    target = Target(modes, start_ns, end_ns, *((goal, None) if to_state is None else (None, goal)))
    world = model or modes.model
    reference = world.reference(time_s) if model else world.start
    transfer = Transfer.to(target, end_ns / NS_PER_S, time_s, start, world, reference)
    planner = Planner.of(transfer, start_ns / NS_PER_S, limits or Limits())
    if model is None:
        return planner.linear(earlier)
    return planner.reaimed(model, reference, aiming_tolerance_m(transfer, target), earlier)


def transfer_size_m(transfer: Transfer, target: Target) -> float:
    """The larger of the start and the goal, and at least a metre."""
    end = (
        target.states_at(transfer.end_s, transfer.state, transfer.time_s)
        if target.state is None
        else target.state
    )
    return max(transfer.size_m(transfer.state), transfer.size_m(end), 1.0)


def aiming_tolerance_m(transfer: Transfer, target: Target) -> float:
    """A ten-millionth of the size, or more where an unstable mode magnifies rounding."""
    growth = float(transfer.modes.growth(transfer.end_s, transfer.time_s).max())
    return transfer_size_m(transfer, target) * max(1e-7, 1e-11 * growth)


def best_two_burns(transfer: Transfer, times_s: Array) -> tuple[float, Array] | None:
    """The cheapest pair among these times: its delta-v and its times. None if no pair works."""
    scaled = Scaled.of(transfer, times_s)
    pairs = np.column_stack(np.triu_indices(len(times_s), 1))
    matrices = np.concatenate([scaled.on_grid[pairs[:, 0]], scaled.on_grid[pairs[:, 1]]], axis=2)
    burns = np.linalg.pinv(matrices, 1e-10) @ scaled.change
    exact = norms((matrices @ burns[..., None])[..., 0] - scaled.change) < 1e-7
    costs = np.where(exact, norms(burns.reshape(-1, 2, 3)).sum(axis=1), np.inf)
    return (
        (float(costs.min() * scaled.unit_mps), times_s[pairs[costs.argmin()]])
        if exact.any()
        else None
    )
