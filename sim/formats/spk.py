"""JPL's SPK kernels, through jplephem."""

import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import erfa
import numpy as np
from jplephem.daf import DAF
from jplephem.spk import SPK

from gnc.numerics.arrays import Array
from sim.basics.errors import InputError
from sim.formats.orbits.frames import ECLIPTIC_FROM_ICRF
from sim.formats.times import Julian

# NAIF's numbers for the kinds of segment that we read.
_CHEBYSHEV = (2, 3)
_LAGRANGE = 9
_HERMITE = 13
# From ICRF axes to each frame, by NAIF's number for it: J2000 and ECLIPJ2000.
_FRAMES = {1: np.eye(3), 17: ECLIPTIC_FROM_ICRF}
# A damaged file's records can point back to themselves, so at most this many are followed.
_MOST_RECORDS = 10_000
# SPICE interpolates through at most this many states.
_LARGEST_WINDOW = 28


@dataclass(frozen=True, eq=False)
class Link:
    """One segment: a body's motion about another, over one stretch of time."""

    path: Path
    target: int
    centre: int
    span_jd: tuple[float, float]
    axes: Array
    states_km: Callable[[Julian], Array]

    def states(self, tdb: Julian) -> Array:
        """In SI and ICRF axes, shaped (times, 6)."""
        try:
            with np.errstate(all="ignore"):
                states = 1e3 * (self.states_km(tdb).reshape(-1, 3) @ self.axes).reshape(-1, 6)
        except Exception:
            raise InputError(self.path, "is damaged or cut short; get it again") from None
        if not (np.abs(states) < 1e15).all():
            raise InputError(self.path, "has a gap or damage within the dates of this run")
        return states


def read_kernel(path: Path) -> tuple[list[Link], list[str]]:
    """Its segments in their order, and warnings of those that cannot be read."""
    if not os.path.isfile(path):
        raise InputError(path, "is not a file" if os.path.exists(path) else "cannot be found")
    status = path.stat()
    return _read(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=8)
def _read(path: Path, *_version: int) -> tuple[list[Link], list[str]]:
    try:
        with path.open("rb") as file:
            daf = DAF(file)
            endless = any(islice(daf.summary_records(), _MOST_RECORDS, None))
            if daf.nd != 2 or daf.ni != 6 or endless:
                raise ValueError
            segments = SPK(daf).segments
            links = [_link(path, daf, own) for own in segments if not _obstacle(own)]
    except OSError as error:
        raise InputError(path, f"cannot be read: {error.strerror}") from None
    except Exception:
        raise InputError(path, "is not a whole SPK kernel, such as JPL's de440.bsp") from None
    skipped = Counter((own.target, _obstacle(own)) for own in segments if _obstacle(own))
    warnings = [
        f"it has {count} segment{'s' * (count > 1)} for body {target} {obstacle}, which cannot be "
        "read, so other data serve in their place; types 2, 3, 9 and 13 in J2000 or ECLIPJ2000 can"
        for (target, obstacle), count in skipped.items()
    ]
    if not segments:
        raise InputError(path, "is an SPK kernel with no segments")
    return links, warnings


def _obstacle(segment: Any) -> str:
    """Why it cannot be read, or nothing if it can."""
    if segment.data_type not in (*_CHEBYSHEV, _LAGRANGE, _HERMITE):
        return f"of type {segment.data_type}"
    return "" if segment.frame in _FRAMES else f"in frame {segment.frame}"


def _link(path: Path, daf: Any, segment: Any) -> Link:
    if segment.data_type in _CHEBYSHEV:
        segment.load_array()  # maps the data, which then outlives the open file
        states_km = partial(_chebyshev, segment)
    else:
        data = daf.map_array(segment.start_i, segment.end_i)
        window, count = int(data[-2]) + 1, int(data[-1])
        if not 1 <= window <= _LARGEST_WINDOW or not 0 < 7 * count < len(data):
            raise ValueError
        table = data[6 * count : 7 * count], data[: 6 * count].reshape(count, 6)
        states_km = partial(
            _interpolated, *table, min(window, count), segment.data_type == _HERMITE
        )
    span_jd = segment.start_jd, segment.end_jd
    if not np.isfinite(span_jd).all():
        raise ValueError
    return Link(path, segment.target, segment.center, span_jd, _FRAMES[segment.frame], states_km)


def _chebyshev(segment: Any, tdb: Julian) -> Array:
    positions, rates = segment.compute_and_differentiate(*tdb)
    return np.vstack([positions[:3], rates[:3] / 86_400]).T


def _interpolated(epochs_s: Array, states: Array, window: int, hermite: bool, tdb: Julian) -> Array:
    """Through the `window` states that SPICE takes: as many before each time as after it."""
    from scipy.interpolate import KroghInterpolator

    whole_s, part_s = (tdb[0] - erfa.DJ00) * 86_400, tdb[1] * 86_400
    # An odd window is centred on the nearest state.
    edges_s = (epochs_s[:-1] + epochs_s[1:]) / 2 if window % 2 else epochs_s
    firsts = (np.searchsorted(edges_s, whole_s + part_s) - window // 2).clip(
        0, len(states) - window
    )
    found = np.empty((len(firsts), 6))
    for first in np.unique(firsts):
        rows, nodes = firsts == first, slice(first, first + window)
        offsets_s = epochs_s[nodes] - epochs_s[first]
        times_s = whole_s[rows] - epochs_s[first] + part_s[rows]
        if hermite:
            curve = KroghInterpolator(np.repeat(offsets_s, 2), states[nodes].reshape(-1, 3))
            found[rows] = np.hstack(curve.derivatives(times_s, 2))
        else:
            found[rows] = KroghInterpolator(offsets_s, states[nodes])(times_s)
    return found
