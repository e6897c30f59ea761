"""Tables of results, as text. The terminal and the reports show the same ones."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from gnc.params import split_unit
from sim.results.formatting import quantity, words

OUTCOMES = {True: "reached", False: "MISSED", None: "not due"}
RULE_OUTCOMES = {True: "kept", False: "BROKEN", None: "unfinished"}
_BREACHES = {
    ("keep_out", "m"): "its range was",
    ("separation", "m"): "its distance from another spacecraft was",
    ("passive_safety", "m"): "its free drift's closest approach was",
    ("corridor", "rad"): "its angle from the axis was",
    ("corridor", "m/s"): "its closing speed was",
}
_URGENCY = {False: 0, None: 1, True: 2}
_MOST_GOAL_ROWS = 8


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


class Shortfall(NamedTuple):
    """A missed goal or a broken rule, in a sentence."""

    outcome: str
    """MISSED or BROKEN."""
    text: str


def headline(summary: Mapping[str, Any]) -> str:
    """The status, except that a run has only finished if it had nothing to fail, or if it is
    strict and ended before a goal was due."""
    status: str = summary["status"]
    undecided = summary.get("strict") and any(map(_is_undecided, summary.get("goals", ())))
    return "finished" if status == "passed" and (undecided or not could_fail(summary)) else status


def _is_undecided(goal: Mapping[str, Any]) -> bool:
    if "missed" in goal:  # a campaign's entry counts the cases that reached and missed it
        return not (goal["reached"] or goal["missed"])
    return goal["reached"] is None


def could_fail(summary: Mapping[str, Any]) -> bool:
    """Whether it has a requirement; or, if it is strict, a rule or a goal that came due."""
    due = not all(map(_is_undecided, summary.get("goals", ())))
    return bool(summary["requirements"] or (summary.get("strict") and (due or summary["rules"])))


def verdict(summary: Mapping[str, Any]) -> str:
    if summary["status"] == "aborted":
        reason = summary["abort_reason"]
        return f"{reason[0].upper()}{reason[1:]}."
    parts = []
    if requirements := summary["requirements"]:
        parts.append(_counted([each["passed"] for each in requirements], "requirement", "met"))
    elif not could_fail(summary):
        parts.append("The scenario sets no requirements")
    standing = [own for own in summary.get("goals", ()) if not own.get("withdrawn")]
    if goals := list(goal_outcomes(standing).values()):
        pending = goals.count(None)
        parts.append(
            _counted(goals, "goal", "reached") + f"; {pending} not yet due" * bool(pending)
        )
    if rules := list(rule_outcomes(summary.get("rules", ())).values()):
        parts.append(_counted(rules, "safety rule", "kept"))
    if commands := summary.get("commands"):
        parts.append(_counted([each["accepted"] for each in commands], "command", "accepted"))
    return ". ".join(parts) + "."


def _counted(outcomes: Sequence[bool | None], noun: str, done: str) -> str:
    return f"{outcomes.count(True)} of {len(outcomes)} {noun}{'s' * (len(outcomes) > 1)} {done}"


def shortfalls(summary: Mapping[str, Any]) -> list[Shortfall]:
    """The broken rules, and then the missed goals."""
    broken = [Shortfall("BROKEN", line) for line in broken_rules(summary)]
    return broken + [Shortfall("MISSED", line) for line in missed_goals(summary)]


def rule_outcomes(rules: Iterable[Mapping[str, Any]]) -> dict[str, bool | None]:
    """By rule: False if any spacecraft broke it, and else None if the run did not finish."""
    outcomes: dict[str, bool | None] = {}
    for each in rules:
        both = each["kept"], outcomes.get(each["rule"], True)
        outcomes[each["rule"]] = min(both, key=_URGENCY.__getitem__)
    return outcomes


def broken_rules(summary: Mapping[str, Any]) -> list[str]:
    """A sentence for each, about the spacecraft that broke it most."""
    lines, rules = [], summary.get("rules", ())
    for rule in (name for name, kept in rule_outcomes(rules).items() if kept is False):
        broken = [own for own in rules if (own["rule"], own["kept"]) == (rule, False)]
        own, others = min(broken, key=_margin), f" and {len(broken) - 1} more" * (len(broken) > 1)
        worst, limit = _beside_its_limit(own)
        lines.append(
            f"{rule}, by {own['spacecraft']}{others}: {_BREACHES[rule, own['unit']]} {worst} at "
            f"{quantity(own['time_s'], 's')}, and must be {limit}."
        )
    return lines


def rules_table(summary: Mapping[str, Any]) -> Table:
    """The broken ones first. A large fleet shows each rule's worst spacecraft."""
    rules, note = sorted(summary.get("rules", []), key=lambda own: _URGENCY[own["kept"]]), ""
    if len(rules) > _MOST_GOAL_ROWS:
        worst = {own["rule"]: own for own in sorted(rules, key=_margin, reverse=True)}
        rules = [own for own in rules if own is worst[own["rule"]]]
        note = "Each rule's worst spacecraft; summary.json lists every one."
    rows = [
        [
            RULE_OUTCOMES[own["kept"]],
            own["rule"],
            *_beside_its_limit(own),
            quantity(own["time_s"], "s"),
            own["spacecraft"],
        ]
        for own in rules
    ]
    return Table(
        ["Result", "Safety rule", "Worst value", "Limit", "When", "Spacecraft"], rows, note
    )


