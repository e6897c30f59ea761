"""Air density from a table: a series over the globe at each height, and a spline between heights.

NRLMSISE-00 is itself a short series in latitude, local time and longitude, so few terms hold it.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from gnc.astro.sky import Air
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.vectors import Vector

LATITUDES, HOURS, LONGITUDES, HEIGHTS = 14, 11, 5, 26
SHAPE = LATITUDES, HOURS, LONGITUDES, HEIGHTS + 2
_LOWEST_M, _HIGHEST_M, _SHIFT_M = 70e3, 2500e3, 30e3
_LEVEL = math.log((_HIGHEST_M - _SHIFT_M) / (_LOWEST_M - _SHIFT_M)) / (HEIGHTS - 1)
_SCALE_BELOW_M, _SCALE_ABOVE_M = 7.3e3, 700e3
_DAY_S = 86_400.0
_EQUATOR_M, _FLATTENING = 6_378_137.0, 1 / 298.257223563  # WGS 84

Density = Callable[[Array, Array, Array, Array], Array]
"""Of the seconds since midnight UT, the longitude, the geodetic latitude and the height."""


def fitted(density: Density) -> NDArray[np.float32]:
    """One slice of `Air.terms`."""
    from scipy.interpolate import BSpline

    north, levels = chebyshev.chebpts1(LATITUDES), np.arange(HEIGHTS)
    hours, longitudes = (math.tau * np.arange(count) / count for count in (HOURS, LONGITUDES))
    heights_m = _SHIFT_M + (_LOWEST_M - _SHIFT_M) * np.exp(_LEVEL * levels)
    latitude, hour, longitude, height_m = (
        each.ravel()
        for each in np.meshgrid(north * math.pi / 2, hours, longitudes, heights_m, indexing="ij")
    )
    seconds = (hour - longitude) % math.tau / math.tau * _DAY_S
    logs = np.log(density(seconds, longitude, latitude, height_m))

    splines = BSpline(np.arange(-3.0, HEIGHTS + 3), np.eye(HEIGHTS + 2), 3)
    not_a_knot = splines([0.5, HEIGHTS - 2.5], 3) - splines([1.5, HEIGHTS - 1.5], 3)
    inverses = (
        np.linalg.inv(chebyshev.chebvander(north, LATITUDES - 1)),
        *(np.linalg.inv(_waves_at(angles)) for angles in (hours, longitudes)),
        np.linalg.inv(np.vstack([splines(levels), not_a_knot]))[:, :HEIGHTS],
    )
    grid = logs.reshape(LATITUDES, HOURS, LONGITUDES, HEIGHTS)
    terms = np.einsum("ai,bj,ck,dl,ijkl->abcd", *inverses, grid, optimize=True)
    return np.ascontiguousarray(terms, np.float32)


def _waves_at(angles: Array) -> Array:
    waves = np.empty((len(angles), len(angles)))
    for angle, row in zip(angles, waves, strict=True):
        _waves(angle, row)
    return waves


@inlined
def _waves(angle: float, out: Array) -> None:
    """1, cos a, sin a, cos 2a and so on."""
    first, out[0] = complex(math.cos(angle), math.sin(angle)), 1.0
    wave = first
    for k in range(1, len(out), 2):
        out[k], out[k + 1], wave = wave.real, wave.imag, wave * first


@inlined
def geodetic(r: Vector) -> tuple[float, float]:
    """Latitude and height, by one step of Bowring's method: a millimetre, where there is air."""
    across, squared = math.hypot(r[0], r[1]), _FLATTENING * (2.0 - _FLATTENING)
    reduced = math.atan2(r[2], (1.0 - _FLATTENING) * across)
    north = r[2] + squared * _EQUATOR_M / (1.0 - _FLATTENING) * math.sin(reduced) ** 3
    latitude = math.atan2(north, across - squared * _EQUATOR_M * math.cos(reduced) ** 3)
    sine = math.sin(latitude)
    surface = _EQUATOR_M * math.sqrt(1.0 - squared * sine * sine)
    return latitude, across * math.cos(latitude) + r[2] * sine - surface


@in_place
def tabulated_density(air: Air, time_s: float, r: Vector, work: Array) -> float:
    """In kg/m^3, at a place in the Earth's own axes. `work` has room for the waves."""
    (latitude, height_m), longitude = geodetic(r), math.atan2(r[1], r[0])
    if not math.isfinite(height_m):
        return math.nan
    since_s = time_s - air.midnight_s
    terms = air.terms[min(max(int(since_s // air.slice_s), 0), len(air.terms) - 1)]
    hours, longitudes = work[:HOURS], work[HOURS : HOURS + LONGITUDES]
    _waves(longitude + math.tau * since_s / _DAY_S, hours)
    _waves(longitude, longitudes)

    within_m = min(max(height_m, _LOWEST_M), _HIGHEST_M)
    level = math.log((within_m - _SHIFT_M) / (_LOWEST_M - _SHIFT_M)) / _LEVEL
    low = min(int(level), HEIGHTS - 2)
    north = latitude / (math.pi / 2)
    a = b = c = d = 0.0
    polynomial, before = 1.0, north  # Chebyshev's, by their recurrence
    for i in range(LATITUDES):
        for j in range(HOURS):
            for k in range(LONGITUDES):
                weight, column = polynomial * hours[j] * longitudes[k], terms[i, j, k, low:]
                a, b = a + weight * column[0], b + weight * column[1]
                c, d = c + weight * column[2], d + weight * column[3]
        polynomial, before = 2.0 * north * polynomial - before, polynomial

    up, down = level - low, 1.0 - (level - low)
    inner = b * (4.0 - 3.0 * up**2 * (1.0 + down)) + c * (4.0 - 3.0 * down**2 * (1.0 + up))
    beyond = (within_m - height_m) / (_SCALE_BELOW_M if height_m < within_m else _SCALE_ABOVE_M)
    return math.exp((a * down**3 + inner + d * up**3) / 6.0 + beyond)
