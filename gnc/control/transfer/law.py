"""The Lyapunov function on angular momentum and Laplace vectors, and its gradient, compiled.

Everything is per unit mass. Each spacecraft has an error vector e, and V = e' L e / 2, where L is
the Laplacian of the graph of links plus 1 for each anchor. For a pair, that is the paper's Eq. 65.

`weights` multiply the errors in the size of l, in its direction, and in A. With `polar` false,
the first weighs the plain difference of l, as in the paper.
"""

import math

import numpy as np

from gnc.astro.integrals import integrals_of, osculating
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import inlined, kernel
from gnc.numerics.triples import Triple, at, cross, dot, mix

ERRORS = 7
_EFFECTIVITY_SAMPLES = 24


@kernel
def errors(orbits: Array, targets: Array, weights: Array, polar: bool) -> Array:
    """Shaped (spacecraft, 7). Orbits and targets hold l, then A."""
    result = np.zeros((len(orbits), ERRORS))
    for n in range(len(orbits)):
        momentum, laplace = at(orbits[n], 0), at(orbits[n], 3)
        size, wanted = math.sqrt(dot(momentum, momentum)), at(targets[n], 0)
        wanted_size = math.sqrt(dot(wanted, wanted))
        if polar:
            result[n, 3] = weights[0] * math.log(size / wanted_size)
            turn = mix(1.0 / size, momentum, -1.0 / wanted_size, wanted)
            if dot(turn, turn) > 4.0 - 1e-6:
                # A reversed plane is a summit of V, with no slope. Leave it towards a fixed side.
                side = cross(
                    wanted,
                    (0.6, 0.0, 0.8) if abs(wanted[1]) > 0.5 * wanted_size else (0.0, 1.0, 0.0),
                )
                turn = mix(1.0, turn, 0.1 / math.sqrt(dot(side, side)), side)
            turn = mix(weights[1], turn, 0.0, turn)
        else:
            turn = mix(weights[0], momentum, -weights[0], wanted)
        for i in range(3):
            result[n, i] = turn[i]
            result[n, 4 + i] = weights[2] * (laplace[i] - targets[n, 3 + i])
    return result


@kernel
def _by_integrals(
    momentum: Triple, pull: Array, weights: Array, polar: bool
) -> tuple[Triple, Triple]:
    """dV/dl and dV/dA, from dV/de."""
    turn, by_laplace = at(pull, 0), mix(weights[2], at(pull, 4), 0.0, momentum)
    if not polar:
        return mix(weights[0], turn, 0.0, turn), by_laplace
    square = dot(momentum, momentum)
    across = weights[1] / math.sqrt(square)
    along = (weights[0] * pull[3] - across * dot(turn, momentum)) / square
    return mix(across, turn, along, momentum), by_laplace


@inlined
def _by_velocity(r: Triple, v: Triple, momentum: Triple, by_l: Triple, by_a: Triple) -> Triple:
    """Eq. 30. The paper's Eq. 66 drops A1 - Ad from the last term, which lets V rise."""
    return mix(1.0, cross(mix(1.0, by_l, 1.0, cross(by_a, v)), r), 1.0, cross(momentum, by_a))


@kernel
def gradients(mu: float, states: Array, pulls: Array, weights: Array, polar: bool) -> Array:
    """dV/dv for each spacecraft, where `pulls` is L e."""
    result = np.empty((len(states), 3))
    for n in range(len(states)):
        r, v = at(states[n], 0), at(states[n], 3)
        momentum = cross(r, v)
        by_l, by_a = _by_integrals(momentum, pulls[n], weights, polar)
        result[n, 0], result[n, 1], result[n, 2] = _by_velocity(r, v, momentum, by_l, by_a)
    return result


@kernel
def effectivities(mu: float, states: Array, pulls: Array, weights: Array, polar: bool) -> Array:
    """How much thrust lowers V here, over the most that it would anywhere on the present orbit."""
    result = np.ones(len(states))
    for n in range(len(states)):
        r = at(states[n], 0)
        momentum, laplace = integrals_of(mu, r, at(states[n], 3))
        by_l, by_a = _by_integrals(momentum, pulls[n], weights, polar)
        square, ahead = dot(momentum, momentum), cross(momentum, r)
        here, best = 0.0, 0.0
        for k in range(_EFFECTIVITY_SAMPLES):
            angle = 2.0 * math.pi * k / _EFFECTIVITY_SAMPLES
            out = mix(
                math.cos(angle) / math.sqrt(dot(r, r)),
                r,
                math.sin(angle) / math.sqrt(dot(ahead, ahead)),
                ahead,
            )
            closeness = mu + dot(laplace, out)
            if closeness > 0.0:
                velocity = cross(momentum, mix(1.0 / square, laplace, mu / square, out))
                slope = _by_velocity(
                    mix(square / closeness, out, 0.0, out), velocity, momentum, by_l, by_a
                )
                here = dot(slope, slope) if k == 0 else here
                best = max(best, dot(slope, slope))
        if best > 0.0:
            result[n] = math.sqrt(here / best)
    return result


