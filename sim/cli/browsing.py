"""The commands that show what is available, and start new files."""

import json
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

import sim
from sim.cli import terminal as t

_KINDS = "controller, navigator, guidance, goal, sensor, force, metric or scenario"
_TRIAL_RUNS = {
    "controller": "halo-formation --controller NAME",
    "navigator": "halo-formation --set flight.navigator=NAME",
    "guidance": 'halo-formation --set flight.guidance=NAME --controller none --set "goal=[]" '
    '--set "require=[]"',
    "goal": "halo-formation --controller tracking "
    """--set "goal=[{kind='NAME', start='20 d'}]" --set "require=[]\"""",
    "sensor": "halo-formation-realistic "
    """--set "spacecraft[0].sensors=[{kind='relative-position', noise='1 m'}, """
    """{kind='NAME', noise='1 cm'}]\"""",
    "force": """halo-formation-realistic --set "environment.perturbations=['NAME']" """
    '--set "spacecraft[0].area=1 m^2"',
    "metric": "halo-formation",
}
"""For each role, the arguments of `gnc run` that put a new plugin to work."""


def list_all(plugins: t.Plugins = None, as_json: t.Json = False) -> None:
    """Show the bundled scenarios, and each plugin with its parameters."""
    with t.working(as_json):
        from sim.authoring.listing import TOPICS
        from sim.results.tables import Table

        found = sim.catalogue(plugins or ())
    if as_json:
        t.show_json(found)
        return
    for topic in (*TOPICS, "Other"):
        own = (each for each in found["scenarios"] if each["topic"] == topic)
        if rows := [[each["name"], each["description"]] for each in own]:
            t.show(Table([topic, ""], rows))
    for component in (*found["components"], *found["models"]):
        where = ", ".join(component["environments"])
        t.say(f"{component['role']} {component['name']}{f' ({where})' * bool(where)}", "bold")
        t.say(_wrapped(component["description"], "  "))
        for parameter in component["parameters"]:
            t.say(_wrapped(_describe(parameter), "    "))
        t.say()


def _describe(parameter: dict[str, Any]) -> str:
    unit = f" [{parameter['unit']}]" if parameter["unit"] else ""
    default = "unset" if parameter["default"] is None else json.dumps(parameter["default"])
    choices = f" One of {', '.join(parameter['choices'])}." if parameter["choices"] else ""
    value = "required" if parameter["required"] else default
    return f"{parameter['name']}{unit} = {value}  {parameter['description']}{choices}"


def _wrapped(text: str, indent: str) -> str:
    return textwrap.fill(text, 100, initial_indent=indent, subsequent_indent=indent + "    ")


def new(
    kind: Annotated[str, typer.Argument(help=_KINDS)],
    name: Annotated[str, typer.Argument(help="Lower case, such as my-law.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path(),
    like: Annotated[
        str | None, typer.Option("--from", metavar="SCENARIO", help="Copy this scenario.")
    ] = None,
    as_json: t.Json = False,
) -> None:
    """Write a small working plugin with its test, or a scenario."""
    with t.working(as_json):
        paths = sim.scaffold(kind, name, out, like=like)
    if as_json:
        t.show_json({"files": [str(path) for path in paths]})
        return
    t.say(f"Wrote {' and '.join(map(str, paths))}. Try:")
    if len(paths) == 1:
        t.say(f"  gnc run {paths[0]}")
        return
    t.say(f"  gnc run {_TRIAL_RUNS[kind].replace('NAME', name)} --plugin {paths[0]}")
    t.say(f"  python -m pytest {paths[1]}")
