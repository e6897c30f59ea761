"""Burnett and Schaub's impulsive planner, flown closed loop."""

import math

import numpy as np

from gnc.components import Controller
from gnc.control.rendezvous.pilot import Pilot, PilotParams
from gnc.guidance.targets import TargetSetpoint
from gnc.messages import Command, Estimate
from gnc.numerics.arrays import NEVER_NS, Array, to_ns


class ImpulsivePlanner(Controller):
    """Plans the least-delta-v burns to each goal, flies them, replans, and then keeps station."""

    name = "impulsive-planner"
    setpoints = (TargetSetpoint,)
    pulsed = False
    channels = {"predicted_miss_m": "Predicted miss", "planned_mps": "Delta-v still planned"}

    Params = PilotParams  # type: ignore[assignment]

    def reset(self) -> None:
        self._pilots = [
            Pilot(
                self.params,
                self.context.model.for_rows([row]),
                self.log.bind(spacecraft=name),
                4 * self.period_s,
            )
            for row, name in enumerate(self.context.spacecraft)
        ]
        self._busy_until_ns = [-1] * len(self._pilots)

    def step(self, estimate: Estimate, setpoint: TargetSetpoint) -> Command | None:
        now = estimate.time_ns
        # A burn is commanded in the last cycle before it, and the run's end has no cycle.
        tick_ns, end_ns = self.next_tick_ns(now), self.context.duration_ns
        last_ns = end_ns if tick_ns >= end_ns else tick_ns - 1
        delta_v, times = np.zeros((len(self._pilots), 3)), np.full(len(self._pilots), now)
        self.wake_ns = NEVER_NS
        for row, (pilot, target) in enumerate(zip(self._pilots, setpoint.targets, strict=True)):
            if target is None:
                continue
            delta_v[row] = _due(pilot, now)
            if now > self._busy_until_ns[row]:  # or the estimate lacks a burn that is on its way
                state = estimate.relative[row] + np.append(np.zeros(3), delta_v[row])
                pilot.update(target, now, state, estimate.reference)
                delta_v[row] += _due(pilot, now)
            if not delta_v[row].any() and self._lead_ns(pilot, row) <= last_ns:
                times[row] = pilot.burns[0][0]
                delta_v[row] = pilot.take()
            if delta_v[row].any():
                self._busy_until_ns[row] = int(times[row]) + self._burn_ns(delta_v[row], row)
            if (lead_ns := self._lead_ns(pilot, row)) <= last_ns:  # a second burn in one period
                self.wake_ns = min(self.wake_ns, max(lead_ns, now + 1), end_ns - 1)

        self.publish("predicted_miss_m", [pilot.miss_m for pilot in self._pilots])
        self.publish("planned_mps", [p.planned_mps for p in self._pilots])
        if not delta_v.any():
            return None
        return Command(time_ns=now, frame=estimate.frame, delta_v_mps=delta_v, burn_time_ns=times)

    def _burn_ns(self, delta_v: Array, row: int) -> int:
        """The longest that the thrusters can take over a burn."""
        propulsion = self.context.propulsion
        return to_ns(
            min(
                1e9, math.hypot(*delta_v) * propulsion.start_mass_kg[row] / propulsion.thrust_n[row]
            )
        )

    def _lead_ns(self, pilot: Pilot, row: int) -> int:
        """When the next burn must be commanded, for it to be spread about its time."""
        return (
            pilot.burns[0][0] - self._burn_ns(pilot.burns[0][1], row) if pilot.burns else NEVER_NS
        )


def _due(pilot: Pilot, now_ns: int) -> Array:
    total = np.zeros(3)
    while pilot.burns and pilot.burns[0][0] <= now_ns:
        total += pilot.take()
    return total
