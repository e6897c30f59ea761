"""An orbit as its angular momentum l and its Laplace vector A, per unit mass: six numbers."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.dynamics import Dynamics
from gnc.astro.forces.oblateness import Oblateness
from gnc.numerics.arrays import Array, Vector3, norms
from gnc.numerics.compiling import in_place, inlined, kernel
from gnc.numerics.vectors import ZERO, Vector, cross, dot, norm, put, vector_at

Orbit = tuple[Vector, Vector]
_NODES, _WEIGHTS = (np.ascontiguousarray(part) for part in np.polynomial.legendre.leggauss(20))
_ANGLES = math.pi * (1.0 + _NODES)
_COSINES, _SINES = np.cos(_ANGLES), np.sin(_ANGLES)


class Planet(NamedTuple):
    """The central body, as kernels read it."""

    mu: float
    radius_m: float
    j2: Oblateness

    @classmethod
    def of(cls, dynamics: Dynamics) -> "Planet":
        body = dynamics.bodies[0]
        return cls(float(body.mu_m3_per_s2), float(body.radius_m), dynamics.oblateness)


@inlined
def halves(row: Array) -> Orbit:
    """An orbit's l and A, or a state's position and velocity."""
    return vector_at(row, 0), vector_at(row, 3)


@inlined
def put_halves(row: Array, orbit: Orbit) -> None:
    put(row, 0, orbit[0])
    put(row, 3, orbit[1])


@inlined
def integrals_of(mu: float, r: Vector, v: Vector) -> Orbit:
    momentum = cross(r, v)
    return momentum, cross(v, momentum) - mu / norm(r) * r


def osculating(mu: float, states: Array) -> Array:
    point = Planet(float(mu), 0.0, Oblateness(0.0, ZERO))
    return _mean_orbits(point, np.array(states, np.float64, order="C"))


@in_place
def mean_orbit(planet: Planet, r: Vector, v: Vector) -> Orbit:
    """To first order, a mean is the present value plus the integral over one orbit of its rate
    times (1/2 - t/T). No element appears in that, so nothing is singular."""
    mu = planet.mu
    mean_l, mean_a = momentum, laplace = integrals_of(mu, r, v)
    if not planet.j2.factor or dot(laplace, laplace) >= mu * mu:
        return momentum, laplace
    size, first = norm(momentum), 1.0 / norm(r) * r
    second, start_lag = (
        cross(momentum, 1.0 / size * first),
        _lag(mu, momentum, laplace, first),
    )
    for k, angle in enumerate(_ANGLES):
        out = _COSINES[k] * first + _SINES[k] * second
        place, velocity = state_towards(mu, (momentum, laplace), out)
        push = planet.j2.acceleration(place)
        torque = cross(place, push)
        turn = cross(push, momentum) + cross(velocity, torque)
        elapsed = (angle - _lag(mu, momentum, laplace, out) + start_lag) / math.tau
        weight = (0.5 - elapsed) * math.pi * _WEIGHTS[k] * dot(place, place) / size
        mean_l, mean_a = mean_l + weight * torque, mean_a + weight * turn
    return mean_l, mean_a


@inlined
def state_towards(mu: float, orbit: Orbit, out: Vector) -> tuple[Vector, Vector]:
    """The position and velocity where the orbit crosses a unit vector in its plane."""
    (momentum, laplace), square = orbit, dot(orbit[0], orbit[0])
    velocity = cross(momentum, 1.0 / square * laplace + mu / square * out)
    return square / (mu + dot(laplace, out)) * out, velocity


@inlined
def _lag(mu: float, momentum: Vector, laplace: Vector, out: Vector) -> float:
    e_sin = dot(cross(laplace, out), momentum) / (mu * norm(momentum))
    return true_less_mean(dot(laplace, out) / mu, e_sin)


@inlined
def true_less_mean(e_cos: float, e_sin: float) -> float:
    """The true anomaly less the mean anomaly, which is regular on a circle."""
    eta = math.sqrt(max(0.0, 1.0 - e_cos**2 - e_sin**2))
    return 2.0 * math.atan2(e_sin, 1.0 + eta + e_cos) + eta * e_sin / (1.0 + e_cos)


def mean_orbits(dynamics: Dynamics, states: Array) -> Array:
    """The orbits of states shaped (..., 6), without J2's short-period swings."""
    rows = np.array(states, dtype=np.float64, order="C").reshape(-1, 6)
    return _mean_orbits(Planet.of(dynamics), rows).reshape(states.shape)