@kernel
def _periapsis(mu: float, r: Triple, v: Triple) -> tuple[float, float]:
    momentum, laplace = integrals_of(mu, r, v)
    size = math.sqrt(dot(laplace, laplace))
    return dot(momentum, momentum) / (mu + size), size / mu


@kernel
def keep_safe(
    mu: float, states: Array, pulses: Array, floors_m: Array, most_eccentric: float
) -> None:
    """Trim each pulse so that periapsis stays above its floor, and the orbit stays an ellipse.

    The part that lowers periapsis too fast is projected out, which cannot turn a descent of V
    into a climb. What second-order effects leave is removed by halving the pulse.
    """
    for n in range(len(states)):
        r, v, pulse = at(states[n], 0), at(states[n], 3), at(pulses[n], 0)
        periapsis, e = _periapsis(mu, r, v)
        room = 0.1 * max(0.0, periapsis - floors_m[n])
        if _periapsis(mu, r, mix(1.0, v, 1.0, pulse))[0] < periapsis - room:
            momentum, laplace = integrals_of(mu, r, v)
            by_l = mix(2.0 / (mu + mu * e), momentum, 0.0, momentum)
            by_a = mix(-periapsis / (mu * mu * (1.0 + e) * max(e, 1e-12)), laplace, 0.0, laplace)
            slope = _by_velocity(r, v, momentum, by_l, by_a)
            excess = dot(slope, pulse) + room
            if excess < 0.0:
                pulse = mix(1.0, pulse, -excess / dot(slope, slope), slope)
        share = 1.0
        for _ in range(8):
            lowest, stretch = _periapsis(mu, r, mix(1.0, v, share, pulse))
            if lowest >= min(periapsis, floors_m[n]) * (1.0 - 1e-14) and stretch <= max(
                e, most_eccentric
            ):
                break
            share = share / 2.0 if share > 0.01 else 0.0
        for i in range(3):
            pulses[n, i] = share * pulse[i]


@kernel
def error_changes(
    mu: float, states: Array, pulses: Array, targets: Array, weights: Array, polar: bool
) -> Array:
    after = states.copy()
    for n in range(len(states)):
        for i in range(3):
            after[n, 3 + i] += pulses[n, i]
    before = errors(osculating(mu, states), targets, weights, polar)
    return errors(osculating(mu, after), targets, weights, polar) - before


@kernel
def ahead(mu: float, states: Array, spans_s: Array) -> Array:
    """States a short time on, by one leapfrog step."""
    result = np.empty_like(states)
    for n in range(len(states)):
        r, v, half = at(states[n], 0), at(states[n], 3), spans_s[n] / 2
        r = mix(1.0, r, half, v)
        v = mix(1.0, v, -2.0 * half * mu / dot(r, r) ** 1.5, r)
        result[n, 0], result[n, 1], result[n, 2] = mix(1.0, r, half, v)
        result[n, 3], result[n, 4], result[n, 5] = v
    return result


@kernel
def orbit_scales(mu: float, states: Array) -> tuple[Array, Array, Array]:
    """The mean motion, the gravity and the speed squared of a circle as large as each orbit."""
    sizes = np.empty(len(states))
    for n in range(len(states)):
        r, v = at(states[n], 0), at(states[n], 3)
        radius = math.sqrt(dot(r, r))
        sizes[n] = radius / max(2.0 - radius * dot(v, v) / mu, 0.01)
    return np.sqrt(mu / sizes**3), mu / sizes**2, mu / sizes


def largest_curvatures(mu: float, orbits: Array, weights: Array, polar: bool) -> Array:
    """The largest second derivative of |e|^2 / 2 with respect to velocity, round each orbit."""
    angles, curvatures = np.linspace(0.0, math.tau, 36, endpoint=False)[:, None], []
    for orbit in orbits:
        momentum, laplace = orbit[:3], orbit[3:]
        across = np.linalg.svd(momentum[None])[2][1:]
        out = np.cos(angles) * across[0] + np.sin(angles) * across[1]
        square = momentum @ momentum
        states = np.hstack(
            [
                out * square / (mu + out @ laplace)[:, None],
                np.cross(momentum, laplace + mu * out) / square,
            ]
        )
        step, targets = 1e-6 * mu / math.sqrt(square), np.tile(orbit, (len(states), 1))
        nudges = (np.tile(step * axis, (len(states), 1)) for axis in np.eye(3))
        jacobians = (
            np.stack(
                [error_changes(mu, states, each, targets, weights, polar) for each in nudges], -1
            )
            / step
        )
        curvatures.append(np.linalg.norm(jacobians, 2, axis=(1, 2)).max() ** 2)
    return np.array(curvatures)
