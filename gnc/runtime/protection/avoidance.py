"""Predicts close approaches along straight lines, and finds the burns that open them."""

import numpy as np

from gnc.numerics.arrays import Array, norms, unit
from gnc.runtime.approaches import closest_approaches
from gnc.runtime.protection.settings import CloseApproach


def threats(
    states: Array, count: int, limits: CloseApproach, period_s: float
) -> tuple[Array, Array]:
    """For the first `count` states: the least predicted distance, and a burn to clear it."""
    distances, burns = np.full(count, np.inf), np.zeros((count, 3))
    states, ahead = np.array(states), np.array([states])
    ahead[0, :, :3] += limits.look_ahead_s * states[:, 3:]
    nearest = closest_approaches(states, ahead, np.array([limits.look_ahead_s]))[1][0, :count]
    own = np.flatnonzero(nearest >= 0)
    other = nearest[own]
    apart, closing = (states[own] - states[other]).reshape(-1, 2, 3).swapaxes(0, 1)
    when_s = np.clip(
        -np.vecdot(apart, closing) / np.maximum(np.vecdot(closing, closing), 1e-300),
        0.0,
        limits.look_ahead_s,
    )
    misses = apart + closing * when_s[:, None]
    lengths = distances[own] = norms(misses)
    for k in np.flatnonzero(lengths < limits.fatal_m):
        away = misses[k]
        if lengths[k] < 1e-3 * limits.fatal_m:  # head-on: the two pick opposite sides by one rule
            heading = closing[k] if closing[k].any() else np.array([own[k] - other[k], 0.0, 0.0])
            away = np.cross(heading, np.eye(3)[np.abs(heading).argmin()])
        away, time_s = (
            unit(away),
            max(when_s[k], 2.0 * period_s) if when_s[k] else limits.look_ahead_s,
        )
        needed = (1.1 * limits.warning_m - lengths[k]) / time_s - max(0.0, closing[k] @ away)
        burns[own[k]] = away * max(0.0, needed)
    return distances, burns
