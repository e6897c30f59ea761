"""The commands that fly a scenario or work with a run."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sim
from hil.cli import KeyFile
from sim.cli import terminal as t

if TYPE_CHECKING:
    from sim.results.result import Result


def run(
    scenario: t.ScenarioName,
    out: t.Out = None,
    settings: t.Settings = None,
    seed: t.Seed = None,
    controller: t.ControllerName = None,
    plugins: t.Plugins = None,
    force: t.Force = False,
    case: Annotated[
        int | None, typer.Option(metavar="N", help="Fly this case of its campaign.")
    ] = None,
    link: t.Links = None,
    key_file: KeyFile = None,
    realtime: Annotated[
        float | None,
        typer.Option(metavar="FACTOR", help="Follow the wall clock, this many times faster."),
    ] = None,
    record: Annotated[
        bool, typer.Option("--record", help="Save the flight side's inputs and outputs.")
    ] = False,
    strict: t.Strict = False,
    as_json: t.Json = False,
) -> None:
    """Fly a scenario, and write a run folder with a report."""
    with t.working(as_json):
        from sim.results.folder import default_folder
        from sim.results.tables import shortfalls

        if realtime is not None:
            if not 1e-3 <= realtime <= 1e12:
                raise sim.InputError("--realtime", "must be from 0.001 to 1e12; 1 is real speed")
            settings = [*(settings or ()), f"link.realtime={realtime}"]
        loaded = t.load_scenario(scenario, settings, plugins, seed, controller, case)
        if not link and "faults" in loaded.file.link.model_fields_set:
            t.warn(["link.faults do nothing without --link"])
        folder = out or default_folder(loaded.name, force)
        try:
            with t.progress_bar(loaded.name) as progress:
                result = sim.run(
                    loaded,
                    folder,
                    force=force,
                    progress=progress,
                    link=link,
                    key_file=key_file,
                    record=record,
                )
        except sim.Interrupted as interrupt:
            result = interrupt.result
    t.warn(result.summary["unmeasured"])
    if result.status == "aborted":
        t.say(f"aborted: {result.summary['abort_reason']}", "red", aside=True)
    if as_json:
        t.show_json(result.summary | {"folder": str(result.folder)})
    else:
        _show_result(result, strict)
    raise t.leave(result.status, strict and bool(shortfalls(result.summary)))


def _show_result(result: "Result", strict: bool) -> None:
    from sim.results import tables
    from sim.results.folder import REPORT

    t.show(tables.metrics_table(result.metrics, most_columns=4))
    if result.summary["links"]:
        t.show(tables.links_table(result.summary["links"]))
    if result.goals:
        t.show(tables.goals_table(result.summary))
    if result.rules:
        t.show(tables.rules_table(result.summary))
    if result.requirements:
        t.show(tables.requirements_table(result.summary))
    if warnings := sorted(
        {event["event"] for event in result.events if event["level"] == "warning"}
    ):
        t.say(f"Warnings in the event log: {', '.join(warnings)}", "yellow")
    summary, report = result.summary, result.folder / REPORT
    headline, verdict = tables.headline(summary), tables.verdict(summary)
    t.conclude(headline, verdict, tables.shortfalls(summary), report, strict)


def compare(
    scenario: t.ScenarioName,
    controllers: Annotated[
        list[str],
        typer.Option("--controller", metavar="NAME", help="A controller or preset. Repeat it."),
    ],
    out: t.Out = None,
    settings: t.Settings = None,
    seed: t.Seed = None,
    plugins: t.Plugins = None,
    force: t.Force = False,
    strict: t.Strict = False,
    as_json: t.Json = False,
) -> None:
    """Fly a scenario with several controllers and the same seed, side by side."""
    with t.working(as_json), t.progress_bar("compare") as progress:
        from sim.results.folder import REPORT

        folder = t.folder_for(scenario, out, "compare", force)
        comparison = sim.compare(
            scenario,
            controllers,
            folder,
            overrides=t.overrides_of(settings),
            seed=seed,
            plugins=plugins or (),
            force=force,
            progress=progress,
        )
    t.warn(comparison.warnings)
    if as_json:
        t.show_json(comparison.summary | {"folder": str(folder)})
    else:
        t.show(comparison.table())
        t.show_shortfalls(comparison.shortfalls)
        t.show_report(folder / REPORT)
    raise t.leave(comparison.summary["status"], strict and bool(comparison.shortfalls))


def check(
    scenario: t.ScenarioName,
    settings: t.Settings = None,
    controller: t.ControllerName = None,
    plugins: t.Plugins = None,
    as_json: t.Json = False,
) -> None:
    """Validate a scenario, its wiring and its gains, without flying it."""
    with t.working(as_json):
        from sim.results.formatting import quantity

        loaded = t.load_scenario(scenario, settings, plugins, controller=controller)
    slots = [laws.controller for laws in loaded.flight.goal_laws] or [loaded.flight.controller]
    flown_by = ", ".join(dict.fromkeys(slot.component.name for slot in slots))
    if as_json:
        t.show_json(
            {
                "status": "valid",
                "scenario": loaded.name,
                "spacecraft": loaded.spacecraft,
                "duration_s": loaded.duration_s,
                "controller": flown_by,
                "warnings": loaded.warnings,
                "notes": loaded.notes,
            }
        )
    else:
        fleet, duration = len(loaded.spacecraft), quantity(loaded.duration_s, "s", 5)
        t.say(f"{loaded.source} is valid: {fleet} spacecraft for {duration}, flown by {flown_by}.")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's or a campaign's folder.")],
    as_json: t.Json = False,
) -> None:
    """Draw a run folder's report again."""
    with t.working(as_json):
        path = sim.write_report(folder)
    if as_json:
        t.show_json({"report": str(path)})
    else:
        t.say(f"Report: {path}")


def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run flown with --record.")],
    plugins: t.Plugins = None,
    tolerance: Annotated[
        float, typer.Option(metavar="RATIO", help="The relative difference to let pass.")
    ] = 0.0,
    link: t.Links = None,
    key_file: KeyFile = None,
    as_json: t.Json = False,
) -> None:
    """Feed a recording to today's flight code, and report the first difference."""
    with t.working(as_json):
        found = sim.replay(
            folder, plugins=plugins or (), tolerance=tolerance, link=link, key_file=key_file
        )
    status = "failed" if found.difference else "passed"
    if found.cut_off:
        t.warn(["the recording was cut off before its run ended"])
    if as_json:
        content = json.dumps({"status": status} | asdict(found))
        t.show_json(json.loads(content, parse_constant=str))
    elif found.difference:
        t.say(f"DIFFERENT  After {found.cycles} cycles, {found.difference}.", t.STYLES[status])
        if not tolerance:
            t.say("Across machines or releases, last digits can differ; add --tolerance 1e-9.")
    else:
        t.say(f"SAME  All {found.cycles} cycles match the recording.", t.STYLES[status])
    raise typer.Exit(t.EXIT[status])
