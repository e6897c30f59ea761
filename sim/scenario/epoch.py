"""Ties a two-body scenario to a date: its orbit files, its pole and its Sun."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from gnc.astro.dynamics import Dynamics
from gnc.errors import SetupError
from sim.basics.text import find_file
from sim.scenario import units
from sim.scenario.document import Document
from sim.scenario.environment import EQUATOR_FROM_ECLIPTIC, TwoBody
from sim.scenario.validation import Validator

_PLACES = {"elements", "element_differences", "absolute", "modes", "on_shape"}


@contextmanager
def needing_ccsds() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        if error.name not in ("erfa", "ccsds_ndm"):
            raise
        raise SetupError(
            'epochs and CCSDS files need: pip install "formation-gnc[ccsds]"'
        ) from None


def _tables_with_files(document: Document) -> dict[str, Document]:
    fleet = document.get("spacecraft")
    tables = {"reference": document.get("reference")} | {
        f"spacecraft[{k}].start": craft.get("start")
        for k, craft in enumerate(fleet if isinstance(fleet, list) else ())
        if isinstance(craft, dict)
    }
    return {
        key: own
        for key, own in tables.items()
        if isinstance(own, dict) and isinstance(own.get("file"), str)
    }


def dated(
    document: Document, environment: Any, dynamics: Dynamics, validator: Validator
) -> tuple[Any, Dynamics]:
    """Each file's state is copied into the document, so that a rerun does not need the file."""
    tables = _tables_with_files(document)
    if tables or "epoch" in document:
        with (
            validator.noting("epoch" if "epoch" in document else f"{next(iter(tables))}.file"),
            needing_ccsds(),
        ):
            if not isinstance(environment, TwoBody):
                raise SetupError("epochs and CCSDS files are for the two-body environment")
            return _dated(document, tables, environment, dynamics, validator)
    return environment, dynamics


def _dated(
    document: Document,
    tables: dict[str, Document],
    environment: TwoBody,
    dynamics: Dynamics,
    validator: Validator,
) -> tuple[TwoBody, Dynamics]:
    from sim.formats.ccsds import frames, times
    from sim.formats.ccsds.interpolation import state_at
    from sim.formats.ccsds.reading import read_orbit_file

    body, files = dynamics.bodies[0], {}
    for place, table in tables.items():
        with validator.noting(f"{place}.file"):
            if clash := table.keys() & (
                _PLACES | ({"position", "velocity"} if place == "reference" else set())
            ):
                raise SetupError(f"give `file` or `{clash.pop()}`, not both")
            files[place] = read_orbit_file(find_file(validator.folder, table["file"]), body.name)
    if "epoch" in document:
        epoch_ns = times.read_epoch(document["epoch"])
    elif files:
        epoch_ns = max(min(each.useable_ns[0] for each in file.segments) for file in files.values())
    else:
        return environment, dynamics
    document["epoch"] = times.describe(epoch_ns)
    dynamics = replace(dynamics, pole=frames.pole(body.name, epoch_ns))
    convert = partial(
        frames.to_icrf,
        ut1_minus_utc_s=environment.ut1_minus_utc_s or 0.0,
        polar_motion_rad=environment.polar_motion_rad,
    )
    for place, file in files.items():
        with validator.noting(f"{place}.file"):
            state, warnings = state_at(file, epoch_ns, replace(dynamics, j2=body.j2), convert)
            if environment.ut1_minus_utc_s is None and any(
                each.frame == "ITRF" for each in file.segments
            ):
                warnings.append(
                    "without environment.ut1_minus_utc, ITRF is off by up to 0.5 km in low orbit"
                )
            validator.warnings += [f"{file.path}: {warning}" for warning in warnings]
            position, velocity = state.reshape(2, 3).tolist()
            written = {
                "position": units.write(position, "m"),
                "velocity": units.write(velocity, "m/s"),
            }
            del tables[place]["file"]
            tables[place] |= written if place == "reference" else {"absolute": written}
    if "sun_longitude_rad" not in environment.model_fields_set:
        longitude = frames.sun_longitude_rad(body.name, epoch_ns, EQUATOR_FROM_ECLIPTIC)
        environment = environment.model_copy(update={"sun_longitude_rad": longitude})
    return environment, dynamics
