"""The Earth's atmosphere: the exponential model's base densities from Vallado, Table 8-4."""

import math

import numpy as np

from gnc.numerics.compiling import kernel

SPIN_RADPS = 7.292115e-5

_HEIGHTS_M = 1e3 * np.array(
    [
        0,
        25,
        50,
        80,
        100,
        120,
        150,
        180,
        200,
        250,
        300,
        350,
        400,
        450,
        500,
        600,
        700,
        800,
        900,
        1000.0,
    ]
)
_LOG_DENSITIES = np.log(
    [
        1.225,
        3.899e-2,
        1.057e-3,
        1.905e-5,
        5.297e-7,
        2.438e-8,
        2.070e-9,
        5.464e-10,
        2.789e-10,
        7.248e-11,
        2.418e-11,
        9.518e-12,
        3.725e-12,
        1.585e-12,
        6.967e-13,
        1.454e-13,
        3.614e-14,
        1.170e-14,
        5.245e-15,
        3.019e-15,
    ]
)


@kernel
def density(height_m: float) -> float:
    """In kg/m^3, interpolated in its logarithm so that it has no steps."""
    k = 0
    while k < len(_HEIGHTS_M) - 2 and height_m > _HEIGHTS_M[k + 1]:
        k += 1
    share = (max(height_m, 0.0) - _HEIGHTS_M[k]) / (_HEIGHTS_M[k + 1] - _HEIGHTS_M[k])
    return math.exp(_LOG_DENSITIES[k] + share * (_LOG_DENSITIES[k + 1] - _LOG_DENSITIES[k]))
