"""The commands that serve other tools."""

from pathlib import Path
from typing import Annotated

import typer

import sim
from sim.cli import terminal as t


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder, or a plan's.")],
    to: Annotated[str, typer.Option(metavar="FORMAT", help="csv, oem or opm.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="DIR/export if unset.")] = None,
    epoch: Annotated[
        str | None, typer.Option(metavar="TIME", help="The date of time 0, if the run had none.")
    ] = None,
    time_system: Annotated[
        str, typer.Option(metavar="NAME", help="UTC, TAI, TT, TDB or GPS.")
    ] = "UTC",
    plugins: t.Plugins = None,
    force: t.Force = False,
    as_json: t.Json = False,
) -> None:
    """Write a run as CSV tables or CCSDS ephemerides; or a run's or a plan's burns as OPMs."""
    with t.working(as_json):
        done = sim.export(
            folder,
            to,
            out,
            epoch=epoch,
            time_system=time_system,
            force=force,
            plugins=plugins or (),
        )
    t.warn(done.warnings)
    if as_json:
        t.show_json({"files": list(map(str, done.files)), "warnings": done.warnings})
    else:
        t.say("\n".join(map(str, done.files)))


def schema() -> None:
    """Print the scenario format's JSON Schema, for editors."""
    t.show_json(sim.scenario_schema())
