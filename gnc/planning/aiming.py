"""Plans that meet their goal in the nonlinear model.

The motion is linearized about a first guess, the SOCP is solved, its burns are flown, and the
motion is linearized again about that flight, until it arrives.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from gnc.errors import ConvergenceError
from gnc.numerics.arrays import NS_PER_S, Array
from gnc.planning.constraints.path_constraints import NO_CONSTRAINTS, PathConstraints
from gnc.planning.limits import Limits
from gnc.planning.linearization import linearized
from gnc.planning.plan import Plan
from gnc.planning.planner import Planner
from gnc.planning.shooting import Shooting
from gnc.planning.trajectory import Trajectory
from gnc.planning.transfer import Burns, PlanError, Transfer

_MOST_FLIGHTS, _MOST_FRESH_STARTS = 40, 3
_STILL_OPTIMAL, _GOOD_ENOUGH, _NEARLY_LINEAR = 2e-4, 3e-3, 1e-2  # of the cost


@dataclass(frozen=True, eq=False)
class Aim(Shooting):
    limits: Limits
    worth_mps: float = 0.0
    """A burn that saves less than this is left out."""
    slots_s: Array | None = None
    weakest: float = 0.0
    """Of its transfers. With it, the plan ends only near the goal."""
    constraints: PathConstraints = NO_CONSTRAINTS

    def plan(self) -> Plan:
        """The cheapest found. Raises PlanError, or ConvergenceError."""
        plans, failures = list[Plan](), list[Exception]()
        for guess, laps, last_resort in self.first_guesses():
            if plans and last_resort:
                break
            try:
                path = guess()
                first = self._planner(linearized(path, self.target, laps)[0]).solve()
                plan = self._arriving(first, laps, _MOST_FRESH_STARTS)
            except (PlanError, ConvergenceError) as error:
                failures.append(error)
                continue
            gap = abs(plan.lower_bound_mps - first.lower_bound_mps)
            linear = 0 in path.gaps and gap <= _NEARLY_LINEAR * first.lower_bound_mps
            plans.append(plan if linear else replace(plan, lower_bound_mps=0.0))
        if not plans:
            raise next((each for each in failures if isinstance(each, PlanError)), failures[0])
        return min(plans, key=lambda each: each.delta_v_mps)

    def corrected(self, earlier: Plan, left: Burns) -> Plan:
        """The burns that are `left` of an earlier plan, adjusted; or new ones, if worth it."""
        departure = self.departure
        transfer = earlier._transfer.restarted(departure.time_s, departure.relative)
        plan = self._arriving(self._better(self._planner(transfer), left, earlier), None, 0)
        return plan if earlier.lower_bound_mps else replace(plan, lower_bound_mps=0.0)

    @cached_property
    def _tolerance_m(self) -> float:
        return max(1e-7, min(1e-7 * self.size_m, 1e-3 * self.target.tolerance_m))

    def _planner(self, transfer: Transfer) -> Planner:
        start_s = self.target.start_ns / NS_PER_S
        return Planner(
            replace(transfer, weakest=self.weakest),
            start_s,
            self.limits,
            self.departure.engine,
            self.worth_mps,
            self.slots_s,
            self.constraints,
        )

    def _arriving(self, plan: Plan, laps: int | None, fresh_starts: int) -> Plan:
        """Newton's method, with a new solve at the end to see whether its burns are still best."""
        best: Plan | None = None
        solved = plan
        last_m, nearest, slow, near = math.inf, math.inf, 0, 0.3 if self.weakest else 0.02
        for _ in range(_MOST_FLIGHTS):
            solved = plan if plan._eta.any() else solved
            flown = self.step(plan._transfer, plan._burns, laps, last_m)
            planner, burns = self._planner(flown.transfer), flown.path.burns
            far = flown.miss_m > 1e-3 * self.size_m
            # Where it stops gaining, rounding has the last word.
            slow = slow + 1 if flown.miss_m > 0.5 * last_m else 0
            floor_m = max(self._tolerance_m, (slow > 0) * near * self.target.tolerance_m)
            if flown.miss_m <= floor_m and planner.clears(burns):
                proven = not plan.local and self._proven(planner, burns, solved, _STILL_OPTIMAL)
                optimum = proven or planner.optimum(burns.times_s)
                self._refuse_an_impact(flown.path)
                arrived = Plan._of(
                    optimum._scaled, burns, optimum._eta, plan._engine, plan._limited
                )
                if best is None or arrived.delta_v_mps < best.delta_v_mps:
                    best = replace(arrived, miss_m=flown.miss_m)
                fresh = fresh_starts and not proven and self._improved(planner, arrived, optimum)
                if not fresh:
                    return best
                plan, fresh_starts, last_m = fresh, fresh_starts - 1, math.inf
                continue
            if slow > 8 or (slow > 2 and flown.miss_m <= floor_m):  # or it arrives, but never clear
                break
            laps = laps if far else None
            last_m, nearest = flown.miss_m, min(nearest, flown.miss_m)
            try:
                plan = self._following(planner, burns, plan, far)
            except PlanError:
                if best is None:
                    raise
                break
        if best is None and nearest <= self._tolerance_m:
            raise ConvergenceError(
                "in the nonlinear model, no burns were found that both arrive and keep to the "
                "rules on the path; widen the window, or ease a rule"
            )
        if best is None:
            raise ConvergenceError(
                f"re-aiming through the nonlinear model stalled {nearest:.3g} m from the goal; "
                "change the window, or go there in several goals"
            )
        return best

    def _following(self, planner: Planner, burns: Burns, plan: Plan, far: bool) -> Plan:
        """Fresh solves could jump between equally good plans and never settle, so the same burns
        are kept while they stay good."""
        if far and not plan.local:
            return self._better(planner, burns, plan)
        nudged = planner.nudged(burns, plan)
        if nudged and nudged.delta_v_mps <= (1.2 if plan.local else 1.02) * burns.cost:
            return nudged
        return self._better(planner, burns, plan)

    def _better(self, planner: Planner, burns: Burns, plan: Plan) -> Plan:
        nudged = planner.nudged(burns, plan)
        if nudged and plan.local and nudged.delta_v_mps <= burns.cost + 3 * self.worth_mps:
            return nudged
        if plan.local:
            planner = replace(planner, constraints=self.constraints.settled())
        elif nudged and (good := self._proven(planner, nudged._burns, plan, _GOOD_ENOUGH)):
            return good
        try:
            fresh = planner.solve(burns)
        except PlanError:
            if nudged is None:
                raise
            return nudged
        if nudged is None:
            return fresh
        extra = max(0, len(fresh.times_s) - len(nudged.times_s)) + 1
        allowed = fresh.delta_v_mps * (1.0 + _GOOD_ENOUGH) + extra * self.worth_mps
        return nudged if nudged.delta_v_mps <= allowed else fresh

    def _proven(self, planner: Planner, burns: Burns, like: Plan, gain: float) -> Plan | None:
        """Those burns, if a bound shows that no new solve could save enough to be worth flying."""
        if not (self.worth_mps and like._eta.any()):
            return None
        try:
            plan = planner.bounded(burns, like)
        except PlanError:
            return None
        enough_mps = plan.delta_v_mps * (1.0 - gain) - self.worth_mps
        return plan if enough_mps <= plan.lower_bound_mps else None

    def _improved(self, planner: Planner, arrived: Plan, optimum: Plan) -> Plan | None:
        """A plan that promises to be cheaper than the one that has arrived."""
        gain = _GOOD_ENOUGH if arrived.durations_s.any() else _STILL_OPTIMAL
        enough = arrived.delta_v_mps * (1.0 - gain) - self.worth_mps
        if arrived.local or optimum.delta_v_mps >= enough:
            return None
        try:
            fresh = planner.solve(arrived._burns, optimum)
        except PlanError:
            return None
        return fresh if fresh.delta_v_mps < enough else None

    @staticmethod
    def _refuse_an_impact(path: Trajectory) -> None:
        dynamics = path.model.dynamics
        closest = dynamics.distances(path.absolute, path.times_s).min(axis=0)
        for body, distance_m in zip(dynamics.bodies, closest, strict=True):
            if distance_m < body.radius_m:
                raise PlanError(
                    f"the cheapest path passes {(body.radius_m - distance_m) / 1e3:.3g} km below "
                    f"the surface of {body.name}; widen the window",
                    "window",
                )
