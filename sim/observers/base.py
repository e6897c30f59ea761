"""What an observer is given, and what it must offer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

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
