"""Makes one spacecraft's plans. The controller flies them, and `gnc plan` shows them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gnc.control.rendezvous.burn_windows import DAY_S, BurnWindows
from gnc.control.rendezvous.constraint_builder import ConstraintBuilder
from gnc.control.rendezvous.settings import PlannerParams, Schedule
from gnc.errors import ConvergenceError
from gnc.numerics.arrays import NS_PER_S, Array, norms
from gnc.planning.aiming import Aim
from gnc.planning.constraints.path_constraints import PathConstraints
from gnc.planning.limits import Limits
from gnc.planning.linearization import linearized
from gnc.planning.modal import modal_transfer
from gnc.planning.plan import Plan
from gnc.planning.planner import Planner
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure, Trajectory
from gnc.planning.transfer import Burns, PlanError

_MOST_RESCHEDULING = 8
_BARELY = 5e-3
_SHADE_S = 2.0  # an eclipse's ban is a little wider than its shadow


@dataclass(frozen=True, eq=False)
class ProblemBuilder:
    """Poses each planning problem under a spacecraft's limits and schedule, and solves it."""

    params: PlannerParams
    constraint_builder: ConstraintBuilder
    windows: BurnWindows

    @classmethod
    def towards(
        cls,
        target: Target,
        here: Departure,
        constraint_builder: ConstraintBuilder,
        fired_s: list[float],
    ) -> "ProblemBuilder":
        """With the goal's own clearance, as far as the start leaves room, unless one is set."""
        params = constraint_builder.params
        clear_m = min(target.clearance_m, float(norms(here.relative[:3])) / 2)
        if not params.keep_out_m and clear_m > 1e-2 * target.clearance_m:
            params = params.model_copy(update={"keep_out_m": clear_m})
        windows = BurnWindows(params.schedule or Schedule(), fired_s)
        return cls(params, replace(constraint_builder, params=params), windows)

    def first(self, here: Departure, target: Target) -> Plan:
        end_s = target.end_ns / NS_PER_S

        def plan(limits: Limits, slots_s: Array | None, constraints: PathConstraints) -> Plan:
            aim = Aim(here, target, end_s, limits, 0.0, slots_s, constraints=constraints)
            return _aimed(aim, Aim.plan) if self.params.reaim else _linear(aim).solve()

        return self._afresh(here, target, end_s, self.params, plan)

    def _afresh(
        self,
        here: Departure,
        target: Target,
        end_s: float,
        limits: Limits,
        make: Callable[..., Plan],
    ) -> Plan:
        """A corridor that begins too near the sphere to be entered safely is lengthened."""
        while True:
            constraints = self.constraint_builder.for_plan(
                here, target, end_s, True, forgiving=here.time_s > 0
            )
            try:
                return self._scheduled(here, end_s, limits, partial(make, constraints=constraints))
            except PlanError as error:
                blocked = error.key in ("passive_safety", "corridor")
                if not (blocked and self.constraint_builder.make_room(here, target, end_s)):
                    raise

    def corrected(
        self, here: Departure, target: Target, plan: Plan, left: Burns, worth_mps: float
    ) -> Plan:
        end_s = plan._transfer.end_s
        constraints = self.constraint_builder.for_plan(
            here, target, end_s, afresh=False, forgiving=True
        ).settled()

        def better(limits: Limits, slots_s: Array | None) -> Plan:
            aim = Aim(here, target, end_s, limits, worth_mps, slots_s, constraints=constraints)
            if self.params.reaim:
                return _aimed(aim, lambda aim: aim.corrected(plan, left))
            return _linear(aim).solve(left)

        return self._scheduled(here, end_s, self.params, better)

    def keeping(self, here: Departure, target: Target, end_s: float, worth_mps: float) -> Plan:
        def plan(limits: Limits, slots_s: Array | None, constraints: PathConstraints) -> Plan:
            return Aim(
                here, target, end_s, limits, worth_mps, slots_s, constraints=constraints
            ).plan()

        return self._afresh(here, target, end_s, self._keeping_limits, plan)

    def trimming(
        self, coast: Trajectory, target: Target, window_s: tuple[float, float], worth_mps: float
    ) -> Plan:
        """Small burns within that window, for which the motion about the coast is linear."""
        here, transfer = coast.departure, linearized(coast, target)[0]
        limits, after = self._keeping_limits, (window_s[1], transfer.end_s + 1.0)
        constraints = self.constraint_builder.for_plan(
            here, target, transfer.end_s, afresh=True, forgiving=True
        )

        def plan(limits: Limits, slots_s: Array | None) -> Plan:
            given = here.engine, worth_mps, slots_s, constraints
            return Planner(transfer, window_s[0], limits, *given).solve()

        bans = (*limits.no_burn_s, *[after] * int(window_s[1] < transfer.end_s))
        return self._scheduled(
            here, window_s[1], limits.model_copy(update={"no_burn_s": bans}), plan
        )

    def _scheduled(
        self,
        here: Departure,
        end_s: float,
        limits: Limits,
        make: Callable[[Limits, Array | None], Plan],
    ) -> Plan:
        """Plans again, with fewer times allowed, until its burns fit the schedule."""
        if self.params.schedule is None:
            return make(limits, None)
        windows, narrowed = self.windows, set[float]()
        bans, slots_s = (
            [*limits.no_burn_s, *windows.bans(here, end_s)],
            windows.slots_s(here, end_s),
        )
        for _ in range(_MOST_RESCHEDULING):
            try:
                plan = make(limits.model_copy(update={"no_burn_s": tuple(bans)}), slots_s)
            except PlanError as error:
                if error.key == "no_burn" and not self.params.no_burn_s:
                    raise PlanError(
                        str(error).replace("no_burn", "schedule"),
                        "schedule",
                        singular=error.singular,
                    ) from None
                raise
            halves_s = plan.durations_s / 2
            dark = [
                (start_s, stop_s)
                for start_s, stop_s in windows.eclipses(here, end_s, partial(_absolute, here, plan))
                if (
                    (start_s + _SHADE_S < plan.times_s + halves_s)
                    & (plan.times_s - halves_s < stop_s - _SHADE_S)
                ).any()
            ]
            kept_s, crowded = windows.crowding(plan)
            if not dark and not crowded:
                return plan
            bans += dark
            if slots_s is not None or narrowed & set(crowded):
                slots_s = kept_s if crowded else slots_s
                continue
            narrowed.update(crowded)
            room_s = max(4.0 * halves_s.max(), 0.01 * here.model.period_s)
            for day in crowded:  # all of it but the moments round its largest burns
                own_s = kept_s[kept_s // DAY_S == day]
                stops_s = np.append(own_s - room_s, (day + 1) * DAY_S + 2 * room_s)
                starts_s = np.append(day * DAY_S - 1.0, own_s + room_s)
                bans += [
                    (a, b)
                    for a, b in zip(starts_s.tolist(), stops_s.tolist(), strict=True)
                    if a < b
                ]
        raise PlanError(
            "no plan was found that fits it; widen the window, or allow more", "schedule"
        )

    @property
    def _keeping_limits(self) -> Limits:
        return self.params.model_copy(update={"nodes": None})


def _linear(aim: Aim) -> Planner:
    here, target = aim.departure, aim.target
    state = here.time_s, here.relative, here.model, here.reference
    transfer, start_s = modal_transfer(target, aim.end_s, *state), target.start_ns / NS_PER_S
    return Planner(
        transfer, start_s, aim.limits, here.engine, aim.worth_mps, aim.slots_s, aim.constraints
    )


def _aimed(aim: Aim, make: Callable[[Aim], Plan]) -> Plan:
    """Burns at a few set times can barely move some motions, so those are left if they may be."""
    if aim.slots_s is not None:
        with suppress(PlanError, ConvergenceError):
            return make(replace(aim, weakest=_BARELY))
    return make(aim)


def _absolute(here: Departure, plan: Plan, times_s: Array) -> Array:
    references = here.model.reference(times_s, here.reference, here.time_s)
    maps = here.model.relative_map(references, times_s)
    return np.asarray(references + np.linalg.solve(maps, plan.path(times_s)[..., None])[..., 0])
