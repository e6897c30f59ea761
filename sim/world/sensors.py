"""The real sensors of one computer's spacecraft."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gnc.components import Context
from gnc.hardware import Sensor
from gnc.messages import Measurement, Readings
from gnc.navigation.observations import observe
from gnc.numerics.arrays import NEVER_NS, Array, norms, to_ns, unit
from sim.basics.randomness import stream
from sim.scenario.building import Scenario
from sim.scenario.faults import Fault, SensorTable


@dataclass
class _Instrument:
    sheet: Sensor
    row: int
    target: int | None
    bias: Array
    outages_ns: list[tuple[int, int]]
    faults: list[Fault]
    noise: np.random.Generator
    garbage: np.random.Generator
    next_ns: int = 0

    def read(self, truth: Measurement, offsets: Array) -> Array | None:
        now, sheet, bias = truth.time_ns, self.sheet, self.bias
        # Drawn even when the reading is lost, so that an outage changes no later draw.
        noise = sheet.noise * self.noise.standard_normal(sheet.width)
        faults = [fault for fault in self.faults if fault.span_ns[0] <= now < fault.span_ns[1]]
        kinds = {fault.kind for fault in faults}
        if "sensor-dropout" in kinds or any(start <= now < end for start, end in self.outages_ns):
            return None
        for fault in faults:
            bias = bias + np.array(fault.size or 0.0)
        state = truth.absolute[self.row] if sheet.is_fix else offsets[self.row]
        seen = observe(
            sheet.kind, state if self.target is None else state - offsets[self.target], bias
        )
        if seen is None:
            return None
        if "sensor-garbage" in kinds:
            noise = max(float(norms(seen[0])), 1e3 * sheet.noise) * self.garbage.standard_normal(
                sheet.width
            )
        return (
            unit(seen[0] + noise)
            if sheet.kind == "bearing"
            else np.append(seen[0] + noise, np.zeros(3 - sheet.width))
        )


class Sensors:
    def __init__(self, scenario: Scenario, context: Context) -> None:
        self._turning = context.model.frame != context.model.absolute_frame
        self._waiting: list[tuple[int, int, int, Array]] = []
        tables = [(row, table) for row in context.rows for table in scenario.fleet[row].sensors]
        self._instruments = [
            _instrument(
                scenario,
                row,
                None if target is None else context.rows[target],
                sheet,
                table,
                tables[:k],
            )
            for k, ((row, table), (_, target, sheet)) in enumerate(
                zip(tables, context.sensors, strict=True)
            )
        ]
        self.next_time_ns = 0 if self._instruments else NEVER_NS

    def sample(self, truth: Measurement) -> None:
        now = truth.time_ns
        offsets = truth.absolute - truth.reference if self._turning else truth.relative
        for index, instrument in enumerate(self._instruments):
            if instrument.next_ns == now:
                instrument.next_ns += to_ns(instrument.sheet.period_s)
                if (value := instrument.read(truth, offsets)) is not None:
                    heapq.heappush(
                        self._waiting, (now + to_ns(instrument.sheet.delay_s), now, index, value)
                    )
        self.next_time_ns = min(instrument.next_ns for instrument in self._instruments)

    def deliver(self, now_ns: int) -> Readings:
        ready = []
        while self._waiting and self._waiting[0][0] <= now_ns:
            ready.append(heapq.heappop(self._waiting))
        taken, sensors = (np.array([entry[k] for entry in ready], dtype=np.int64) for k in (1, 2))
        values = np.reshape([entry[3] for entry in ready], (-1, 3))
        return Readings(time_ns=now_ns, taken_ns=taken, sensors=sensors, values=values)


def _instrument(
    scenario: Scenario,
    row: int,
    target: int | None,
    sheet: Sensor,
    table: SensorTable,
    earlier: Sequence[tuple[int, SensorTable]],
) -> _Instrument:
    name = scenario.spacecraft[row]
    # Named by what it is, not by its place in the list, so that adding a sensor changes no other.
    twins = sum(
        own == row and (other.kind, other.to) == (table.kind, table.to) for own, other in earlier
    )
    labels = (scenario.file.seed, "sensor", name, sheet.kind, sheet.to or "", str(twins))
    drawn = sheet.bias_sigma * stream(*labels, "bias").standard_normal(sheet.width)
    faults = [
        fault
        for fault in scenario.file.fault
        if fault.kind.startswith("sensor")
        and fault.sensor in (None, sheet.kind)
        and name in (fault.spacecraft or [name])
    ]
    return _Instrument(
        sheet,
        row,
        target,
        drawn if table.bias is None else np.ravel(table.bias),
        [(to_ns(start), to_ns(end)) for start, end in table.outages_s],
        faults,
        stream(*labels),
        stream(*labels, "garbage"),
    )
