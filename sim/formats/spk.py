"""JPL's SPK kernels, through jplephem."""

import os
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from jplephem.daf import DAF
from jplephem.spk import SPK

from gnc.numerics.arrays import Array
from sim.basics.errors import InputError
from sim.formats.times import Julian

_J2000_AXES, _CHEBYSHEV, _MOST_RECORDS = 1, (2, 3), 10_000


@dataclass(frozen=True, eq=False)
class Link:
    """One body's motion about another, in one or more stretches of time."""

    path: Path
    centre: int
    segments: list[Any]

    @property
    def span_jd(self) -> tuple[float, float]:
        starts, ends = zip(*((own.start_jd, own.end_jd) for own in self.segments), strict=True)
        return min(starts), max(ends)

    def states(self, tdb: Julian) -> Array:
        """In SI and ICRF axes, shaped (times, 6). Where stretches overlap, the later one counts."""
        days, states = tdb[0] + tdb[1], np.full((len(tdb[0]), 6), np.nan)
        for segment in self.segments:
            inside = (segment.start_jd <= days) & (days <= segment.end_jd)
            if inside.any():
                try:
                    with np.errstate(all="ignore"):
                        r, v = segment.compute_and_differentiate(tdb[0][inside], tdb[1][inside])
                except Exception:
                    raise InputError(self.path, "is damaged or cut short; get it again") from None
                states[inside] = 1e3 * np.vstack([r[:3], v[:3] / 86_400]).T
        if not (np.abs(states) < 1e15).all():
            raise InputError(self.path, "has a gap or damage within the dates of this run")
        return states


def read_kernel(path: Path) -> dict[int, Link]:
    """By NAIF's number for each body."""
    if not os.path.isfile(path):
        raise InputError(path, "is not a file" if os.path.exists(path) else "cannot be found")
    status = path.stat()
    return _read(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=8)
def _read(path: Path, *_version: int) -> dict[int, Link]:
    try:
        with path.open("rb") as file:
            daf = DAF(file)
            # A damaged file's records can point back to themselves.
            if (
                daf.nd != 2
                or daf.ni != 6
                or any(islice(daf.summary_records(), _MOST_RECORDS, None))
            ):
                raise ValueError
            segments = [own for own in SPK(daf).segments if own.data_type in _CHEBYSHEV]
            for segment in segments:
                segment.load_array()  # maps the data, which then outlives the open file
    except OSError as error:
        raise InputError(path, f"cannot be read: {error.strerror}") from None
    except Exception:
        raise InputError(path, "is not a whole SPK kernel, such as JPL's de440.bsp") from None
    links: dict[int, Link] = {}
    for segment in (own for own in segments if own.frame == _J2000_AXES):
        if segment.target not in links or links[segment.target].centre != segment.center:
            links[segment.target] = Link(path, segment.center, [])
        links[segment.target].segments.append(segment)
    if not links:
        raise InputError(
            path, "has no body of SPK type 2 or 3 in J2000 axes, as planets' kernels do"
        )
    return links
