"""Gathers a run in blocks, scores each block and streams it to disk, so memory stays flat."""

import io
from collections.abc import Iterable
from typing import Protocol

import numpy as np

from gnc.events import Event
from gnc.numerics.arrays import NS_PER_S, Array, Integers
from gnc.runtime.computer import Channel, Telemetry
from sim.flight.causes import Causes
from sim.observers.base import Block
from sim.observers.metrics import Scorecard, available_metrics
from sim.results.folder import BURNS
from sim.results.layout import STATE
from sim.scenario.building import Scenario
from sim.world.ledger import BURN_COLUMNS

DELTA_V = Channel("delta_v_mps", "Delta-v spent", "Delta-v")

_BLOCK_ROWS = 32_768
_BLOCK_INSTANTS = 4096
_REAL_TIME_INSTANTS = 64


class Sink(Protocol):
    """Where a run's records go. It may keep the arrays, so they must never change."""

    def write_telemetry(self, time_s: Array, columns: dict[str, Array]) -> None:
        """Each column is shaped (samples, spacecraft)."""

    def write_rows(
        self, name: str, time_s: Array, rows: Integers, columns: dict[str, Array]
    ) -> None: ...

    def write_events(self, events: Iterable[Event]) -> None: ...


def _keep_freed_memory() -> None:
    """Once glibc has freed this much in one piece, it stops handing each block's arrays back to
    the system, whose page faults add a third to a large fleet's time. The bytes are not touched."""
    np.empty(30 << 20, np.uint8)


class Recorder:
    def __init__(self, scenario: Scenario, sink: Sink) -> None:
        _keep_freed_memory()
        self._scenario, self._sink = scenario, sink
        self.observers = scenario.observers()
        self.scorecard = Scorecard(
            available_metrics(self.observers, scenario.channels),
            [name for observer in self.observers for name in observer.headline],
            scenario.requirements,
            scenario.spacecraft,
            scenario.flight.context.duration_ns,
        )
        self.causes, self.last_sample_ns = Causes(scenario), -1
        count = len(scenario.spacecraft)
        self._size = self._flush_at = min(_BLOCK_INSTANTS, max(4, _BLOCK_ROWS // count))
        if scenario.file.link.realtime:  # a long pause would miss deadlines, so warm up at once
            self._size, self._flush_at = min(self._size, _REAL_TIME_INSTANTS), 1
        self._times_ns: list[int] = []
        self._unsampled: list[int] = []
        self._covariance: Array | None = None
        # Bytes, since appending them takes half as long as assigning to an array's rows.
        self._records = io.BytesIO()
        states = np.float64, (count, 6)
        self._layout = np.dtype(
            [
                ("reference", np.float64, 6),
                ("absolute", *states),
                ("relative", *states),
                ("totals", np.float64, (2, count)),
                ("estimated", *states),
                ("desired", *states),
                ("channels", np.float64, (len(scenario.channels), count)),
            ]
        )

    def add(self, time_ns: int, truth: bytes, telemetry: Telemetry, sampled: bool) -> None:
        """Every instant is scored. Only sampled ones are written."""
        write, times_ns = self._records.write, self._times_ns
        write(truth)
        write(telemetry.estimated.tobytes())
        write(telemetry.desired.tobytes())
        write(telemetry.channels.tobytes())
        if telemetry.covariance is not None:
            if self._covariance is None:
                self._covariance = np.full((self._size, *telemetry.covariance.shape), np.nan)
            self._covariance[len(times_ns)] = telemetry.covariance
        if sampled:
            self.last_sample_ns = time_ns
        else:
            self._unsampled.append(len(times_ns))
        times_ns.append(time_ns)
        if len(times_ns) == self._flush_at:
            self.flush()

    def drop_partial(self) -> None:
        """Forget what an interrupted `add` left, so that later records line up."""
        whole = len(self._times_ns)
        self._records.seek(whole * self._layout.itemsize)
        self._unsampled = [k for k in self._unsampled if k < whole]

    def add_burns(self, table: Array) -> None:
        columns = dict(zip(BURN_COLUMNS, table, strict=True))
        times_s, rows = columns.pop("time_s"), columns.pop("row").astype(np.int64)
        self._sink.write_rows(BURNS, times_s, rows, columns)

    def add_events(self, events: list[Event]) -> None:
        self.causes.hear(events)
        self._sink.write_events(events)

    def flush(self) -> None:
        time_ns, unsampled, covariance = np.array(self._times_ns), self._unsampled, self._covariance
        self._times_ns, self._unsampled, self._covariance = [], [], None
        self._flush_at, size = self._size, len(time_ns)
        if not size:
            return
        self._records.seek(0)
        records = np.frombuffer(self._records.getvalue(), self._layout, size)
        totals = records["totals"]
        series = {DELTA_V.name: totals[:, 0]}
        block = Block(  # copies have one layout, so observers' kernels compile once
            time_ns,
            records["reference"].copy(),
            records["absolute"],
            records["relative"].copy(),
            records["estimated"],
            records["desired"].copy(),
            None if covariance is None else covariance[:size],
            series,
        )
        for observer in self.observers:
            series.update(observer.observe(block))
            for name, rows in observer.tables():
                self._sink.write_rows(name, *rows)
        for k, channel in enumerate(self._scenario.channels):
            series[channel.name] = records["channels"][:, k]
        self.scorecard.add(time_ns, series | {"burn_count": totals[:, 1]})
        if len(unsampled) < size:
            self._write(block, np.delete(np.arange(size), unsampled) if unsampled else slice(None))

    def _write(self, block: Block, sampled: Integers | slice) -> None:
        states = {"": block.absolute, "rel_": block.relative, "est_rel_": block.estimated}
        states["des_rel_"] = block.desired
        states["ref_"] = np.broadcast_to(block.reference[:, None], block.absolute.shape)
        columns = {
            prefix + name: values[sampled, :, k]
            for prefix, values in states.items()
            for k, name in enumerate(STATE)
        }
        columns |= {name: values[sampled] for name, values in block.series.items()}
        self._sink.write_telemetry(block.time_ns[sampled] / NS_PER_S, columns)
