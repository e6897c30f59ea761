"""Closest approaches, to other spacecraft and to the reference."""

from gnc.numerics.arrays import NS_PER_S, Array, Integers
from gnc.runtime.approaches import closest_approaches
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Metric, Observer, SpanStatistics
from sim.observers.lengths import pair_lengths, parabola_errors_m
from sim.observers.search import Least, least_on_path
from sim.observers.tracking import DISTANCE_SCALE_M, GROUP


class Separation(Observer):
    """Each value is the least since the instant before."""

    def __init__(self, count: int, has_reference: bool) -> None:
        wanted = [("separation_m", "closest_approach_m", "Distance to the nearest spacecraft")] * (
            count > 1
        )
        wanted += [("clearance_m", "closest_to_reference_m", "")] * has_reference
        self.series = tuple(Channel(name, title, GROUP) for name, _, title in wanted)
        self.metrics = {metric: Metric("min", name) for name, metric, _ in wanted}
        self.headline = tuple(self.metrics)

    def observe(self, block: Block) -> dict[str, Array]:
        names = [series.name for series in self.series]
        if "clearance_m" in names:
            block.between["clearance_m"] = block.between["range_m"]
        if "separation_m" in names:
            found, neighbours = _approaches(block)
            least, when_s, _ = least_on_path(block, _nearest, found, DISTANCE_SCALE_M)
            greatest, mean_square = pair_lengths(block, neighbours)
            block.between["separation_m"] = SpanStatistics(least, greatest, mean_square, when_s)
        return {name: block.between[name].least for name in names}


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
