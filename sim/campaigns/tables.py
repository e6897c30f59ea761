"""A campaign's findings as text, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gnc.params import split_unit
from sim.campaigns.results import PERCENTILES, completed
from sim.results.campaign import Campaign
from sim.results.formatting import quantity, words
from sim.results.tables import (
    OUTCOMES,
    RULE_OUTCOMES,
    Shortfall,
    Table,
    could_fail,
    requirement_limit,
)

Summary = Mapping[str, Any]
_MOST_ROWS = 10


def verdict(summary: Summary) -> str:
    count, (low, high) = summary["finished"], summary["pass_rate_95"]
    outcome = "passed" if could_fail(summary) else "finished"
    text = f"{summary['counts'].get('passed', 0)} of {count} cases {outcome}"
    if count:
        text += f": {100 * summary['pass_rate']:.4g} %, "
        text += f"or {100 * low:.4g} to {100 * high:.4g} % with 95 % confidence"
    if "flown" in summary:
        text += f". {summary['flown']} flown now, and {summary['reused']} reused from before"
    if summary["abort_reason"]:
        left = f"{summary['cases'] - count} are not flown ({summary['abort_reason']})"
        return f"{text}. {left}; the same command resumes."
    goals = summary.get("goals", ())
    all_reached = bool(goals) and all(each["reached"] == count for each in goals)
    rules = summary.get("rules", ())
    all_kept = bool(rules) and all(each["kept"] == count for each in rules)
    text += "." + " Every case reached every goal." * all_reached
    return text + " Every case kept every safety rule." * all_kept


def shortfalls(campaign: Campaign) -> list[Shortfall]:
    """A sentence for each rule that a case broke, and each goal that one missed."""
    summary, found = campaign.summary, []
    subjects = [(each["rule"], "broken", each) for each in summary.get("rules", ())]
    subjects += [(f"goal[{each['goal']}]", "missed", each) for each in summary.get("goals", ())]
    for name, outcome, counts in subjects:
        if counts[outcome]:
            row = int(campaign.cases[f"{name}.{outcome}"].argmax())
            first = f"case {campaign.cases['case'][row]}: {campaign.cases[outcome][row]}"
            text = f"{name} in {counts[outcome]} of {summary['finished']} cases. First in {first}"
            found.append(Shortfall(outcome.upper(), text))
    return found


def rules_table(summary: Summary) -> Table:
    rows = []
    for each in summary.get("rules", ()):
        kept = False if each["broken"] else each["kept"] == summary["finished"] or None
        counts = (f"{each[key]} of {summary['finished']}" for key in ("kept", "broken"))
        rows.append([RULE_OUTCOMES[kept], each["rule"], *counts])
    return Table(["Result", "Safety rule", "Cases that kept it", "Cases that broke it"], rows)


def goals_table(summary: Summary) -> Table:
    rows = []
    for each in summary.get("goals", ()):
        outcome = OUTCOMES[False if each["missed"] else bool(each["reached"]) or None]
        counts = (f"{each[key]} of {summary['finished']}" for key in ("reached", "missed"))
        rows.append([outcome, f"goal[{each['goal']}], {each['kind']}", *counts])
    return Table(["Result", "Goal", "Cases that reached it", "Cases that missed it"], rows)


def title_of(summary: Summary, output: str) -> tuple[str, str]:
    """A column's title and unit."""
    if output.startswith("require["):
        requirement = summary["requirements"][int(output[8:-1])]
        return requirement["title"], requirement["unit"]
    key, unit = split_unit(output)
    return words(key), unit


def key_outputs(summary: Summary) -> list[str]:
    """What the requirements measure, and delta-v."""
    names = [f"require[{k}]" for k in range(len(summary["requirements"]))]
    names += ["delta_v_mps", "final_position_error_m"]
    by_title = {title_of(summary, name): name for name in reversed(names)}
    return [name for name in names if name in by_title.values() and name in summary["percentiles"]]


def requirements_table(campaign: Campaign) -> Table:
    rows = []
    for k, each in enumerate(campaign.summary["requirements"]):
        met = campaign.cases[f"require[{k}].passed"]
        limit = requirement_limit(each)
        rows.append(
            ["pass" if met.all() else "FAIL", each["title"], limit, f"{met.sum()} of {len(met)}"]
        )
    return Table(["Result", "Requirement", "Limit", "Cases that met it"], rows)


