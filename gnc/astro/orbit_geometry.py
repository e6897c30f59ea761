"""Orbits, as l and A, set beside one another: partly the same, how far apart, and in phase."""

import math

import numpy as np

from gnc.astro.integrals import Orbit, halves, put_halves, size_of, true_less_mean
from gnc.numerics.arrays import Array, Mask, Vector3, norms
from gnc.numerics.compiling import in_place, inlined, kernel
from gnc.numerics.vectors import Vector, cross, dot, norm, vector_at

FREEABLE = ("a", "e", "i", "raan", "argp")
NODE, APSE = FREEABLE.index("raan"), FREEABLE.index("argp")
Freedoms = tuple[bool, bool, bool, bool, bool]


def adapted(mu: float, goals: Array, flown: Array, free: Mask, pole: Vector3) -> Array:
    """The goals, with each free element as it is in `flown`. `free` follows FREEABLE."""
    result = np.empty(goals.shape if goals.ndim > flown.ndim else flown.shape)
    own, freed = np.empty_like(result), np.empty((*result.shape[:-1], 5), bool)
    result[...], own[...], freed[...] = goals, flown, free
    _adapt_all(
        float(mu), result.reshape(-1, 6), own.reshape(-1, 6), freed.reshape(-1, 5), Vector(*pole)
    )
    return result


@in_place
def _adapt_all(mu: float, goals: Array, flown: Array, free: Mask, pole: Vector) -> None:
    for n, goal in enumerate(goals):
        a, e, i, node, apse = free[n]
        put_halves(goal, adapt(mu, halves(goal), halves(flown[n]), (a, e, i, node, apse), pole))


@in_place
def adapt(mu: float, goal: Orbit, flown: Orbit, free: Freedoms, pole: Vector) -> Orbit:
    free_a, free_e, free_i, free_node, free_apse = free
    normal, own_normal = _direction(goal[0], pole), _direction(flown[0], pole)
    # An equatorial orbit has no node of its own, so it takes the other's.
    any_node = _direction(cross(pole, normal), _direction(cross(pole, (0.3, 0.9, 0.1)), pole))
    own_node = _direction(cross(pole, own_normal), any_node)
    goal_node = _direction(cross(pole, normal), own_node)
    node, tilted = own_node if free_node else goal_node, own_normal if free_i else normal
    plane = dot(tilted, pole) * pole + norm(cross(pole, tilted)) * cross(node, pole)

    shape, own_shape = 1 / mu * goal[1], 1 / mu * flown[1]
    along, across = dot(shape, goal_node), dot(shape, cross(normal, goal_node))
    apse = _direction(own_shape - dot(own_shape, plane) * plane, node)
    if not free_apse:
        apse = _direction(along * node + across * cross(plane, node), apse)
    e = min(norm(own_shape if free_e else shape), 0.999)
    size = norm(goal[0]) * math.sqrt((1.0 - e**2) / (1.0 - dot(shape, shape)))
    return (norm(flown[0]) if free_a else size) * plane, mu * e * apse


@inlined
def _direction(vector: Vector, otherwise: Vector) -> Vector:
    return 1.0 / norm(vector) * vector if norm(vector) > 1e-9 else otherwise


@inlined
def turn_rad(one: Orbit, other: Orbit) -> float:
    """The angle between their planes."""
    return math.atan2(norm(cross(one[0], other[0])), dot(one[0], other[0]))


@inlined
def rough_delta_v(mu: float, one: Orbit, other: Orbit) -> float:
    """With low thrust: Edelbaum's for the size and the plane, beside what the shape takes."""
    first, second = math.sqrt(mu / abs(size_of(mu, one))), math.sqrt(mu / abs(size_of(mu, other)))
    half_turn = min(math.pi / 4 * turn_rad(one, other), math.pi / 2)
    squared = (first - second) ** 2 + 4 * first * second * math.sin(half_turn) ** 2
    shape = 0.65 * min(first, second) * norm(one[1] - other[1]) / mu
    return math.sqrt(squared + shape**2)


def rough_delta_vs(mu: float, ones: Array, others: Array) -> Array:
    pairs = zip(map(halves, ones), map(halves, others), strict=True)
    with np.errstate(divide="ignore"):
        return np.array([rough_delta_v(mu, *pair) for pair in pairs])


def phase_rad(mu: float, states: Array, leaders: Array) -> Array:
    """How far each state is ahead of its leader's in mean anomaly, within half a turn."""
    lags = anomaly_lag(mu, leaders) - anomaly_lag(mu, states)
    r, v = leaders[..., :3], leaders[..., 3:]
    radius = norms(r)[..., None]
    forwards = v - np.vecdot(r, v)[..., None] * r / radius**2
    across = np.vecdot(states[..., :3], forwards) / norms(forwards)
    return wrapped(np.arctan2(across, np.vecdot(states[..., :3], r / radius)) + lags)


def anomaly_lag(mu: float, states: Array) -> Array:
    return _anomaly_lags(mu, np.array(states, order="C").reshape(-1, 6)).reshape(states.shape[:-1])


@kernel
def _anomaly_lags(mu: float, states: Array) -> Array:
    lags = np.empty(len(states))
    for n in range(len(states)):
        r, v = vector_at(states[n], 0), vector_at(states[n], 3)
        momentum, radius = norm(cross(r, v)), norm(r)
        e_cos, e_sin = momentum**2 / (mu * radius) - 1.0, momentum * dot(r, v) / (mu * radius)
        lags[n] = true_less_mean(e_cos, e_sin)
    return lags


def wrapped(angles: Array) -> Array:
    return np.asarray(np.mod(angles + math.pi, math.tau) - math.pi)
