"""Wires one flight computer to its spacecraft's sensors and thrusters."""

import numpy as np

from gnc.components import Context
from gnc.messages import Measurement, Shared
from gnc.numerics.arrays import Array, Integers
from gnc.runtime.computer import FlightComputer, Inputs, Telemetry
from sim.flight.outlook import Outlook
from sim.scenario.building import Scenario
from sim.world.sensors import Sensors
from sim.world.truth import Truth


class Station:
    def __init__(
        self, scenario: Scenario, context: Context, computer: FlightComputer, truth: Truth
    ) -> None:
        self.names, self.channels = context.spacecraft, computer.channels
        self.observe, self.drain_events = computer.observe, computer.drain_events
        self._rows = np.array(context.rows) if len(scenario.computers) > 1 else None
        self._computer, self._motion, self._thrusters = computer, truth.motion, truth.thrusters
        self._sensors = Sensors(scenario, context) if scenario.estimating else None
        apart = context.model.absolute_frame != scenario.model.absolute_frame
        self._outlook = Outlook(scenario.model, context.model) if apart else None
        self._delivered_mps = truth.motion.delivered_mps
        self._inputs = Inputs(truth.motion.measurement(), self._delivered_mps)
        self._end_ns = context.duration_ns
        self._cycle_ns = self.next_time_ns = 0
        self.inbox: list[tuple[int, Shared]] = []
        """What the crosslink has brought, and when each may be heard."""
        self.outbox: Shared | None = None

    def visit(self, now: int) -> Telemetry:
        """Do whatever is due at this instant."""
        sensors, inputs, outlook = self._sensors, self._inputs, self._outlook
        if sensors is not None and now == sensors.next_time_ns:
            sensors.sample(now, self._states())
        # There is no cycle at the last instant: its command could not be flown.
        if now != self._cycle_ns or now == self._end_ns:
            telemetry = self._computer.observe(now)
        else:
            inputs.measurement = self._measured() if sensors is None else sensors.deliver(now)
            if self._rows is not None:
                self._narrow(inputs, self._rows, now)
            cycle = self._computer.step(inputs)
            telemetry = cycle.telemetry
            self._cycle_ns, self.outbox = cycle.next_time_ns, cycle.shared
            if cycle.valves is not None:
                self._thrusters.set_valves(self._rows, cycle.valves)
            if cycle.command is not None:
                command = cycle.command if outlook is None else outlook.commanded(cycle.command)
                self._thrusters.accept(command, self._rows)
        self.next_time_ns = (
            self._cycle_ns if sensors is None else min(self._cycle_ns, sensors.next_time_ns)
        )
        return telemetry

    def _measured(self) -> Measurement:
        truth = self._motion.measurement()
        return truth if self._outlook is None else self._outlook.measured(truth)

    def _states(self) -> Array:
        """The reference, then each absolute state, then each relative one."""
        if self._outlook is None:
            return self._motion.states
        truth = self._measured()
        return np.vstack([truth.reference, truth.absolute, truth.relative])

    def _narrow(self, inputs: Inputs, rows: Integers, now: int) -> None:
        """One computer of several sees its own spacecraft, and hears of the rest."""
        if isinstance(whole := inputs.measurement, Measurement):
            own = {"absolute": whole.absolute[rows], "relative": whole.relative[rows]}
            inputs.measurement = whole.model_copy(update=own)
        inputs.delivered_mps = self._delivered_mps.take(rows)
        inputs.heard = tuple(message for due_ns, message in self.inbox if due_ns <= now)
        self.inbox = [entry for entry in self.inbox if entry[0] > now]
