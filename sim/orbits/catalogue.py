"""Rows of JPL's Three-Body Periodic Orbits catalogue, from its CSV and JSON downloads."""

import csv
import io
import json
import math
import os
import re
import unicodedata
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gnc.astro.bodies import SYSTEMS
from gnc.astro.dynamics import Dynamics
from gnc.astro.orbits.corrector import correct_orbit
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.errors import SetupError
from sim.basics.errors import InputError, quote
from sim.basics.text import read_text

_ALIKE = 0.05  # JPL's Sun-Earth ratio, for one, is 1.7 % from ours
_STATE = ("x", "y", "z", "vx", "vy", "vz")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(?:e([+-]?\d{1,3}))?", re.IGNORECASE)

Row = dict[str, str]


@dataclass(frozen=True)
class Entry:
    """One row, nondimensional."""

    state: tuple[float, ...]
    period: float
    period_step: float
    """The size of the period's last written digit."""
    mass_ratio: tuple[float, float] | None
    """With the size of its last digit."""
    time_unit_s: float | None = None
    length_unit_m: float | None = None

    @property
    def system(self) -> str | None:
        """The one whose mass ratio is about the row's."""
        ratio = self.mass_ratio[0] if self.mass_ratio else 0.0
        alike = (name for name, own in SYSTEMS.items() if abs(ratio / own.mass_ratio - 1) < _ALIKE)
        return next(alike, None)

    def constants(self, system: str) -> dict[str, float]:
        """What must replace that system's own, as arguments of `Dynamics.cr3bp`."""
        if self.mass_ratio is None or system.lower() != self.system:
            return {}
        ours, found = SYSTEMS[system.lower()], {"mass_ratio": self.mass_ratio[0]}
        if self._has_ratio(ours.mass_ratio):
            return {}
        if self.time_unit_s is None or self.time_unit_s <= 0.0:
            return found
        by_kepler_m = ours.length_unit_m * (self.time_unit_s / ours.time_unit_s) ** (2 / 3)
        length_m = self.length_unit_m or by_kepler_m
        return found | {"length_unit_m": length_m, "time_unit_s": self.time_unit_s}

    def _has_ratio(self, ratio: float) -> bool:
        own, step = self.mass_ratio or (ratio, 0.0)
        return abs(own - ratio) <= max(step, 1e-9 * ratio)

    def orbit(self, dynamics: Dynamics, guess: bool = False) -> tuple[PeriodicOrbit, list[str]]:
        """The corrected orbit, and warnings. For a `guess`, the same two bodies will do."""
        if dynamics.environment != "cr3bp":
            raise SetupError("the catalogue's orbits belong to the cr3bp model", "catalogue")
        ours = -dynamics.body_x_m[1] / dynamics.length_unit_m
        near_enough = guess and self.system == system_of(dynamics)
        if self.mass_ratio and not (self._has_ratio(ours) or near_enough):
            advice = f'system = "{self.system}"' if self.system else "its system"
            raise SetupError(
                f"its mass ratio is {self.mass_ratio[0]!r}, not this system's {ours:.12g}; "
                f"choose {advice}, or set the mass ratio",
                "catalogue",
            )
        state = np.array(self.state) * dynamics.state_units
        orbit = correct_orbit(dynamics, state, self.period * dynamics.time_unit_s)
        coarse = f"the row's period is rounded to {self.period!r}, so this is a nearby orbit"
        return orbit, [coarse] * (self.period_step > 1e-6)


def system_of(dynamics: Dynamics) -> str:
    return "-".join(body.name for body in reversed(dynamics.bodies))


def catalogue_orbit(
    dynamics: Dynamics,
    path: str | os.PathLike[str],
    *,
    row: int | None = None,
    id: int | None = None,
) -> PeriodicOrbit:
    """The orbit of a catalogue download's `row`, counted from 0, or of its CSV `id`.

    Where the download has another mass ratio for the same two bodies, the orbit has its constants.
    """
    entry, system = read_entry(Path(path), row, id), system_of(dynamics)
    if dynamics.environment == "cr3bp" and (constants := entry.constants(system)):
        dynamics = Dynamics.cr3bp(system, **constants)
    orbit, doubts = entry.orbit(dynamics)
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", stacklevel=2)
    return orbit


