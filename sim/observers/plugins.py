"""Measures a user's own metric."""

from gnc.judging import Metric, for_each_spacecraft, in_plugin
from gnc.numerics.arrays import Array
from gnc.params import split_unit
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Observer


class PluginMetric(Observer):
    def __init__(self, metric: Metric) -> None:
        self._metric, name = metric, metric.name.replace("-", "_")
        own_words = (vars(type(metric)).get("__doc__") or "").strip().partition("\n")[0]
        title = own_words.removesuffix(".") or split_unit(name)[0].replace("_", " ").capitalize()
        self.series = (Channel(name, title, "Your metrics"),)
        self.headline = (f"min_{name}", f"max_{name}")

    def observe(self, block: Block) -> dict[str, Array]:
        with in_plugin(f"the metric {self._metric.name!r}"):
            values, shape = self._metric.measure(block.truth), block.relative.shape[:2]
            return {self.series[0].name: for_each_spacecraft(values, shape, "its result")}
