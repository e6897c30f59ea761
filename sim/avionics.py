"""Wires the flight computers to the sensors, the thrusters and each other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gnc.arrays import NEVER_NS, Array, to_ns
from gnc.computer import FlightComputer, Inputs, Telemetry
from gnc.events import Event
from gnc.messages import Measurement, Shared
from sim.motion import Snapshot
from sim.randomness import stream
from sim.scenario.load import Scenario
from sim.sensors import Sensors
from sim.truth import Truth

_measurement = Measurement.__pydantic_validator__.validate_python


@dataclass(slots=True)
class _Station:
    computer: FlightComputer
    rows: slice | list[int]
    names: tuple[str, ...]
    sensors: Sensors | None
    next_ns: int = 0
    next_send_ns: int = 0
    inbox: list[tuple[int, Shared]] = field(default_factory=list)


class Avionics:
    def __init__(
        self, scenario: Scenario, computers: Sequence[FlightComputer], truth: Truth
    ) -> None:
        self._scenario, self._thrusters, self._frame = (
            scenario,
            truth.thrusters,
            scenario.model.frame,
        )
        self._delivered_mps = truth.motion.delivered_mps
        self._end_ns = scenario.flight.context.duration_ns
        self._stations = [
            _Station(
                computer,
                list(config.context.rows) if len(computers) > 1 else slice(None),
                config.context.spacecraft,
                Sensors(scenario, config.context) if config.context.sensors else None,
            )
            for computer, config in zip(computers, scenario.computers, strict=True)
        ]
        self._alone = self._stations[0] if len(computers) == 1 else None
        self._sent: list[tuple[_Station, Shared]] = []
        self.drain_events: Callable[[], list[Event]] = (
            computers[0].drain_events if self._alone else self._named_events
        )
        self._losses: dict[tuple[str, str], np.random.Generator] = {}
        self.channels = computers[0].channels
        self.next_time_ns = 0

    def visit(self, snapshot: Snapshot) -> Telemetry:
        """Do whatever is due at this instant."""
        self.next_time_ns = NEVER_NS
        if self._alone is not None:
            return self._serve(self._alone, snapshot)
        views = [self._serve(station, snapshot) for station in self._stations]
        for station, shared in self._sent:  # afterwards, so that the computers' order is no matter
            self._send(station, shared)
        self._sent.clear()
        return self._joined(views)

    def observe(self, time_ns: int) -> Telemetry:
        views = [station.computer.observe(time_ns) for station in self._stations]
        return views[0] if len(views) == 1 else self._joined(views)

    def _named_events(self) -> list[Event]:
        return [
            event.model_copy(
                update={"details": {"spacecraft": list(station.names[:10])} | event.details}
            )
            for station in self._stations
            for event in station.computer.drain_events()
        ]

    def _serve(self, station: _Station, snapshot: Snapshot) -> Telemetry:
        now, sensors = snapshot.time_ns, station.sensors
        if sensors is not None:
            if now == sensors.next_time_ns:
                sensors.sample(snapshot)
            self.next_time_ns = min(self.next_time_ns, sensors.next_time_ns)
        # There is no cycle at the last instant: its command could not be flown.
        if now != station.next_ns or now == self._end_ns:
            self.next_time_ns = min(self.next_time_ns, station.next_ns)
            return station.computer.observe(now)
        cycle = station.computer.step(self._inputs(station, snapshot))
        station.next_ns = cycle.next_time_ns
        if station.next_ns < self.next_time_ns:
            self.next_time_ns = station.next_ns
        if cycle.valves is not None:
            self._thrusters.set_valves(station.rows, cycle.valves)
        if cycle.command is not None:
            self._thrusters.accept(cycle.command, station.rows)
        if cycle.shared is not None and self._alone is None:
            self._sent.append((station, cycle.shared))
        return cycle.telemetry

    def _inputs(self, station: _Station, snapshot: Snapshot) -> Inputs:
        now, absolute, relative = snapshot.time_ns, snapshot.absolute, snapshot.relative
        delivered = self._delivered_mps
        heard: tuple[Shared, ...] = ()
        if self._alone is None:
            rows = station.rows
            absolute, relative, delivered = absolute[rows], relative[rows], delivered[rows]
            heard = tuple(message for due_ns, message in station.inbox if due_ns <= now)
            station.inbox = [entry for entry in station.inbox if entry[0] > now]
        if station.sensors is not None:
            return Inputs(station.sensors.deliver(now), delivered, heard)
        fields = {
            "time_ns": now,
            "frame": self._frame,
            "reference": snapshot.reference,
            "absolute": absolute,
            "relative": relative,
        }
        return Inputs(_measurement(fields), delivered, heard)

    def _send(self, sender: _Station, message: Shared) -> None:
        file, now = self._scenario.file, message.time_ns
        if now < sender.next_send_ns:
            return
        sender.next_send_ns = now + to_ns(file.crosslink.period_s or 0.0)
        cut = {
            name
            for fault in file.fault
            if fault.kind == "crosslink-loss" and fault.span_ns[0] <= now < fault.span_ns[1]
            for name in fault.spacecraft or self._scenario.spacecraft
        }
        for receiver in self._stations:
            if receiver is not sender:
                ends = sender.names[0], receiver.names[0]
                if ends not in self._losses:
                    self._losses[ends] = stream(file.seed, "crosslink", *ends)
                lost = self._losses[ends].random() < file.crosslink.loss
                if not lost and cut.isdisjoint(sender.names + receiver.names):
                    receiver.inbox.append((now + to_ns(file.crosslink.delay_s), message))

    def _joined(self, views: list[Telemetry]) -> Telemetry:
        order = np.argsort(np.concatenate([np.asarray(station.rows) for station in self._stations]))
        estimated = np.concatenate([view.estimated for view in views])[order]
        desired = np.concatenate([view.desired for view in views])[order]
        covariance: Array | None = None
        if any(view.covariance is not None for view in views):
            parts = [
                np.full((len(v.estimated), 6, 6), np.nan) if v.covariance is None else v.covariance
                for v in views
            ]
            covariance = np.concatenate(parts)[order]
        channels = np.concatenate([view.channels for view in views], axis=1)[:, order]
        return Telemetry(estimated, desired, channels, covariance)
