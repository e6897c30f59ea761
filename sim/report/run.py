"""The report of one run. It is drawn from the run folder alone."""

import itertools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gnc.params import split_unit
from sim.observers import elements, modal
from sim.observers.navigation import BOUND
from sim.report.charts import Chart, Line, colour, plot, timeline, zoom_to_typical
from sim.report.elements import VECTORS, element_charts
from sim.report.imaging import imaging_section
from sim.report.motion import motion_charts
from sim.report.page import Page, Section
from sim.report.rendezvous import rendezvous_section
from sim.report.scenes import flown_scenes
from sim.report.traces import Traces, read_traces, shown_rows
from sim.results import tables
from sim.results.folder import REPORT, SUMMARY
from sim.results.formatting import quantity
from sim.results.result import Result, check_shape, reading

_MOST_EVENTS = 300
# A summary that has all this is whole, so any failure to draw it is a bug of ours.
_SHAPE = {
    "scenario": str,
    "description": str,
    "seed": int,
    "duration_s": float,
    "flown_s": float,
    "versions": dict,
    "components": dict,
    "environment": {
        "model": str,
        "reference_period_s": float,
        "relative_frame": str,
        "bodies": list,
    },
    "series": [{"name": str, "title": str, "group": str}],
    "requirements": [{"metric": str, "unit": str, "window_s": list, "passed": bool}],
}
# These sections come last, with a word on how to read them.
_NOTES = {
    modal.CONSTANTS: "The weight of each natural motion. Only thrust and unmodelled forces change "
    "them. Stable and unstable modes are counted from the start of each period.",
    modal.COORDINATES: "Components along the orbit's own directions, after Gustafson and Scheeres.",
}


def write_run_report(folder: str | os.PathLike[str]) -> Path:
    result = Result(folder)
    with reading(result.folder / SUMMARY):
        check_shape(result.summary, _SHAPE)
    return _page(result).write(result.folder / REPORT)


def _page(result: Result) -> Page:
    summary, count = result.summary, len(result.spacecraft)
    names = [each["name"] for each in summary["series"]]
    vectors = [name for pair in VECTORS.values() for name in pair if name in names]
    traces = read_traces(result, names, shown_rows(result), vectors)
    shown = len(traces.names)
    thinned = (
        f"Charts show {shown} of {count} spacecraft: those with the largest errors and delta-v."
    )
    groups: dict[str, list[Chart]] = {}
    for series in summary["series"]:
        if series["title"] and np.isfinite(traces.series[series["name"]][1]).any():
            groups.setdefault(series["group"], []).append(series_chart(series, traces))
    if vectors:
        planes = element_charts(traces, summary.get("relative_orbit_from_s", 0.0))
        groups[elements.GROUP] = planes + groups.get(elements.GROUP, [])
    requirements = [tables.requirements_table(summary)] if result.requirements else []
    links = summary.get("links")
    warnings = [[each] for key in ("unmeasured", "warnings") for each in summary.get(key, ())]
    sections = [
        Section("Goals", tables=[tables.goals_table(summary)] if result.goals else []),
        Section("Safety rules", tables=[tables.rules_table(summary)] if result.rules else []),
        Section("Requirements", tables=requirements),
        Section("Warnings", tables=[tables.Table(["Warning"], warnings)] if warnings else []),
        Section("Phases", groups.pop("Phases", [])),
        *(rendezvous_section(scene) for scene in flown_scenes(result, traces)),
        Section(
            "Motion", motion_charts(traces, summary["environment"]), text=thinned * (shown < count)
        ),
        Section("Safety", groups.pop("Safety", [])),
        Section("Protection", groups.pop("Protection", [])),
        imaging_section(summary.get("targets", []), groups.pop("Imaging", [])),
        *(
            Section(title, groups[title], text=_NOTES.get(title, ""))
            for title in sorted(groups, key=_NOTES.__contains__)
        ),
        Section("Metrics", tables=[tables.metrics_table(result.metrics)]),
        Section("Links", tables=[tables.links_table(links)] if links else []),
        Section("Events", tables=[_events_table(result.events)]),
        Section("Set-up", tables=[_setup_table(summary)]),
    ]
    return Page(
        title=summary["scenario"],
        description=summary["description"],
        sections=sections,
        status=tables.headline(summary),
        verdict=tables.verdict(summary),
        shortfalls=tables.shortfalls(summary),
        figures=_key_figures(result),
        footer="Long series are thinned to each interval's lowest and highest value.",
    )


