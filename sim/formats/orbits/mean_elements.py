"""TLEs, and OMMs in every syntax. They mean something only through SGP4."""

import csv
import datetime
import io
import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from sgp4.api import WGS72, Satrec

from gnc.errors import SetupError
from sim.basics.errors import quote
from sim.formats.orbits.element_history import ElementSet, History
from sim.formats.orbits.frames import known_centre
from sim.formats.orbits.identity import Identity, records_of
from sim.formats.orbits.messages import Block
from sim.formats.orbits.orbit_file import OrbitFile
from sim.formats.orbits.read_as import ReadAs, unknown
from sim.formats.times import read_labels, write_labels

_SGP4_ORIGIN = datetime.datetime(1949, 12, 31)
_ALPHA_5 = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"  # the first digit of a catalogue number
# A number may have blanks before its digits, but never among them.
_THREE = r"(?:\d{3}| \d\d|  \d)"
_ANGLE = rf"{_THREE}\.\d{{4}}"
_LAYOUTS = (
    rf"1 .{{15}} \d\d{_THREE}\.\d{{8}} [ +0-]\.\d{{8}} .{{8}} "
    r"[ +-](?!.{0,3}\d )[ \d]{5}[ +0-][ \d]",
    rf"2 .{{5}} {_ANGLE} {_ANGLE} (?!.{{0,5}}\d )[ \d]{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}",
)
_DRAG_DIGITS = slice(54, 59)
_NOT_SGP4 = "its elements are for {}, and only SGP4's can be used; get a plain TLE, or an OEM"


# Beyond this, in revolutions per day, an orbit would lie within the Earth.
_MOST_REVOLUTIONS_PER_DAY = 20.0
# A TLE's two-digit years run from Sputnik's.
_FIRST_YEAR = 57

_Load = Callable[[], ElementSet]
"""Reading a set is put off, so that a fault in another object's elements does no harm."""


def read_tles(text: str, wanted: str | None, read_as: ReadAs) -> OrbitFile:
    if read_as.system("UTC") != "UTC":
        raise SetupError("holds TLEs, whose times are always UTC; remove `read_as`")
    lines = [(k, line.strip()) for k, line in enumerate(text.split("\n"), 1) if line.strip()]
    entries = []
    for k, (count, line) in enumerate(lines):
        if re.match(r"1 +\w{1,5}[UCS ] ", line):
            before = lines[k - 1][1] if k else ""
            name = "" if re.match(r"[12] .{50}|#", before) else before.removeprefix("0 ")
            second = lines[k + 1][1] if k + 1 < len(lines) else ""
            digits, launch = line[2:7].replace(" ", "0"), line[9:17].strip()
            number = str(_ALPHA_5.find(digits[0].upper())) + digits[1:]
            designator = launch and f"{_year(launch[:2])}-{launch[2:]}"
            aliases = (digits, launch) if digits[0].isalpha() else (launch,)
            identity = Identity(name, number.lstrip("0"), designator, aliases)
            entries.append((identity, partial(_tle, count, name, line, second)))
    return _chosen(entries, wanted, read_as)


def _tle(count: int, name: str, *lines: str) -> ElementSet:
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
    day = float(lines[0][20:32])
    if not 1.0 <= day < 367.0:
        raise SetupError(f"{where} has its epoch on day {day:g} of the year")
    new_year = datetime.datetime(_year(lines[0][18:20]), 1, 1)
    label = (new_year + datetime.timedelta(day - 1.0)).isoformat()
    first, second = lines
    drag = first[_DRAG_DIGITS].replace(" ", "0")  # sgp4 would take a blank for the number's end
    first = first[: _DRAG_DIGITS.start] + drag + first[_DRAG_DIGITS.stop :]
    try:
        record = Satrec.twoline2rv(first[:69], second[:69], WGS72)
    except ValueError:
        raise SetupError(f"{where} cannot be read; copy it again") from None
    warnings = [f"{where} fails its checksum, so it was edited or damaged"] * wrong
    issue = 0, _whole(lines[0][64:68])
    return ElementSet(int(read_labels([label], "UTC")[0]), issue, record, name, warnings)


def _year(digits: str) -> int:
    year = _whole(digits)
    return year + (2000 if year < _FIRST_YEAR else 1900)


def _whole(text: str) -> int:
    match = re.match(r"\s*(\d{1,9})", text, re.ASCII)
    return int(match[1]) if match else 0


def read_json(text: str, wanted: str | None, read_as: ReadAs) -> OrbitFile:
    try:
        document = json.loads(text, parse_float=str, parse_int=str)
    except (ValueError, RecursionError) as error:
        raise SetupError(f"is not valid JSON: {str(error)[:100]}") from None
    tables = document if isinstance(document, list) else [document]
    rows = (each.items() for each in tables if isinstance(each, dict))
    return from_omms([_block(row) for row in rows], wanted, read_as)


