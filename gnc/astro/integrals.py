"""An orbit as its angular momentum l and its Laplace vector A, per unit mass: six numbers."""

import math

import numpy as np

from gnc.astro.dynamics import Dynamics
from gnc.astro.forces.oblateness import Oblateness
from gnc.numerics.arrays import Array, Vector3, norms, skew
from gnc.numerics.compiling import kernel
from gnc.numerics.triples import Triple, at, cross, dot, mix

_NODES, _WEIGHTS = (np.ascontiguousarray(part) for part in np.polynomial.legendre.leggauss(20))


@kernel
def integrals_of(mu: float, r: Triple, v: Triple) -> tuple[Triple, Triple]:
    momentum = cross(r, v)
    return momentum, mix(1.0, cross(v, momentum), -mu / math.sqrt(dot(r, r)), r)


@kernel
def osculating(mu: float, states: Array) -> Array:
    orbits = np.empty_like(states)
    for n in range(len(states)):
        momentum, laplace = integrals_of(mu, at(states[n], 0), at(states[n], 3))
        orbits[n, 0], orbits[n, 1], orbits[n, 2] = momentum
        orbits[n, 3], orbits[n, 4], orbits[n, 5] = laplace
    return orbits


@kernel
def _add_short_period(mu: float, j2: Oblateness, states: Array, orbits: Array) -> None:
    """To first order, a mean is the present value plus the integral over one orbit of its rate
    times (1/2 - t/T). No element appears in that, so nothing is singular."""
    for n in range(len(states)):
        r, momentum, laplace = at(states[n], 0), at(orbits[n], 0), at(orbits[n], 3)
        size, radius = math.sqrt(dot(momentum, momentum)), math.sqrt(dot(r, r))
        if dot(laplace, laplace) >= mu * mu:
            continue
        first, second = (
            mix(1.0 / radius, r, 0.0, r),
            cross(momentum, mix(1.0 / (radius * size), r, 0.0, r)),
        )
        eta, start_lag = math.sqrt(1.0 - dot(laplace, laplace) / mu**2), 0.0
        for k in range(-1, len(_NODES)):
            angle = math.pi * (1.0 + _NODES[k]) if k >= 0 else 0.0
            out = mix(math.cos(angle), first, math.sin(angle), second)
            e_cos, e_sin = dot(laplace, out) / mu, dot(cross(laplace, out), momentum) / (mu * size)
            lag = 2.0 * math.atan2(e_sin, 1.0 + eta + e_cos) + eta * e_sin / (1.0 + e_cos)
            if k < 0:
                start_lag = lag  # the true anomaly less the mean anomaly
                continue
            place = mix(size**2 / (mu * (1.0 + e_cos)), out, 0.0, out)
            velocity = cross(momentum, mix(1.0 / size**2, laplace, mu / size**2, out))
            push = j2.acceleration(place)
            torque = cross(place, push)
            turn = mix(1.0, cross(push, momentum), 1.0, cross(velocity, torque))
            weight = (
                (0.5 - (angle - lag + start_lag) / math.tau)
                * math.pi
                * _WEIGHTS[k]
                * dot(place, place)
                / size
            )
            for i in range(3):
                orbits[n, i] += weight * torque[i]
                orbits[n, 3 + i] += weight * turn[i]


def mean_orbits(dynamics: Dynamics, states: Array) -> Array:
    """The orbits of states shaped (..., 6), without J2's short-period swings."""
    rows = np.array(states, dtype=np.float64, order="C").reshape(-1, 6)
    orbits: Array = osculating(dynamics.mu_m3_per_s2, rows)
    if dynamics.j2:
        _add_short_period(dynamics.mu_m3_per_s2, dynamics.oblateness, rows, orbits)
    return orbits.reshape(states.shape)


@kernel
def worst_misses(mu: float, orbits: Array, targets: Array, tolerances: Array) -> Array:
    """The largest error, in tolerances: of semi-major axis, eccentricity vector or plane."""
    result = np.empty(len(orbits))
    for n in range(len(orbits)):
        momentum, laplace = at(orbits[n], 0), at(orbits[n], 3)
        wanted, wanted_laplace = at(targets[n], 0), at(targets[n], 3)
        square, wanted_square = dot(momentum, momentum), dot(wanted, wanted)
        size = mu * square / (mu * mu - dot(laplace, laplace))
        size -= mu * wanted_square / (mu * mu - dot(wanted_laplace, wanted_laplace))
        shape = mix(1.0 / mu, laplace, -1.0 / mu, wanted_laplace)
        turn = mix(1.0 / math.sqrt(square), momentum, -1.0 / math.sqrt(wanted_square), wanted)
        angle = 2.0 * math.asin(min(1.0, math.sqrt(dot(turn, turn)) / 2))
        limits = tolerances[n]
        result[n] = max(
            abs(size) / limits[0], math.sqrt(dot(shape, shape)) / limits[1], angle / limits[2]
        )
    return result


def size_and_shape(mu: float, orbits: Array) -> tuple[Array, Array]:
    """The semi-major axis and the eccentricity."""
    e = norms(orbits[..., 3:]) / mu
    with np.errstate(divide="ignore"):
        return norms(orbits[..., :3]) ** 2 / (mu * (1.0 - e**2)), e


def secular_rates(dynamics: Dynamics, orbits: Array) -> Array:
    """How fast J2 turns the node and the periapsis, shaped (..., 2)."""
    mu, momentum = dynamics.mu_m3_per_s2, norms(orbits[..., :3])
    cosine, a = orbits[..., :3] @ dynamics.pole / momentum, size_and_shape(mu, orbits)[0]
    pace = (
        1.5
        * dynamics.j2
        * np.sqrt(mu / a**3)
        * (dynamics.bodies[0].radius_m * mu / momentum**2) ** 2
    )
    return np.stack([-pace * cosine, pace * (2.5 * cosine**2 - 0.5)], axis=-1)


def precessed(orbits: Array, angles: Array, pole: Vector3) -> Array:
    """The orbits with the node and the periapsis turned on by these angles."""
    momentum, laplace = orbits[..., :3], orbits[..., 3:]
    ahead = np.cross(momentum, laplace) / norms(momentum)[..., None]
    laplace = np.cos(angles[..., 1:]) * laplace + np.sin(angles[..., 1:]) * ahead
    pair, axis = np.stack(np.broadcast_arrays(momentum, laplace), axis=-2), np.array(pole)
    along, turn = (pair @ axis)[..., None] * axis, angles[..., :1, None]
    turned = along + np.cos(turn) * (pair - along) + np.sin(turn) * (pair @ skew(axis).T)
    return np.asarray(turned.reshape((*turned.shape[:-2], 6)))
