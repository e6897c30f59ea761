"""The real sensors of one computer's spacecraft."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gnc.context import Context
from gnc.errors import FlightError
from gnc.events import describe_time
from gnc.hardware import SensorSheet
from gnc.messages import Readings, builder
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Integers, Records, to_ns
from gnc.numerics.compiling import in_place, inlined, unchecked
from gnc.numerics.vectors import ZERO, Vector, norm, put, vector_at
from gnc.runtime.plugins import explain
from gnc.sensors.base import Sensor, Sight
from gnc.sensors.built_in import kernel_code
from gnc.sensors.observations import BEARING, IN_PYTHON, is_nonlinear, observe
from sim.basics.randomness import stream
from sim.scenario.faults import Fault, SensorTable
from sim.scenario.loaded import Scenario
from sim.world.noise import Draws, Noise

_INSTRUMENT = [
    *((name, np.int64) for name in ("kind", "row", "target", "period_ns", "delay_ns", "next_ns")),
    ("noise", float),
    *((name, bool) for name in ("is_fix", "silent", "garbled")),
]
_DUE, _TAKEN, _SENSOR = range(3)
_readings = builder(Readings)


class _Bench(NamedTuple):
    instruments: Records
    biases: Array
    plugin_readings: Array
    """The exact reading of each sensor that works in Python, or NaN if it cannot see."""
    turning: bool
    """Whether relative states are in other axes than the absolute ones."""
    stamps: Integers
    """Of the readings on their way, in order: when each is due, when taken, and by which."""
    values: Array


@dataclass
class _Health:
    bias: Array
    outages_ns: list[tuple[int, int]]
    faults: list[Fault]

    @property
    def edges_ns(self) -> list[int]:
        spans = [*self.outages_ns, *(fault.span_ns for fault in self.faults)]
        return [edge for span in spans for edge in span]

    def at(self, now: int) -> tuple[Array, bool, bool]:
        """Its bias, and whether it is silent or garbled."""
        faults = [fault for fault in self.faults if fault.span_ns[0] <= now < fault.span_ns[1]]
        kinds, out = {fault.kind for fault in faults}, (a <= now < b for a, b in self.outages_ns)
        bias = sum((np.array(fault.size or 0.0) for fault in faults), self.bias)
        return bias, "sensor-dropout" in kinds or any(out), "sensor-garbage" in kinds


class Sensors:
    def __init__(self, scenario: Scenario, context: Context) -> None:
        tables = [table for row in context.rows for table in scenario.fleet[row].sensors]
        instruments, twins = np.zeros(len(tables), _INSTRUMENT), Counter[tuple[str, ...]]()
        self._healths, noise, garbage = list[_Health](), [], []
        for k, (table, (row, target, _)) in enumerate(zip(tables, context.sensors, strict=True)):
            sheet = table.data_sheet(scenario.file.flight.period_s)  # the true one
            places = context.rows[row], -1 if target is None else context.rows[target]
            times_ns = to_ns(sheet.period_s), to_ns(sheet.delay_s), 0
            flags = sheet.is_fix, False, False
            instruments[k] = kernel_code(sheet.model), *places, *times_ns, sheet.noise, *flags
            # Named by what it is, not by its place, so that adding a sensor changes no other.
            what = "sensor", context.spacecraft[row], sheet.kind, sheet.to or ""
            labels = (scenario.file.seed, *what, str(twins[what]))
            twins[what] += 1
            health = _health(scenario, what[1], sheet, table, stream(*labels, "bias"))
            self._healths.append(health)
            noise.append((stream(*labels), sheet.width))
            garbage.append((stream(*labels, "garbage") if health.faults else None, sheet.width))
        self._noise, self._sample = Noise(noise + garbage), unchecked(_sample)
        turning = context.model.frame != context.model.absolute_frame
        queue = np.zeros((3, 0), np.int64), np.zeros((0, 3))
        biases, plugin_readings = np.zeros((len(tables), 3)), np.zeros((len(tables), 3))
        self._bench = _Bench(instruments, biases, plugin_readings, turning, *queue)
        in_python = np.flatnonzero(instruments["kind"] == IN_PYTHON).tolist()
        self._plugins = {k: tables[k].model for k in in_python}
        same_frames = context.model.absolute_frame == scenario.model.absolute_frame
        self._model = scenario.model if same_frames else context.model
        self._waiting, self._late = 0, bool(instruments["delay_ns"].any())
        changes = ((edge, k) for k, own in enumerate(self._healths) for edge in (0, *own.edges_ns))
        self._changes = [(NEVER_NS, -1), *sorted(changes, reverse=True)]
        self.next_time_ns = 0

    def sample(self, now_ns: int, states: Array) -> None:
        """`states` are the reference, then each absolute state, then each relative one."""
        bench = self._bench
        while self._changes[-1][0] <= now_ns:
            k = self._changes.pop()[1]
            bias, *flags = self._healths[k].at(now_ns)
            bench.biases[k, : len(bias)] = bias
            bench.instruments["silent"][k], bench.instruments["garbled"][k] = flags
        if (needed := self._waiting + len(bench.instruments)) > len(bench.values):
            stamps = np.pad(bench.stamps, [(0, 0), (0, needed)])
            values = np.pad(bench.values, [(0, needed), (0, 0)])
            bench = self._bench = bench._replace(stamps=stamps, values=values)
        for k, sensor in self._plugins.items():
            if bench.instruments[k]["next_ns"] == now_ns:
                bench.plugin_readings[k, : sensor.size] = self._read(k, sensor, now_ns, states)
        outcome = self._sample(bench, self._noise.draws(), self._waiting, now_ns, states)
        self._waiting, self.next_time_ns = outcome

    def _read(self, k: int, sensor: Sensor, now_ns: int, states: Array) -> Array:
        position, velocity = np.array(_seen_state(self._bench, states, self._bench.instruments[k]))
        sight = Sight(now_ns / NS_PER_S, position, velocity, states[0].copy(), self._model)
        try:
            if not sensor.sees(sight):
                return np.full(sensor.size, np.nan)
            values = np.ravel(sensor.reading(sight)).astype(np.float64)
            if values.shape != (sensor.size,) or not np.isfinite(values).all():
                raise ValueError(f"its reading is {values}, and not {sensor.size} finite number(s)")
        except Exception as error:
            when = describe_time(sight.time_s)
            raise FlightError(
                f"the sensor {sensor.name!r} failed at t = {when}: {explain(error)}"
            ) from error
        return values

    def deliver(self, now_ns: int) -> Readings:
        stamps, values, waiting = self._bench.stamps, self._bench.values, self._waiting
        ready = int(stamps[_DUE, :waiting].searchsorted(now_ns, "right")) if self._late else waiting
        fields = {
            "time_ns": now_ns,
            "taken_ns": stamps[_TAKEN, :ready],
            "sensors": stamps[_SENSOR, :ready],
            "values": values[:ready],
        }
        readings, self._waiting = _readings(fields, extra="ignore"), waiting - ready
        if self._waiting:
            stamps[:, : self._waiting] = stamps[:, ready:waiting]
            values[: self._waiting] = values[ready:waiting]
        return readings


def _health(
    scenario: Scenario,
    name: str,
    sheet: SensorSheet,
    table: SensorTable,
    random: np.random.Generator,
) -> _Health:
    drawn = sheet.bias_sigma * random.standard_normal(sheet.width)
    faults = [
        fault
        for fault in scenario.file.fault
        if fault.kind.startswith("sensor")
        and fault.sensor in (None, sheet.kind)
        and name in (fault.spacecraft or [name])
    ]
    outages_ns = [(to_ns(start), to_ns(end)) for start, end in table.outages_s]
    return _Health(drawn if table.bias is None else np.ravel(table.bias), outages_ns, faults)


@in_place
def _sample(bench: _Bench, draws: Draws, waiting: int, now: int, states: Array) -> tuple[int, int]:
    """Take the readings that are due. Returns how many then wait, and when the next is due."""
    next_ns, count = NEVER_NS, len(bench.instruments)
    for k, own in enumerate(bench.instruments):
        due = own["next_ns"] == now
        own["next_ns"] += own["period_ns"] if due else 0
        next_ns = min(next_ns, own["next_ns"])
        if not due:
            continue
        # Drawn even when the reading is lost, so that an outage changes no later draw.
        noise = own["noise"] * vector_at(draws.draw(k), 0)
        (r, v), bias = _seen_state(bench, states, own), vector_at(bench.biases[k], 0)
        if own["silent"] or (is_nonlinear(own["kind"]) and r == ZERO):
            continue
        if own["kind"] == IN_PYTHON:
            value = vector_at(bench.plugin_readings[k], 0) + bias
            if math.isnan(value.x):
                continue
        else:
            value = observe(own["kind"], r, v, bias)
        if own["garbled"]:
            noise = max(norm(value), 1e3 * own["noise"]) * vector_at(draws.draw(count + k), 0)
        value = value + noise
        if own["kind"] == BEARING:
            value = 1.0 / norm(value) * value
        _queue(bench, waiting, (now + own["delay_ns"], now, k), value)
        waiting += 1
    return waiting, next_ns


@inlined
def _seen_state(bench: _Bench, states: Array, instrument: Any) -> tuple[Vector, Vector]:
    """Its spacecraft's absolute state, or that less its target's."""
    r, v = _state(bench, states, instrument["row"], instrument["is_fix"])
    if instrument["target"] < 0:
        return r, v
    there, moving = _state(bench, states, instrument["target"], False)
    return r - there, v - moving


@inlined
def _state(bench: _Bench, states: Array, row: int, absolute: bool) -> tuple[Vector, Vector]:
    """Absolute, or else from the reference, in the absolute frame's axes."""
    own = states[1 + row + (0 if absolute or bench.turning else len(states) // 2)]
    less = 1.0 if bench.turning and not absolute else 0.0
    position = vector_at(own, 0) - less * vector_at(states[0], 0)
    return position, vector_at(own, 3) - less * vector_at(states[0], 3)


@inlined
def _queue(bench: _Bench, place: int, stamp: tuple[int, int, int], value: Vector) -> None:
    """Put a reading behind all that are due no later."""
    stamps, values = bench.stamps, bench.values
    while place and stamps[_DUE, place - 1] > stamp[_DUE]:
        for i in range(3):
            stamps[i, place], values[place, i] = stamps[i, place - 1], values[place - 1, i]
        place -= 1
    stamps[_DUE, place], stamps[_TAKEN, place], stamps[_SENSOR, place] = stamp
    put(values[place], 0, value)
