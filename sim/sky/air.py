"""NRLMSISE-00, tabulated over the days of a run."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gnc.astro.sky import Air
from gnc.astro.thermosphere import fitted
from gnc.numerics.arrays import NS_PER_S, Array, Integers
from sim.formats.times import ORIGIN_JD, julian

MOST_SLICES = 64  # 5.5 MB, which a link can carry
_DAY_S = 86_400

Indices = Callable[[Integers], Array]
"""From days since 2000-01-01 to F10.7, its mean and Ap, shaped (days, 3)."""


def tabulated_air(epoch_ns: int, duration_s: float, indices: Indices) -> Air:
    """A slice a day. In a longer run, each slice has the mean indices of several."""
    ends_ns = epoch_ns + np.array([0, max(0, round(duration_s * NS_PER_S) - 1000)])
    whole, fraction = julian(ends_ns, "UTC")
    first, last = np.round(whole - ORIGIN_JD + fraction, 11)
    days = np.arange(math.floor(first), math.floor(last) + 1)
    length, values = math.ceil(len(days) / MOST_SLICES), indices(days)
    slices = [
        _slice(int(days[k : k + length].mean()), *values[k : k + length].mean(axis=0).tolist())
        for k in range(0, len(days), length)
    ]
    return Air(float(days[0] - first) * _DAY_S, float(length * _DAY_S), np.array(slices))


@lru_cache(maxsize=2 * MOST_SLICES)
def _slice(day: int, f107: float, f107_mean: float, ap: float) -> NDArray[np.float32]:
    import pymsis

    def density(seconds: Array, longitude: Array, latitude: Array, height_m: Array) -> Array:
        since = (day * _DAY_S + np.rint(seconds).astype(np.int64) % _DAY_S).astype("m8[s]")
        place = np.degrees(longitude), np.degrees(latitude), height_m / 1e3
        # Given every index, it downloads nothing. Later versions are not free for commercial use.
        indices = (
            np.full(len(since), f107),
            np.full(len(since), f107_mean),
            np.full((len(since), 7), ap),
        )
        air = pymsis.calculate(np.datetime64("2000-01-01") + since, *place, *indices, version=0)
        return np.asarray(air[:, pymsis.Variable.MASS_DENSITY], dtype=np.float64)

    return fitted(density)
