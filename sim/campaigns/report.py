"""The report of a campaign."""

import itertools
import os
import warnings
from pathlib import Path

import numpy as np

from gnc.numerics.arrays import Array
from gnc.params import split_unit
from sim.basics.errors import InputError
from sim.basics.text import user_path
from sim.campaigns import journal, tables
from sim.campaigns.case import BINS
from sim.campaigns.results import completed
from sim.observers.navigation import WITHIN_BOUNDS
from sim.report.charts import GREY, Chart, Line, colour, plot
from sim.report.page import Page, Section
from sim.report.run import write_run_report
from sim.results.campaign import Campaign
from sim.results.folder import CAMPAIGN, REPORT
from sim.results.formatting import quantity
from sim.results.result import check_shape, reading
from sim.results.tables import headline

_PERCENTILE_CASES, _SCATTER_POINTS, _MOST_CHARTS = 1000, 2000, 8
# A summary that has all this is whole, so any failure to draw it is a bug of ours.
_SHAPE = {
    "scenario": str,
    "description": str,
    "seed": int,
    "duration_s": float,
    "cases": int,
    "finished": int,
    "counts": dict,
    "inputs": dict,
    "percentiles": dict,
    "pass_rate_95": list,
    "influences": [{"input": str, "output": str, "share": float}],
    "series": [{"name": str, "title": str}],
    "requirements": [{"title": str, "unit": str}],
}


def write_report(folder: str | os.PathLike[str]) -> Path:
    """Draw the report.html of a run's or a campaign's folder, and return its path."""
    folder = user_path(folder)
    is_campaign = os.path.isfile(folder / CAMPAIGN)
    return write_campaign_report(folder) if is_campaign else write_run_report(folder)


def write_campaign_report(folder: Path) -> Path:
    campaign = Campaign(folder)
    if "finished" not in campaign.summary:
        raise InputError(folder, "holds a campaign that did not finish; run its command again")
    with reading(folder / CAMPAIGN):
        check_shape(campaign.summary, _SHAPE)
    return _page(campaign).write(folder / REPORT)


def _page(campaign: Campaign) -> Page:
    summary = campaign.summary
    outputs, sections = tables.key_outputs(summary)[:_MOST_CHARTS], []
    if summary["finished"]:
        sweeps = [name for name, own in summary["inputs"].items() if own["swept"]]
        influences, required = tables.influences_table(summary), tables.requirements_table(campaign)
        rules = tables.rules_table(summary)
        sections = [
            Section("Goals", tables=[tables.goals_table(summary)] if summary.get("goals") else []),
            Section("Safety rules", tables=[rules] if rules.rows else []),
            Section("Requirements", tables=[required] if required.rows else []),
            Section("Spread", [_histogram(campaign, name) for name in outputs]),
            Section(
                "Sweeps",
                tables=[tables.sweep_table(campaign, name) for name in sweeps[:_MOST_CHARTS]],
            ),
            Section(
                "What matters most", _scatters(campaign), [influences] if influences.rows else []
            ),
            Section("Worst cases", tables=[tables.worst_table(campaign)]),
            Section("Envelopes", _envelopes(campaign)),
            Section(
                "Percentiles",
                tables=[tables.percentiles_table(summary, list(summary["percentiles"]))],
            ),
        ]
    figures = [(status.capitalize(), str(count)) for status, count in summary["counts"].items()]
    for name in outputs[:3]:
        title, unit = tables.title_of(summary, name)
        figures.append(
            (f"{title}, 95th percentile", quantity(summary["percentiles"][name]["95"], unit))
        )
    return Page(
        title=f"{summary['scenario']}: campaign",
        description=summary["description"],
        sections=sections,
        status=headline(summary),
        shortfalls=tables.shortfalls(campaign),
        verdict=tables.verdict(summary),
        figures=figures,
        footer=f"Seed {summary['seed']}. An envelope's band holds every sample of every case. Its "
        f"lines are percentiles of each case's highest value, over the first {_PERCENTILE_CASES}.",
    )


