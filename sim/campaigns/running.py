"""Flies a campaign into its folder, or resumes the one that is there."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from gnc.params import split_unit
from gnc.runtime.plugins import Plugin, plugin_files
from hil.configuration import is_external
from sim.basics.errors import InputError, Problem
from sim.basics.text import user_path
from sim.campaigns import journal, results, workers
from sim.campaigns.case import Envelopes
from sim.campaigns.report import write_campaign_report
from sim.flight.links import blaming
from sim.flight.recorder import Recorder
from sim.flight.summary import summarize
from sim.observers.rules import RULES
from sim.report.page import drawing_report
from sim.results import folder as files
from sim.results import tables
from sim.results.campaign import FORMAT, Campaign
from sim.results.dependencies import DEPENDENCIES, Dependencies
from sim.results.folder import CAMPAIGN, CASES
from sim.results.layout import versions
from sim.scenario import identity
from sim.scenario.dispersions import MOST_CASES, draw_case, grid_size
from sim.scenario.load import ControllerChoice, Source, load, varied
from sim.scenario.loaded import Scenario

FILES = (CAMPAIGN, journal.JOURNAL, CASES, files.SCENARIO, files.REPORT, DEPENDENCIES)
MOST_WORKERS = 256
_MOST_SERIES, _MOST_SWEEP_CHECKS = 8, 20


def campaign(
    scenario: Source,
    out: str | os.PathLike[str],
    cases: int | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    controller: ControllerChoice = None,
    plugins: Iterable[Plugin] = (),
    force: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Campaign:
    """Fly the cases that `out` does not hold yet. Ctrl-C returns them with the status "aborted"."""
    nominal = load(scenario, overrides=overrides, seed=seed, controller=controller, plugins=plugins)
    grid = grid_size(nominal.dispersions)
    folder = user_path(out)
    if cases is None and not force and os.path.isfile(folder / CAMPAIGN):
        cases = Campaign(folder).summary["cases"]
    if cases is None:
        cases = nominal.file.campaign.cases or (grid if grid > 1 else 0)
    if not 1 <= cases <= MOST_CASES:
        raise InputError("--cases", f"give a number of cases from 1 to {MOST_CASES}")
    if workers is not None and (scheduler or not 1 <= workers <= MOST_WORKERS):
        raise InputError("--workers", f"must be from 1 to {MOST_WORKERS}, and without --scheduler")
    of_cases = _check(nominal)
    header, job = _describe(nominal, cases)
    header["warnings"] += of_cases
    if cases % grid:
        header["warnings"].append(f"{cases} cases do not go evenly round the sweep of {grid}")
    header["warnings"] += [
        f"--set {path} is replaced by its dispersion in every case"
        for path in overrides or ()
        for each in nominal.dispersions
        if each.replaces(nominal.document, path)
    ]
    with files.locked(folder):
        _claim(folder, nominal, header, force)
        with files.writing_to(folder), journal.opened(folder) as saved:
            if (held := max(saved.numbers(), default=0) + 1) > cases:
                raise InputError(
                    folder, f"holds cases up to {held - 1}; give --cases {held} or more"
                )
            reused, dependencies = len(saved.numbers()), Dependencies(folder)
            header["unverified"] = header.get("unverified", 0 if dependencies.exists else reused)
            if header["unverified"]:
                header["warnings"].append(
                    f"{header['unverified']} cases were flown by a release that kept no record of "
                    "the libraries and data files that it read; if any has changed, add --force"
                )
            files.write_json(folder / CAMPAIGN, header)
            files.write_text(folder / files.SCENARIO, tomli_w.dumps(nominal.document))
            dependencies.begin(plugin_files(nominal.plugins))
            pool = _pool(job, workers, scheduler)
            reason = _fly(nominal, cases, saved, dependencies, pool, progress)
            counts = {"flown": len(saved.numbers()) - reused, "reused": reused}
            _conclude(folder, header | counts, saved, reason)
        with drawing_report():
            write_campaign_report(folder)
    return Campaign(folder)


def _pool(job: str, count: int | None, scheduler: str | None) -> workers.Pool:
    if scheduler:
        return workers.cluster_pool(job, scheduler)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return workers.local_pool(job, count or min(cores or 1, MOST_WORKERS))


def _check(nominal: Scenario) -> list[str]:
    """Try each dispersion once, so that a wrong path or unit costs no cases.

    Returns the warnings that their values bring, such as that it does nothing.
    """
    if nominal.file.link.realtime or is_external(nominal.flight):
        raise InputError(nominal.source, "a campaign flies Python components, and not in real time")
    problems, warnings = [], []
    for k, each in enumerate(nominal.dispersions):
        sweep = each.table.sweep
        # Just off the middle, so that a key that needs whole numbers is found out.
        values = sweep or [each.setting(each.at(np.full(each.first.shape, 0.5001)))]
        brought: list[tuple[str, ...]] = []
        for value in values[:_MOST_SWEEP_CHECKS]:
            try:
                brought.append(varied(nominal, {each.target: value}, nominal.file.seed).warnings)
            except InputError as error:
                problems.append(Problem(f"disperse[{k}]", f"with {value!r}, {error.problems[0]}"))
                break
        shared = [one for one in next(iter(brought), ()) if all(one in own for own in brought)]
        warnings += [f"with disperse[{k}], {one}" for one in shared if one not in nominal.warnings]
        for value, own in zip(values, brought, strict=False):
            news = (one for one in own if one not in (*shared, *nominal.warnings))
            warnings += [f"with disperse[{k}] at {value!r}, {one}" for one in news]
    if problems:
        raise InputError(nominal.source, problems)
    return warnings


def _goal_kinds(nominal: Scenario) -> list[str]:
    """By each goal's number. A commanded goal or an abort takes the next, in order of time."""
    commanded = (own for _, own in nominal.commands if own.action != "set")
    kinds = [own.goal.kind if own.goal else own.action for own in commanded]
    return [goal.kind for goal in nominal.file.goal] + kinds


