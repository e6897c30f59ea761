"""Several flight computers, joined by a crosslink, as the loop sees one."""

from collections.abc import Sequence

import numpy as np

from gnc.events import Event
from gnc.messages import BY_ROW, Command, Estimate, Shared
from gnc.numerics.arrays import Array, to_ns
from gnc.runtime.computer import FlightComputer, GroundCommand, Telemetry
from sim.basics.randomness import stream
from sim.flight.computer_interface import ComputerInterface
from sim.scenario.loaded import Scenario
from sim.world.truth import Truth


def wire(
    scenario: Scenario, computers: Sequence[FlightComputer], truth: Truth
) -> "ComputerInterface | Network":
    interfaces = [
        ComputerInterface(scenario, config.context, computer, truth)
        for computer, config in zip(computers, scenario.computers, strict=True)
    ]
    return interfaces[0] if len(interfaces) == 1 else Network(scenario, interfaces)


class Network:
    """Several flight computers, joined by a crosslink, which the loop treats as one."""

    def __init__(self, scenario: Scenario, interfaces: list[ComputerInterface]) -> None:
        self._scenario, self._interfaces = scenario, interfaces
        self._order = np.argsort(np.concatenate([each.context.rows for each in scenario.computers]))
        self._next_send_ns = dict.fromkeys(interfaces, 0)
        self._losses: dict[tuple[str, str], np.random.Generator] = {}
        file = scenario.file
        self._outages = [
            (*fault.span_ns, fault.spacecraft or scenario.spacecraft)
            for fault in file.fault
            if fault.kind == "crosslink-loss"
        ]
        self._period_ns = to_ns(file.crosslink.period_s or 0.0)
        self._delay_ns = to_ns(file.crosslink.delay_s)
        self.channels = interfaces[0].channels
        self.next_time_ns = 0

    def has_cycle(self, now: int) -> bool:
        return any(interface.has_cycle(now) for interface in self._interfaces)

    def uplink(self, now: int, commands: tuple[GroundCommand, ...]) -> None:
        for interface in self._interfaces:
            interface.uplink(now, commands)

    def override(self, now: int, command: Command) -> None:
        for interface in self._interfaces:
            interface.override(now, command)

    def estimate(self, now: int) -> Estimate:
        """Each spacecraft's, from its own computer. The reference is the first computer's."""
        parts = [interface.estimate(now) for interface in self._interfaces]
        columns = {name: [getattr(each, name) for each in parts] for name in BY_ROW}
        joined = {
            name: None if any(own is None for own in each) else np.concatenate(each)[self._order]
            for name, each in columns.items()
        }
        return parts[0].model_copy(update=joined | {"peers": None})

    def visit(self, now: int) -> Telemetry:
        views = [interface.visit(now) for interface in self._interfaces]
        for (
            interface
        ) in self._interfaces:  # afterwards, so that the order of computers does not matter
            if interface.outbox is not None:
                self._send(interface, interface.outbox)
                interface.outbox = None
        self.next_time_ns = min(interface.next_time_ns for interface in self._interfaces)
        return self._joined(views)

    def observe(self, time_ns: int) -> Telemetry:
        return self._joined([interface.observe(time_ns) for interface in self._interfaces])

    def drain_events(self) -> list[Event]:
        return [
            event.model_copy(
                update={"details": {"spacecraft": list(interface.names[:10])} | event.details}
            )
            for interface in self._interfaces
            for event in interface.drain_events()
        ]

    def _send(self, sender: ComputerInterface, message: Shared) -> None:
        file, now = self._scenario.file, message.time_ns
        if now < self._next_send_ns[sender]:
            return
        self._next_send_ns[sender] = now + self._period_ns
        cut = {name for start, end, names in self._outages if start <= now < end for name in names}
        for receiver in self._interfaces:
            if receiver is not sender:
                ends = sender.names[0], receiver.names[0]
                if ends not in self._losses:
                    self._losses[ends] = stream(file.seed, "crosslink", *ends)
                lost = self._losses[ends].random() < file.crosslink.loss
                if not lost and cut.isdisjoint(sender.names + receiver.names):
                    receiver.inbox.append((now + self._delay_ns, message))

    def _joined(self, views: list[Telemetry]) -> Telemetry:
        order = self._order
        estimated = np.concatenate([view.estimated for view in views]).take(order, axis=0)
        desired = np.concatenate([view.desired for view in views]).take(order, axis=0)
        covariance: Array | None = None
        if any(view.covariance is not None for view in views):
            parts = [
                np.full((len(v.estimated), 6, 6), np.nan) if v.covariance is None else v.covariance
                for v in views
            ]
            covariance = np.concatenate(parts).take(order, axis=0)
        channels = np.concatenate([view.channels for view in views], axis=1).take(order, axis=1)
        return Telemetry(estimated, desired, channels, covariance)
