"""Where to aim, so that J2's drift on the way is used and not fought."""

import math

import numpy as np

from gnc.astro.integrals import Orbit, Planet, halves, precess, put_halves, secular_rates, size_of
from gnc.astro.orbit_geometry import APSE, NODE, adapt, rough_delta_v, turn_rad
from gnc.guidance.orbits import Stage
from gnc.numerics.arrays import Array, Mask, Records
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.vectors import cross, dot, norm

_FREE_ANGLES, _FREE_NODE = (False, False, False, True, True), (False, False, False, True, False)
_DUTY, _NEARLY_PARALLEL = 0.6, math.radians(0.5)
_LOWEST, _HIGHEST = 1.05, 1.1  # of the body's radius, and of the goal's size


def led(planet: Planet, stage: Stage, flown: Array, goals: Array, thrust_mps2: Array) -> Array:
    """Each of the goals, by `lead`."""
    rows = zip(
        stage.free, stage.rates, map(halves, flown), map(halves, goals), thrust_mps2, strict=True
    )
    return np.array([lead(planet, *row) for row in rows]).reshape(-1, 6)


@in_place
def aim_with_drift(
    planet: Planet,
    free: Mask,
    rates: Array,
    craft: Records,
    flown: Array,
    goals: Array,
    aims: Array,
) -> None:
    """Fill in `aims`. `free` and `rates` are a stage's."""
    for n, own in enumerate(craft):
        orbit, goal, thrust_mps2 = halves(flown[n]), halves(goals[n]), own["limit_mps2"]
        drifting, aim = False, goal
        if not free[n, NODE]:
            drifting, aim = _by_height(planet, rates[n, 0], orbit, goal, thrust_mps2)
        if not drifting:
            aim = lead(planet, free[n], rates[n], orbit, goal, thrust_mps2)
        put_halves(aims[n], aim)


@in_place
def lead(
    planet: Planet, free: Mask, rates: Array, flown: Orbit, goal: Orbit, thrust_mps2: float
) -> Orbit:
    """The goal, turned on by what it will gain on the spacecraft before that arrives.

    Their drifts differ only until its size, shape and inclination are the goal's.
    """
    mu, pole = planet.mu, planet.j2.pole
    circular = norm(goal[1]) < 1e-9 * mu  # so it has no periapsis to lead
    if (free[NODE] and (free[APSE] or circular)) or rates[0] == rates[1] == 0.0:
        return goal
    aligned = adapt(mu, goal, flown, _FREE_ANGLES, pole)
    left_s = rough_delta_v(mu, flown, aligned) / thrust_mps2
    # The speed changes evenly on the way, so half-way l is the harmonic mean.
    size = 2.0 / (1.0 / norm(flown[0]) + 1.0 / norm(aligned[0]))
    momentum = 0.5 * flown[0] + 0.5 * aligned[0]
    momentum = size / max(norm(momentum), 1e-09 * size) * momentum
    middle = secular_rates(planet, (momentum, 0.5 * flown[1] + 0.5 * aligned[1]))
    first, last = secular_rates(planet, flown), secular_rates(planet, aligned)
    node_rad = (rates[0] - (first[0] + 4 * middle[0] + last[0]) / 6) * left_s
    apse_rad = (rates[1] - (first[1] + 4 * middle[1] + last[1]) / 6) * left_s
    if not math.isfinite(node_rad + apse_rad):  # an orbit that is not closed has no drift
        return goal
    return precess(goal, 0.0 if free[NODE] else node_rad, 0.0 if free[APSE] else apse_rad, pole)


@inlined
def _by_height(
    planet: Planet, node_radps: float, flown: Orbit, goal: Orbit, thrust_mps2: float
) -> tuple[bool, Orbit]:
    """Weak thrust turns a node more slowly than a change of height does. Returns whether that is
    so, and an aim that leaves the node alone, above or below the goal until the nodes meet."""
    mu, pole = planet.mu, planet.j2.pole
    own_m, goal_m = size_of(mu, flown), size_of(mu, goal)
    own_node, goal_node = cross(pole, flown[0]), cross(pole, goal[0])
    behind = math.atan2(dot(cross(pole, own_node), goal_node), dot(own_node, goal_node))
    speed, sine = math.sqrt(mu / goal_m), norm(goal_node) / norm(goal[0])
    steering_radps = 2.0 * thrust_mps2 / (math.pi * speed * max(sine, 1e-9))
    gain = -3.5 * node_radps / goal_m  # of the node's rate, for a metre of height
    climb_mps = 2.0 * _DUTY * thrust_mps2 * goal_m / speed
    # Up and back takes 2 sqrt(behind / (gain climb)), and steering takes behind / rate.
    quicker = abs(behind * gain) * climb_mps > (2.0 * steering_radps) ** 2
    quicker |= abs(gain * (own_m - goal_m)) > steering_radps
    aim = adapt(mu, goal, flown, _FREE_NODE, pole)
    height_m = math.sqrt(2.0 * climb_mps * abs(behind) / max(abs(gain), 1e-300))
    lowest_m = min(goal_m, _LOWEST * planet.radius_m / (1.0 - norm(goal[1]) / mu))
    size_m = min(max(goal_m + math.copysign(height_m, behind * gain), lowest_m), _HIGHEST * goal_m)
    # A difference of inclination adds a drift of its own, which height might not overcome.
    drifting = quicker and turn_rad(aim, flown) < _NEARLY_PARALLEL
    return drifting, (math.sqrt(size_m / goal_m) * aim[0], aim[1])
