"""The real sensors of one computer's spacecraft."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gnc.components import Context
from gnc.hardware import Sensor
from gnc.messages import Readings, builder
from gnc.navigation.observations import BEARING, KINDS, is_curved, observe
from gnc.numerics.arrays import NEVER_NS, Array, Integers, Records, to_ns
from gnc.numerics.compiling import in_place, inlined, unchecked
from gnc.numerics.triples import ZERO, Triple, at, length, mix, put, scaled
from sim.basics.randomness import stream
from sim.scenario.building import Scenario
from sim.scenario.faults import Fault, SensorTable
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
            instruments[k] = KINDS.index(sheet.kind), *places, *times_ns, sheet.noise, *flags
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
        self._bench = _Bench(instruments, np.zeros((len(tables), 3)), turning, *queue)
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
        outcome = self._sample(bench, self._noise.draws(), self._waiting, now_ns, states)
        self._waiting, self.next_time_ns = outcome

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
    scenario: Scenario, name: str, sheet: Sensor, table: SensorTable, random: np.random.Generator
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
        noise = scaled(own["noise"], draws.draw(k)[:3])
        r, v = _state(bench, states, own["row"], own["is_fix"])
        if own["target"] >= 0:
            there, moving = _state(bench, states, own["target"], False)
            r, v = mix(1.0, r, -1.0, there), mix(1.0, v, -1.0, moving)
        if own["silent"] or (is_curved(own["kind"]) and r == ZERO):
            continue
        value = observe(own["kind"], r, v, at(bench.biases[k], 0))
        if own["garbled"]:
            noise = scaled(max(length(value), 1e3 * own["noise"]), draws.draw(count + k)[:3])
        value = mix(1.0, value, 1.0, noise)
        if own["kind"] == BEARING:
            value = scaled(1.0 / length(value), value)
        _queue(bench, waiting, (now + own["delay_ns"], now, k), value)
        waiting += 1
    return waiting, next_ns


@inlined
def _state(bench: _Bench, states: Array, row: int, absolute: bool) -> tuple[Triple, Triple]:
    """Absolute, or else from the reference, in the absolute frame's axes."""
    own = states[1 + row + (0 if absolute or bench.turning else len(states) // 2)]
    less = -1.0 if bench.turning and not absolute else 0.0
    position = mix(1.0, at(own, 0), less, at(states[0], 0))
    return position, mix(1.0, at(own, 3), less, at(states[0], 3))


@inlined
def _queue(bench: _Bench, place: int, stamp: tuple[int, int, int], value: Triple) -> None:
    """Put a reading behind all that are due no later."""
    stamps, values = bench.stamps, bench.values
    while place and stamps[_DUE, place - 1] > stamp[_DUE]:
        for i in range(3):
            stamps[i, place], values[place, i] = stamps[i, place - 1], values[place - 1, i]
        place -= 1
    stamps[_DUE, place], stamps[_TAKEN, place], stamps[_SENSOR, place] = stamp
    put(values[place], 0, value)
