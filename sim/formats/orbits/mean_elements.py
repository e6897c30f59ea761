"""TLEs, and OMMs in every syntax. They mean something only through SGP4, which gives TEME."""

import csv
import datetime
import io
import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S, Integers
from sim.basics.errors import quote
from sim.formats.orbits.messages import Block
from sim.formats.orbits.orbit_file import OrbitFile, Segment, picked
from sim.formats.times import describe, known_system, read_labels, write_labels
from sim.results.formatting import quantity

_STALE_S = 3 * 86_400
_SGP4_ORIGIN = datetime.datetime(1949, 12, 31)
_ALPHA_5 = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"  # the first digit of a catalogue number
_ANGLE = r"[ \d]{2}\d\.\d{4}"
_LAYOUTS = (
    r"1 .{15} \d\d[ \d]{2}\d\.\d{8} [ +0-]\.\d{8} .{8} [ +-][ \d]{5}[ +0-][ \d]",
    rf"2 .{{5}} {_ANGLE} {_ANGLE} [ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}",
)
_NOT_SGP4 = "its elements are for {}, and only SGP4's can be used; get a plain TLE, or an OEM"


class _Set(NamedTuple):
    epoch_ns: int
    record: Satrec
    warnings: list[str]


class _Entry(NamedTuple):
    names: tuple[str, ...]
    """Its name, its catalogue number, and then any others."""
    load: Callable[[], _Set]
    """Put off, so that a fault in another object's elements does no harm."""


def read_tles(text: str, wanted: str | None) -> OrbitFile:
    lines = [(k, line.strip()) for k, line in enumerate(text.split("\n"), 1) if line.strip()]
    entries = []
    for k, (count, line) in enumerate(lines):
        if re.match(r"1 +\w{1,5}[UCS ] ", line):
            before = lines[k - 1][1] if k else ""
            name = "" if re.match(r"[12] .{50}|#", before) else before.removeprefix("0 ")
            second = lines[k + 1][1] if k + 1 < len(lines) else ""
            digits, launch = line[2:7].replace(" ", "0"), line[9:17].strip()
            number = str(_ALPHA_5.find(digits[0].upper())) + digits[1:]
            designator = launch and f"{19 + (launch < '57')}{launch[:2]}-{launch[2:]}"
            names = name, number, designator, *[digits] * digits[0].isalpha(), launch
            entries.append(_Entry(names, partial(_tle, count, line, second)))
    return _chosen(entries, wanted)


def _tle(count: int, *lines: str) -> _Set:
    where = f"the TLE at line {count}"
    for order, line, layout in zip(("first", "second"), lines, _LAYOUTS, strict=True):
        if not (line.isascii() and re.match(layout, line)):
            raise SetupError(
                f"the {order} line of {where} does not fit the format's columns; copy it again "
                "as plain text, with all its spaces"
            )
    if lines[0][2:7] != lines[1][2:7]:
        raise SetupError(f"the two lines of {where} are of different objects")
    if lines[0][62:63] == "4":
        raise SetupError(_NOT_SGP4.format("SGP4-XP"))
    sums = [sum(int(c) if c.isdigit() else c == "-" for c in line[:68]) % 10 for line in lines]
    wrong = any(
        line[68:69].strip() not in ("", str(own)) for line, own in zip(lines, sums, strict=True)
    )
    year, day = int(lines[0][18:20]), float(lines[0][20:32])
    if not 1.0 <= day < 367.0:
        raise SetupError(f"{where} has its epoch on day {day:g} of the year")
    new_year = datetime.datetime(year + (2000 if year < 57 else 1900), 1, 1)
    label = (new_year + datetime.timedelta(day - 1.0)).isoformat()
    try:
        record = Satrec.twoline2rv(*(line[:69] for line in lines), WGS72)
    except ValueError:
        raise SetupError(f"{where} cannot be read; copy it again") from None
    warnings = [f"{where} fails its checksum, so it was edited or damaged"] * wrong
    return _Set(int(read_labels([label], "UTC")[0]), record, warnings)


def read_json(text: str, wanted: str | None) -> OrbitFile:
    try:
        document = json.loads(text, parse_float=str, parse_int=str)
    except (ValueError, RecursionError) as error:
        raise SetupError(f"is not valid JSON: {str(error)[:100]}") from None
    tables = document if isinstance(document, list) else [document]
    rows = (each.items() for each in tables if isinstance(each, dict))
    return from_omms([_block(row) for row in rows], wanted)


