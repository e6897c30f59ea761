"""What an observer is given, and what it must offer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gnc.numerics.arrays import Array, Integers
from gnc.runtime.computer import Channel


class Block(NamedTuple):
    """Consecutive instants of a run. States are shaped (instants, spacecraft, 6)."""

    time_ns: Integers
    reference: Array
    absolute: Array
    relative: Array
    estimated: Array
    desired: Array
    covariance: Array | None
    series: dict[str, Array]
    """Delta-v spent, and what earlier observers derived."""


class Rows(NamedTuple):
    """Of a table in the run folder."""

    time_s: Array
    spacecraft: Integers
    columns: dict[str, Array]

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        times, rows, columns = zip(*parts, strict=True)
        whole = {name: np.concatenate([own[name] for own in columns]) for name in columns[0]}
        return cls(np.concatenate(times), np.concatenate(rows), whole)


class Metric(NamedTuple):
    reduction: str
    series: str


class Observer(ABC):
    """Derives quantities from the truth. Each becomes a telemetry column, a plot and metrics."""

    series: tuple[Channel, ...] = ()
    headline: tuple[str, ...] = ()
    """The metrics that every summary lists."""
    metrics: Mapping[str, Metric] = {}
    """Metrics with names of their own, besides each series' max, min, final and rms."""
    edges_ns: tuple[int, ...] = ()
    """Instants that it must see, both before and after any impulse."""

    @abstractmethod
    def observe(self, block: Block) -> Mapping[str, Array]:
        """Each series, shaped (instants, spacecraft). Blocks arrive in order."""

    def findings(self) -> dict[str, Any]:
        """Entries for the run's summary."""
        return {}

    def tables(self) -> Sequence[tuple[str, Rows]]:
        """New rows for files of its own, by name."""
        return ()
