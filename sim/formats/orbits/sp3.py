"""SP3 precise orbits, versions a to d."""

import re
from dataclasses import dataclass

import numpy as np

from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S
from sim.basics.errors import quote
from sim.formats.orbits.orbit_file import CUT_OFF, OrbitFile, Segment, number, picked
from sim.formats.orbits.velocities import FEWEST, with_velocities
from sim.formats.times import known_system, read_labels

_BEHIND_GPS_S = {"CCC": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": 14}
_INERTIAL = ("J2000", "GCRF", "ICRF")
_MANEUVER_COLUMN = 78


@dataclass
class _Record:
    label: str
    count: int
    """Of its epoch, so that a missing one shows."""
    state: list[float]
    maneuvered: bool
    """Since the epoch before."""


def read(text: str, wanted: str | None) -> OrbitFile:
    lines = text.strip("\n").split("\n")
    ended = any(line.strip().upper() == "EOF" for line in lines)
    if not ended and not text.endswith("\n") and len(lines[-1]) < 60:
        raise SetupError(CUT_OFF)
    names = dict.fromkeys(_name(line) for line in lines if line.startswith("P"))
    records = _records(lines, picked({(name,): name for name in names}, wanted))
    system = next((line[9:12] for line in lines if line.startswith("%c")), "GPS").upper()
    frame = next((each for each in _INERTIAL if each in lines[0][45:].upper()), "ITRF")
    segments, warnings = [], ["it has no EOF line, so it may have been cut off"] * (not ended)
    for run in _unbroken(records):
        labels = [record.label for record in run]
        times_ns = read_labels(labels, "GPS" if system in _BEHIND_GPS_S else known_system(system))
        times_ns += _BEHIND_GPS_S.get(system, 0) * NS_PER_S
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
    return OrbitFile(segments, warnings[:2])


def _name(line: str) -> str:
    """Version a has only GPS satellites, and no letter."""
    return (line[1:2].strip() or "G") + line[2:4].replace(" ", "0")


def _records(lines: list[str], name: str) -> list[_Record]:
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
            values = [number(line[at : at + 14], f"a value on line {k}") for at in (4, 18, 32)]
            if not any(values):  # which marks it as bad or absent
                continue
            if line[0] == "P":
                flagged = line[_MANEUVER_COLUMN : _MANEUVER_COLUMN + 1] == "M"
                records.append(_Record(label, count, [1e3 * km for km in values], flagged))
            elif records and records[-1].count == count:
                records[-1].state[3:] = [0.1 * dm_per_s for dm_per_s in values]
    return records


def _unbroken(records: list[_Record]) -> list[list[_Record]]:
    runs = list[list[_Record]]()
    for record in records:
        if not runs or record.maneuvered or record.count > runs[-1][-1].count + 1:
            runs.append([])
        runs[-1].append(record)
    return runs
