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

    def intrudes(self, transfer: Transfer, left: Burns) -> bool:
        """Whether the path ahead has used up half of its margin from the sphere."""
        radius_m = self.params.keep_out_m
        if not radius_m:
            return False
        # Summed from the start alone, since these burns no longer quite meet the goal.
        drifting = replace(transfer, growth=np.zeros(6))
        survey = KeepOut(drifting, radius_m).survey(left)
        soon = survey.passes_s < transfer.time_s + transfer.basis.period_s
        soon &= survey.passes_s > transfer.time_s
        ends_m = min(
            survey.ranges_m[0], survey.ranges_m[-1], clearance_m(self.params, self.vehicle)
        )
        return bool(
            (survey.closest_m[soon] < min(ends_m, (radius_m + ends_m) / 2) * (1 - 1e-6)).any()
        )

    def _linear(self, here: Departure, target: Target, worth_mps: float) -> Planner:
        start_s, end_s = target.start_ns / NS_PER_S, target.end_ns / NS_PER_S
        transfer = modal_transfer(
            target, end_s, here.time_s, here.relative, here.model, here.reference
        )
        limits = self._limits(here, target, forgiving=bool(worth_mps))
        return Planner(transfer, start_s, limits, here.engine, worth_mps)

    def _limits(self, here: Departure, target: Target, forgiving: bool = False) -> Limits:
        """The sphere has as much of its margin as the start and the goal leave room for.

        If `forgiving`, a spacecraft that has strayed inside it is only kept from going deeper.
        """
        if not (radius_m := self.params.keep_out_m):
            return self.params
        start_m, end_s = float(norms(here.relative[:3])), target.end_ns / NS_PER_S
        goal_m = float(norms(target.states_at(end_s, here.relative, here.time_s)[:3]))
        room_m = (radius_m + min(start_m, goal_m)) / 2
        widened_m = max(radius_m, min(clearance_m(self.params, self.vehicle), room_m))
        if forgiving:
            widened_m = max(1e-9, min(widened_m, 0.999 * start_m))
        return self.params.model_copy(update={"keep_out_m": widened_m})
