"""`gnc host`, and the entry point that keeps it apart from the simulator."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

KeyFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The link's shared key; or set GNC_LINK_KEY."),
]


def _say(text: str) -> None:
    print("".join(c if c.isprintable() else "?" for c in text[:1000]), file=sys.stderr, flush=True)


def host(
    listen: Annotated[
        str, typer.Option(metavar="URL", help="tcp://HOST:PORT, or serial:///dev/NAME?baud=N.")
    ] = "tcp://127.0.0.1:5760",
    plugins: Annotated[
        list[Path] | None,
        typer.Option("--plugin", metavar="FILE", help="Load the components in this Python file."),
    ] = None,
    key_file: KeyFile = None,
    child: Annotated[bool, typer.Option("--child", hidden=True)] = False,
) -> None:
    """Run the flight side alone, for `gnc run --link` to fly against."""
    from gnc.errors import SetupError
    from hil.address import parse, read_key
    from hil.parent import exit_with_parent
    from hil.process import READY

    if child:
        exit_with_parent()
    output = sys.stdout
    try:
        key = read_key(key_file)
        parse(listen, key)
        with redirect_stdout(sys.stderr):
            from hil.host import Host

            Host(plugins or (), key, (lambda _: None) if child else _say).serve(
                listen, lambda url: print(READY + url, file=output, flush=True)
            )
    except SetupError as error:
        _say(f"error: {error}")
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        _say("stopped")


def main(arguments: list[str] | None = None) -> None:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.command()(host)
    app(arguments, prog_name="gnc host")


def launch() -> None:
    """The `gnc` script. The other commands register themselves, so a host never loads them."""
    if sys.argv[1:2] == ["host"]:
        main(sys.argv[2:])
    else:
        from importlib.metadata import distribution

        points = distribution("formation-gnc").entry_points
        points.select(group="formation_gnc.commands")["simulator"].load()()
