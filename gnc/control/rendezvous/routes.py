"""Makes one spacecraft's plans. The controller flies them, and `gnc plan` shows them."""

from dataclasses import dataclass, replace

import numpy as np

from gnc.control.rendezvous.settings import PilotParams, clearance_m
from gnc.hardware import Vehicle
from gnc.numerics.arrays import NS_PER_S, norms
from gnc.planning.aiming import Aim
from gnc.planning.keep_out import KeepOut
from gnc.planning.limits import Limits
from gnc.planning.modal import modal_transfer
from gnc.planning.plan import Plan
from gnc.planning.planner import Planner
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure
from gnc.planning.transfer import Burns, Transfer


@dataclass(frozen=True, eq=False)
class Router:
    params: PilotParams
    vehicle: Vehicle

    def first(self, here: Departure, target: Target) -> Plan:
        end_s = target.end_ns / NS_PER_S
        if self.params.reaim:
            return Aim(here, target, end_s, self._limits(here, target)).plan()
        return self._linear(here, target, 0.0).solve()

    def corrected(
        self, here: Departure, target: Target, plan: Plan, left: Burns, worth_mps: float
    ) -> Plan:
        if self.params.reaim:
            limits = self._limits(here, target, forgiving=True)
            return Aim(here, target, plan._transfer.end_s, limits, worth_mps).corrected(plan, left)
        return self._linear(here, target, worth_mps).solve(left)

    def keeping(self, here: Departure, target: Target, end_s: float, worth_mps: float) -> Plan:
        limits = self._limits(here, target, forgiving=True).model_copy(update={"nodes": None})
        return Aim(here, target, end_s, limits, worth_mps).plan()

    def intrudes(self, transfer: Transfer, target: Target, left: Burns) -> bool:
        """Whether the next orbit of the path has used up half of its margin from the sphere."""
        if not (radius_m := self.params.keep_out_m):
            return False
        # It is summed from the start alone, since these burns no longer quite meet the goal.
        end_s = min(transfer.end_s, transfer.time_s + transfer.basis.period_s)
        ahead = replace(transfer, end_s=end_s, growth=np.zeros(6))
        survey = KeepOut(ahead, radius_m).survey(left.where(left.times_s <= end_s))
        widened_m = self._widened_m(survey.ranges_m[0], target.distance_m)
        least_m = min(survey.ranges_m[0], (radius_m + widened_m) / 2) * (1.0 - 1e-6)
        return bool(survey.closest_m.min() < least_m)

    def _widened_m(self, start_m: float, goal_m: float) -> float:
        """The sphere, with as much of its margin as the start and the goal leave room for."""
        radius_m = self.params.keep_out_m or 0.0
        room_m = (radius_m + min(start_m, goal_m)) / 2
        return max(radius_m, min(clearance_m(self.params, self.vehicle), room_m))

    def _linear(self, here: Departure, target: Target, worth_mps: float) -> Planner:
        start_s, end_s = target.start_ns / NS_PER_S, target.end_ns / NS_PER_S
        transfer = modal_transfer(
            target, end_s, here.time_s, here.relative, here.model, here.reference
        )
        limits = self._limits(here, target, forgiving=bool(worth_mps))
        return Planner(transfer, start_s, limits, here.engine, worth_mps)

    def _limits(self, here: Departure, target: Target, forgiving: bool = False) -> Limits:
        """If `forgiving`, one that has strayed into the sphere is only kept from going deeper."""
        if not self.params.keep_out_m:
            return self.params
        start_m, end_s = float(norms(here.relative[:3])), target.end_ns / NS_PER_S
        goal_m = float(norms(target.states_at(end_s, here.relative, here.time_s)[:3]))
        widened_m = self._widened_m(start_m, goal_m)
        if forgiving:
            widened_m = max(1e-9, min(widened_m, 0.999 * start_m))
        return self.params.model_copy(update={"keep_out_m": widened_m})