def _describe(nominal: Scenario, cases: int) -> tuple[dict[str, Any], str]:
    """The start of campaign.json, and what a worker is sent."""
    blank = summarize(nominal, Recorder(nominal, Envelopes([], 1.0)), None)
    series = _chosen_series(blank)
    with blaming("--plugin"):
        paths = plugin_files(nominal.plugins)
    plugins = [(str(path.resolve()), path.read_bytes().hex()) for path in paths]
    draws = draw_case(nominal.dispersions, 0, 0).draws
    header = {
        "format": FORMAT,
        "status": "aborted",
        "abort_reason": "it did not finish",
        **{key: blank[key] for key in ("scenario", "description", "seed", "duration_s", "strict")},
        "cases": cases,
        "min_pass_rate": nominal.file.campaign.min_pass_rate,
        "fingerprint": identity.fingerprint(nominal.document, paths),
        "versions": versions(),
        "warnings": list(nominal.warnings),
        "plugins": [path.name for path in paths],
        "inputs": {
            name: {"unit": each.unit, "swept": bool(each.table.sweep)}
            for each in nominal.dispersions
            for name in draws
            if name == each.table.path or name.startswith(each.table.path + "[")
        },
        "requirements": [
            {key: each[key] for key in ("metric", "unit", "min", "max", "window_s")}
            | {"title": tables.requirement_name(each, nominal.duration_s)}
            for each in blank["requirements"]
        ],
        "goals": [{"goal": k, "kind": kind} for k, kind in enumerate(_goal_kinds(nominal))],
        "components": identity.component_classes(nominal.flight),
        "series": series,
    }
    job = {
        "document": nominal.document,
        "plugins": plugins,
        "series": [each["name"] for each in series],
        "timeout_s": nominal.file.campaign.timeout_s,
    }
    return header, json.dumps(job, default=str)


def _chosen_series(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """Those that requirements are about, then delta-v, then the first of the rest."""
    required = [each["metric"] for each in summary["requirements"]] + ["delta_v"]
    titled = [each for each in summary["series"] if each["title"] and not each["labels"]]
    titled.sort(key=lambda s: not any(name.endswith(split_unit(s["name"])[0]) for name in required))
    return titled[:_MOST_SERIES]


def _claim(folder: Path, nominal: Scenario, header: dict[str, Any], force: bool) -> None:
    """Resume the campaign that the folder holds, or else clear the folder."""
    if force or not files.check_free(folder, FILES, force=True):
        files.clear(folder, FILES, force)
        return
    earlier = Campaign(folder).summary
    release = earlier["versions"]["formation-gnc"]
    change = identity.difference(folder, earlier, nominal)
    if change is not None or release != header["versions"]["formation-gnc"]:
        advice = "choose another --out, or add --force to start again"
        raise InputError(folder, f"holds a campaign of {change or f'release {release}'}; {advice}")
    header |= {key: earlier[key] for key in earlier.keys() & {"unverified"}}


def _fly(
    nominal: Scenario,
    cases: int,
    saved: journal.Journal,
    dependencies: Dependencies,
    pool: workers.Pool,
    progress: Callable[[float], None] | None,
) -> str | None:
    missing = sorted(set(range(cases)) - saved.numbers())
    try:
        with closing(workers.outcomes(pool, missing)) as arriving:
            for done, (number, outcome) in enumerate(arriving, cases - len(missing) + 1):
                if changed := dependencies.add(outcome.pop("dependencies", ())):
                    return f"{changed} changed while the campaign flew"
                case = draw_case(nominal.dispersions, nominal.file.seed, number)
                saved.add(number, outcome | {"seed": case.seed, "draws": case.draws})
                if progress is not None:
                    progress(done / cases)
    except workers.WorkersLostError as error:
        return str(error)
    except KeyboardInterrupt:
        return "interrupted"
    return None


def _conclude(
    folder: Path, header: dict[str, Any], saved: journal.Journal, reason: str | None
) -> None:
    cases = header["cases"]
    count = sum(number < cases for number in saved.numbers())
    # A sweep may give some cases a rule that the scenario itself has not.
    judged = {rule for _, record in saved.records(cases) for rule in record.get("rules", ())}
    rules = [rule for rule in RULES if rule in judged]
    columns = results.tabulate(
        saved.records(cases), count, len(header["requirements"]), len(header["goals"]), rules
    )
    results.write_cases(folder / CASES, columns)
    outputs = [
        name
        for name, values in columns.items()
        if values.dtype.kind == "f" and "/" not in name and name not in header["inputs"]
    ]
    found = results.statistics(columns, header["inputs"], outputs)
    found["goals"] = [
        own | {name: int(columns[f"goal[{k}].{name}"].sum()) for name in ("reached", "missed")}
        for k, own in enumerate(header["goals"])
        if own["kind"] != "abort"
    ]
    found["rules"] = [
        {"rule": rule} | {name: int(columns[f"{rule}.{name}"].sum()) for name in ("kept", "broken")}
        for rule in rules
    ]
    passed = (found["pass_rate"] or 0.0) >= header["min_pass_rate"]
    status = "aborted" if reason else "passed" if passed else "failed"
    files.write_json(folder / CAMPAIGN, header | found | {"status": status, "abort_reason": reason})
