"""Flies one case, and keeps only what a campaign needs of it."""

import base64
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from gnc.events import Event
from gnc.numerics.arrays import Array, Integers
from gnc.runtime.executive import Executive
from sim.flight.loop import Loop
from sim.flight.recorder import Recorder
from sim.flight.summary import summarize
from sim.results import tables
from sim.scenario.loaded import Scenario

BINS = 120
_MOST_NAMED_SPACECRAFT = 8


class Envelopes:
    """A sink that keeps each series' lowest and highest value in each stretch of time."""

    def __init__(self, names: list[str], duration_s: float) -> None:
        self._names, self._duration_s = names, duration_s
        self.bounds = np.full((len(names), 2, BINS), np.nan)

    def write_telemetry(self, time_s: Array, columns: dict[str, Array]) -> None:
        bins = np.minimum((time_s / self._duration_s * BINS).astype(np.int64), BINS - 1)
        for name, (low, high) in zip(self._names, self.bounds, strict=True):
            if name in columns:
                np.fmin.at(low, bins, np.fmin.reduce(columns[name], axis=1))
                np.fmax.at(high, bins, np.fmax.reduce(columns[name], axis=1))

    def write_rows(
        self, name: str, time_s: Array, rows: Integers, columns: dict[str, Array]
    ) -> None:
        """Their total is a series already."""

    def write_events(self, events: Iterable[Event]) -> None:
        """Flying the case again shows them."""


def fly_case(
    scenario: Scenario, envelopes: Envelopes, progress: Callable[[float], None]
) -> dict[str, Any]:
    recorder = Recorder(scenario, envelopes)
    reason = Loop(
        scenario, [Executive(each, scenario.registry.find) for each in scenario.computers], recorder
    ).run(progress)
    summary = summarize(scenario, recorder, reason)
    fleet, verdicts = summary["spacecraft"], summary["requirements"]
    values = {metric: tables.worst(fleet, metric) for metric in next(iter(fleet.values()))}
    for k, verdict in enumerate(verdicts):
        values[f"require[{k}]"] = verdict["value"]
    if 1 < len(fleet) <= _MOST_NAMED_SPACECRAFT:
        values |= {f"{name}/{key}": own[key] for name, own in fleet.items() for key in own}
    unmet = [k for k, verdict in enumerate(verdicts) if not verdict["passed"]]
    names = (tables.requirement_name(verdicts[k], scenario.duration_s) for k in unmet)
    shortfalls = [each.text for each in tables.shortfalls(summary)[:1] if summary["strict"]]
    outcomes = tables.goal_outcomes(summary["goals"])
    with np.errstate(over="ignore"):
        bounds = envelopes.bounds.astype("<f4")
    return {
        "status": summary["status"],
        "reason": reason or "; ".join(filter(None, [", ".join(names), *shortfalls])),
        "values": values,
        "unmet": unmet,
        "goals": [outcomes.get(k) for k in range(max(outcomes, default=-1) + 1)],
        "missed": " ".join(tables.missed_goals(summary)[:3]),
        "rules": tables.rule_outcomes(summary["rules"]),
        "broken": " ".join(tables.broken_rules(summary)),
        "envelopes": base64.b64encode(bounds.tobytes()).decode(),
    }
