"""`gnc campaign`."""

from typing import Annotated

import typer

import sim
from sim.cli import terminal as t


def campaign(
    scenario: t.ScenarioName,
    cases: Annotated[int | None, typer.Option(metavar="N", help="How many cases to fly.")] = None,
    out: t.Out = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; one per core if unset.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Fly on this Dask cluster instead.")
    ] = None,
    settings: t.Settings = None,
    seed: t.Seed = None,
    controller: t.ControllerName = None,
    plugins: t.Plugins = None,
    force: t.Force = False,
    strict: t.Strict = False,
    as_json: t.Json = False,
) -> None:
    """Fly a Monte Carlo campaign or a sweep. The same command resumes it."""
    with t.working(as_json), t.progress_bar("campaign") as progress:
        from sim.campaigns import tables
        from sim.results.folder import REPORT
        from sim.results.tables import headline

        flown = sim.campaign(
            scenario,
            t.folder_for(scenario, out, "campaign", force=True),  # the same one, to resume in
            cases,
            workers=workers,
            scheduler=scheduler,
            overrides=t.overrides_of(settings),
            seed=seed,
            controller=controller,
            plugins=plugins or (),
            force=force,
            progress=progress,
        )
    summary, shortfalls = flown.summary, tables.shortfalls(flown)
    t.warn(summary["warnings"])
    if as_json:
        t.show_json(summary | {"folder": str(flown.folder)})
    else:
        if summary["percentiles"]:
            t.show(tables.percentiles_table(summary, tables.key_outputs(summary)))
        if summary["counts"].get("passed", 0) < summary["finished"]:
            t.show(tables.worst_table(flown))
        if summary["rules"]:
            t.show(tables.rules_table(summary))
        # A strict campaign passes with some failed cases only where `min_pass_rate` lets it.
        strictly, report = strict or summary["strict"], flown.folder / REPORT
        t.conclude(headline(summary), tables.verdict(summary), shortfalls, report, strictly)
    raise t.leave(flown.status, strict and bool(shortfalls))