def percentiles_table(summary: Summary, outputs: list[str]) -> Table:
    rows = {}
    for name in outputs:
        title, unit = title_of(summary, name)
        rows[title] = [title, *(quantity(v, unit) for v in summary["percentiles"][name].values())]
    headings = ["Metric", "Least", *(f"{level} %" for level in PERCENTILES[1:-1]), "Greatest"]
    note = "Each case's worst spacecraft, over the cases that reached their end."
    return Table(headings, list(rows.values()), note)


def influences_table(summary: Summary) -> Table:
    outputs, rows = key_outputs(summary), []
    found = [each for each in summary["influences"] if each["output"] in outputs]
    for each in found[:_MOST_ROWS]:
        trend = each["rank_correlation"]
        way = (
            "varies with it" if trend is None else "rises with it" if trend > 0 else "falls with it"
        )
        if each["p"] > 0.05 / len(found):
            way = "may be chance"
        rows.append(
            [each["input"], title_of(summary, each["output"])[0], f"{each['share']:.0%}", way]
        )
    note = "The share of the metric's variance, by rank, that goes with the input alone."
    return Table(["Input", "Metric", "Share", "The metric"], rows, note)


def worst_table(campaign: Campaign) -> Table:
    """Cases that stopped early, then those that fell short, then those nearest to a limit."""
    summary, cases = campaign.summary, campaign.cases
    outputs, inputs = key_outputs(summary)[:3], list(summary["inputs"].items())[:4]
    margins = np.full(len(cases["case"]), np.inf)
    for k, each in enumerate(summary["requirements"]):
        for limit, side in ((each["min"], 1.0), (each["max"], -1.0)):
            if limit is not None and f"require[{k}]" in cases:
                own = side * (completed(cases, f"require[{k}]") - limit)
                spread = np.ptp(own[np.isfinite(own)]) if np.isfinite(own).any() else 0.0
                margins = np.fmin(margins, own / spread) if spread else margins
    cost = -cases.get("delta_v_mps", margins)
    blank = np.full(len(cost), "", dtype=object)
    missed = np.where(
        cases.get("broken", blank) != "", cases.get("broken", blank), cases.get("missed", blank)
    )
    order = np.lexsort((cost, margins, missed == "", cases["status"] == "failed", cases["passed"]))
    rows = [
        [
            str(cases["case"][row]),
            cases["status"][row],
            *(quantity(cases[name][row], title_of(summary, name)[1]) for name in outputs),
            *(_draw(cases[name][row], own["unit"]) for name, own in inputs),
            (cases["reason"][row] or missed[row])[:300],
        ]
        for row in order[:_MOST_ROWS]
    ]
    titles = [title_of(summary, name)[0] for name in outputs]
    plugins = "".join(f" --plugin {name}" for name in summary["plugins"])
    note = f"To fly one again, with a full report: gnc run {campaign.folder} --case N{plugins}"
    return Table(
        ["Case", "Status", *titles, *(" ".join(name.split(".")[-2:]) for name, _ in inputs), "Why"],
        rows,
        note,
    )


def sweep_table(campaign: Campaign, name: str) -> Table:
    summary, cases = campaign.summary, campaign.cases
    outputs, rows = key_outputs(summary)[:4], []
    for value in list(dict.fromkeys(cases[name].tolist()))[:100]:
        own = cases[name] == value
        row = [
            _draw(value, summary["inputs"][name]["unit"]),
            f"{cases['passed'][own].sum()} of {own.sum()}",
        ]
        for output in outputs:
            values = completed(cases, output)[own]
            median = np.nanmedian(values) if np.isfinite(values).any() else None
            row.append(quantity(median, title_of(summary, output)[1]))
        rows.append(row)
    return Table(
        [name, "Passed", *(f"{title_of(summary, each)[0]}, median" for each in outputs)], rows
    )


def _draw(value: float | str, unit: str) -> str:
    return value[:60] if isinstance(value, str) else quantity(value, unit)