@kernel
def _mean_orbits(planet: Planet, states: Array) -> Array:
    orbits = np.empty_like(states)
    for n, state in enumerate(states):
        put_halves(orbits[n], mean_orbit(planet, vector_at(state, 0), vector_at(state, 3)))
    return orbits


@inlined
def size_of(mu: float, orbit: Orbit) -> float:
    """The semi-major axis."""
    return mu * dot(orbit[0], orbit[0]) / (mu * mu - dot(orbit[1], orbit[1]))


@inlined
def worst_miss(mu: float, orbit: Orbit, target: Orbit, tolerances: Array) -> float:
    """The largest error, in tolerances: of semi-major axis, eccentricity vector or plane."""
    size = abs(size_of(mu, orbit) - size_of(mu, target))
    shape = norm(1.0 / mu * orbit[1] - 1.0 / mu * target[1])
    turn = 1.0 / norm(orbit[0]) * orbit[0] - 1.0 / norm(target[0]) * target[0]
    angle = 2.0 * math.asin(min(1.0, norm(turn) / 2))
    return float(max(size / tolerances[0], shape / tolerances[1], angle / tolerances[2]))


@kernel
def worst_misses(mu: float, orbits: Array, targets: Array, tolerances: Array) -> Array:
    result = np.empty(len(orbits))
    for n in range(len(orbits)):
        result[n] = worst_miss(mu, halves(orbits[n]), halves(targets[n]), tolerances[n])
    return result


def size_and_shape(mu: float, orbits: Array) -> tuple[Array, Array]:
    """The semi-major axis and the eccentricity."""
    with np.errstate(divide="ignore"):
        sizes = size_of(mu, halves(np.moveaxis(orbits, -1, 0)))
    return np.asarray(sizes), norms(orbits[..., 3:]) / mu


@inlined
def secular_rates(planet: Planet, orbit: Orbit) -> tuple[float, float]:
    """How fast J2 turns the node and the periapsis."""
    mu, momentum = planet.mu, norm(orbit[0])
    cosine, motion = (
        dot(orbit[0], planet.j2.pole) / momentum,
        math.sqrt(mu / size_of(mu, orbit) ** 3),
    )
    pace = planet.j2.factor * mu * motion / momentum**4
    return -pace * cosine, pace * (2.5 * cosine**2 - 0.5)


@inlined
def precess(orbit: Orbit, node_rad: float, apse_rad: float, pole: Vector) -> Orbit:
    """The orbit with its node and its periapsis turned on by these angles."""
    momentum, laplace = orbit
    ahead = 1.0 / norm(momentum) * cross(momentum, laplace)
    laplace = math.cos(apse_rad) * laplace + math.sin(apse_rad) * ahead
    return _turned(momentum, pole, node_rad), _turned(laplace, pole, node_rad)


@inlined
def _turned(vector: Vector, about: Vector, angle: float) -> Vector:
    cosine = math.cos(angle)
    swung = cosine * vector + math.sin(angle) * cross(about, vector)
    return swung + (1.0 - cosine) * dot(about, vector) * about


def precessed(orbits: Array, rates: Array, times_s: ArrayLike, pole: Vector3) -> Array:
    """The orbits at each time, if their nodes and periapses turn at these rates from time 0."""
    times = np.array(times_s, np.float64)
    return _precessed(orbits, rates, times.ravel(), Vector(*pole)).reshape(
        times.shape + orbits.shape
    )


@kernel
def _precessed(orbits: Array, rates: Array, times_s: Array, pole: Vector) -> Array:
    result = np.empty((len(times_s), len(orbits), 6))
    for t, time_s in enumerate(times_s):
        for n, orbit in enumerate(orbits):
            node_rad, apse_rad = rates[n, 0] * time_s, rates[n, 1] * time_s
            put_halves(result[t, n], precess(halves(orbit), node_rad, apse_rad, pole))
    return result
