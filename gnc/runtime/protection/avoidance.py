"""Predicts close approaches along straight lines, and finds the burns that open them."""

import math

import numpy as np

from gnc.numerics.arrays import Array
from gnc.numerics.compiling import inlined, kernel
from gnc.numerics.triples import ZERO, Triple, at, axis, cross, dot, length, mix, put, scaled
from gnc.runtime.approaches import closest_approaches
from gnc.runtime.protection.settings import CloseApproach


def threats(
    states: Array, count: int, limits: CloseApproach, period_s: float
) -> tuple[Array, Array]:
    """For the first `count` states: the least predicted distance, and a burn to clear it."""
    rules = limits.look_ahead_s, limits.warning_m, limits.fatal_m, period_s
    return _threats(np.array(states, order="C"), count, *map(float, rules))


@kernel
def _threats(
    states: Array, count: int, ahead_s: float, warning_m: float, fatal_m: float, period_s: float
) -> tuple[Array, Array]:
    distances, burns, ahead = np.empty(count), np.zeros((count, 3)), np.empty((1, len(states), 6))
    for n, state in enumerate(states):
        put(ahead[0, n], 0, mix(1.0, at(state, 0), ahead_s, at(state, 3)))
        put(ahead[0, n], 3, at(state, 3))
    spans_s = np.empty(1)
    spans_s[0] = ahead_s
    nearest = closest_approaches(states, ahead, spans_s)[1][0]
    for n in range(count):
        own, other = states[n], states[nearest[n]]
        apart = mix(1.0, at(own, 0), -1.0, at(other, 0))
        closing = mix(1.0, at(own, 3), -1.0, at(other, 3))
        when_s = min(max(-dot(apart, closing) / max(dot(closing, closing), 1e-300), 0.0), ahead_s)
        away = mix(1.0, apart, when_s, closing)
        distances[n] = length(away) if nearest[n] >= 0 else math.inf
        if distances[n] < fatal_m:
            if distances[n] < 1e-3 * fatal_m:  # head-on: the two pick opposite sides by one rule
                away = _beside(closing if closing != ZERO else (float(n - nearest[n]), 0.0, 0.0))
            away = scaled(1.0 / length(away), away)
            time_s = max(when_s, 2.0 * period_s) if when_s else ahead_s
            needed = (1.1 * warning_m - distances[n]) / time_s - max(0.0, dot(closing, away))
            put(burns[n], 0, scaled(max(0.0, needed), away))
    return distances, burns


@inlined
def _beside(heading: Triple) -> Triple:
    x, y, z = abs(heading[0]), abs(heading[1]), abs(heading[2])
    return cross(
        scaled(1.0 / (x + y + z), heading), axis(0 if x <= min(y, z) else 1 if y <= z else 2)
    )
