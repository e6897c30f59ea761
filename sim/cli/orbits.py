"""`gnc orbit`. Its options are the keys of [environment] and [reference]."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sim.basics.errors import InputError, Problem, quote
from sim.cli import terminal as t
from sim.cli.analysing import present


def _text(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, show_default=False)


def orbit(
    system: Annotated[str | None, _text("earth-moon, or the catalogue's.", "NAME")] = None,
    model: Annotated[str, typer.Option(metavar="NAME", help="cr3bp or hill.")] = "cr3bp",
    mass_ratio: Annotated[float | None, _text("Replaces the system's.", "MU")] = None,
    length_unit: Annotated[str | None, _text("Replaces the system's.", "LENGTH")] = None,
    time_unit: Annotated[str | None, _text("Replaces the system's.", "TIME")] = None,
    state: Annotated[str | None, _text("A rough nondimensional state.", "X,Y,Z,VX,VY,VZ")] = None,
    period: Annotated[
        str | None, _text('Nondimensional, or as in "14.7 d". It is held.', "T")
    ] = None,
    family: Annotated[str | None, _text('As in "L2 halo north" or "9:2 NRHO".', "NAME")] = None,
    point: Annotated[str | None, _text("If the family's name has none.", "L1|L2")] = None,
    branch: Annotated[str | None, _text("If the family's name has none.", "north|south")] = None,
    jacobi: Annotated[float | None, _text("Choose by Jacobi constant.", "C")] = None,
    amplitude: Annotated[
        str | None, _text('Choose by amplitude, as in "8000 km".', "LENGTH")
    ] = None,
    periapsis: Annotated[str | None, _text("Choose by closest pass.", "LENGTH")] = None,
    member: Annotated[int | None, _text("Which, where several fit.", "N")] = None,
    catalogue: Annotated[Path | None, _text("A JPL catalogue download.", "FILE")] = None,
    row: Annotated[int | None, _text("The catalogue's row, from 0.", "N")] = None,
    identity: Annotated[int | None, typer.Option("--id", metavar="N", help="The row's Id.")] = None,
    plot: Annotated[bool, typer.Option("--plot", help="Draw it. --out does so too.")] = False,
    out: t.Out = None,
    force: t.Force = False,
    as_json: t.Json = False,
) -> None:
    """Find a periodic orbit by name, from a rough state, or from a catalogue row."""
    with t.working(as_json):
        from sim.analysis.orbit_views import orbit_findings
        from sim.scenario.validation import Validator
        from sim.scenario.world import read_world

        environment = {"model": model, "system": system, "mass_ratio": mass_ratio}
        if system is None and catalogue is None:
            environment["system"] = "earth-moon"
        environment |= {"length_unit": length_unit, "time_unit": time_unit}
        reference = {
            "state": None if state is None else _six_numbers(state),
            "period": _scaled(period, "TU"),
            "amplitude": _scaled(amplitude, "LU"),
            "periapsis": _scaled(periapsis, "LU"),
            "catalogue": catalogue and str(catalogue),
            "family": family,
            "point": point,
            "branch": branch,
            "jacobi": jacobi,
            "member": member,
            "row": row,
            "id": identity,
        }
        document = {
            name: {key: value for key, value in table.items() if value is not None}
            for name, table in (("environment", environment), ("reference", reference))
        }
        validator = Validator("gnc orbit")
        found = read_world(document, validator).model
        if found is None or found.orbit is None:
            raise InputError(
                "gnc orbit", [_as_option(*each) for each in validator.problems.items()]
            )
        system = str(document["environment"]["system"])
        findings = orbit_findings(
            found.orbit, f"{system}: {family or 'periodic orbit'}", validator.warnings
        )
        report = (
            findings.write(t.folder_for(system, out, "orbit", force), force=force)
            if plot or out
            else None
        )
    present(findings, report, as_json)


def _six_numbers(text: str) -> list[float]:
    try:
        return [
            float(part)
            for part in text.strip("[]() ").replace("\u2212", "-").replace(",", " ").split()
        ]
    except ValueError:
        raise InputError(
            "gnc orbit", f"--state: {quote(text)} must be six numbers, with commas"
        ) from None


def _scaled(text: str | None, unit: str) -> str | None:
    """On this command line, a bare number is nondimensional."""
    try:
        return None if text is None else f"{float(text)!r} {unit}"
    except ValueError:
        return text


def _as_option(key: str, message: str) -> Problem:
    name = key.partition(".")[2].partition("[")[0].replace("_", "-")
    parts = message.split("`")
    parts[1::2] = [f"--{part}" for part in parts[1::2]]
    return Problem(name and f"--{name}", "".join(parts))
