"""Ties a scenario to a date: its orbit files, its pole and its Sun."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gnc.astro.dynamics import Dynamics
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, Integers
from sim.basics.errors import InputError, quote
from sim.basics.text import find_file
from sim.formats import times
from sim.formats.orbits.consistency import self_checked
from sim.formats.orbits.frames import frame_named, known_centre, known_frame
from sim.formats.orbits.interpolation import state_at, whole_path
from sim.formats.orbits.orbit_file import OrbitFile, Segment
from sim.formats.orbits.read_as import ReadAs, unknown
from sim.formats.orbits.reading import read_orbit_file
from sim.scenario import units
from sim.scenario.document import Document
from sim.scenario.environment import EQUATOR_FROM_ECLIPTIC, Ephemeris, TwoBody
from sim.scenario.validation import Validator
from sim.sky import planets
from sim.sky.orientation import Orientation, equator_of_date, pole
from sim.sky.tabulating import Almanac

START_KEYS = {
    "elements",
    "element_differences",
    "relative_elements",
    "absolute",
    "modes",
    "on_shape",
}
OF_A_FILE = ("object", "read_as")
"""The keys that say how to read a file."""
REFERENCE_KEYS = {"position", "velocity", "family", "state", "catalogue", "file", "trajectory"}


@contextmanager
def _naming(file: OrbitFile) -> Iterator[None]:
    try:
        yield
    except SetupError as error:
        raise InputError(file.path, str(error)) from None


@dataclass(frozen=True, eq=False)
class Calendar:
    """What a dated scenario's files are read with."""

    almanac: Almanac
    gravity: Dynamics
    """The central body with its J2, which carries a file's states to nearby times."""
    real: bool
    followed: OrbitFile | None = None

    def state(self, file: OrbitFile, validator: Validator) -> Array:
        """At the epoch."""
        epoch_ns = self.almanac.epoch_ns
        with _naming(file):
            file = self_checked(file, (epoch_ns, epoch_ns), self.gravity, self._convert)
            state, warnings = state_at(file, epoch_ns, self.gravity, self._convert)
        if any(frame_named(each.frame) == "ITRF" for each in file.segments):
            warnings = [*warnings, self.almanac.orientation.lacks(np.array([epoch_ns])) or ""]
        body = self.gravity.bodies[0].name
        for centre in {known_centre(each.centre) for each in file.segments} - {body}:
            warnings = [*warnings, self.almanac.ephemeris.stand_in((centre, body), epoch_ns) or ""]
        validator.warnings += [f"{file.path}: {warning}" for warning in warnings if warning]
        return state

    def path(
        self, file: OrbitFile, span_ns: tuple[int, int], warnings: list[str]
    ) -> tuple[Integers, Array]:
        """Its states over that span. Any warnings are added to those given."""
        with _naming(file):
            file = self_checked(file, span_ns, self.gravity, self._convert)
            times_ns, states, doubts = whole_path(file, span_ns, self.gravity, self._convert)
        warnings += [f"{file.path}: {doubt}" for doubt in doubts]
        return times_ns, states

    def _convert(self, segment: Segment, rows: Integers) -> Array:
        body, centre = self.gravity.bodies[0].name, known_centre(segment.centre)
        if centre not in planets.CENTRES:
            raise unknown(
                "centre", segment.centre.strip(), dict.fromkeys((body, *planets.BODY_NAMES))
            )
        # Mars is within 0.3 m of its system's barycentre, which an idealized model cannot place.
        same = (body, "mars barycenter") if body == "mars" and not self.real else (body,)
        frame, moved = known_frame(segment.frame, centre), centre not in same
        if moved and not self.real:
            raise SetupError(
                f"its centre is {quote(centre.upper())}, and the scenario's body is {body!r}; set "
                "environment.body. States are moved from the Sun, the Moon or a planet only in the "
                'real solar system, as with perturbations = ["sun"]'
            )
        # Tools that fly between bodies, SPICE among them, take JPL's own axes for EME2000. Its
        # frame bias would put their spacecraft up to 45 m off, beside the Moon.
        frame = "ICRF" if moved and frame == "EME2000" else frame
        times_ns, held = segment.times_ns[rows], segment.frame_epoch_ns
        frame_ns = times_ns if held is None else np.full(len(rows), held)
        states = self.almanac.orientation.to_icrf(segment.states[rows], frame, frame_ns)
        if not moved:
            return states
        return states + self.almanac.ephemeris.states([centre], body, times_ns)[:, 0]


def anchored(folder: Path, written: str) -> str:
    """A path that still holds where the scenario is copied, as into a run's folder."""
    try:
        return str(find_file(folder, written).resolve())
    except (OSError, ValueError, RuntimeError):
        raise SetupError(f"{quote(written)} is not a path that can be read") from None


