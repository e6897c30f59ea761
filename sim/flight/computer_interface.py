"""Wires one flight computer to its spacecraft's sensors and thrusters."""

import numpy as np

from gnc.context import Context
from gnc.guidance.nominal import reference_at
from gnc.messages import Command, Estimate, Measurement, Shared
from gnc.numerics.arrays import NS_PER_S, Array, Integers
from gnc.runtime.computer import FlightComputer, GroundCommand, Inputs, Telemetry
from sim.flight.frame_adapter import FrameAdapter
from sim.scenario.loaded import Scenario
from sim.world.sensors import Sensors
from sim.world.truth import Truth


class ComputerInterface:
    """Gives one computer its inputs when its cycles are due, and passes its commands on."""

    def __init__(
        self, scenario: Scenario, context: Context, computer: FlightComputer, truth: Truth
    ) -> None:
        self.names, self.channels = context.spacecraft, computer.channels
        self.observe, self.drain_events = computer.observe, computer.drain_events
        self._rows = np.array(context.rows) if len(scenario.computers) > 1 else None
        self._computer, self._motion, self._thrusters = computer, truth.motion, truth.thrusters
        self._sensors = Sensors(scenario, context) if scenario.estimating else None
        apart = context.model.absolute_frame != scenario.model.absolute_frame
        self._adapter = FrameAdapter(scenario.model, context.model) if apart else None
        self._measure = self._in_onboard_frame if apart else truth.motion.measurement
        self._delivered_mps = truth.motion.delivered_mps
        self._inputs = Inputs(truth.motion.measurement(), self._delivered_mps)
        self._end_ns = context.duration_ns
        self._context, self._gathered_ns = context, -1
        self._cycle_ns = self.next_time_ns = 0
        self.inbox: list[tuple[int, Shared]] = []
        """What the crosslink has brought, and when each may be heard."""
        self.outbox: Shared | None = None

    def has_cycle(self, now: int) -> bool:
        return now == self._cycle_ns

    def uplink(self, now: int, commands: tuple[GroundCommand, ...]) -> None:
        """They reach the computer at once, in a cycle of their own if none is due."""
        self._inputs.commands, self._cycle_ns = commands, now

    def override(self, now: int, command: Command) -> None:
        """The command is for the whole fleet."""
        if self._rows is not None:
            by_row = ("delta_v_mps", "burn_time_ns", "duration_s")
            columns = {name: own for name in by_row if (own := getattr(command, name)) is not None}
            command = command.model_copy(
                update={name: own[self._rows] for name, own in columns.items()}
            )
        self._inputs.override, self._cycle_ns = command, now

    def estimate(self, now: int) -> Estimate:
        """That of a cycle which is due now, or else the computer's prediction."""
        if now == self._cycle_ns and now != self._end_ns:
            self._gather_inputs(now)
            if (estimate := self._computer.estimate(self._inputs)) is not None:
                return estimate
        reference = reference_at(self._context.model, now / NS_PER_S)
        return self._context.estimate(self._computer.observe(now).estimated, now, reference)

    def _gather_inputs(self, now: int) -> None:
        """Only once for a cycle, since sensors hand over each reading once."""
        if now == self._gathered_ns:
            return
        sensors, inputs, self._gathered_ns = self._sensors, self._inputs, now
        if sensors is None:
            inputs.measurement = self._measure()
        else:
            if now == sensors.next_time_ns:
                sensors.sample(now, self._states())
            inputs.measurement = sensors.deliver(now)
        if self._rows is not None:
            self._narrow(inputs, self._rows, now)

    def visit(self, now: int) -> Telemetry:
        """Do whatever is due at this instant."""
        sensors, inputs, adapter = self._sensors, self._inputs, self._adapter
        # There is no cycle at the last instant: its command could not be flown.
        if now != self._cycle_ns or now == self._end_ns:
            if sensors is not None and now == sensors.next_time_ns:
                sensors.sample(now, self._states())
            telemetry = self._computer.observe(now)
        else:
            self._gather_inputs(now)
            cycle = self._computer.step(inputs)
            inputs.commands, inputs.override = (), None
            telemetry = cycle.telemetry
            self._cycle_ns, self.outbox = cycle.next_time_ns, cycle.shared
            if cycle.valves is not None:
                self._thrusters.set_valves(self._rows, cycle.valves)
            if cycle.command is not None:
                command = cycle.command if adapter is None else adapter.commanded(cycle.command)
                self._thrusters.accept(command, self._rows)
        self.next_time_ns = (
            self._cycle_ns if sensors is None else min(self._cycle_ns, sensors.next_time_ns)
        )
        return telemetry

    def _in_onboard_frame(self) -> Measurement:
        assert self._adapter is not None
        return self._adapter.measured(self._motion.measurement())

    def _states(self) -> Array:
        """The reference, then each absolute state, then each relative one."""
        if self._adapter is None:
            return self._motion.states
        truth = self._measure()
        return np.vstack([truth.reference, truth.absolute, truth.relative])

    def _narrow(self, inputs: Inputs, rows: Integers, now: int) -> None:
        """One computer of several sees its own spacecraft, and hears of the rest."""
        if isinstance(whole := inputs.measurement, Measurement):
            own = {"absolute": whole.absolute[rows], "relative": whole.relative[rows]}
            inputs.measurement = whole.model_copy(update=own)
        inputs.delivered_mps = self._delivered_mps.take(rows)
        inputs.heard = tuple(message for due_ns, message in self.inbox if due_ns <= now)
        self.inbox = [entry for entry in self.inbox if entry[0] > now]
