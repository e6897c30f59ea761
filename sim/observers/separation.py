"""Closest approaches, to other spacecraft and to the reference."""

from gnc.numerics.arrays import NS_PER_S, Array
from gnc.runtime.approaches import closest_approaches
from gnc.runtime.computer import Channel
from sim.observers.base import Between, Block, Metric, Observer
from sim.observers.lengths import parabola_errors_m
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
        for series in self.series:
            if series.name == "clearance_m":
                least, when_s = block.between["range_m"].least, block.between["range_m"].least_at_s
            else:
                least, when_s, _ = least_on_path(block, _nearest, _nearest(block), DISTANCE_SCALE_M)
            block.between[series.name] = Between(least, least, least**2, when_s)
        return {series.name: block.between[series.name].least for series in self.series}


def _nearest(block: Block) -> Least:
    starts_s = block.span_starts_ns / NS_PER_S
    spans_s = block.time_ns / NS_PER_S - starts_s
    distances, _, shares = closest_approaches(block.relative[0], block.relative, spans_s)
    # Any pair could be the nearest in truth, and its error is at most that of two offsets.
    errors_m = 2.0 * parabola_errors_m(block)
    times_s = starts_s[:, None] + shares * spans_s[:, None]
    return Least(distances, times_s, distances - errors_m[:, None])
