"""Flies one scenario with several controllers."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gnc.components import Controller
from gnc.params import split_unit
from gnc.runtime.plugins import Plugin
from sim.basics.errors import InputError
from sim.basics.text import user_path
from sim.flight.runner import run
from sim.report.comparison import comparison_page
from sim.report.page import drawing_report
from sim.results import folder as files
from sim.results import tables
from sim.results.formatting import quantity, words
from sim.results.layout import FORMAT, versions
from sim.results.result import Result
from sim.scenario.flight import as_plugins
from sim.scenario.load import Source, controller_name, load
from sim.scenario.loaded import Scenario

COMPARISON = "comparison.json"
_SEVERITY = ("passed", "failed", "aborted")


@dataclass(frozen=True, eq=False)
class Comparison:
    results: dict[str, Result]
    warnings: Sequence[str]

    @property
    def summary(self) -> dict[str, Any]:
        runs = {name: result.summary for name, result in self.results.items()}
        first = next(iter(runs.values()))
        kept = ("status", "abort_reason", "goals", "rules", "requirements", "spacecraft")
        return {
            "format": FORMAT,
            "status": max((each["status"] for each in runs.values()), key=_SEVERITY.index),
            "scenario": first["scenario"],
            "seed": first["seed"],
            "versions": versions(),
            "controllers": {name: {key: each[key] for key in kept} for name, each in runs.items()},
        }

    @property
    def missed(self) -> list[str]:
        """A sentence for each goal that a controller missed."""
        runs = self.results.items()
        return [
            f"{name}: {line}" for name, own in runs for line in tables.missed_goals(own.summary)
        ]

    @property
    def shortfalls(self) -> list[tables.Shortfall]:
        """Each rule that a controller broke, and each goal that it missed."""
        return [
            each._replace(text=f"{name}: {each.text}")
            for name, own in self.results.items()
            for each in tables.shortfalls(own.summary)
        ]

    def table(self) -> tables.Table:
        results = list(self.results.values())
        rows = [["Status", *(tables.headline(result.summary) for result in results)]]
        outcomes = [tables.goal_outcomes(result.goals) for result in results]
        rows += [
            [f"goal[{k}]", *(tables.OUTCOMES[own[k]] for own in outcomes)] for k in outcomes[0]
        ]
        kept = [tables.rule_outcomes(result.rules) for result in results]
        for rule in dict.fromkeys(name for each in kept for name in each):
            cells = (tables.RULE_OUTCOMES[each[rule]] if rule in each else "n/a" for each in kept)
            rows.append([rule, *cells])
        for metric in dict.fromkeys(m for r in results for m in r.metrics[r.spacecraft[0]]):
            key, unit = split_unit(metric)
            values = [tables.worst(result.metrics, metric) for result in results]
            if any(value is not None for value in values):
                rows.append([words(key), *(quantity(value, unit) for value in values)])
        verdicts = [
            {
                f"{row[1]}: {row[2]}": row[0]
                for row in tables.requirements_table(result.summary).rows
            }
            for result in results
        ]
        for requirement in dict.fromkeys(name for each in verdicts for name in each):
            rows.append([requirement, *(each.get(requirement, "n/a") for each in verdicts)])
        notes = ["Each metric is the worst spacecraft's."] + [
            f"{name}: {tables.verdict(result.summary)}"
            for name, result in self.results.items()
            if result.status == "aborted"
        ]
        return tables.Table(["", *self.results], rows, " ".join(notes))


def compare(
    scenario: Source,
    controllers: Sequence[str | type[Controller]],
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    plugins: Iterable[Plugin] = (),
    force: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Comparison:
    """Fly each controller, or preset, with the same seed. `results` maps each name to its Result.

    With `out`, each run gets a folder inside it, beside comparison.json and one report.
    """
    given = [] if isinstance(controllers, str) else controllers
    names = [own.lower() if isinstance(own, str) else controller_name(own) for own in given]
    if len(names) < 2 or len(set(names)) < len(names):
        raise InputError("--controller", "give two or more different controllers or presets")
    plugins = (*as_plugins(plugins), *(own for own in given if isinstance(own, type)))
    # All are checked before any flies, so that a typo in the last costs no time.
    loaded = {
        name: load(scenario, overrides=overrides, seed=seed, controller=name, plugins=plugins)
        for name in names
    }
    if out is None:
        return _flown(loaded, None, force, progress)
    folder = user_path(out)
    with files.locked(folder):
        for name in names:
            files.check_free(folder / name, files.RUN_FILES, force)
        files.clear(folder, (COMPARISON, files.REPORT), force)
        comparison = _flown(loaded, folder, force, progress)
        files.write_json(folder / COMPARISON, comparison.summary)
        with drawing_report():
            page = comparison_page(comparison.results, comparison.table(), comparison.shortfalls)
            page.write(folder / files.REPORT)
    return comparison


def _flown(
    loaded: Mapping[str, Scenario],
    folder: Path | None,
    force: bool,
    progress: Callable[[float], None] | None,
) -> Comparison:
    results = {}
    for number, (name, each) in enumerate(loaded.items()):

        def report_progress(fraction: float, done: int = number) -> None:
            if progress is not None:
                progress((done + fraction) / len(loaded))

        results[name] = run(each, folder and folder / name, force=force, progress=report_progress)
    warnings = [f"{name}: {warning}" for name, each in loaded.items() for warning in each.warnings]
    return Comparison(results, warnings)
