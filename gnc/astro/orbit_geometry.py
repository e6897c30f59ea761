"""Orbits, as l and A, set beside one another: partly the same, how far apart, and in phase."""

import math

import numpy as np

from gnc.astro.integrals import size_and_shape
from gnc.numerics.arrays import Array, Mask, Vector3, norms
from gnc.numerics.compiling import kernel
from gnc.numerics.triples import Triple, at, cross, dot, mix, scaled

FREEABLE = ("a", "e", "i", "raan", "argp")


def adapted(mu: float, goals: Array, flown: Array, free: Mask, pole: Vector3) -> Array:
    """The goals, with each free element as it is in `flown`. `free` follows FREEABLE."""
    shape = np.broadcast_shapes(goals.shape, flown.shape)
    goals, flown = (
        np.array(np.broadcast_to(each, shape)).reshape(-1, 6) for each in (goals, flown)
    )
    freed = np.array(np.broadcast_to(free, (*shape[:-1], 5))).reshape(-1, 5)
    return _adapted(mu, goals, flown, freed, pole).reshape(shape)


@kernel
def _adapted(mu: float, goals: Array, flown: Array, free: Mask, pole: Triple) -> Array:
    result, any_node = np.empty_like(goals), _direction(cross(pole, (0.3, 0.9, 0.1)), pole)
    for n in range(len(goals)):
        free_a, free_e, free_i, free_node, free_apse = free[n]
        momentum, own_momentum = at(goals[n], 0), at(flown[n], 0)
        normal, own_normal = _direction(momentum, pole), _direction(own_momentum, pole)
        # An equatorial orbit has no node of its own, so it takes the other's.
        own_node = _direction(cross(pole, own_normal), _direction(cross(pole, normal), any_node))
        goal_node = _direction(cross(pole, normal), own_node)
        node, tilted = own_node if free_node else goal_node, own_normal if free_i else normal
        plane = mix(dot(tilted, pole), pole, _length(cross(pole, tilted)), cross(node, pole))

        shape, own_shape = scaled(1 / mu, at(goals[n], 3)), scaled(1 / mu, at(flown[n], 3))
        along, across = dot(shape, goal_node), dot(shape, cross(normal, goal_node))
        own_apse = _direction(mix(1.0, own_shape, -dot(own_shape, plane), plane), node)
        apse = (
            own_apse
            if free_apse
            else _direction(mix(along, node, across, cross(plane, node)), own_apse)
        )
        e = min(_length(own_shape if free_e else shape), 0.999)
        size = _length(momentum) * math.sqrt((1.0 - e**2) / (1.0 - dot(shape, shape)))
        for i in range(3):
            result[n, i] = (_length(own_momentum) if free_a else size) * plane[i]
            result[n, 3 + i] = mu * e * apse[i]
    return result


@kernel
def _length(vector: Triple) -> float:
    return math.sqrt(dot(vector, vector))


@kernel
def _direction(vector: Triple, otherwise: Triple) -> Triple:
    return scaled(1.0 / _length(vector), vector) if _length(vector) > 1e-9 else otherwise


@kernel
def turn_rad(one: Array, other: Array) -> Array:
    """The angles between the planes of two lists of orbits."""
    angles = np.empty(len(one))
    for n in range(len(one)):
        first, second = at(one[n], 0), at(other[n], 0)
        angles[n] = math.atan2(_length(cross(first, second)), dot(first, second))
    return angles


def rough_delta_v(mu: float, one: Array, other: Array) -> Array:
    """With low thrust: Edelbaum's for the size and the plane, beside what the shape takes."""
    first, second = (np.sqrt(mu / np.abs(size_and_shape(mu, each)[0])) for each in (one, other))
    half_turn = np.minimum(math.pi / 4 * turn_rad(one, other), math.pi / 2)
    squared = (first - second) ** 2 + 4 * first * second * np.sin(half_turn) ** 2
    shape = 0.65 * np.minimum(first, second) * norms(one[..., 3:] - other[..., 3:]) / mu
    return np.asarray(np.sqrt(squared + shape**2))


def phase_rad(mu: float, states: Array, leaders: Array) -> Array:
    """How far each state is ahead of its leader's in mean anomaly, within half a turn."""
    lags = anomaly_lag(mu, leaders) - anomaly_lag(mu, states)
    r, v = leaders[..., :3], leaders[..., 3:]
    radius = norms(r)[..., None]
    forwards = v - np.vecdot(r, v)[..., None] * r / radius**2
    across = np.vecdot(states[..., :3], forwards) / norms(forwards)
    return wrapped(np.arctan2(across, np.vecdot(states[..., :3], r / radius)) + lags)


def anomaly_lag(mu: float, states: Array) -> Array:
    """The true anomaly less the mean anomaly, which is regular on a circle."""
    return _anomaly_lags(mu, np.array(states, order="C").reshape(-1, 6)).reshape(states.shape[:-1])


@kernel
def _anomaly_lags(mu: float, states: Array) -> Array:
    lags = np.empty(len(states))
    for n in range(len(states)):
        r, v = at(states[n], 0), at(states[n], 3)
        momentum, radius = _length(cross(r, v)), _length(r)
        e_cos, e_sin = momentum**2 / (mu * radius) - 1.0, momentum * dot(r, v) / (mu * radius)
        eta = math.sqrt(max(0.0, 1.0 - e_cos**2 - e_sin**2))
        lags[n] = 2.0 * math.atan2(e_sin, 1.0 + eta + e_cos) + eta * e_sin / (1.0 + e_cos)
    return lags


def wrapped(angles: Array) -> Array:
    return np.asarray(np.mod(angles + math.pi, math.tau) - math.pi)