def tables_with_files(document: Document) -> dict[tuple[str, str], Document]:
    """By their place, and the key that names the file."""
    fleet = document.get("spacecraft")
    tables = {("reference", key): document.get("reference") for key in ("file", "trajectory")} | {
        (f"spacecraft[{k}].start", "file"): craft.get("start")
        for k, craft in enumerate(fleet if isinstance(fleet, list) else ())
        if isinstance(craft, dict)
    }
    return {
        (place, key): own
        for (place, key), own in tables.items()
        if isinstance(own, dict) and isinstance(own.get(key), str)
    }


def dated(
    document: Document, environment: Any, dynamics: Dynamics, validator: Validator
) -> tuple[Any, Dynamics, Calendar | None]:
    """Each start's state is copied into the document, so that a rerun does not need its file."""
    tables = tables_with_files(document)
    if not tables and "epoch" not in document:
        return environment, dynamics, None
    if not tables and not isinstance(environment, TwoBody | Ephemeris):
        validator.warnings.append(
            f'`epoch` does nothing in {environment.model}; "ephemeris" uses it'
        )
        return environment, dynamics, None
    with validator.noting("epoch" if "epoch" in document else ".".join(next(iter(tables)))):
        if not isinstance(environment, TwoBody | Ephemeris):
            raise SetupError('orbit files need model = "two-body" or "ephemeris"')
        files = _read_files(tables, validator)
        if "epoch" in document:
            epoch_ns = times.read_epoch(document["epoch"])
        elif files:
            epoch_ns = max(
                min(own.useable_ns[0] for own in file.segments) for file in files.values()
            )
        else:
            return environment, dynamics, None
        document["epoch"], body = times.describe(epoch_ns), dynamics.bodies[0]
        if isinstance(environment, TwoBody):
            dynamics = replace(dynamics, pole=pole(body.name, epoch_ns))
            validator.equator = equator_of_date(body.name, epoch_ns)
        gravity = replace(dynamics.keplerian, j2=body.j2, pole=pole(body.name, epoch_ns))
        almanac = _almanac(document["environment"], environment, epoch_ns, validator)
        followed = files.pop(("reference", "trajectory"), None)
        calendar = Calendar(almanac, gravity, environment.is_real, followed)
        for (place, key), file in files.items():
            with validator.noting(f"{place}.{key}"):
                written = in_words(calendar.state(file, validator))
                plain = place == "reference" and isinstance(environment, TwoBody)
                del tables[place, key][key]
                for used in OF_A_FILE:
                    tables[place, key].pop(used, None)
                tables[place, key] |= written if plain else {"absolute": written}
        if environment.is_real or "sun_longitude_rad" not in environment.model_fields_set:
            longitude = planets.sun_longitude_rad(body.name, epoch_ns, EQUATOR_FROM_ECLIPTIC)
            environment = environment.model_copy(update={"sun_longitude_rad": longitude})
        return environment, dynamics, calendar
    return environment, dynamics, None


def in_words(state: Array) -> dict[str, Any]:
    position, velocity = state.reshape(2, 3).tolist()
    return {"position": units.write(position, "m"), "velocity": units.write(velocity, "m/s")}


def _read_files(
    tables: dict[tuple[str, str], Document], validator: Validator
) -> dict[tuple[str, str], OrbitFile]:
    files = {}
    for (place, key), table in tables.items():
        with validator.noting(f"{place}.{key}"):
            places = START_KEYS | REFERENCE_KEYS if place == "reference" else START_KEYS
            others = places - {key}
            if clash := table.keys() & others:
                raise SetupError(f"give `{key}` or `{min(clash)}`, not both")
            wanted = None if table.get("object") is None else str(table["object"])
            read_as = validator.validate(ReadAs, table.get("read_as", {}), f"{place}.read_as")
            if read_as is None:
                continue
            file = read_orbit_file(find_file(validator.folder, table[key]), wanted, read_as)
            if key == "trajectory":
                if file.is_snapshot:
                    raise SetupError(
                        "it holds only one state, as an OPM does; give an OEM, or use `file`"
                    )
                table[key] = anchored(validator.folder, table[key])
            files[place, key] = file
    return files


def _almanac(
    table: Document, environment: TwoBody | Ephemeris, epoch_ns: int, validator: Validator
) -> Almanac:
    orientation = Orientation(environment.ut1_minus_utc_s, environment.polar_motion_rad)
    if environment.ephemeris is not None:
        with validator.noting("environment.ephemeris.file"):
            named = environment.ephemeris.file
            paths = list(
                map(
                    partial(anchored, validator.folder),
                    [named] if isinstance(named, str) else named,
                )
            )
            table["ephemeris"] = {"file": paths[0] if isinstance(named, str) else paths}
            ephemeris = planets.Ephemeris(map(Path, paths))
            validator.warnings += ephemeris.warnings
            return Almanac(epoch_ns, orientation, ephemeris)
    return Almanac(epoch_ns, orientation)