def read_entry(path: Path, row: int | None, identity: int | None) -> Entry:
    text = read_text(path)
    rows = _json_rows(path, text) if text.lstrip().startswith("{") else _csv_rows(path, text)
    if identity is not None and row is None:
        matches = [
            k
            for k, each in enumerate(rows)
            if "id" in each and _number(path, each, "id")[0] == identity
        ]
        if len(matches) != 1:
            raise InputError(
                path, f"{len(matches)} rows have the id {identity}; give a `row` from 0"
            )
        row = matches[0]
    elif identity is not None or row is None or not 0 <= row < len(rows):
        raise InputError(path, f"has {len(rows)} orbits; give one `row` from 0, or one `id`")
    chosen = rows[row]
    return Entry(
        tuple(_number(path, chosen, name)[0] for name in _STATE),
        *_number(path, chosen, "period"),
        _number(path, chosen, "mass ratio") if chosen.get("mass ratio") else None,
        *_units(path, chosen),
    )


def _units(path: Path, row: Row) -> tuple[float | None, float | None]:
    """Of time and length. A CSV gives only the first, through its period in days."""
    if row.get("lunit") and row.get("tunit"):
        return _number(path, row, "tunit")[0], 1e3 * _number(path, row, "lunit")[0]
    with suppress(InputError, ZeroDivisionError):
        return 86_400 * _number(path, row, "days")[0] / _number(path, row, "period")[0], None
    return None, None


def _number(path: Path, row: Row, column: str) -> tuple[float, float]:
    """A cell's value, and the size of its last digit."""
    text = row.get(column, "").strip().lstrip("'").replace("\u2212", "-")
    match = _NUMBER.fullmatch(text)
    if match is None or not math.isfinite(value := float(text.replace(",", "."))):
        raise InputError(path, f"{row['where']}: {column} is {quote(text)}, which is not a number")
    decimals = len(re.split("[.,]", match[1] + ".")[1])
    return value, 10.0 ** min(300, int(match[2] or 0) - decimals)


def _column(heading: str) -> str:
    heading = " ".join(unicodedata.normalize("NFKC", heading).lower().replace("_", " ").split())
    if "day" in heading:
        return "days"
    return re.sub(r"0?\s*(\(.*)?$", "", heading, count=1)


def _csv_rows(path: Path, text: str) -> list[Row]:
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for _, line in zip(range(50), reader, strict=False):  # a title may come first
                columns = [_column(cell) for cell in line]
                if {*_STATE, "period"} <= set(columns):
                    if any(_NUMBER.fullmatch(cell.strip()) for cell in line):
                        joined = "has a row joined to the header; put it on a line of its own"
                        raise InputError(path, f"line {reader.line_num} {joined}")
                    filled = (
                        (reader.line_num, cells) for cells in reader if any(map(str.strip, cells))
                    )
                    return [
                        _row(path, columns, cells, f"line {number}") for number, cells in filled
                    ]
        except csv.Error as error:
            raise InputError(path, f"line {reader.line_num} is not CSV: {error}") from None
    raise InputError(
        path, "has no header with x0, y0, z0, vx0, vy0, vz0 and Period (TU), as JPL's downloads do"
    )


def _row(path: Path, columns: list[str], cells: list[str], where: str) -> Row:
    if any(map(str.strip, cells[len(columns) :])):
        raise InputError(
            path,
            f"{where} has more cells than the header, perhaps from decimal commas; "
            "save it with semicolons, or with decimal points",
        )
    return dict(zip(columns, cells, strict=False)) | {"where": where}


def _json_rows(path: Path, text: str) -> list[Row]:
    try:
        document = json.loads(text, parse_float=str, parse_int=str)
        columns, system = list(map(_column, document["fields"])), document.get("system", {})
        keys = "mass_ratio", "lunit", "tunit"
        constants = {key.replace("_", " "): str(system.get(key) or "") for key in keys}
        return [
            _row(path, columns, list(map(str, cells)), f"row {k}") | constants
            for k, cells in enumerate(document["data"])
        ]
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        detail = f"{type(error).__name__}: {str(error)[:80]}"
        raise InputError(
            path, f"is not a catalogue download with `fields` and `data` ({detail})"
        ) from None