def read_csv(text: str, wanted: str | None, read_as: ReadAs) -> OrbitFile:
    heading = re.search(r"(?i)\bMEAN_MOTION\b", text)
    assert heading is not None
    start = text.rfind("\n", 0, heading.start()) + 1  # a title may come first
    skipped, text = text.count("\n", 0, start), text[start:]
    delimiter = max(",;\t|", key=text.partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        keys, rows = next(reader), [(skipped + reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise SetupError(f"is not valid CSV: {error}") from None
    width = max(k for k, key in enumerate(keys, 1) if key.strip())
    found = []
    for line, cells in rows:
        if any(map(str.strip, cells[len(keys) :])):
            raise SetupError(f"line {line} has more cells than the header; check for commas")
        if delimiter != ",":
            cells = [re.sub(r"^([\d\s:T+-]*),(\d[\dEe+\s-]*)$", r"\1.\2", cell) for cell in cells]
        block = _block(zip(keys, cells, strict=False))
        if not re.search(r"\d", block.get("EPOCH")):  # it is a note, or units
            continue
        if len(cells) < width:
            raise SetupError(
                f"line {line} has only {len(cells)} of the header's {width} cells, so it was cut "
                "off; get the file again, or remove that line"
            )
        found.append(block)
    return from_omms(found, wanted, read_as)


def _block(pairs: Iterable[tuple[str, object]]) -> Block:
    block = Block("OMM")
    for key, value in pairs:
        block.add(key, value if isinstance(value, str) else "")
    return block


def from_omms(blocks: Sequence[Block], wanted: str | None, read_as: ReadAs) -> OrbitFile:
    entries = []
    for block in blocks:
        name, number = block.get("OBJECT_NAME"), block.get("NORAD_CAT_ID")
        entries.append(
            (Identity(name, number, block.get("OBJECT_ID")), partial(_omm, block, read_as))
        )
    return _chosen(entries, wanted, read_as)


def _omm(block: Block, read_as: ReadAs) -> ElementSet:
    theory = "SGP4-XP" if block.get("EPHEMERIS_TYPE") == "4" else block.get("MEAN_ELEMENT_THEORY")
    if theory.upper() not in ("", "SGP4", "SGP/SGP4", "SDP4", "TLE"):
        raise SetupError(_NOT_SGP4.format(quote(theory)))
    frame = read_as.frame or block.get("REF_FRAME")
    if frame.upper() not in ("", "TEME"):
        raise unknown("frame", frame, ["TEME"])
    centre = read_as.centre or block.get("CENTER_NAME")
    if known_centre(centre) not in ("", "earth"):
        raise unknown("centre", centre, ["earth"])
    system = read_as.system(block.get("TIME_SYSTEM") or "UTC")
    epoch_ns = int(read_labels([block.text("EPOCH")], system)[0])
    utc = write_labels([epoch_ns])[0].replace(":60.", ":59.")
    days = (datetime.datetime.fromisoformat(utc) - _SGP4_ORIGIN) / datetime.timedelta(1)
    angles = "ARG_OF_PERICENTER", "INCLINATION", "MEAN_ANOMALY", "RA_OF_ASC_NODE"
    argp, i, anomaly, raan = (math.radians(block.number(key)) for key in angles)
    e, rate_per_day = block.number("ECCENTRICITY"), block.number("MEAN_MOTION")
    if not (0.0 <= e < 1.0 and 0.0 < rate_per_day < _MOST_REVOLUTIONS_PER_DAY):
        raise SetupError("its ECCENTRICITY and MEAN_MOTION, in rev/day, are not an orbit's")
    if not 0.0 <= i <= math.pi or max(map(abs, (argp, anomaly, raan))) > math.tau:
        raise SetupError("its INCLINATION is not from 0 to 180 deg, or an angle is beyond 360 deg")
    record, drag = Satrec(), block.number("BSTAR")
    elements = e, argp, i, anomaly, rate_per_day * math.tau / 1440, raan
    record.sgp4init(WGS72, "i", 0, days, drag, 0.0, 0.0, *elements)  # it ignores those two rates
    created_ns, decay_ns = 0, None
    with suppress(SetupError):  # many files leave it blank
        created_ns = int(read_labels([block.get("CREATION_DATE")], "UTC")[0])
    issue = created_ns, _whole(block.get("ELEMENT_SET_NO"))
    with suppress(SetupError):  # Space-Track gives only the day, so its end is the first sure time
        decay_ns = int(read_labels([block.get("DECAY_DATE")[:10] + "T24:00"], "UTC")[0])
    return ElementSet(epoch_ns, issue, record, block.get("OBJECT_NAME"), [], decay_ns)


def _chosen(
    entries: Sequence[tuple[Identity, _Load]], wanted: str | None, read_as: ReadAs
) -> OrbitFile:
    relabelled = (read_as.frame or "TEME").upper(), known_centre(read_as.centre or "earth")
    if relabelled != ("TEME", "earth") or read_as.length_unit_m or read_as.speed_unit_mps:
        raise SetupError("holds mean elements, whose frame and units are SGP4's; remove `read_as`")
    history = History([load() for load in records_of(entries, wanted, _is_renaming)], wanted)
    return OrbitFile([history.states(np.array([history.last_epoch_ns]))[0]], theory=history)


def _is_renaming(histories: list[list[_Load]]) -> bool:
    """Whether each name's sets come over an orbit after those of the name before.

    A catalogue issues no sets closer than that, but a copy that was made for a study may be.
    """
    with suppress(SetupError):
        epochs_ns = sorted(sorted(load().epoch_ns for load in own) for own in histories)
        period_ns = math.tau / max(histories[0][0]().record.no_kozai, 1e-9) * 60e9
        return all(old[-1] + period_ns < new[0] for old, new in itertools.pairwise(epochs_ns))
    return False
