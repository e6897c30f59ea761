"""SP3 precise orbits, versions a to d."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S, Array
from sim.basics.errors import quote
from sim.formats.orbits.frames import frame_named
from sim.formats.orbits.identity import Identity, records_of
from sim.formats.orbits.orbit_file import CUT_OFF, OrbitFile, Segment, number
from sim.formats.orbits.read_as import ReadAs
from sim.formats.orbits.velocities import FEWEST, with_velocities
from sim.formats.times import read_labels

_BEHIND_GPS_S = {"GAL": 0, "QZS": 0, "IRN": 0, "BDT": 14}
_HEADER = re.compile(r"#[a-d][PV ]\d{4}", re.IGNORECASE)
_FRAME_COLUMNS = slice(46, 51)
_VALUE_COLUMNS = (4, 18, 32)
_VALUE_WIDTH = 14
_RECORD_WIDTH = 60
_DECIMETRE_M = 0.1
# Every segment may bring the same doubt, so only this many are told.
_MOST_WARNINGS = 2
_MANEUVER_COLUMN = 78


@dataclass
class _Record:
    label: str
    count: int
    """Of its epoch, so that a missing one shows."""
    state: list[float]
    maneuvered: bool
    """Since the epoch before."""


def read(text: str, wanted: str | None, read_as: ReadAs) -> OrbitFile:
    lines = text.strip("\n").split("\n")
    ended = any(line.strip().upper() == "EOF" for line in lines)
    if not ended and not text.endswith("\n") and len(lines[-1]) < _RECORD_WIDTH:
        raise SetupError(CUT_OFF)
    names = dict.fromkeys(_name(line) for line in lines if line.startswith("P"))
    (name,) = records_of(((Identity(name), name) for name in names), wanted)
    records = _records(lines, name, read_as.units("km", 1e3, _DECIMETRE_M))
    frame, stated = _labels(lines)
    behind_s = 0 if read_as.time_system else _BEHIND_GPS_S.get(stated, 0)
    system = read_as.system("GPS" if stated in _BEHIND_GPS_S else stated)
    segments, warnings = [], ["it has no EOF line, so it may have been cut off"] * (not ended)
    for run in _unbroken(records):
        times_ns = read_labels([record.label for record in run], system) + behind_s * NS_PER_S
        if all(len(record.state) == 6 for record in run):
            states = np.array([record.state for record in run])
        elif len(run) >= FEWEST:
            states, doubts = with_velocities(times_ns, np.array([each.state[:3] for each in run]))
            warnings += doubts
        else:
            continue
        segments.append(Segment.of("earth", frame, times_ns, states))
    if not segments:
        raise SetupError(f"has no velocities for it, and no {FEWEST} good positions in a row")
    return OrbitFile(segments, warnings[:_MOST_WARNINGS])


def _labels(lines: list[str]) -> tuple[str, str]:
    """The frame and the time system. Files that were joined end to end must agree on them."""
    found = set()
    for k, header in enumerate(map(str.lstrip, lines)):
        if _HEADER.match(header):
            # Some writers shift the label out of its columns.
            words = header[_FRAME_COLUMNS].strip(), *header[39:].split()[:2]
            frame = next(filter(None, map(frame_named, words)), words[0])
            later = itertools.islice(lines, k, None)
            system = next((line[9:12].upper() for line in later if line.startswith("%c")), "")
            if system.strip() in ("", "CCC"):
                # Versions a and b have no such field, and are always in GPS time.
                system = "GPS" if header[1] in "abAB" else ""
            found.add((frame, system))
    if len(found) > 1:
        listed = " and ".join(quote(" ".join(each)) for each in sorted(found)[:2])
        raise SetupError(f"joins files in {listed}; keep only one")
    return found.pop()


def _name(line: str) -> str:
    """Version a has only GPS satellites, and no letter."""
    return (line[1:2].strip() or "G") + line[2:4].replace(" ", "0")


def _records(lines: list[str], name: str, sizes: Array) -> list[_Record]:
    records, label, count = list[_Record](), "", 0
    for k, line in enumerate(lines, 1):
        if line.startswith("*"):
            epoch = re.match(r"\*\s*(\d{4})" + r"\s+(\d\d?)" * 5 + r"(\.\d*)?\s*$", line)
            if epoch is None:
                raise SetupError(f"line {k}, {quote(line)}, is not an SP3 epoch")
            whole = map(int, epoch.groups()[:6])
            label = "{}-{:02}-{:02}T{:02}:{:02}:{:02}".format(*whole) + (epoch[7] or "")
            count += 1
        elif line.startswith(("P", "V")) and count and _name(line) == name:
            if len(line.rstrip()) < _VALUE_COLUMNS[-1] + _VALUE_WIDTH:
                raise SetupError(f"line {k}, {quote(line)}, is cut short; get the file again")
            cells = (line[at : at + _VALUE_WIDTH] for at in _VALUE_COLUMNS)
            values = [number(cell, f"a value on line {k}") for cell in cells]
            if not any(values):  # which marks it as bad or absent
                continue
            if line[0] == "P":
                flagged = line[_MANEUVER_COLUMN : _MANEUVER_COLUMN + 1] == "M"
                records.append(_Record(label, count, list(sizes[:3] * values), flagged))
            elif records and records[-1].count == count:
                records[-1].state[3:] = list(sizes[3:] * values)
    return records


def _unbroken(records: list[_Record]) -> list[list[_Record]]:
    runs = list[list[_Record]]()
    for record in records:
        if not runs or record.maneuvered or record.count > runs[-1][-1].count + 1:
            runs.append([])
        runs[-1].append(record)
    return runs
