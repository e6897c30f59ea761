"""STK's ephemeris files (.e), with Cartesian states."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S, Integers
from sim.basics.errors import quote
from sim.formats.orbits.frames import frame_named
from sim.formats.orbits.identity import Identity, records_of
from sim.formats.orbits.orbit_file import CUT_OFF, OrbitFile, Segment, between_burns, number
from sim.formats.orbits.read_as import ReadAs, unknown
from sim.formats.orbits.velocities import with_velocities
from sim.formats.times import SYSTEMS, numbered_month, read_labels

_LENGTHS_M = {"meters": 1.0, "kilometers": 1e3, "feet": 0.3048, "nauticalmiles": 1852.0}
_LENGTHS_M |= {"m": 1.0, "km": 1e3, "ft": 0.3048}
_FRAMES = {"fixed": "ITRF", "inertial": "ICRF", "trueofdate": "TOD", "temeofdate": "TEME"}
_FRAMES |= {"trueofepoch": "TOD", "temeofepoch": "TEME", "ecf": "ITRF", "eci": "J2000"}
_TABLE = re.compile(r"ephemeris(ecf|eci)?timepos(vel(acc)?)?")
_TIME_WORDS = {"epsec": 1, "iso-ymd": 1, "utcg": 4}
_LONGEST_S = 30 * 365.25 * 86_400


def read(text: str, wanted: str | None, read_as: ReadAs) -> OrbitFile:
    records_of([(Identity(), None)], wanted)
    if len(re.findall(r"(?im)^[ \t]*BEGIN[ \t]+Ephemeris[ \t]*$", text)) > 1:
        raise SetupError(
            "holds more than one ephemeris, and STK gives them no names; keep only one"
        )
    header, rows, ended = _sections(text)
    if not ended and not text.endswith("\n"):
        raise SetupError(CUT_OFF)
    layout = _TABLE.fullmatch(header.get("", ""))
    if layout is None or not rows:
        raise SetupError("is an STK file with no EphemerisTimePosVel or EphemerisTimePos rows")
    clock = _choice(header, "TimeFormat", "EpSec", _TIME_WORDS)
    scale = header.get("timescale", "TAI")  # of elapsed seconds; dates are in UTC
    if scale.upper() != "TAI" and not read_as.time_system:
        raise unknown("time_system", scale, SYSTEMS)
    unit = header.get("distanceunit", "Meters")
    length_m = _LENGTHS_M.get(unit.lower())
    speed_mps = read_as.length_unit_m or length_m  # STK's velocities are its lengths per second
    sizes = read_as.units(unit, length_m, speed_mps, "DistanceUnit")
    words, width = _TIME_WORDS[clock], 3 * (1 + bool(layout[2]) + bool(layout[3]))
    system = read_as.system("UTC")
    for count, row in rows:
        if len(row) != words + width:
            raise SetupError(f"line {count} is not a time and {width} numbers")
    stamps = [(count, " ".join(row[:words])) for count, row in rows]
    times_ns = _times_ns(header, clock, system, stamps)
    cells = [[number(x, f"a value on line {k}") for x in row[words:][:6]] for k, row in rows]
    values = sizes[:width] * np.clip(cells, -1e20, 1e20)

    centre = header.get("centralbody", "Earth")
    axes = layout[1] or header.get("coordinatesystem", "Fixed")  # STK's own default
    frame = _FRAMES.get(axes.lower(), axes) if centre.lower() == "earth" else axes
    of_date = frame_named(read_as.frame or frame) in ("TOD", "TEME")
    held = of_date and axes.lower().endswith("ofepoch")
    held_ns = _date_ns(header, "CoordinateSystemEpoch", system) if held else None
    segments, warnings = [], ["it has no END Ephemeris, so it may be cut off"] * (not ended)
    for part in between_burns(times_ns, values if width > 3 else None):
        states = values[part]
        if width == 3:
            states, doubts = with_velocities(times_ns[part], states)
            warnings += doubts
        segment = Segment.of(centre, frame, times_ns[part], states)
        segments.append(replace(segment, frame_epoch_ns=held_ns))
    return OrbitFile(segments, warnings[:2], is_snapshot=len(rows) == 1)


def _sections(text: str) -> tuple[dict[str, str], list[tuple[int, list[str]]], bool]:
    """The keywords, with the table's under ""; the table's lines; and whether the file ends."""
    header, rows, in_table = dict[str, str](), list[tuple[int, list[str]]](), False
    for count, line in enumerate(text.split("\n"), 1):
        unpadded = re.sub(r"(?<=\d): (?=\d)", ":0", line.partition("#")[0])  # as in 12:50: 0.0
        if not (words := unpadded.split()):
            continue
        key, value = words[0].lower(), " ".join(words[1:])
        if (key, value.lower()) == ("end", "ephemeris"):
            return header, rows, True
        if key.startswith("ephemeris") and not value:
            header[""], in_table = key, True
        elif in_table and not re.match("covariance|stateerror|begin|end$", key):
            rows.append((count, words))
        else:
            header[key], in_table = value, False
    return header, rows, False


def _choice(header: dict[str, str], key: str, default: str, valid: Iterable[str]) -> str:
    if (value := header.get(key.lower(), default)).lower() not in valid:
        raise SetupError(f"its {key} {quote(value)} is not supported; write it with {default}")
    return value.lower()


def _label(date: str) -> str:
    match = re.fullmatch(r"(\d\d?) (\w{3}) (\d{4})(?: (\d\d?)([\d:.]+))?", date)
    if match is None:
        return date
    day, month, year, hour, rest = match.groups()
    return f"{year}-{numbered_month(month)}-{day:0>2}T{hour or 0:0>2}{rest or ':00'}"


def _date_ns(header: dict[str, str], key: str, system: str) -> int:
    if key.lower() not in header:
        raise SetupError(f"is an STK ephemeris that lacks its {key}; add it")
    return int(read_labels([_label(header[key.lower()])], system)[0])


def _times_ns(
    header: dict[str, str], clock: str, system: str, times: list[tuple[int, str]]
) -> Integers:
    if clock != "epsec":
        return read_labels([_label(each) for _, each in times], system)
    seconds = np.array([number(each, f"the time on line {count}") for count, each in times])
    if np.abs(seconds).max() > _LONGEST_S:
        raise SetupError("has a time more than 30 years from its ScenarioEpoch")
    elapsed_ns: Integers = np.rint(seconds * NS_PER_S).astype(np.int64)
    return _date_ns(header, "ScenarioEpoch", system) + elapsed_ns