def _margin(rule: Mapping[str, Any]) -> float:
    """How far on the safe side of its limit it stayed, as a share of that."""
    if rule["worst"] is None:
        return math.inf
    excess = float(rule["worst"] / rule["limit"] - 1.0)
    return excess if rule["unit"] == "m" else -excess


def _beside_its_limit(rule: Mapping[str, Any]) -> list[str]:
    side = "at least" if rule["unit"] == "m" else "at most"
    return [
        quantity(rule["worst"], rule["unit"], 5),
        f"{side} {quantity(rule['limit'], rule['unit'], 5)}",
    ]


def goal_outcomes(goals: Iterable[Mapping[str, Any]]) -> dict[int, bool | None]:
    """By goal: False if any spacecraft missed it, and else None if it was not yet due for one."""
    return {
        each["goal"]: each["reached"]
        for each in sorted(goals, key=lambda own: (own["goal"], -_URGENCY[own["reached"]]))
    }


def missed_goals(summary: Mapping[str, Any]) -> list[str]:
    """A sentence for each, about the spacecraft that missed it most."""
    lines = []
    for goal, outcome in goal_outcomes(summary.get("goals", ())).items():
        if outcome is False:
            missed = [
                own for own in summary["goals"] if (own["goal"], own["reached"]) == (goal, False)
            ]
            own = max(missed, key=_share_of_tolerance)
            others = f" and {len(missed) - 1} more" * (len(missed) > 1)
            miss, tolerance = _beside_its_tolerance(own)
            lines.append(
                f"goal[{goal}] ({own['kind']}), by {own['spacecraft']}{others}: {miss} off at "
                f"{quantity(own['time_s'], 's')}, with a tolerance of {tolerance}. "
                f"Likely cause: {own['cause']}."
            )
    return lines


def goals_table(summary: Mapping[str, Any]) -> Table:
    """The misses first. A large fleet shows each goal's worst spacecraft."""
    goals, note = summary.get("goals", []), ""
    goals = sorted(goals, key=lambda own: (_URGENCY[own["reached"]], own["goal"]))
    if len(goals) > _MOST_GOAL_ROWS:
        by_miss = sorted(
            goals, key=lambda own: (-_URGENCY[own["reached"]], _share_of_tolerance(own))
        )
        worst = {own["goal"]: own for own in by_miss}
        goals = [own for own in goals if own is worst[own["goal"]]]
        note = "Each goal's worst spacecraft; summary.json lists every one."
    rows = [
        [
            "withdrawn" if own.get("withdrawn") else OUTCOMES[own["reached"]],
            f"goal[{own['goal']}], {own['kind']}",
            *_beside_its_tolerance(own),
            own["spacecraft"],
        ]
        for own in goals
    ]
    return Table(["Result", "Goal", "Worst miss", "Tolerance", "Spacecraft"], rows, note)


def _share_of_tolerance(goal: Mapping[str, Any]) -> float:
    return float((goal["miss"] or 0.0) / goal["tolerance"])


def _beside_its_tolerance(goal: Mapping[str, Any]) -> list[str]:
    """An orbit's errors are of several kinds, so they are counted in its own tolerances."""
    texts = (quantity(goal[key], goal["unit"], 3) for key in ("miss", "tolerance"))
    in_tolerances = not goal["unit"] and goal["tolerance"] == 1.0
    return [f"{text}×" if in_tolerances and text != "n/a" else text for text in texts]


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
