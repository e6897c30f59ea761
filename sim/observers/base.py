"""What an observer is given, and what it must offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from gnc.astro.model import Model
from gnc.judging import TrueStates
from gnc.numerics.arrays import Array, Integers
from gnc.runtime.computer import Channel


class SpanStatistics(NamedTuple):
    """A series over the span up to each instant. The first row is for the first instant alone."""

    least: Array
    greatest: Array
    mean_square: Array
    least_at_s: Array | None = None
    """The time of the least, where a rule needs it."""

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> "SpanStatistics":
        return cls(*np.full((3, *shape), np.nan))

    def fill(self, place: Any, part: "SpanStatistics") -> None:
        for whole, own in zip(self[:3], part[:3], strict=True):
            whole[place] = own


class SpanTable(dict[str, SpanStatistics]):
    """Span statistics by series. Those that few runs need are worked out when first asked for."""

    def __init__(self) -> None:
        self.deferred: dict[str, Callable[[], SpanStatistics]] = {}

    def __missing__(self, name: str) -> SpanStatistics:
        self[name] = self.deferred[name]()
        return self[name]

    def knows(self, name: str) -> bool:
        return name in self or name in self.deferred


class Block(NamedTuple):
    """Consecutive instants of a run. States are shaped (instants, spacecraft, 6).

    Its first instant is the last of the block before, so that it holds whole spans. No burn starts
    inside a span, and a state is from before any impulse at its instant.

    An *edge*, such as the start or end of a window, is listed twice: before its impulse and after.
    So a span of no length holds that impulse, and no other span lies partly in a window.
    """

    time_ns: Integers
    reference: Array
    absolute: Array
    relative: Array
    estimated: Array
    desired: Array
    covariance: Array | None
    series: dict[str, Array]
    """Delta-v spent, and what earlier observers derived."""
    between: SpanTable
    """What series do between instants. An observer adds those that it knows."""
    subdivide: Callable[["Block", int], "Block"] | None = None
    """Flies the span up to one instant again, and gives the true states at many times in it."""
    model: Model | None = None
    """The true one, where goals and users' metrics are to be measured."""

    @property
    def truth(self) -> TrueStates:
        assert self.model is not None
        return TrueStates(self.time_ns, self.reference, self.absolute, self.relative, self.model)

    @property
    def span_starts_ns(self) -> Integers:
        return np.append(self.time_ns[0], self.time_ns[:-1])

    def spans_within(self, start_ns: int, end_ns: int) -> slice:
        """The instants whose spans lie between those times, which must be edges."""
        first = np.searchsorted(self.span_starts_ns, start_ns)
        return slice(first, max(first, np.searchsorted(self.time_ns, end_ns, side="right")))

    def part(self, during: slice) -> "Block":
        """Those instants, with the true states and the series."""
        states = self.reference, self.absolute, self.relative, self.estimated, self.desired
        series = {name: values[during] for name, values in self.series.items()}
        reference, absolute, relative, estimated, desired = (each[during] for each in states)
        return Block(
            self.time_ns[during],
            reference,
            absolute,
            relative,
            estimated,
            desired,
            None,
            series,
            SpanTable(),
            self.subdivide,
            self.model,
        )


class Rows(NamedTuple):
    """Some rows of a table in the run folder."""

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
    judges: bool = False
    """Whether it gives verdicts, without which a run cannot pass."""
    reads: Set[str] = frozenset()
    """The series that it needs from other observers, which the goals decide."""
    follows_goals: bool = False
    """Whether it keeps nothing from block to block, and is built again when the goals change."""

    @abstractmethod
    def observe(self, block: Block) -> Mapping[str, Array]:
        """Each series, shaped (instants, spacecraft). Blocks arrive in order."""

    def amend(self, others: Sequence["Observer"], time_ns: int) -> None:  # noqa: B027
        """Hear that the goals have changed at that time. `others` are built for the new ones."""

    def findings(self) -> dict[str, Any]:
        """Entries for the run's summary."""
        return {}

    def tables(self) -> Sequence[tuple[str, Rows]]:
        """New rows for files of its own, by name."""
        return ()
