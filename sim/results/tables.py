"""Tables of results, as text. The terminal and the reports show the same ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gnc.params import split_unit
from sim.results.formatting import quantity, words


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


def verdict(summary: Mapping[str, Any]) -> str:
    if summary["status"] == "aborted":
        reason = summary["abort_reason"]
        return f"{reason[0].upper()}{reason[1:]}."
    total = len(summary["requirements"])
    met = sum(each["passed"] for each in summary["requirements"])
    if not total:
        return "The run reached its end. The scenario sets no requirements."
    return f"{met} of {total} requirement{'s' * (total > 1)} met."


def requirement_name(requirement: Mapping[str, Any], duration_s: float) -> str:
    start, end = requirement["window_s"]
    whole = start == 0 and abs(end - duration_s) < 1e-6
    window = "" if whole else f", {quantity(start, 's')} to {quantity(end, 's')}"
    return words(requirement["metric"]) + window


def requirement_limit(requirement: Mapping[str, Any]) -> str:
    low, high = (quantity(requirement[side], requirement["unit"], 5) for side in ("min", "max"))
    if requirement["min"] is None:
        return f"at most {high}"
    return f"at least {low}" if requirement["max"] is None else f"{low} to {high}"


def requirements_table(summary: Mapping[str, Any]) -> Table:
    rows = []
    for each in summary["requirements"]:
        unfinished = each["window_s"][1] > summary["flown_s"] + 1e-6
        rows.append(
            [
                "pass" if each["passed"] else "unfinished" if unfinished else "FAIL",
                requirement_name(each, summary["duration_s"]),
                requirement_limit(each),
                quantity(each["value"], each["unit"], 5),
                each["spacecraft"],
            ]
        )
    return Table(["Result", "Requirement", "Limit", "Worst value", "Spacecraft"], rows)


def metrics_table(
    metrics: Mapping[str, Mapping[str, float | None]], most_columns: int = 6
) -> Table:
    """A row per metric: a column per spacecraft, or for a large fleet the spread over it."""
    names = list(metrics)
    rows = []
    for metric in metrics[names[0]]:
        key, unit = split_unit(metric)
        values = [metrics[name][metric] for name in names]
        known = sorted(value for value in values if value is not None)
        if len(names) > most_columns and known:
            values = [known[0], known[len(known) // 2], known[-1]]
        if known:
            rows.append([words(key), *(quantity(value, unit) for value in values)])
    if len(names) > most_columns:
        note = f"Over {len(names)} spacecraft; summary.json lists each one."
        return Table(["Metric", "Least", "Median", "Greatest"], rows, note)
    return Table(["Metric", *names], rows)


def worst(metrics: Mapping[str, Mapping[str, float | None]], metric: str) -> float | None:
    values = [own.get(metric) for own in metrics.values()]
    pick = min if metric.startswith(("min_", "closest_")) or "coverage" in metric else max
    return pick((value for value in values if value is not None), default=None)


def links_table(links: Sequence[Mapping[str, Any]]) -> Table:
    columns = {"cycles": "Cycles", "mean_round_trip_s": "Mean round trip"}
    columns |= {"max_round_trip_s": "Longest", "retries": "Retries"}
    columns |= {"packets_rejected": "Rejected", "sequence_gaps": "Gaps"}
    rows = [
        [
            link["url"],
            *(
                quantity(link[key], "s") if key.endswith("_s") else str(link[key])
                for key in columns
            ),
        ]
        for link in links
    ]
    return Table(["Link", *columns.values()], rows)
