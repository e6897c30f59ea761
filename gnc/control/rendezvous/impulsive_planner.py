"""Burnett and Schaub's impulsive planner, flown closed loop."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gnc.components import Controller
from gnc.control.rendezvous.constraint_builder import ConstraintBuilder, Knowledge
from gnc.control.rendezvous.itinerary import Itineraries
from gnc.control.rendezvous.problem_builder import ProblemBuilder
from gnc.control.rendezvous.sequencer import ManeuverSequencer
from gnc.control.rendezvous.settings import PlannerParams
from gnc.control.rendezvous.thrust_check import ThrustCheck
from gnc.control.rendezvous.traffic import Intent
from gnc.errors import SetupError
from gnc.events import describe_time
from gnc.guidance.targets import TargetSetpoint
from gnc.hardware import engine_of
from gnc.messages import Command, Estimate
from gnc.numerics.arrays import NS_PER_S, Array
from gnc.planning.engine import Engine
from gnc.planning.preview import PreviewRequest
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure


class ImpulsivePlanner(Controller):
    """Plans the least-delta-v burns to each goal, flies them, replans, and then keeps station."""

    name = "impulsive-planner"
    setpoints = (TargetSetpoint,)
    pulsed = False
    safety_rules = ("keep_out", "separation", "passive_safety", "corridor")
    channels = {"predicted_miss_m": "Predicted miss", "planned_mps": "Delta-v still planned"}

    Params = PlannerParams  # type: ignore[assignment]

    @classmethod
    def preview_plans(cls, request: PreviewRequest) -> Itineraries:
        return Itineraries(request)

    @classmethod
    def is_open_loop(cls, params: PlannerParams) -> bool:
        return not params.replan

    @classmethod
    def certain_cause(cls, params: PlannerParams, verdict: Mapping[str, Any]) -> str | None:
        if verdict["arrived"] and not params.keep_station:
            return "it arrived, and then drifted, since `keep_station` is false"
        if verdict["unit"] != "m":
            return None
        for start_s, end_s in params.no_burn_s if verdict["arrived"] else ():
            recovered_s = end_s + (end_s - start_s)  # it may take as long again to come back
            if verdict["due_s"] < end_s and start_s < verdict["time_s"] < recovered_s:
                since = describe_time(round(start_s))
                return f"it drifted while `no_burn` forbade burns, from {since}"
        for key, value_m in (("deadband", params.deadband_m), ("threshold", params.threshold_m)):
            if value_m and value_m > verdict["tolerance"]:
                return f"the controller's `{key}` is wider than the goal's `tolerance`"
        return None

    @classmethod
    def possible_cause(cls, params: PlannerParams, verdict: Mapping[str, Any]) -> str | None:
        if verdict["arrived"] and params.passive_safety:
            return (
                "the burns that would hold it closely are not passively safe there; move the goal "
                "out, widen its `tolerance`, or make it a natural motion"
            )
        if params.schedule:
            return "its burn `schedule` is too sparse for this `tolerance`; relax one of them"
        return None

    def reset(self) -> None:
        context = self.context
        self._models = [context.model.for_rows([row]) for row in range(len(context.spacecraft))]
        self._sequencers: dict[int, ManeuverSequencer] = {}
        self._fired_s: list[list[float]] = [[] for _ in context.spacecraft]
        self._knowledge = [Knowledge() for _ in context.spacecraft]
        self._thrust_checks = [ThrustCheck(self.period_s) for _ in context.spacecraft]
        self._inherited: list[int] = []
        self._intents: dict[int, Intent | None] = {}
        schedule, sky = self.params.schedule, context.model.dynamics.sky
        if schedule and not schedule.eclipse and not (context.model.sun or sky):
            raise SetupError("there are no eclipses here; remove this", "schedule.eclipse")

    def resume(self, estimate: Estimate) -> None:
        """A burn in progress is finished first. A plan is kept unless its goal or a key changes."""
        self.restart()
        if (before := self.predecessor) is None:
            return
        for row, old in enumerate(self.rows_in(before)):
            self._fired_s[row], self._knowledge[row] = before._fired_s[old], before._knowledge[old]
            self._thrust_checks[row] = before._thrust_checks[old]
            self._intents[row] = before._intents.get(old)
            if old in before._sequencers:
                self._sequencers[row] = before._sequencers[old]
        self._inherited = list(self._sequencers) if before.params == self.params else []

    def _keep_inherited_plans(self, setpoint: TargetSetpoint) -> None:
        """Guidance has been built again too, so a goal that is unchanged has a new target."""
        while self._inherited:
            row = self._inherited.pop()
            sequencer, new = self._sequencers[row], setpoint.targets[row]
            if new and (new.goal, new.end_ns) == (sequencer.target.goal, sequencer.target.end_ns):
                sequencer.continue_with(new, partial(self._traffic, row))

    def step(self, estimate: Estimate, setpoint: TargetSetpoint) -> Command | None:
        now, last_ns, count = estimate.time_ns, self.context.duration_ns - 1, len(self._models)
        due_ns = now + (now == last_ns)  # the run's end has no cycle, so the one before stands in
        self._keep_inherited_plans(setpoint)
        goals = ((row, target) for row, target in enumerate(setpoint.targets) if target)
        for row in [row for row in self._sequencers if setpoint.targets[row] is None]:
            del self._sequencers[row]  # its goal has lapsed
        due = [(row, target) for row, target in goals if self._is_due(row, target, due_ns)]
        if not due:
            return None
        if self.params.separation_m:
            self._note_the_undecided(estimate, setpoint)
        delta_v, times = np.zeros((count, 3)), np.full(count, due_ns)
        for row, target in due:
            delta_v[row], times[row] = self._fly(row, target, estimate, due_ns)
        wake_ns = min(sequencer.wake_ns for sequencer in self._sequencers.values())
        self.wake_ns = last_ns if wake_ns == last_ns + 1 else max(wake_ns, now + 1)
        sequencers = [self._sequencers.get(row) for row in range(count)]
        self.publish("predicted_miss_m", [each.miss_m if each else np.nan for each in sequencers])
        self.publish("planned_mps", [each.planned_mps if each else 0.0 for each in sequencers])
        if not delta_v.any():
            return None
        for row in np.flatnonzero(delta_v.any(axis=1)).tolist():
            self._fired_s[row].append(due_ns / NS_PER_S)
        return Command(time_ns=now, frame=estimate.frame, delta_v_mps=delta_v, burn_time_ns=times)

    def _note_the_undecided(self, estimate: Estimate, setpoint: TargetSetpoint) -> None:
        for row, target in enumerate(setpoint.targets):
            if row not in self._sequencers or self._sequencers[row].target is not target:
                self._intents[row] = Intent.undecided(self._departure(estimate, row), target)

    def _traffic(self, own: int) -> dict[str, Intent]:
        names = self.context.spacecraft
        return {names[row]: each for row, each in self._intents.items() if each and row != own}

    def _is_due(self, row: int, target: Target, now_ns: int) -> bool:
        sequencer = self._sequencers.get(row)
        return sequencer is None or sequencer.target is not target or sequencer.is_due(now_ns)

    def _fly(self, row: int, target: Target, estimate: Estimate, now_ns: int) -> tuple[Array, int]:
        """The delta-v that starts now, and the time of its middle.

        Impulses at one instant are added up, as where one goal's last meets the next one's first.
        """
        here, total = self._departure(estimate, row), np.zeros(3)
        spread = None if estimate.covariance is None else estimate.covariance[row]
        while True:
            sequencer = self._sequencers.get(row)
            if sequencer is None or (
                sequencer.target is not target and not sequencer.is_burning(now_ns)
            ):
                vehicle = self.context.vehicles[row]
                known = self._knowledge[row], partial(self._traffic, row)
                constraint_builder = ConstraintBuilder(self.params, vehicle, *known)
                problems = ProblemBuilder.towards(
                    target, here, constraint_builder, self._fired_s[row]
                )
                log = self.log.bind(spacecraft=self.context.spacecraft[row])
                free_ns = (
                    sequencer.busy_until_ns
                    if sequencer and sequencer.busy_until_ns > now_ns + 1
                    else now_ns
                )
                sequencer = self._sequencers[row] = ManeuverSequencer(
                    problems, target, log, self.period_s, free_ns, self._thrust_checks[row]
                )
            burn = sequencer.step(now_ns, here, spread) if sequencer.is_due(now_ns) else None
            self._intents[row] = sequencer.intent or self._intents.get(row)
            if burn is None:
                if sequencer.target is target:
                    return total, now_ns
            elif burn.end_ns > burn.start_ns:
                return total + burn.delta_v_mps, now_ns + (burn.end_ns - burn.start_ns) // 2
            else:
                total = total + burn.delta_v_mps
                here = replace(
                    here, relative=here.relative + np.append(np.zeros(3), burn.delta_v_mps)
                )

    @cached_property
    def _engines(self) -> list[Engine]:
        return [engine_of(vehicle) for vehicle in self.context.vehicles]

    def _departure(self, estimate: Estimate, row: int) -> Departure:
        mass_kg = None if estimate.mass_kg is None else float(estimate.mass_kg[row])
        fresh = mass_kg is None
        engine = self._engines[row] if fresh else engine_of(self.context.vehicles[row], mass_kg)
        state = estimate.reference, estimate.relative[row]
        return Departure(self._models[row], estimate.time_s, *state, engine)
