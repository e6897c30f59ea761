"""The Lyapunov function on angular momentum and Laplace vectors, and its gradient, compiled.

Everything is per unit mass. Each spacecraft has an error vector e, and V = e' L e / 2, where L is
the Laplacian of the graph of links plus 1 for each anchor. For a pair, that is the paper's Eq. 65.
"""

import math
from typing import NamedTuple

import numpy as np

from gnc.astro.integrals import Orbit, halves, integrals_of, state_towards
from gnc.numerics.arrays import Array, Vector3
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.vectors import Vector, cross, dot, norm, vector_at

ERRORS = 7
_ROUND_THE_ORBIT = np.linspace(0.0, math.tau, 24, endpoint=False)
_COSINES, _SINES = np.cos(_ROUND_THE_ORBIT), np.sin(_ROUND_THE_ORBIT)


class Form(NamedTuple):
    weights: Vector3
    """They multiply the errors in the size of l, in its direction, and in A."""
    polar: bool
    """If false, the first weighs the plain difference of l, as in the paper."""


@in_place
def error(form: Form, orbit: Orbit, target: Orbit) -> tuple[float, ...]:
    """e: three parts for l or its direction, one for its size, and three for A."""
    (by_size, by_plane, by_shape), momentum, wanted = form.weights, orbit[0], target[0]
    shape = by_shape * (orbit[1] - target[1])
    if not form.polar:
        difference = by_size * momentum - by_size * wanted
        return difference.x, difference.y, difference.z, 0.0, shape.x, shape.y, shape.z
    size, wanted_size = norm(momentum), norm(wanted)
    turn = 1.0 / size * momentum - 1.0 / wanted_size * wanted
    if dot(turn, turn) > 4.0 - 1e-6:
        # A reversed plane is a summit of V, with no slope. Leave it towards a fixed side.
        side = cross(
            wanted, (0.6, 0.0, 0.8) if abs(wanted[1]) > wanted_size / 2 else (0.0, 1.0, 0.0)
        )
        turn = turn + 0.1 / norm(side) * side
    plane, growth = by_plane * turn, by_size * math.log(size / wanted_size)
    return plane.x, plane.y, plane.z, growth, shape.x, shape.y, shape.z


def errors(form: Form, orbits: Array, targets: Array) -> Array:
    pairs = zip(map(halves, orbits), map(halves, targets), strict=True)
    return np.array([error(form, *pair) for pair in pairs])


@inlined
def by_integrals(form: Form, momentum: Vector, pull: Array) -> Orbit:
    """dV/dl and dV/dA, from dV/de, which is the spacecraft's row of L e."""
    weights, turn = form.weights, vector_at(pull, 0)
    by_laplace, square = weights[2] * vector_at(pull, 4), dot(momentum, momentum)
    if not form.polar:
        return weights[0] * turn, by_laplace
    across = weights[1] / math.sqrt(square)
    along = (weights[0] * pull[3] - across * dot(turn, momentum)) / square
    return across * turn + along * momentum, by_laplace


@inlined
def by_velocity(r: Vector, v: Vector, slopes: Orbit) -> Vector:
    """dV/dv, Eq. 30. The paper's Eq. 66 drops A1 - Ad from the last term, which lets V rise."""
    by_l, by_a = slopes
    return cross(by_l + cross(by_a, v), r) + cross(cross(r, v), by_a)


@inlined
def effectivity(mu: float, r: Vector, v: Vector, slopes: Orbit) -> float:
    """How much thrust lowers V here, over the most that it would anywhere on the present orbit."""
    orbit, here, best = integrals_of(mu, r, v), norm(by_velocity(r, v, slopes)), 0.0
    radial = 1.0 / norm(r) * r
    forwards = cross(1.0 / norm(orbit[0]) * orbit[0], radial)
    for k in range(len(_COSINES)):
        out = _COSINES[k] * radial + _SINES[k] * forwards
        if mu + dot(orbit[1], out) > 0.0:
            place, velocity = state_towards(mu, orbit, out)
            best = max(best, norm(by_velocity(place, velocity, slopes)))
    return here / best if best > 0.0 else 1.0


@inlined
def _periapsis(mu: float, r: Vector, v: Vector) -> tuple[float, float]:
    momentum, laplace = integrals_of(mu, r, v)
    return dot(momentum, momentum) / (mu + norm(laplace)), norm(laplace) / mu


@inlined
def kept_safe(
    mu: float, r: Vector, v: Vector, pulse: Vector, floor_m: float, most_eccentric: float
) -> Vector:
    """The pulse, trimmed so that periapsis stays above its floor and the orbit stays an ellipse.

    The part that lowers periapsis too fast is projected out, which cannot turn a descent of V
    into a climb. What second-order effects leave is removed by halving the pulse.
    """
    periapsis, e = _periapsis(mu, r, v)
    room = 0.1 * max(0.0, periapsis - floor_m)
    if _periapsis(mu, r, v + pulse)[0] < periapsis - room:
        momentum, laplace = integrals_of(mu, r, v)
        by_l = 2.0 / (mu + mu * e) * momentum
        by_a = -periapsis / (mu * mu * (1.0 + e) * max(e, 1e-12)) * laplace
        slope = by_velocity(r, v, (by_l, by_a))
        excess = dot(slope, pulse) + room
        if excess < 0.0:
            pulse = pulse - excess / dot(slope, slope) * slope
    share, least_m = 1.0, min(periapsis, floor_m) * (1.0 - 1e-14)
    for _ in range(8):
        lowest, stretch = _periapsis(mu, r, v + share * pulse)
        if lowest >= least_m and stretch <= max(e, most_eccentric):
            break
        share = share / 2.0 if share > 0.01 else 0.0
    return share * pulse


@inlined
def ahead(mu: float, r: Vector, v: Vector, span_s: float) -> tuple[Vector, Vector]:
    """The state a short time on, by one leapfrog step."""
    r = r + span_s / 2 * v
    v = v - span_s * mu / norm(r) ** 3 * r
    return r + span_s / 2 * v, v


def largest_curvature(mu: float, form: Form, orbit: Orbit) -> float:
    """The largest second derivative of |e|^2 / 2 with respect to velocity, round an orbit."""
    angles = np.linspace(0.0, math.tau, 36, endpoint=False)[:, None]
    across, step = np.linalg.svd([orbit[0]])[2][1:], 1e-6 * mu / norm(orbit[0])
    jacobians = []
    for out in np.cos(angles) * across[0] + np.sin(angles) * across[1]:
        r, v = state_towards(mu, orbit, vector_at(out, 0))
        nudged = [integrals_of(mu, r, vector_at(v + step * each, 0)) for each in np.eye(4, 3)]
        found = np.array([error(form, each, orbit) for each in nudged])
        jacobians.append((found[:3] - found[3]) / step)
    return float(np.linalg.norm(jacobians, 2, axis=(1, 2)).max() ** 2)
