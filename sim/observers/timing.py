"""Names the metrics of a real-time run. The series come from the paced computers."""

from gnc.numerics.arrays import Array
from sim.observers.base import Block, Metric, Observer


class Timing(Observer):
    metrics = {"deadline_misses": Metric("added", "deadline_misses")}
    headline = ("deadline_misses", "rms_latency_s", "max_latency_s", "rms_jitter_s", "max_jitter_s")

    def observe(self, block: Block) -> dict[str, Array]:
        return {}
