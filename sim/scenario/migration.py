"""Brings a scenario of format 1 to format 2, by writing in the defaults that it had.

Nothing else asks which format a scenario has.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from sim.basics.errors import InputError, quote
from sim.scenario.document import Document, path_parts, truth_entries
from sim.scenario.epoch import tables_with_files
from sim.scenario.schema import FORMAT
from sim.scenario.truth_paths import is_physical
from sim.scenario.validation import Validator

_SIZES = {"a", "altitude", "periapsis", "apoapsis", "periapsis_altitude", "apoapsis_altitude"}
# A tilt between the two equators misleads in any orbit above this, as at the Moon or Mars.
_GROSS_TILT_RAD = math.radians(1.0)
# Below this tilt nothing is misled: it is a fifth of an orbit goal's default tolerance.
_HARMLESS_TILT_RAD = math.radians(0.01)
# An orbit this near the equator was probably meant to be measured from it.
_NEARLY_EQUATORIAL_RAD = math.radians(5.0)
# No designer chooses these, so even a sweep of one is likely to stand for an uncertainty.
_NEVER_CHOSEN = {"drag_coefficient", "reflectivity", "density_scale", "f107", "f107_mean", "ap"}


@dataclass
class Migration:
    """Where old defaults were written in, so that those which may mislead can be warned of."""

    elements: dict[str, Document] = field(default_factory=dict)
    """By their place."""
    told: dict[int, str] = field(default_factory=dict)
    """By their index, the paths of the dispersions that the flight side is told of."""

    def warnings(self, validator: Validator) -> Iterator[str]:
        for index, path in self.told.items():
            yield (
                f"disperse[{index}] tells the flight computer each value of {path}, which hides "
                "the error of not knowing it; set known = false, or known = true if that is meant"
            )
        if validator.equator is None:
            return
        tilt_rad = math.acos(min(1.0, validator.equator[2, 2]))
        for place, table in self.elements.items():
            inclination_rad = validator.units.read(table.get("i", "0 rad"), "rad")
            equatorial = abs(math.sin(inclination_rad)) < math.sin(_NEARLY_EQUATORIAL_RAD)
            sensitive = equatorial or place.startswith("goal")
            if tilt_rad > (_HARMLESS_TILT_RAD if sensitive else _GROSS_TILT_RAD):
                yield (
                    f"in format 1, {place} is measured from the ICRF's equator, which is "
                    f"{math.degrees(tilt_rad):.3g} deg from the body's own; add "
                    'frame = "equator" to it, or frame = "icrf" if that is meant'
                )


def migrate(document: Document, source: str) -> Migration:
    """Changes the document in place. Validation will say what is wrong with a malformed one."""
    version, migration = document.get("format"), Migration()
    if type(version) is int and version > FORMAT:
        message = f"format {quote(version)} is newer than this release reads; upgrade formation-gnc"
        raise InputError(source, message)
    if version != 1 or isinstance(version, bool):
        return migration
    document["format"] = FORMAT
    document.setdefault("strict", False)
    dispersions = _dispersions(document)
    for index, table in dispersions.items():
        parts = path_parts(table["path"])
        if "known" not in table and is_physical(parts):
            if "sweep" not in table:
                table["known"] = True
            if "sweep" not in table or parts[-1] in _NEVER_CHOSEN:
                migration.told[index] = table["path"]
    varies_epoch = any(table["path"] == "epoch" for table in dispersions.values())
    if "epoch" in document or tables_with_files(document) or varies_epoch:
        for place, table in element_tables(document):
            if "frame" not in table:
                table["frame"] = "icrf"
                if place.endswith("elements") and not place.startswith(("disperse", "truth")):
                    migration.elements[place] = table
        if isinstance(telemetry := document.setdefault("telemetry", {}), dict):
            # It is left to follow the elements if the user has chosen their frame.
            frames = {str(table["frame"]).lower() for _, table in element_tables(document)}
            telemetry |= {} if "equator" in frames or "frame" in telemetry else {"frame": "icrf"}
    return migration


def element_tables(document: Document) -> Iterator[tuple[str, Document]]:
    """Each table of classical elements or of their differences, with its place."""
    values = [(root, root, document.get(root)) for root in ("reference", "spacecraft", "goal")]
    values += [(f"truth.{path}", path, own) for path, own in truth_entries(document).items()]
    for index, table in _dispersions(document).items():
        if isinstance(table.get("sweep"), list):
            values += [(f"disperse[{index}]", table["path"], own) for own in table["sweep"]]
    for place, path, value in values:
        if not path.startswith("flight"):  # a plugin's parameters are its own affair
            yield from _below(place, path.rpartition(".")[2], value)


def _below(place: str, key: str, value: Any) -> Iterator[tuple[str, Document]]:
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from _below(f"{place}[{index}]", "", item)
    elif isinstance(value, dict):
        if key == "element_differences" or (key == "elements" and value.keys() & _SIZES):
            yield place, value
        for inner, item in list(value.items()):
            yield from _below(f"{place}.{inner}", inner, item)


def _dispersions(document: Document) -> dict[int, Document]:
    """By their index, those that have a path."""
    found, tables = {}, document.get("disperse")
    for index, table in enumerate(tables if isinstance(tables, list) else ()):
        with suppress(InputError, LookupError, TypeError):
            path_parts(table["path"])
            found[index] = table
    return found
