"""Vector tables from JPL's Horizons: as CSV or not, labelled or not, and in the API's JSON."""

import json
import re
from contextlib import suppress
from typing import NamedTuple

import erfa
import numpy as np

from gnc.astro.bodies import AU_M
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, norms
from sim.formats.orbits.identity import Identity, records_of
from sim.formats.orbits.orbit_file import OrbitFile, Segment, number
from sim.formats.orbits.read_as import ReadAs, unknown
from sim.formats.orbits.velocities import with_velocities
from sim.formats.times import numbered_month, read_labels
from sim.results.formatting import quantity

_AXES = ("X", "Y", "Z", "VX", "VY", "VZ")
_UNITS = {"KM-S": (1e3, 1e3), "KM-D": (1e3, 1e3 / 86_400), "AU-D": (AU_M, AU_M / 86_400)}
_SYSTEMS = {"UT": "UTC", "CT": "TDB"}
_STAMP = re.compile(r"(?m)^ *\d{7}\.\d+ *[=,] *A\.D\. (\d{4})-(\w{3})-(\d\d) ([\d:.]+)(.*)")
_NOT_VECTORS = "is a Horizons table, but not of vectors; ask for a Vector Table of type 2"


class _Table(NamedTuple):
    header: dict[str, str]
    head: str
    """All the text above its rows."""
    rows: str


def read(text: str, wanted: str | None, read_as: ReadAs) -> OrbitFile:
    """A file may hold several answers, one after another."""
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        text = str(json.loads(text)["result"])
    *answers, rest = text.split("$$EOE")
    if "$$SOE" in rest or not answers or any(each.count("$$SOE") > 1 for each in answers):
        raise SetupError("is a Horizons table with no $$EOE, so it was cut off; get it again")
    warnings = list[str]()
    tables = records_of(map(_named_table, answers), wanted)
    segments = [_segment(each, read_as, warnings) for each in tables]
    return OrbitFile(segments, warnings, all(len(each.states) == 1 for each in segments))


def _named_table(answer: str) -> tuple[Identity, _Table]:
    head, _, rows = answer.partition("$$SOE")
    lines = (line.partition(":") for line in head.split("\n"))
    header = {" ".join(key.upper().split()): value.partition("{")[0] for key, _, value in lines}
    header = {key: value.strip() for key, value in header.items()}
    target = header.get("TARGET BODY NAME", "")
    aliases = tuple(re.findall(r"\(([^()]*)\)", target))
    return Identity(target, aliases=aliases), _Table(header, head, rows)


def _time_system(table: _Table) -> str:
    """As the heading of its dates, its first row or its start time has it."""
    marks = (
        re.search(r"(?m)^ *JD(TDB|TT|UT|CT)\b", table.head),
        re.search(r"A\.D\. \S+ [\d:.]+ +([A-Z]+)", table.rows[:200]),
        re.search(r"\d ([A-Z]+)$", table.header.get("START TIME", "")),
    )
    name = next((mark[1] for mark in marks if mark), "")
    return _SYSTEMS.get(name, name)


def _segment(table: _Table, read_as: ReadAs, warnings: list[str]) -> Segment:
    header, columns = table.header, re.search(r"(?m)^ *JD\w+ ?(,.*)", table.head)
    labels, values = _rows(table.rows, columns[1] if columns else "", header)
    times_ns = read_labels(labels, read_as.system(_time_system(table)))
    unit = header.get("OUTPUT UNITS", "")
    sizes = read_as.units(unit, *_UNITS.get(unit.upper(), (None, None)))
    states = np.clip(values, -1e20, 1e20) * sizes[: values.shape[1]]
    if states.shape[1] == 3:
        states, doubts = with_velocities(times_ns, states)
        warnings += doubts
    if re.search(r"\bLT", header.get("OUTPUT TYPE", "")):
        lag_m = float(np.median(norms(states[:, :3]) * norms(states[:, 3:]))) / erfa.CMPS
        warnings.append(
            f"its states are corrected for light time, so they lie {quantity(lag_m, 'm', 2)} "
            "or so from where the object was; ask Horizons for geometric states"
        )
    if header.get("CENTER-SITE NAME", "BODY CENTER").upper() not in ("BODY CENTER", "GEOCENTRIC"):
        raise SetupError("its origin is a site; ask Horizons for a body's centre, such as 500@399")
    centre = header.get("CENTER BODY NAME", "").partition("(")[0]
    return Segment.of(centre, read_as.frame or _frame(header), times_ns, states)


def _rows(table: str, columns: str, header: dict[str, str]) -> tuple[list[str], Array]:
    kind = header.get("OUTPUT FORMAT", "2")[:2].strip()
    before, *parts = _STAMP.split(table)
    of_elements = "elements" in header.get("OUTPUT TYPE", "")
    if before.strip() or not parts or kind in ("5", "6") or of_elements:
        raise SetupError(_NOT_VECTORS)
    names = [name.strip() for name in columns.split(",")][2:] if columns else list(_AXES)
    axes, labels, rows = _AXES[: 3 if kind == "1" else 6], list[str](), list[list[float]]()
    for k in range(0, len(parts), 6):
        year, month, day, clock, same_line, later_lines = parts[k : k + 6]
        labels.append(f"{year}-{numbered_month(month)}-{day}T{clock}")
        if same_line.lstrip().startswith(","):
            cells = dict(zip(names, same_line.split(",")[1:], strict=False))
            if not columns and len(same_line.strip(", ").split(",")) % 3:
                raise SetupError("has no line that names its columns; keep its whole header")
            if later_lines.strip():
                raise SetupError(f"the line after {labels[-1]} is not a row of its table")
        elif "=" in later_lines:
            cells = dict(re.findall(r"\b(\w+) *= *(\S+)", later_lines))
        else:
            cells = dict(zip(_AXES, later_lines.split(), strict=False))
        if not cells.keys() >= set(axes):
            raise SetupError(f"its row for {labels[-1]} is short" if rows else _NOT_VECTORS)
        rows.append([number(cells[axis], f"{axis} at {labels[-1]}") for axis in axes])
    return labels, np.array(rows)


def _frame(header: dict[str, str]) -> str:
    """Our name for it. Older tables give the plane on a second line."""
    keys = "REFERENCE FRAME", "COORDINATE SYSTM"
    frame = " ".join(header[key] for key in keys if key in header).upper()
    if not re.search("ICRF|J2000", frame) or re.search("BODY|OF DATE|FK4|B1950", frame):
        raise SetupError(
            f"{unknown('frame', frame, ['ICRF', 'ECLIPJ2000'])}; or ask Horizons for ICRF"
        )
    return "ECLIPJ2000" if "ECLIPTIC" in frame else "ICRF"
