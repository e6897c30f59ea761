"""The `gnc` command. Heavy imports wait inside the commands, so that help is quick."""

import gc
import io
import sys
from typing import Annotated

import typer

from hil.cli import host
from sim.cli import analysing, browsing, campaigning, exchanging, flying, orbits
from sim.cli.terminal import note_compiling

app = typer.Typer(
    name="gnc",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="Exit status: 0 passed, 1 a requirement, a goal or a safety rule failed,"
    " 2 bad input, 3 run aborted, 4 a bug in formation-gnc.",
)
app.command()(flying.run)
app.command()(flying.check)
app.command()(flying.report)
app.command()(flying.compare)
app.command()(campaigning.campaign)
app.command()(host)
app.command()(flying.replay)
app.command()(exchanging.export)
app.command()(analysing.design)
app.command()(analysing.plan)
app.command()(analysing.phasing)
app.command()(analysing.modes)
app.command()(orbits.orbit)
app.command("list")(browsing.list_all)
app.command()(browsing.new)
app.command()(exchanging.schema)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"formation-gnc {version('formation-gnc')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release."),
    ] = False,
) -> None:
    """Guidance and control for spacecraft formations and orbit transfer."""


def main() -> None:
    for output in (sys.stdout, sys.stderr):
        if isinstance(output, io.TextIOWrapper):
            output.reconfigure(errors="replace")  # a legacy code page may lack a name's letters
    note_compiling()
    # Start-up makes many lasting objects, and the default threshold scans them again and again.
    gc.set_threshold(100_000)
    try:
        app()
    finally:
        gc.freeze()  # or Python would take numba's objects apart one by one, on the way out
