"""Metrics and requirements. They follow the whole path, and never look at telemetry's samples."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnc.numerics.arrays import NS_PER_S, Array
from gnc.params import split_unit
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Metric, Observer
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
        self.metric, self._window_ns = metric, window_ns
        self._value = np.full(count, np.nan)
        self._first: Array | None = None
        self._integral, self._weight_s = np.zeros(count), np.zeros(count)
        self._discarded = False

    def add(self, block: Block) -> None:
        (start, end), name, time_ns = self._window_ns, self.metric.series, block.time_ns
        during, spans = (
            slice(*np.searchsorted(time_ns, [start, end + 1])),
            block.spans_within(start, end),
        )
        if self._discarded or during.start == during.stop:
            return
        followed = self.metric.reduction in ("max", "min", "rms") and block.between.knows(name)
        between = block.between[name] if followed else None
        match self.metric.reduction:
            case "max":
                values = between.greatest[spans] if between else block.series[name][during]
                self._value = np.fmax(self._value, np.fmax.reduce(values, initial=np.nan))
            case "min":
                values = between.least[spans] if between else block.series[name][during]
                self._value = np.fmin(self._value, np.fmin.reduce(values, initial=np.nan))
            case "final":
                self._value = block.series[name][during][-1].copy()
            case "first_within":
                within = block.series[name][during] <= 1.0
                times = np.where(within, time_ns[during, None] / NS_PER_S, np.nan)
                self._value = np.fmin(self._value, np.fmin.reduce(times))
            case "added":
                values = block.series[name][during]
                self._first = values[0].copy() if self._first is None else self._first
                self._value = values[-1] - self._first
            case _ if between:
                spans_s = (time_ns - block.span_starts_ns)[spans] / NS_PER_S
                self._add_squares(between.mean_square[spans], spans_s)
            case _:  # the trapezoidal rule gives each instant half of the span on either side
                spans_s = np.diff(time_ns[during]) / NS_PER_S
                weights_s = (np.append(spans_s, 0.0) + np.append(0.0, spans_s)) / 2
                self._add_squares(block.series[name][during] ** 2, weights_s)

    def _add_squares(self, squares: Array, weights_s: Array) -> None:
        known = np.isfinite(squares)
        self._integral += weights_s @ np.where(known, squares, 0.0)
        self._weight_s += weights_s @ known
        self._value = np.sqrt(self._integral / np.where(self._weight_s, self._weight_s, np.nan))

    def discard(self) -> None:
        """Part of the run was not measured, so the metric has no value."""
        self._value, self._discarded = np.full_like(self._value, np.nan), True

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

    def add(self, block: Block) -> None:
        self._reached_ns = int(block.time_ns[-1])
        for accumulator in self._accumulators.values():
            accumulator.add(block)

    def discard(self, series: Collection[str]) -> None:
        for accumulator in self._accumulators.values():
            if accumulator.metric.series in series:
                accumulator.discard()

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