def read_csv(text: str, wanted: str | None) -> OrbitFile:
    heading = re.search(r"(?i)\bMEAN_MOTION\b", text)
    assert heading is not None
    text = text[text.rfind("\n", 0, heading.start()) + 1 :]  # a title may come first
    delimiter = max(",;\t|", key=text.partition("\n")[0].count)
    try:
        keys, *rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    except csv.Error as error:
        raise SetupError(f"is not valid CSV: {error}") from None
    found = []
    for count, cells in enumerate(rows, 1):
        if any(map(str.strip, cells[len(keys) :])):
            raise SetupError(f"row {count} has more cells than the header; check for commas")
        if delimiter != ",":
            cells = [re.sub(r"^([\d\s:T+-]*),(\d[\dEe+\s-]*)$", r"\1.\2", cell) for cell in cells]
        block = _block(zip(keys, cells, strict=False))
        found += [block] * bool(re.search(r"\d", block.get("EPOCH")))  # not a note, or units
    return from_omms(found, wanted)


def _block(pairs: Iterable[tuple[str, object]]) -> Block:
    block = Block("OMM")
    for key, value in pairs:
        block.add(key, value if isinstance(value, str) else "")
    return block


def from_omms(blocks: Sequence[Block], wanted: str | None) -> OrbitFile:
    keys = "OBJECT_NAME", "NORAD_CAT_ID", "OBJECT_ID"
    entries = [_Entry(tuple(map(block.get, keys)), partial(_omm, block)) for block in blocks]
    return _chosen(entries, wanted)


def _omm(block: Block) -> _Set:
    theory = "SGP4-XP" if block.get("EPHEMERIS_TYPE") == "4" else block.get("MEAN_ELEMENT_THEORY")
    if theory.upper() not in ("", "SGP4", "SGP/SGP4", "SDP4", "TLE"):
        raise SetupError(_NOT_SGP4.format(quote(theory)))
    for key, only in (("REF_FRAME", "TEME"), ("CENTER_NAME", "EARTH")):
        if block.get(key).upper() not in ("", only):
            raise SetupError(f"its {key} is {quote(block.get(key))}, but SGP4's is {only}")
    system = known_system(block.get("TIME_SYSTEM") or "UTC")
    epoch_ns = int(read_labels([block.text("EPOCH")], system)[0])
    utc = write_labels([epoch_ns])[0].replace(":60.", ":59.")
    days = (datetime.datetime.fromisoformat(utc) - _SGP4_ORIGIN) / datetime.timedelta(1)
    angles = "ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE"
    argp, i, anomaly, raan = (math.radians(block.number(key)) for key in angles)
    e, laps_a_day = block.number("ECCENTRICITY"), block.number("MEAN_MOTION")
    if not (0.0 <= e < 1.0 and 0.0 < laps_a_day < 20.0):
        raise SetupError("its ECCENTRICITY and MEAN_MOTION, in laps a day, are not an orbit's")
    record, drag = Satrec(), block.number("BSTAR")
    elements = e, argp, i, anomaly, laps_a_day * math.tau / 1440, raan
    record.sgp4init(WGS72, "i", 0, days, drag, 0.0, 0.0, *elements)  # it ignores those two rates
    return _Set(epoch_ns, record, [])


def _chosen(entries: Sequence[_Entry], wanted: str | None) -> OrbitFile:
    histories = dict[str, list[_Entry]]()
    for entry in entries:
        histories.setdefault(entry.names[1].lstrip("0") or entry.names[0], []).append(entry)
    history = picked({own[-1].names: own for own in histories.values()}, wanted)
    sets = sorted((entry.load() for entry in history), key=lambda each: each.epoch_ns)
    theory = partial(_propagated, sets)
    return OrbitFile([theory(np.array([sets[-1].epoch_ns]))[0]], theory=theory)


def _propagated(sets: Sequence[_Set], times_ns: Integers) -> tuple[Segment, list[str]]:
    """From the set that is nearest to the first time."""
    epoch_ns, record, warnings = min(sets, key=lambda own: abs(own.epoch_ns - int(times_ns[0])))
    ages_s, states = [(each - epoch_ns) / NS_PER_S for each in times_ns.tolist()], []
    for time_ns, age_s in zip(times_ns, ages_s, strict=True):
        code, position, velocity = record.sgp4_tsince(age_s / 60.0)
        if code or not np.isfinite(position).all():
            reason = SGP4_ERRORS.get(code, "its elements are not an orbit's")
            raise SetupError(f"SGP4 gives no state at {describe(time_ns)}: {reason}")
        states.append([*position, *velocity])
    if abs(ages_s[0]) > _STALE_S:
        warnings = [
            *warnings,
            f"its elements are {quantity(abs(ages_s[0]), 's', 3)} from the epoch, and SGP4 loses "
            f"kilometres a day; get newer ones, or use the epoch {describe(epoch_ns)}",
        ]
    return Segment.of("earth", "TEME", times_ns, 1e3 * np.array(states)), warnings
