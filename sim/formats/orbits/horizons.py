"""Vector tables from JPL's Horizons: as CSV or not, labelled or not, and in the API's JSON."""

import json
import re
from contextlib import suppress

import erfa
import numpy as np

from gnc.astro.bodies import AU_M
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, norms
from sim.basics.errors import quote
from sim.formats.orbits.orbit_file import OrbitFile, Segment, number, picked
from sim.formats.orbits.velocities import with_velocities
from sim.formats.times import numbered_month, read_labels
from sim.results.formatting import quantity

_AXES = ("X", "Y", "Z", "VX", "VY", "VZ")
_UNITS = {"KM-S": (1e3, 1.0), "KM-D": (1e3, 86_400.0), "AU-D": (AU_M, 86_400.0)}
_OBLIQUITY_RAD = 84_381.448 * erfa.DAS2R  # of 1976, which Horizons keeps
_STAMP = re.compile(r"(?m)^ *\d{7}\.\d+ *[=,] *A\.D\. (\d{4})-(\w{3})-(\d\d) ([\d:.]+)(.*)")
_NOT_VECTORS = "is a Horizons table, but not of vectors; ask for a Vector Table of type 2"


def read(text: str, wanted: str | None) -> OrbitFile:
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        text = str(json.loads(text)["result"])
    head, _, rest = text.partition("$$SOE")
    table, ended, _ = rest.partition("$$EOE")
    if not ended:
        raise SetupError("is a Horizons table with no $$EOE, so it was cut off; get it again")
    lines = (line.partition(":") for line in head.split("\n"))
    header = {" ".join(key.upper().split()): value.partition("{")[0] for key, _, value in lines}
    header = {key: value.strip() for key, value in header.items()}
    target = header.get("TARGET BODY NAME", "")
    picked({(target, *re.findall(r"\(([^()]*)\)", target)): None}, wanted)

    columns = re.search(r"(?m)^ *JD(TDB|TT|UT) ?(,.*)?", head)
    scale = columns[1] if columns else header.get("START TIME", "").rpartition(" ")[2]
    system = {"UT": "UTC", "TT": "TT"}.get(scale, "TDB")
    labels, values = _rows(table, (columns[2] or "") if columns else "", header)
    times_ns = read_labels(labels, system)
    unit = _stated(header, "OUTPUT UNITS").upper()
    if unit not in _UNITS:
        raise SetupError(f"is a Horizons table in {quote(unit)}; ask for vectors in km and seconds")
    length_m, time_s = _UNITS[unit]
    sizes = np.repeat([length_m, length_m / time_s], 3)[: values.shape[1]]
    states, warnings = np.clip(values, -1e20, 1e20) * sizes, list[str]()
    if states.shape[1] == 3:
        states, warnings = with_velocities(times_ns, states)
    states = _equatorial(states, header, warnings)
    if re.search(r"\bLT", header.get("OUTPUT TYPE", "")):
        lag_m = float(np.median(norms(states[:, :3]) * norms(states[:, 3:]))) / erfa.CMPS
        warnings.append(
            f"its states are corrected for light time, so they lie {quantity(lag_m, 'm', 2)} "
            "or so from where the object was; ask Horizons for geometric states"
        )
    if header.get("CENTER-SITE NAME", "BODY CENTER").upper() not in ("BODY CENTER", "GEOCENTRIC"):
        raise SetupError("its origin is a site; ask Horizons for a body's centre, such as 500@399")
    centre = _stated(header, "CENTER BODY NAME").partition("(")[0]
    return OrbitFile([Segment.of(centre, "ICRF", times_ns, states)], warnings, len(states) == 1)


def _stated(header: dict[str, str], key: str) -> str:
    if key not in header:
        raise SetupError(f"is a Horizons table that lacks {key.capitalize()!r}; keep its header")
    return header[key]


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


def _equatorial(states: Array, header: dict[str, str], warnings: list[str]) -> Array:
    """Older tables give the plane on a line of its own."""
    keys = "REFERENCE FRAME", "COORDINATE SYSTM"
    frame = " ".join(header[key] for key in keys if key in header).upper()
    if not frame:
        warnings.append(
            "this Horizons table names no reference frame, so it was taken as ICRF; "
            "Horizons's own default is the ecliptic, so keep the whole header"
        )
    elif not re.search("ICRF|J2000", frame) or re.search("BODY|OF DATE|FK4|B1950", frame):
        raise SetupError(f"its frame {quote(frame)} is not supported; ask Horizons for ICRF")
    if "ECLIPTIC" not in frame:
        return states
    return np.asarray(states.reshape(-1, 3) @ erfa.rx(_OBLIQUITY_RAD, np.eye(3))).reshape(-1, 6)
