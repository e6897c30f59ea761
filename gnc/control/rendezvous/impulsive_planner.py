"""Burnett and Schaub's impulsive planner, flown closed loop."""

import numpy as np

from gnc.components import Controller
from gnc.control.rendezvous.pilot import Pilot
from gnc.control.rendezvous.routes import Router
from gnc.control.rendezvous.settings import PilotParams, engine_of
from gnc.guidance.targets import TargetSetpoint
from gnc.messages import Command, Estimate
from gnc.planning.trajectory import Departure


class ImpulsivePlanner(Controller):
    """Plans the least-delta-v burns to each goal, flies them, replans, and then keeps station."""

    name = "impulsive-planner"
    setpoints = (TargetSetpoint,)
    pulsed = False
    channels = {"predicted_miss_m": "Predicted miss", "planned_mps": "Delta-v still planned"}

    Params = PilotParams  # type: ignore[assignment]

    def reset(self) -> None:
        context = self.context
        self._models = [context.model.for_rows([row]) for row in range(len(context.spacecraft))]
        self._pilots = [
            Pilot(Router(self.params, vehicle), self.log.bind(spacecraft=name), self.period_s)
            for name, vehicle in zip(context.spacecraft, context.vehicles, strict=True)
        ]

    def step(self, estimate: Estimate, setpoint: TargetSetpoint) -> Command | None:
        now, last_ns = estimate.time_ns, self.context.duration_ns - 1
        due_ns = now + (now == last_ns)  # the run's end has no cycle, so the one before stands in
        delta_v, times = np.zeros((len(self._pilots), 3)), np.full(len(self._pilots), now)
        stepped = False
        for row, (pilot, target) in enumerate(zip(self._pilots, setpoint.targets, strict=True)):
            if target is None or not pilot.is_due(target, due_ns):
                continue
            spread = None if estimate.covariance is None else estimate.covariance[row]
            burn, stepped = pilot.step(target, due_ns, self._departure(estimate, row), spread), True
            if burn is not None:
                delta_v[row] = burn.delta_v_mps
                times[row] = due_ns + (burn.end_ns - burn.start_ns) // 2
        if stepped:
            wake_ns = min(pilot.wake_ns for pilot in self._pilots)
            self.wake_ns = last_ns if wake_ns == last_ns + 1 else max(wake_ns, now + 1)
            self.publish("predicted_miss_m", [pilot.miss_m for pilot in self._pilots])
            self.publish("planned_mps", [pilot.planned_mps for pilot in self._pilots])
        if not delta_v.any():
            return None
        return Command(time_ns=now, frame=estimate.frame, delta_v_mps=delta_v, burn_time_ns=times)

    def _departure(self, estimate: Estimate, row: int) -> Departure:
        mass_kg = None if estimate.mass_kg is None else float(estimate.mass_kg[row])
        engine = engine_of(self.context.vehicles[row], mass_kg)
        state = estimate.reference, estimate.relative[row]
        return Departure(self._models[row], estimate.time_s, *state, engine)
