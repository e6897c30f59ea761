"""The Earth's orientation, from the IERS table that the astropy-iers-data package carries."""

from functools import cache
from pathlib import Path

import erfa
import numpy as np
from astropy_iers_data import IERS_A_FILE

from gnc.numerics.arrays import Array, Integers
from sim.formats.times import julian

# Of finals2000A: the pole's x and y, UT1 - UTC, and the corrections to nutation.
_COLUMNS = (18, 27), (37, 46), (58, 68), (97, 106), (116, 125)
_TO_SI = np.array([erfa.DAS2R, erfa.DAS2R, 1.0, erfa.DAS2R / 1e3, erfa.DAS2R / 1e3])
_SPARE_DAYS = 4


@cache
def _lines() -> list[str]:
    """One a day."""
    lines = Path(IERS_A_FILE).read_text(encoding="ascii").splitlines()
    return [line for line in lines if line[58:68].strip()]


def span_mjd() -> tuple[float, float]:
    return float(_lines()[0][7:15]), float(_lines()[-1][7:15])


def modified_julian(tai_ns: Integers) -> Array:
    day, fraction = julian(tai_ns, "UTC")
    return np.asarray(day - erfa.DJM0 + fraction)


def earth_orientation(tai_ns: Integers) -> Array:
    """Those five values at each time, in SI. Beyond the table, its first or last are held."""
    from scipy.interpolate import CubicSpline

    first, last = span_mjd()
    days = np.clip(modified_julian(tai_ns), first, last)
    low, high = max(0, int(days.min() - first) - _SPARE_DAYS), int(days.max() - first) + _SPARE_DAYS
    lines = _lines()[low:high]
    table = np.array([[float(line[a:b].strip() or 0) for a, b in _COLUMNS] for line in lines])
    table_days = first + np.arange(low, low + len(lines), dtype=np.float64)
    table[:, 2] -= _leap_seconds(table_days)  # so that the curve has no steps
    values: Array = CubicSpline(table_days, table * _TO_SI)(days)
    values[..., 2] += _leap_seconds(days)
    return values


def _leap_seconds(days: Array) -> Array:
    return np.asarray(erfa.ufunc.dat(*erfa.jd2cal(erfa.DJM0, days))[0])
