"""Predicts close approaches along straight lines, and finds the burns that open them."""

import math

import numpy as np

from gnc.numerics.arrays import Array, Integers
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.vectors import ZERO, Vector, cross, dot, norm, put, unit_vector, vector_at
from gnc.runtime.approaches import closest_approaches
from gnc.runtime.protection.settings import CloseApproach


def threats(
    states: Array, count: int, limits: CloseApproach, period_s: float
) -> tuple[Array, Array]:
    """For the first `count` states: the least predicted distance, and a burn to clear it."""
    states, ahead_s = np.array(states, order="C"), float(limits.look_ahead_s)
    ahead, distances, burns = states.copy(), np.empty(count), np.zeros((count, 3))
    ahead[:, :3] += ahead_s * states[:, 3:]
    nearest = closest_approaches(states, ahead[None], np.array([ahead_s]))[1][0]
    rules = ahead_s, float(limits.warning_m), float(limits.fatal_m), float(period_s)
    _judge(states, nearest, rules, distances, burns)
    return distances, burns


@in_place
def _judge(
    states: Array,
    nearest: Integers,
    rules: tuple[float, float, float, float],
    distances: Array,
    burns: Array,
) -> None:
    ahead_s, warning_m, fatal_m, period_s = rules
    for n in range(len(distances)):
        own, other = states[n], states[nearest[n]]
        apart = vector_at(own, 0) - vector_at(other, 0)
        closing = vector_at(own, 3) - vector_at(other, 3)
        when_s = min(max(-dot(apart, closing) / max(dot(closing, closing), 1e-300), 0.0), ahead_s)
        away = apart + when_s * closing
        distances[n] = norm(away) if nearest[n] >= 0 else math.inf
        if distances[n] < fatal_m:
            if distances[n] < 1e-3 * fatal_m:  # head-on: the two pick opposite sides by one rule
                away = _beside(closing if closing != ZERO else (n - nearest[n]) * unit_vector(0))
            away = 1.0 / norm(away) * away
            time_s = max(when_s, 2.0 * period_s) if when_s else ahead_s
            needed = (1.1 * warning_m - distances[n]) / time_s - max(0.0, dot(closing, away))
            put(burns[n], 0, max(0.0, needed) * away)


@inlined
def _beside(heading: Vector) -> Vector:
    x, y, z = abs(heading[0]), abs(heading[1]), abs(heading[2])
    return cross(
        1.0 / (x + y + z) * heading, unit_vector(0 if x <= min(y, z) else 1 if y <= z else 2)
    )
