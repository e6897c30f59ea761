"""Planning from Python, with no scenario."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.model import Model
from gnc.astro.modes import Modes
from gnc.numerics.arrays import NS_PER_S, Array, norms, to_ns
from gnc.planning.aiming import Aim
from gnc.planning.constraints.corridor_entry import Approach
from gnc.planning.constraints.dispersion import Dispersion
from gnc.planning.limits import Limits
from gnc.planning.modal import modal_transfer
from gnc.planning.plan import Plan
from gnc.planning.planner import Planner
from gnc.planning.scaled import Scaled
from gnc.planning.target import Target, default_tolerance_m
from gnc.planning.trajectory import Departure
from gnc.planning.transfer import NO_BURNS, Burns, PlanError, Transfer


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
    tolerance_m = default_tolerance_m(target.distance_m, float(norms(start[:3])))
    target, end_s, limits = (
        replace(target, tolerance_m=tolerance_m),
        end_ns / NS_PER_S,
        limits or Limits(),
    )
    flown = model or modes.model
    here = Departure(flown, time_s, flown.reference(time_s), start)
    constraints = Approach(here, target, end_s, limits, Dispersion()).constraints()
    if model is not None:
        return Aim(here, target, end_s, limits, constraints=constraints).plan()
    transfer = modal_transfer(target, end_s, time_s, start, modes.model, modes.model.start)
    left = (
        Burns(earlier.times_s, earlier.burns_mps).where(earlier.times_s >= time_s)
        if earlier
        else NO_BURNS
    )
    return Planner(transfer, start_ns / NS_PER_S, limits, constraints=constraints).solve(left)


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
