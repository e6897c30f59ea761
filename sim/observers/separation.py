"""Closest approaches, found between instants too."""

import numpy as np

from gnc.numerics.arrays import NS_PER_S, Array
from gnc.runtime.approaches import closest_approaches
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Metric, Observer
from sim.observers.tracking import GROUP


class Separation(Observer):
    """Each value is the least since the instant before."""

    def __init__(self, count: int, has_reference: bool) -> None:
        self._last: tuple[int, Array] | None = None
        wanted = [("separation_m", "closest_approach_m", "Distance to the nearest spacecraft")] * (
            count > 1
        )
        wanted += [("clearance_m", "closest_to_reference_m", "")] * has_reference
        self.series = tuple(Channel(name, title, GROUP) for name, _, title in wanted)
        self.metrics = {metric: Metric("min", name) for name, metric, _ in wanted}
        self.headline = tuple(self.metrics)

    def observe(self, block: Block) -> dict[str, Array]:
        time_ns, states = self._last or (int(block.time_ns[0]), block.relative[0])
        self._last = int(block.time_ns[-1]), block.relative[-1].copy()
        spans_s = np.diff(block.time_ns, prepend=time_ns) / NS_PER_S
        nearest, _, clearance = closest_approaches(states, block.relative, spans_s)
        found = {"separation_m": nearest, "clearance_m": clearance}
        return {series.name: found[series.name] for series in self.series}
