"""Holds any relative setpoint closely, with thrust that is held over each period."""

from dataclasses import replace

import numpy as np
from pydantic import Field

import gnc.params
from gnc.components import Controller
from gnc.control.rendezvous.impulsive_planner import ImpulsivePlanner
from gnc.control.rendezvous.settings import PlannerParams
from gnc.control.rendezvous.tracking_law import TrackingLaw
from gnc.errors import SetupError
from gnc.guidance.targets import TargetSetpoint
from gnc.messages import Command, Estimate, RelativeSetpoint
from gnc.navigation.merging import merged
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Integers, Mask, norms, to_ns
from gnc.planning.target import Target
from gnc.quantities import Size, Span

_RESPONSE_PERIODS, _LEAST_RESPONSE_PERIODS = 10.0, 4.0
_SETTLING, _MOST_SETTLING = 5.0, 0.2  # responses before a deadline; and of the way's time
_COARSE_RAD = 0.5  # of the orbit's motion, in one period


class Tracking(Controller):
    """Holds any relative setpoint with known forces fed forward, and gets there by the planner."""

    name = "tracking"
    safety_rules = ("keep_out",)
    channels = {
        "acceleration_mps2": "Thrust acceleration",
        "disturbance_mps2": "Estimated unmodelled acceleration",
    }

    class Params(gnc.params.Params):
        response_s: Span | None = None
        """The time in which an error decays by e; ten periods if left out."""
        keep_out_m: Size | None = Field(default=None, gt=0)
        """The radius of a sphere about the reference to stay out of on the way to a goal."""

    def reset(self) -> None:
        context, count = self.context, len(self.context.spacecraft)
        context.model.origin.require("it needs a [reference] to hold its place from", "reference")
        self._response_s = self.params.response_s or _RESPONSE_PERIODS * self.period_s
        if self._response_s < _LEAST_RESPONSE_PERIODS * self.period_s:
            raise SetupError(f"must be {_LEAST_RESPONSE_PERIODS:g} periods or more", "response")
        self._law = TrackingLaw(context, self._response_s)
        settings = PlannerParams(keep_out_m=self.params.keep_out_m, keep_station=False)
        self._planner = ImpulsivePlanner(settings, context, self.period_ns, self.log)
        self._planner.restart()
        self._approaches: dict[Target, Target] = {}
        self._holding, self._paid_until_ns = np.zeros(count, dtype=bool), 0

    def resume(self, estimate: Estimate) -> None:
        self.restart()
        if (before := self.predecessor) is not None:
            rows = self.rows_in(before)
            self._holding, self._paid_until_ns = before._holding[rows], before._paid_until_ns
            self._law.disturbance_mps2 = before._law.disturbance_mps2[rows]
            self._planner.predecessor = before._planner
            self._planner.start_in_flight(estimate)

    def check(self, setpoint: RelativeSetpoint) -> None:
        model = self.context.model
        times_s = model.origin.survey_times_s()
        slowest = float(np.median(model.dynamics.local_rates(model.reference(times_s), times_s)))
        if slowest * self.period_s > _COARSE_RAD:
            message = (
                f"is too long to track here; shorten it to {_COARSE_RAD / slowest:.3g} s or less"
            )
            raise SetupError(message, "flight.period")

    def step(self, estimate: Estimate, setpoint: RelativeSetpoint) -> Command | None:
        now, rows = estimate.time_ns, np.arange(len(self._holding))
        holding, end_ns = np.ones(len(rows), dtype=bool), self.next_tick_ns(now)
        self.wake_ns, planned = NEVER_NS, None
        if isinstance(setpoint, TargetSetpoint):
            holding, planned, change_ns = self._approach(estimate, setpoint)
            end_ns = min(end_ns, change_ns)
        held = None
        if now >= self._paid_until_ns:
            self._holding, end_ns = holding, min(end_ns, self.context.duration_ns)
            thrust = self._law.thrust(estimate, setpoint, holding, end_ns)
            self.publish("acceleration_mps2", np.where(holding, norms(thrust), np.nan))
            self.publish(
                "disturbance_mps2", np.where(holding, norms(self._law.disturbance_mps2), np.nan)
            )
            if holding.any():
                span_s, self._paid_until_ns = (end_ns - now) / NS_PER_S, end_ns
                held = Command.pulse(estimate, thrust * span_s, span_s)
        if self._paid_until_ns > now and self._paid_until_ns % self.period_ns:
            self.wake_ns = min(self.wake_ns, self._paid_until_ns)
        return (
            held
            if planned is None
            else merged(self.context.model, estimate, [(rows, held), (rows, planned)])
        )

    def _approach(
        self, estimate: Estimate, setpoint: TargetSetpoint
    ) -> tuple[Mask, Command | None, int]:
        """Who is there, the burns of those on their way, and when either next changes."""
        now, ways, changes_ns = estimate.time_ns, list[Target | None](), [NEVER_NS]
        changes_ns += [goal.start_ns for goal in self.context.goals if goal.start_ns > now]
        holding = np.zeros(len(setpoint.targets), dtype=bool)
        for row, target in enumerate(setpoint.targets):
            way = None if target is None else self._way_to(target)
            on_the_way = way is not None and way.start_ns < way.end_ns and now <= way.end_ns
            ways.append(way if on_the_way else None)
            if way is not None:
                holding[row] = not on_the_way
                changes_ns.append(way.end_ns + 1 if on_the_way else way.until_ns)
        self.wake_ns = change_ns = min(changes_ns)
        if not any(ways):
            return holding, None, change_ns
        command = self._planner.step(estimate, setpoint.model_copy(update={"targets": tuple(ways)}))
        if self._planner.wake_ns > now:
            self.wake_ns = min(change_ns, self._planner.wake_ns)
        return holding, command, change_ns

    def _way_to(self, target: Target) -> Target:
        """It arrives early, and only nearly, which leaves the rest to feedback."""
        if target not in self._approaches:
            window_ns = target.end_ns - target.start_ns
            early_ns = min(to_ns(_SETTLING * self._response_s), round(_MOST_SETTLING * window_ns))
            # A state that moves is defined by when it is due, so it cannot be met early.
            early_ns *= target.state is None or target.held
            tolerance_m = max(target.tolerance_m, 1e-3 * target.distance_m)
            self._approaches[target] = replace(
                target, end_ns=target.end_ns - early_ns, tolerance_m=tolerance_m
            )
        return self._approaches[target]

    def pulse_ends_ns(self, time_ns: int) -> Integers:
        return np.where(self._holding, max(self._paid_until_ns, time_ns + 1), NEVER_NS)
