"""Scores a run a block at a time, and streams each block to disk, so memory stays flat."""

from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np

from gnc.errors import FlightError
from gnc.events import Event
from gnc.numerics.arrays import NS_PER_S, Array, Integers, to_ns
from gnc.runtime.computer import Telemetry
from sim.flight.causes import Causes
from sim.flight.measuring import DELTA_V, Measuring
from sim.observers.base import Block
from sim.observers.metrics import Scorecard, available_metrics
from sim.results.folder import BURNS
from sim.results.layout import STATE
from sim.scenario.loaded import Scenario
from sim.world.ledger import BURN_COLUMNS, BURN_DURATION, BURN_START
from sim.world.subdivision import Subdivision
from sim.world.truth import Truth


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
    """Takes the loop's instants, burns and events, and keeps the run's scorecard."""

    def __init__(self, scenario: Scenario, sink: Sink) -> None:
        _keep_freed_memory()
        self._sink = sink
        self._truth: Truth | None = None
        self._flushed_burns: list[Array] = []
        self._cached_burns: Array | None = None
        tolerance = scenario.file.integration.tolerance
        subdivide = Subdivision(scenario.model, tolerance, self._finite_burns)
        self._scoring = Measuring(scenario, subdivide, self._score)
        self._sampling: Measuring | None = None
        # Samples between cycles get observers of their own, so that no result can depend on them.
        if scenario.sample_period_ns % to_ns(scenario.file.flight.period_s):
            self._sampling = Measuring(scenario, None, self._write)
        self.observers, self.failures = self._scoring.observers, self._scoring.failures
        self.scorecard = Scorecard(
            available_metrics(self.observers, scenario.channels),
            [name for observer in self.observers for name in observer.headline],
            scenario.requirements,
            scenario.spacecraft,
            scenario.flight.context.duration_ns,
        )
        self.series, self.commands = self._scoring.series, list[dict[str, Any]]()
        self._columns = [each.name for each in (DELTA_V, *self.series, *scenario.channels)]
        self.causes, self.last_sample_ns = Causes(scenario), -1

    def follow(self, truth: Truth) -> None:
        """Its burns are needed to fly a span again, and its faults to explain a miss."""
        self._truth, self.causes.fault_effects = truth, truth.thrusters.fault_effects

    def add(self, time_ns: int, truth: bytes, telemetry: Telemetry, sampled: bool) -> None:
        """An instant that is scored. It is written too if it is `sampled`."""
        if self._sampling is not None:
            self._sampling.add(time_ns, truth, telemetry, sampled)
        self._scoring.add(time_ns, truth, telemetry, sampled)
        if sampled:
            self.last_sample_ns = time_ns

    def add_sample(self, time_ns: int, truth: bytes, telemetry: Telemetry) -> None:
        """An instant that is written, and counts towards no result."""
        assert self._sampling is not None
        self._sampling.add(time_ns, truth, telemetry, True)
        self.last_sample_ns = time_ns

    def add_burns(self, table: Array) -> None:
        self._flushed_burns.append(table)
        columns = dict(zip(BURN_COLUMNS, table, strict=True))
        times_s, rows = columns.pop("time_s"), columns.pop("row").astype(np.int64)
        self._sink.write_rows(BURNS, times_s, rows, columns)

    def add_events(self, events: list[Event]) -> None:
        self.causes.hear(events)
        self._sink.write_events(events)

    def amend(self, scenario: Scenario, time_ns: int) -> list[int]:
        """Follow the goals as a ground command has left them. Returns the edges that they need."""
        for each in filter(None, (self._sampling, self._scoring)):
            each.amend(scenario, time_ns)
        self.causes.amend(scenario)
        return [edge for observer in self.observers for edge in observer.edges_ns]

    def drop_partial(self) -> None:
        for each in filter(None, (self._sampling, self._scoring)):
            each.drop_partial()

    def flush(self) -> None:
        """Like `add`, it raises FlightError if the goals or the rules can no longer be judged."""
        for each in filter(None, (self._sampling, self._scoring)):
            each.flush()

    def _score(self, block: Block, sampled: Integers | slice) -> None:
        if self._sampling is None:
            self._write(block, sampled)
        for observer in self.observers:
            for name, rows in observer.tables():
                self._sink.write_rows(name, *rows)
        for observer in self.failures:
            lost = {each.series for each in observer.metrics.values()}
            self.scorecard.discard(lost | {each.name for each in observer.series})
        self.scorecard.add(block)
        end_s, self._cached_burns = block.time_ns[-1] / NS_PER_S, None
        self._flushed_burns = [
            table
            for table in self._flushed_burns
            if (table[BURN_START] + table[BURN_DURATION] > end_s).any()
        ]
        for observer, reason in self.failures.items():
            if observer.judges:
                raise FlightError(f"its goals and rules could not be judged: {reason}")

    def _finite_burns(self) -> Array:
        """Those that may lie in the present block, as a table of BURN_COLUMNS."""
        if self._cached_burns is None:
            assert self._truth is not None
            table = np.hstack([*self._flushed_burns, self._truth.motion.unflushed_burns()])
            self._cached_burns = table[:, table[BURN_DURATION] > 0.0]
        return self._cached_burns

    def _write(self, block: Block, sampled: Integers | slice) -> None:
        if not len(times_ns := block.time_ns[sampled]):
            return
        states = {"": block.absolute, "rel_": block.relative, "est_rel_": block.estimated}
        states["des_rel_"] = block.desired
        states["ref_"] = np.broadcast_to(block.reference[:, None], block.absolute.shape)
        columns = {
            prefix + name: values[sampled, :, k]
            for prefix, values in states.items()
            for k, name in enumerate(STATE)
        }
        columns |= {name: block.series[name][sampled] for name in self._columns}
        self._sink.write_telemetry(times_ns / NS_PER_S, columns)