def series_chart(series: Mapping[str, Any], traces: Traces) -> Chart:
    times, values = traces.series[series["name"]]
    lines = [
        Line(name, times[:, k], values[:, k], colour(k)) for k, name in enumerate(traces.names)
    ]
    if np.array_equal(values, values[:, :1] + np.zeros_like(values), equal_nan=True):
        lines = lines[:1]  # one value for the whole formation
    if series.get("labels"):
        return timeline(series["title"], traces.names, times, values, series["labels"])
    if BOUND + series["name"] in traces.series:
        times, bounds = traces.series[BOUND + series["name"]]
        for k, side in itertools.product(range(len(traces.names)), (1, -1)):
            known = np.isfinite(bounds[:, k])
            lines.append(Line("", times[known, k], side * bounds[known, k], colour(k), "dot"))
    chart = plot(series["title"], lines, split_unit(series["name"])[1])
    if BOUND + series["name"] in traces.series:
        zoom_to_typical(chart, bounds, split_unit(series["name"])[1], lines)
    return chart


def _key_figures(result: Result) -> list[tuple[str, str]]:
    worst = ", worst spacecraft" if len(result.spacecraft) > 1 else ""
    figures = [
        ("Flown", quantity(result.summary["flown_s"], "s", 5)),
        ("Spacecraft", str(len(result.spacecraft))),
    ]
    for title, metric in (
        ("Delta-v" + worst, "delta_v_mps"),
        ("Closest free drift", "closest_drift_m"),
        ("Last arrival", "arrival_time_s"),
        ("Propellant", "propellant_kg"),
        ("Final position error", "final_position_error_m"),
        ("Largest position error", "max_position_error_m"),
    ):
        if (value := tables.worst(result.metrics, metric)) is not None:
            figures.append((title, quantity(value, split_unit(metric)[1])))
    return figures


def _events_table(events: Sequence[Mapping[str, Any]]) -> tables.Table:
    urgency = {"error": 0, "warning": 1}
    kept = sorted(range(len(events)), key=lambda k: urgency.get(events[k]["level"], 2))
    head = ("time_s", "level", "source", "event")
    rows = []
    for event in (events[k] for k in sorted(kept[:_MOST_EVENTS])):
        details = "; ".join(_detail(key, value) for key, value in event.items() if key not in head)
        when = quantity(event["time_s"], "s", 6)
        rows.append([when, event["level"], event["source"], event["event"], details[:500]])
    note = (
        f"{len(rows)} of {len(events)} events, errors and warnings before others; see events.jsonl."
    )
    return tables.Table(
        ["Time", "Level", "Source", "Event", "Details"], rows, note * (len(rows) < len(events))
    )


def _detail(key: str, value: Any) -> str:
    if key == "message":
        return str(value)
    name, unit = split_unit(key)
    items = value if isinstance(value, list) else [value]
    texts = [quantity(item, unit) if isinstance(item, float) else str(item) for item in items]
    return f"{name.replace('_', ' ')}: {', '.join(texts)}"


def _setup_table(summary: Mapping[str, Any]) -> tables.Table:
    environment = summary["environment"]
    bodies = " and ".join(body["name"].capitalize() for body in environment["bodies"])
    rows = [
        ["Truth", ", ".join([environment["model"], bodies, *environment["perturbations"]])],
        *([f"In the truth alone, {path}", own] for path, own in summary.get("truth", {}).items()),
        ["Reference period", quantity(environment["reference_period_s"], "s", 6)],
        *(
            [role.capitalize(), f"{own['name']}, every {quantity(own['period_s'], 's')}"]
            for role, own in summary["components"].items()
        ),
        ["Seed", str(summary["seed"])],
        [
            "Flown with",
            ", ".join(f"{name} {number}" for name, number in summary["versions"].items()),
        ],
    ]
    return tables.Table(["Item", "Value"], rows)
