"""Time labels, as integer nanoseconds of TAI since 2000-01-01T00:00:00 TAI."""

import datetime
import re
from collections.abc import Sequence

import erfa
import numpy as np
from numpy.typing import ArrayLike

from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S, Array, Integers
from sim.basics.errors import quote

SYSTEMS = ("UTC", "TAI", "TT", "TDB", "GPS")
ORIGIN_JD, _DAY_NS = 2451544.5, 86_400 * NS_PER_S
_AHEAD_OF_TAI_NS = {"TT": 32_184_000_000, "TDB": 32_184_000_000, "GPS": -19 * NS_PER_S}
_LABEL = re.compile(
    r"(?P<year>\d{4})[-/](?:(?P<month>\d\d?)[-/](?P<day>\d\d?)|(?P<ordinal>\d{3}))"
    r"(?:(?:T| +)(?P<hour> ?\d\d?):(?P<minute> ?\d\d?)(?::(?P<second> ?\d\d?(?:\.\d*)?))?"
    r" ?(?:(?P<sign>[+-])(?P<zone_hour>[01]\d)(?::?(?P<zone_minute>[0-5]\d))?)?)?Z?",
    re.IGNORECASE | re.ASCII,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

Julian = tuple[Array, Array]


def known_system(name: str) -> str:
    if (system := name.strip().upper()) not in SYSTEMS:
        raise SetupError(
            f"the time system {quote(name)} is not supported; use {', '.join(SYSTEMS)}"
        )
    return system


def _julian(time_ns: ArrayLike) -> Julian:
    days, rest = np.divmod(time_ns, _DAY_NS)
    return ORIGIN_JD + days, rest / _DAY_NS


def julian(tai_ns: ArrayLike, system: str) -> Julian:
    """The two-part Julian date that ERFA takes."""
    own = _julian(np.add(tai_ns, _AHEAD_OF_TAI_NS.get(system, 0)))
    if system == "UTC":
        # The bare functions assume no leap seconds beyond their table, without a warning.
        return erfa.ufunc.taiutc(*own)[:2]  # type: ignore[no-any-return]
    return own[0], own[1] + (_tdb_ahead_s(own) / 86_400 if system == "TDB" else 0.0)


def _tdb_ahead_s(date: Julian) -> Array:
    return np.asarray(erfa.dtdb(*date, 0.0, 0.0, 0.0, 0.0))


def _fields(label: str) -> tuple[float, ...]:
    """The year, month, day, hour, minute and second, with no offset from Greenwich.

    Writers that round a clock give a 60th second, a 60th minute or hour 24. Each is carried.
    """
    match = _LABEL.fullmatch(label.strip())
    if match is None or not 1960 <= int(match["year"]) <= 2200:
        raise SetupError(
            f"{quote(label)} is not a time like 2024-02-16T12:00:00, from 1960 to 2200"
        )
    year, month, day, ordinal, hour, minute, zone_hour, zone_minute = (
        int(match[key] or 0)
        for key in ("year", "month", "day", "ordinal", "hour", "minute", "zone_hour", "zone_minute")
    )
    second = float(match["second"] or 0)
    try:
        if match["ordinal"]:
            date = datetime.datetime(year, 1, 1) + datetime.timedelta(ordinal - 1)
        else:
            date = datetime.datetime(year, month, day)
        if date.year != year or (hour, minute, second) > (24, 0, 0) or (minute, second) > (60, 0):
            raise ValueError
    except ValueError:
        raise SetupError(f"there is no such time as {quote(label)}") from None
    ahead = (60 * zone_hour + zone_minute) * (-1 if match["sign"] == "-" else 1)
    date += datetime.timedelta(hours=hour, minutes=minute - ahead)
    return date.year, date.month, date.day, date.hour, date.minute, second


def read_labels(labels: Sequence[str], system: str) -> Integers:
    *whole, seconds = np.array([_fields(label) for label in labels]).T
    day, fraction, status = erfa.ufunc.dtf2d(system.encode(), *np.array(whole, np.int32), seconds)
    # ERFA carries a 60th second that is no leap second, and says so with a status above 1.
    # At the end of a day in UTC, though, it may be a leap second that ERFA does not know.
    may_leap = (whole[3] == 23) & (whole[4] == 59) & (system == "UTC")
    for k in np.flatnonzero((status < 0) | ((status > 1) & ((seconds != 60.0) | may_leap)))[:1]:
        raise SetupError(f"there is no such time as {quote(labels[k])} in {system}")
    if system == "UTC":
        day, fraction, _ = erfa.ufunc.utctai(day, fraction)
    elif system == "TDB":
        fraction = fraction - _tdb_ahead_s((day, fraction)) / 86_400
    days, within = np.rint([day - ORIGIN_JD, fraction * _DAY_NS]).astype(np.int64)
    return np.asarray(days * _DAY_NS + within - _AHEAD_OF_TAI_NS.get(system, 0))


def read_epoch(epoch: object) -> int:
    """A label and then perhaps its time system, or a TOML date. UTC unless it says otherwise."""
    match = re.fullmatch(r"(.*?)(?:\s+([A-Za-z]\w*))?", str(epoch).strip()[:100], re.DOTALL)
    assert match is not None
    return int(read_labels([match[1]], known_system(match[2] or "UTC"))[0])


def write_labels(tai_ns: ArrayLike, system: str = "UTC", digits: int = 6) -> list[str]:
    years, months, days, clocks, _ = erfa.ufunc.d2dtf(
        system.encode(), digits, *julian(tai_ns, system)
    )
    return [
        f"{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}"
        + f".{part:0{digits}}" * bool(digits)
        for year, month, day, (hour, minute, second, part) in zip(
            years.tolist(), months.tolist(), days.tolist(), clocks.tolist(), strict=True
        )
    ]


def describe(tai_ns: int) -> str:
    """Exactly, in the form that `read_epoch` takes."""
    return write_labels([tai_ns], digits=9)[0].rstrip("0").rstrip(".") + " UTC"


def numbered_month(name: str) -> str:
    """In English, whatever the locale."""
    if name.lower() not in _MONTHS:
        raise SetupError(f"{quote(name)} is not a month like Jan")
    return f"{_MONTHS.index(name.lower()) + 1:02}"
