"""Predicts close approaches along straight lines, and finds the burns that open them."""

import numpy as np

from gnc.numerics.arrays import Array, norms, unit
from gnc.runtime.protection.settings import CloseApproach


def threats(
    states: Array, count: int, limits: CloseApproach, period_s: float
) -> tuple[Array, Array]:
    """For the first `count` states: the least predicted distance, and a burn to clear it."""
    from scipy.spatial import KDTree

    distances, burns = np.full(count, np.inf), np.zeros((count, 3))
    speed = norms(states[:, 3:] - states[:, 3:].mean(axis=0)).max()
    reach = limits.warning_m + 2.0 * speed * limits.look_ahead_s
    pairs = KDTree(states[:, :3]).query_pairs(reach, output_type="ndarray")
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    own, other = pairs[pairs[:, 0] < count].T
    apart, closing = (states[own] - states[other]).reshape(-1, 2, 3).swapaxes(0, 1)
    when_s = np.clip(
        -np.vecdot(apart, closing) / np.maximum(np.vecdot(closing, closing), 1e-300),
        0.0,
        limits.look_ahead_s,
    )
    misses = apart + closing * when_s[:, None]
    lengths = norms(misses)
    np.minimum.at(distances, own, lengths)
    for k in np.flatnonzero((lengths < limits.fatal_m) & (lengths == distances[own])):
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
