"""Metrics and requirements. They see every instant of a run, however seldom it is sampled."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnc.numerics.arrays import NS_PER_S, Array, Integers
from gnc.params import split_unit
from gnc.runtime.computer import Channel
from sim.observers.base import Metric, Observer
from sim.results.formatting import number

TOTALS = ("delta_v_mps", "burn_count")
"""Running sums. The metric of the same name is how much was added."""


def available_metrics(
    observers: Sequence[Observer], channels: Iterable[Channel]
) -> dict[str, Metric]:
    metrics = {name: Metric("added", name) for name in TOTALS}
    for observer in observers:
        metrics |= observer.metrics
    for channel in [*(series for observer in observers for series in observer.series), *channels]:
        for reduction in ("max", "min", "final", "rms"):
            metrics[f"{reduction}_{channel.name}"] = Metric(reduction, channel.name)
    return metrics


class Accumulator:
    """One metric over one window, for every spacecraft. NaN means that nothing was measured."""

    def __init__(self, metric: Metric, window_ns: tuple[int, int], count: int) -> None:
        self._metric, self._window_ns = metric, window_ns
        self._value = np.full(count, np.nan)
        self._first: Array | None = None
        self._squares, self._seen = np.zeros(count), np.zeros(count)

    def add(self, time_ns: Integers, series: Mapping[str, Array]) -> None:
        start, end = self._window_ns
        during = slice(*np.searchsorted(time_ns, [start, end + 1]))
        values = series[self._metric.series][during]
        if not len(values):
            return
        match self._metric.reduction:
            case "max":
                self._value = np.fmax(self._value, np.fmax.reduce(values))
            case "min":
                self._value = np.fmin(self._value, np.fmin.reduce(values))
            case "final":
                self._value = values[-1].copy()
            case "first_within":
                times = np.where(values <= 1.0, time_ns[during, None] / NS_PER_S, np.nan)
                self._value = np.fmin(self._value, np.fmin.reduce(times))
            case "added":
                self._first = values[0].copy() if self._first is None else self._first
                self._value = values[-1] - self._first
            case _:
                self._squares += np.nansum(values**2, axis=0)
                self._seen += np.isfinite(values).sum(axis=0)
                self._value = np.sqrt(self._squares / np.where(self._seen, self._seen, np.nan))

    @property
    def values(self) -> Array:
        return self._value


@dataclass(frozen=True)
class Requirement:
    metric: str
    min: float | None
    max: float | None
    rows: tuple[int, ...]
    window_ns: tuple[int, int]

    def judge(
        self, values: Array, names: tuple[str, ...], reached_ns: int, must_happen: bool
    ) -> dict[str, Any]:
        """The verdict, with the spacecraft that has the least margin.

        Spacecraft that the metric does not apply to are passed over, but one must be measured.
        An event that `must_happen`, such as arrival, fails every spacecraft that it never came to.
        """
        own = values[list(self.rows)]
        low = -math.inf if self.min is None else self.min
        high = math.inf if self.max is None else self.max
        margins = np.minimum(own - low, high - own)
        if must_happen:
            margins = np.nan_to_num(margins, nan=-math.inf, posinf=math.inf)
        measured = not np.isnan(margins).all()
        worst = int(np.nanargmin(margins)) if measured else 0
        return {
            "metric": split_unit(self.metric)[0],
            "unit": split_unit(self.metric)[1],
            "min": self.min,
            "max": self.max,
            "window_s": [time_ns / NS_PER_S for time_ns in self.window_ns],
            "value": number(own[worst]),
            "spacecraft": names[self.rows[worst]],
            "passed": bool(measured and margins[worst] >= 0 and reached_ns >= self.window_ns[1]),
        }


class Scorecard:
    """The summary's metrics and the requirements' verdicts."""

    def __init__(
        self,
        metrics: Mapping[str, Metric],
        headline: Iterable[str],
        requirements: Iterable[Requirement],
        names: tuple[str, ...],
        duration_ns: int,
    ) -> None:
        self._names, self._requirements = names, tuple(requirements)
        self._metrics = metrics
        self._whole, self._reached_ns = (0, duration_ns), 0
        wanted = [(name, self._whole) for name in (*TOTALS, *headline)]
        wanted += [(each.metric, each.window_ns) for each in self._requirements]
        self._accumulators = {
            key: Accumulator(metrics[key[0]], key[1], len(names)) for key in wanted
        }

    def add(self, time_ns: Integers, series: Mapping[str, Array]) -> None:
        self._reached_ns = int(time_ns[-1])
        for accumulator in self._accumulators.values():
            accumulator.add(time_ns, series)

    def spacecraft(self) -> dict[str, dict[str, float | None]]:
        columns = {
            name: accumulator.values
            for (name, window), accumulator in self._accumulators.items()
            if window == self._whole
        }
        return {
            craft: {name: number(values[row]) for name, values in columns.items()}
            for row, craft in enumerate(self._names)
        }

    def verdicts(self) -> list[dict[str, Any]]:
        return [
            each.judge(
                self._accumulators[each.metric, each.window_ns].values,
                self._names,
                self._reached_ns,
                self._metrics[each.metric].reduction == "first_within",
            )
            for each in self._requirements
        ]
