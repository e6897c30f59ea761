"""CelesTrak's space-weather files, as CSV or in their older text form."""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gnc.numerics.arrays import Array, Integers
from sim.basics.errors import InputError, quote
from sim.basics.text import read_text

_NAMES = ("DATE", "F10.7_OBS", "F10.7_OBS_CENTER81", "AP_AVG")
_LONGEST_GAP_DAYS = 31  # far predictions are monthly
_DAY_ZERO = datetime.date(2000, 1, 1)


@dataclass(frozen=True, eq=False)
class SpaceWeather:
    path: Path
    days: Integers
    """Since 2000-01-01."""
    indices: Array
    """The observed F10.7, its mean over 81 days, and the day's Ap, which predictions may lack."""

    def on(self, days: Integers) -> Array:
        """As NRLMSISE-00 takes them, with the flux of the day before. Shaped (days, 3)."""
        rows = np.searchsorted(self.days, days, side="right") - 1
        for k in np.flatnonzero((rows < 0) | (days > self.days[-1]))[:1]:
            first, last = map(date_of, self.days[[0, -1]])
            message = f"has no indices for {date_of(days[k])}; it runs from {first} to {last}"
            raise InputError(self.path, message)
        following = self.days[np.minimum(rows + 1, len(self.days) - 1)]
        gaps = (self.days[rows] != days) & (following - self.days[rows] > _LONGEST_GAP_DAYS)
        for k in np.flatnonzero(gaps)[:1]:
            raise InputError(self.path, f"has a gap of over a month round {date_of(days[k])}")
        before = np.maximum(np.searchsorted(self.days, days - 1, side="right") - 1, 0)
        return np.column_stack([self.indices[before, 0], self.indices[rows, 1:]])

    def missing(self, days: Integers) -> Integers:
        """Those days that it lacks, and so takes from an earlier one. Only monthly predictions,
        which have no Ap, are meant to serve for many days."""
        rows = np.searchsorted(self.days, days, side="right") - 1
        following = np.minimum(rows + 1, len(self.days) - 1)
        daily = ~np.isnan(self.indices[rows, 2] + self.indices[following, 2])
        return np.asarray(days[(self.days[rows] != days) & daily])


def date_of(day: int) -> datetime.date:
    return _DAY_ZERO + datetime.timedelta(int(day))


def read_space_weather(path: Path) -> SpaceWeather:
    lines = read_text(path).split("\n")
    header = next((k for k, line in enumerate(lines[:100]) if _NAMES[2] in line.upper()), None)
    rows = _text_rows(path, lines) if header is None else _csv_rows(path, lines, header)
    found = {}
    for number, (date, *cells) in rows.items():
        try:
            year, month, day = map(int, re.split(r"[-/ ]+", date.partition("T")[0])[:3])
            flux, mean, ap = float(cells[0]), float(cells[1]), float(cells[2] or "nan")
            if (
                year < 1900
                or not (0.0 < flux < 2000.0 and 0.0 < mean < 1000.0)
                or ap < 0
                or ap > 400
            ):
                raise ValueError
            found[(datetime.date(year, month, day) - _DAY_ZERO).days] = flux, mean, ap
        except (ValueError, OverflowError):
            raise InputError(
                path,
                f"line {number} needs a date like 2024-05-10, then F10.7, its mean and Ap; "
                f"it has {quote(', '.join([date, *cells]))}",
            ) from None
    if not found:
        raise InputError(path, "holds no space weather; use CelesTrak's SW-All.csv or SW-All.txt")
    days = sorted(found)
    return SpaceWeather(path, np.array(days), np.array([found[day] for day in days]))


def _csv_rows(path: Path, lines: list[str], header: int) -> dict[int, list[str]]:
    mark = max(",;\t", key=lines[header].count)

    def cells(line: str) -> list[str]:
        return [cell.strip(' "\xa0').replace(",", ".") for cell in line.split(mark)]

    names = cells(lines[header].upper())
    for name in (name for name in _NAMES if name not in names):
        raise InputError(path, f"has no column {name}; use CelesTrak's file as it comes")
    rows = {}
    for number, row in enumerate(map(cells, lines[header + 1 :]), header + 2):
        if any(row) and not row[0].startswith("#"):
            if len(row) < len(names) or any(row[len(names) :]):
                raise InputError(path, f"line {number} has {len(row)} cells, not {len(names)}")
            rows[number] = [row[names.index(name)] for name in _NAMES]
    return rows


def _text_rows(path: Path, lines: list[str]) -> dict[int, list[str]]:
    """The observed flux and its two means end each line. Ap is its 23rd field, where it has one."""
    rows = {}
    for number, words in enumerate(map(str.split, lines), 1):
        if len(words) > 10 and re.fullmatch(r"\d{4}", words[0]):
            daily = len(words) > 20
            # A whole line has six fluxes with one decimal place, and a daily one has Cp too.
            if sum(bool(re.fullmatch(r"\d+\.\d+", word)) for word in words) < 6 + daily:
                raise InputError(path, f"line {number} is cut short; get the file again")
            rows[number] = ["-".join(words[:3]), *words[-3:-1], words[22] if daily else ""]
    return rows
