"""Closest approaches, to other spacecraft and to the reference."""

from gnc.numerics.arrays import NS_PER_S, Array, Integers
from gnc.runtime.approaches import closest_approaches
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Metric, Observer, SpanStatistics
from sim.observers.lengths import pair_lengths, parabola_errors_m
from sim.observers.search import Least, least_on_path
from sim.observers.tracking import DISTANCE_SCALE_M, GROUP

NEAREST = "nearest_m"
"""The span statistics that hold only each spacecraft's closest approach to another."""


class Separation(Observer):
    """Each value of its series is the least since the instant before."""

    def __init__(self, count: int, has_reference: bool) -> None:
        self._several, self._has_reference = count > 1, has_reference
        self.metrics: dict[str, Metric] = {}
        if self._several:
            self.series += (Channel("separation_m", "Distance to the nearest spacecraft", GROUP),)
            self.metrics["closest_approach_m"] = Metric("min", NEAREST)
        if has_reference:
            self.series += (Channel("clearance_m", "", GROUP),)
            self.metrics["closest_to_reference_m"] = Metric("min", "clearance_m")
        self.headline = tuple(self.metrics)

    def observe(self, block: Block) -> dict[str, Array]:
        series = {}
        if self._several:
            found, neighbours = _approaches(block)
            least, when_s, _ = least_on_path(block, _nearest, found, DISTANCE_SCALE_M)
            block.between[NEAREST] = SpanStatistics(least, least, least, when_s)
            block.between.deferred["separation_m"] = lambda: SpanStatistics(
                least, *pair_lengths(block, neighbours)
            )
            series["separation_m"] = least
        if self._has_reference:
            block.between["clearance_m"] = block.between["range_m"]
            series["clearance_m"] = block.between["range_m"].least
        return series


def _nearest(block: Block) -> Least:
    return _approaches(block)[0]


def _approaches(block: Block) -> tuple[Least, Integers]:
    """Each spacecraft's closest approach in each span, and which other that is to."""
    starts_s = block.span_starts_ns / NS_PER_S
    spans_s = block.time_ns / NS_PER_S - starts_s
    distances, neighbours, shares = closest_approaches(block.relative[0], block.relative, spans_s)
    # Any pair could be the nearest in truth, and its error is at most that of two offsets.
    errors_m = 2.0 * parabola_errors_m(block)
    times_s = starts_s[:, None] + shares * spans_s[:, None]
    return Least(distances, times_s, distances - errors_m[:, None]), neighbours