def _histogram(campaign: Campaign, name: str) -> Chart:
    title, unit = tables.title_of(campaign.summary, name)
    values = completed(campaign.cases, name)
    values = values[np.isfinite(values)]
    pad = 1e-9 * np.abs(values).max() or 1e-9
    span = values.min() - pad, values.max() + pad
    counts, edges = np.histogram(values, min(40, 2 + int(1.5 * len(values) ** 0.5)), span)
    outline = np.repeat(edges, 2), np.concatenate([[0.0], np.repeat(counts, 2), [0.0]])
    lines = [Line("Cases", *outline, colour(0), extra={"fill": "tozeroy"})]
    if name.startswith("require["):
        requirement = campaign.summary["requirements"][int(name[8:-1])]
        for limit in (requirement["min"], requirement["max"]):
            # A distant limit would squeeze the histogram into one bar.
            if limit is not None and abs(limit - values.mean()) < 4 * np.ptp(span):
                lines.append(
                    Line(
                        "Limit", np.full(2, limit), np.array([0.0, counts.max()]), colour(1), "dash"
                    )
                )
    return plot(title, lines, x_title="", x_unit=unit, y_title="Cases", log=False)


def _scatters(campaign: Campaign) -> list[Chart]:
    summary, cases, charts = campaign.summary, campaign.cases, []
    for output in tables.key_outputs(summary)[:4]:
        names = [each["input"] for each in summary["influences"] if each["output"] == output]
        if not names or cases[names[0]].dtype == object:
            continue
        x, y = cases[names[0]], completed(cases, output)
        order = np.argsort(y)[: np.isfinite(y).sum()]
        shown = order[np.unique(np.linspace(0, len(order) - 1, _SCATTER_POINTS).astype(int))]
        lines = [
            Line(
                label,
                x[rows],
                y[rows],
                colour(k),
                "markers",
                {"text": [f"case {n}" for n in cases["case"][rows]]},
            )
            for k, label in enumerate(("Passed", "Failed"))
            if len(rows := shown[cases["passed"][shown] != k])
        ]
        title, unit = tables.title_of(summary, output)
        charts.append(
            plot(title, lines, unit, x_title=names[0], x_unit=summary["inputs"][names[0]]["unit"])
        )
    return charts


def _envelopes(campaign: Campaign) -> list[Chart]:
    summary = campaign.summary
    low, high = np.full((2, len(summary["series"]), BINS), np.nan)
    highest: list[Array] = []
    with journal.opened(campaign.folder) as saved:
        for bounds in saved.envelopes(summary["cases"]):
            low, high = np.fmin(low, bounds[:, 0]), np.fmax(high, bounds[:, 1])
            if len(highest) < _PERCENTILE_CASES:
                highest.append(bounds[:, 1].astype(np.float32))
    times_s, charts = (np.arange(BINS) + 0.5) / BINS * summary["duration_s"], []
    for k, series in enumerate(summary["series"]):
        if not (known := np.isfinite(high[k])).any():
            continue
        with warnings.catch_warnings(action="ignore"):  # a bin that only later cases reached
            levels = np.nanpercentile([each[k, known] for each in highest], (50, 95), axis=0)
        band = {"fill": "tonexty", "fillcolor": "rgba(138,148,160,0.25)"}
        lines = [Line("", times_s[known], low[k, known], GREY)]
        lines.append(Line("All cases", times_s[known], high[k, known], GREY, extra=band))
        for name, level, shade in zip(("Median", "95 %"), levels, itertools.count(), strict=False):
            lines.append(Line(name, times_s[known], level, colour(shade)))
        title = series["title"].removesuffix(WITHIN_BOUNDS)  # each case has bounds of its own
        charts.append(plot(title, lines, split_unit(series["name"])[1], log=False))
    return charts
