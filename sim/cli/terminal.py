"""What every command shares: options, output, progress and exit statuses."""

import json
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

from sim.basics.errors import InputError, our_bug
from sim.basics.text import printable

if TYPE_CHECKING:
    from sim.results.tables import Shortfall, Table
    from sim.scenario.loaded import Scenario

EXIT = {"passed": 0, "failed": 1, "bad input": 2, "aborted": 3, "bug": 4}
STYLES = {
    "passed": "bold green",
    "failed": "bold red",
    "aborted": "bold yellow",
    "finished": "bold",
}
_CELL_STYLES = {
    "pass": "green",
    "reached": "green",
    "kept": "green",
    "FAIL": "bold red",
    "BROKEN": "bold red",
    "MISSED": "bold red",
} | STYLES
_MOST_SHORTFALLS = 5

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled scenario's name.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help='Change a value, as in "goal.0.radius=2 km".'),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Replace the scenario's seed.")]
ControllerName = Annotated[
    str | None, typer.Option("--controller", metavar="NAME", help="Fly this controller instead.")
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="Load the components in this Python file."),
]
Links = Annotated[
    list[str] | None,
    typer.Option(
        "--link",
        metavar="URL",
        help="Where the flight side runs: process, tcp://HOST:PORT or serial:///dev/NAME. "
        "Once for all computers, or once each.",
    ),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where to write; under runs/ if unset.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace an earlier result.")]
Strict = Annotated[
    bool,
    typer.Option(
        "--strict",
        help="Exit with 1 for a missed goal or a broken rule, even if the scenario is not strict.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def say(text: str = "", style: str = "", *, aside: bool = False) -> None:
    """Print text as text: never as markup or control codes. An aside goes to standard error."""
    Console(stderr=aside, soft_wrap=True, highlight=False).print(Text(printable(text), style))


def show(table: "Table") -> None:
    from rich import box
    from rich.table import Table as Grid

    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in table.headings:
        grid.add_column(Text(printable(heading)), overflow="fold")
    for row in table.rows:
        grid.add_row(*(Text(printable(cell), _CELL_STYLES.get(cell, "")) for cell in row))
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = max(console.width, 160)
    console.print(grid)
    if table.note:
        say(table.note, "dim")
    say()


def conclude(
    headline: str, verdict: str, shortfalls: Sequence["Shortfall"], report: Path, strict: bool
) -> None:
    """The last lines. A missed goal or a broken rule keeps a pass from looking like a success."""
    excused = bool(shortfalls) and headline in ("passed", "finished")
    say(f"{headline.upper()}  {verdict}", "bold yellow" if excused else STYLES[headline])
    show_shortfalls(shortfalls)
    if excused and not strict:
        warn(["that fails nothing, since `strict` is false, as it is in format 1 unless set"])
    show_report(report)


def show_shortfalls(shortfalls: Sequence["Shortfall"]) -> None:
    for outcome, text in shortfalls[:_MOST_SHORTFALLS]:
        say(f"{outcome}  {text}", "red")
    if left := shortfalls[_MOST_SHORTFALLS:]:
        say(f"{left[0].outcome}  and {len(left)} more; see the report.", "red")


def show_report(report: Path) -> None:
    if report.exists():
        say(f"Report: {report}")


def leave(status: str, fell_short_strictly: bool) -> typer.Exit:
    return typer.Exit(EXIT["failed" if status == "passed" and fell_short_strictly else status])


def show_json(content: Any) -> None:
    sys.stdout.write(json.dumps(content, indent=2, allow_nan=False) + "\n")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}", "yellow", aside=True)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"note: {record.getMessage()}", "dim", aside=True)


def note_compiling() -> None:
    """A first run would otherwise seem to hang."""
    logger = logging.getLogger("gnc.compiling")
    logger.setLevel(logging.INFO)
    logger.handlers, logger.propagate = [_Notes()], False


@contextmanager
def working(as_json: bool = False) -> Iterator[None]:
    """Report bad input and our bugs without a traceback. Keep plugins off standard output."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except InputError as error:
        say(f"error: {error}", "red", aside=True)
        if as_json:
            problems = [problem._asdict() for problem in error.problems]
            show_json({"status": "bad input", "source": error.source, "problems": problems})
        raise typer.Exit(EXIT["bad input"]) from None
    except KeyboardInterrupt:
        say("interrupted", "yellow", aside=True)
        if as_json:
            show_json({"status": "aborted", "abort_reason": "interrupted"})
        raise typer.Exit(EXIT["aborted"]) from None
    except (typer.Exit, typer.Abort, BrokenPipeError):
        raise
    except Exception as error:
        say(f"internal error: {our_bug(error)}", "red", aside=True)
        say("For the whole traceback, run it again with GNC_TRACEBACK=1.", "dim", aside=True)
        if as_json:
            show_json({"status": "bug", "message": our_bug(error)})
        raise typer.Exit(EXIT["bug"]) from None


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None] | None]:
    console = Console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    from rich import progress

    columns = progress.TextColumn("{task.description}", markup=False), progress.BarColumn()
    figures = progress.TaskProgressColumn(), progress.TimeRemainingColumn()
    with progress.Progress(*columns, *figures, console=console, transient=True) as bar:
        task = bar.add_task(printable(title), total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)


def overrides_of(settings: list[str] | None) -> dict[str, Any]:
    from sim.scenario.document import parse_setting

    return dict(map(parse_setting, settings or ()))


def load_scenario(
    name: str,
    settings: list[str] | None,
    plugins: list[Path] | None,
    seed: int | None = None,
    controller: str | None = None,
    case: int | None = None,
) -> "Scenario":
    from sim.scenario.load import load

    scenario = load(
        name,
        overrides=overrides_of(settings),
        seed=seed,
        controller=controller,
        plugins=plugins or (),
        case=case,
    )
    warn(scenario.warnings)
    for note in scenario.notes:
        say(f"note: {note}", "dim", aside=True)
    return scenario


def folder_for(scenario: str, out: Path | None, command: str, force: bool) -> Path:
    from sim.results.folder import default_folder

    return out or default_folder(f"{Path(scenario).stem}-{command}", force)


def in_si(option: str, text: str | None, unit: str, kind: type) -> Any:
    """An option's value with its unit: one number or a list, as `kind` says."""
    from sim.scenario.units import UnitReader

    try:
        value = None if text is None else UnitReader().read(text, unit)
    except ValueError as error:
        raise InputError(option, str(error)) from None
    if value is not None and not isinstance(value, kind):
        raise InputError(
            option, "must be a list in brackets" if kind is list else "must be one value"
        )
    return value
