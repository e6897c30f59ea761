"""The report of a comparison: each controller's run, overlaid."""

from collections.abc import Mapping

import numpy as np

from gnc.params import split_unit
from sim.report.charts import Line, colour, plot
from sim.report.motion import relative_chart
from sim.report.page import Page, Section
from sim.report.traces import read_traces, shown_rows
from sim.results import tables
from sim.results.formatting import quantity
from sim.results.result import Result

_SPACECRAFT_SHOWN = 3


def comparison_page(
    results: Mapping[str, Result], table: tables.Table, shortfalls: list[tables.Shortfall]
) -> Page:
    first = next(iter(results.values()))
    summary, rows = first.summary, shown_rows(first, _SPACECRAFT_SHOWN)
    shared = [
        series
        for series in summary["series"]
        if series["title"]
        and all(series in result.summary["series"] for result in results.values())
    ]
    columns = [series["name"] for series in shared]
    traces = {name: read_traces(result, columns, rows) for name, result in results.items()}

    def overlay(name: str, index: int, k: int, x: object, y: object) -> Line:
        shown = name * (k == 0)
        xs = None if x is None else np.asarray(x)
        return Line(shown, xs, np.asarray(y), colour(index), extra={"legendgroup": str(index)})

    each_path = [
        (name, i, k, own) for i, (name, own) in enumerate(traces.items()) for k in range(len(rows))
    ]
    charts = []
    for series in shared:
        lines = [
            overlay(name, i, k, *(part[:, k] for part in own.series[series["name"]]))
            for name, i, k, own in each_path
        ]
        if any(np.isfinite(line.y).any() for line in lines):
            charts.append(plot(series["title"], lines, split_unit(series["name"])[1]))
    paths = [overlay(name, i, k, None, own.paths["rel_"][:, k]) for name, i, k, own in each_path]
    passed = [name for name, result in results.items() if result.status == "passed"]
    outcome = "passed" if tables.could_fail(summary) else "finished"
    names = ", ".join(first.spacecraft[row] for row in rows)
    return Page(
        title=f"{summary['scenario']}: comparison",
        description=summary["description"],
        verdict=f"{len(passed)} of {len(results)} controllers {outcome}.",
        shortfalls=shortfalls,
        figures=[
            (f"Delta-v, {name}", quantity(tables.worst(result.metrics, "delta_v_mps"), "m/s"))
            for name, result in results.items()
        ],
        sections=[
            Section("Results", tables=[table]),
            Section(
                "Histories", charts, text=f"A colour per controller, and a line each for {names}."
            ),
            Section("Motion", [relative_chart(paths, summary["environment"]["relative_frame"])]),
        ],
        footer=f"Flown with seed {summary['seed']}. Each controller's folder has its own report.",
    )
