"""Kepler's equation."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gnc.numerics.arrays import Array
from gnc.numerics.compiling import kernel

# Newton's method converges in under ten steps from Danby's start, so this many is only a guard.
_MOST_STEPS = 60
# It converges quadratically, so the error after a step this small, in radians, is only rounding.
_LAST_STEP_RAD = 1e-12


@kernel
def wrapped(angle: float) -> float:
    """The same angle, from -pi to pi."""
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@kernel
def true_anomaly(mean: float, e: float) -> float:
    """From -pi to pi."""
    mean = wrapped(mean)
    eccentric = mean + math.copysign(0.85 * e, mean) if mean else 0.0
    for _ in range(_MOST_STEPS):
        step = (eccentric - e * math.sin(eccentric) - mean) / (1.0 - e * math.cos(eccentric))
        eccentric -= step
        if abs(step) < _LAST_STEP_RAD:
            break
    return math.atan2(math.sqrt(1.0 - e * e) * math.sin(eccentric), math.cos(eccentric) - e)


def true_anomaly_rad(mean_rad: ArrayLike, e: float) -> Array:
    """The same, for any array of mean anomalies."""
    means = np.array(mean_rad, np.float64).ravel()
    return _true_anomalies(means, float(e)).reshape(np.shape(mean_rad))


@kernel
def _true_anomalies(means: Array, e: float) -> Array:
    found = np.empty_like(means)
    for k, mean in enumerate(means):
        found[k] = true_anomaly(mean, e)
    return found
