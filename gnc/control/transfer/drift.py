"""Where to aim, so that J2's drift on the way is used and not fought."""

import math

import numpy as np

from gnc.astro.dynamics import Dynamics
from gnc.astro.integrals import precessed, secular_rates, size_and_shape
from gnc.astro.orbit_geometry import FREEABLE, adapted, rough_delta_v, turn_rad
from gnc.guidance.orbits import Stage
from gnc.numerics.arrays import Array, norms, skew

_ANGLES = np.isin(FREEABLE, ("raan", "argp"))
_NODE, _APSE = np.isin(FREEABLE, "raan"), np.isin(FREEABLE, "argp")
_DUTY, _NEARLY_PARALLEL = 0.6, math.radians(0.5)
_LOWEST, _HIGHEST = 1.05, 1.1  # of the body's radius, and of the goal's size


def led(dynamics: Dynamics, stage: Stage, flown: Array, goals: Array, thrust_mps2: Array) -> Array:
    """The goals, turned on by what they will gain on each spacecraft before it arrives.

    Their drifts differ only until its size, shape and inclination are the goal's.
    """
    mu = dynamics.mu_m3_per_s2
    circular = norms(goals[:, 3:]) < 1e-9 * mu  # so it has no periapsis to lead
    if (stage.free[:, _NODE][:, 0] & (stage.free[:, _APSE][:, 0] | circular)).all():
        return goals
    aligned = adapted(mu, goals, flown, _ANGLES, dynamics.pole)
    left_s = rough_delta_v(mu, flown, aligned) / thrust_mps2
    # The speed changes evenly on the way, so half-way l is the harmonic mean.
    half_way = (flown + aligned) / 2
    size = 2.0 / (1.0 / norms(flown[:, :3]) + 1.0 / norms(aligned[:, :3]))
    half_way[:, :3] *= (size / np.maximum(norms(half_way[:, :3]), 1e-9 * size))[:, None]
    with np.errstate(all="ignore"):  # an orbit that is not closed has no drift
        first, middle, last = secular_rates(dynamics, np.array([flown, half_way, aligned]))
        gained = (stage.rates - (first + 4 * middle + last) / 6) * left_s[:, None]
    chased = ~stage.free[:, _ANGLES] & stage.rates.any(axis=1, keepdims=True)  # and not held still
    return precessed(goals, np.nan_to_num(gained) * chased, dynamics.pole)


def drifted(
    dynamics: Dynamics, stage: Stage, flown: Array, goals: Array, thrust_mps2: Array
) -> Array:
    """Where to aim. Weak thrust turns a node more slowly than a change of height does, so then the
    node is left alone, and the aim is above or below the goal until the nodes meet."""
    if stage.free[:, _NODE].all():
        return led(dynamics, stage, flown, goals, thrust_mps2)
    mu, pole = dynamics.mu_m3_per_s2, np.array(dynamics.pole)
    (own_m, goal_m), (_, e) = size_and_shape(mu, np.array([flown, goals]))
    own_node, goal_node = flown[:, :3] @ skew(-pole), goals[:, :3] @ skew(-pole)
    behind = np.arctan2(
        np.vecdot(own_node @ skew(-pole), goal_node), np.vecdot(own_node, goal_node)
    )
    speed, sine = np.sqrt(mu / goal_m), norms(goal_node) / norms(goals[:, :3])
    steering_radps = 2.0 * thrust_mps2 / (math.pi * speed * np.maximum(sine, 1e-9))
    gain = -3.5 * stage.rates[:, 0] / goal_m  # of the node's rate, for a metre of height
    climb_mps = 2.0 * _DUTY * thrust_mps2 * goal_m / speed
    # Up and back takes 2 sqrt(behind / (gain climb)), and steering takes behind / rate.
    quicker = np.abs(behind * gain) * climb_mps > (2.0 * steering_radps) ** 2
    quicker |= np.abs(gain * (own_m - goal_m)) > steering_radps
    aims = adapted(mu, goals, flown, _NODE, dynamics.pole)
    # A difference of inclination adds a drift of its own, which height might not overcome.
    drifting = quicker & ~stage.free[:, _NODE][:, 0] & (turn_rad(aims, flown) < _NEARLY_PARALLEL)
    height_m = np.sqrt(2.0 * climb_mps * np.abs(behind) / np.maximum(np.abs(gain), 1e-300))
    lowest_m = np.minimum(goal_m, _LOWEST * dynamics.bodies[0].radius_m / (1.0 - e))
    size_m = np.clip(goal_m + np.sign(behind * gain) * height_m, lowest_m, _HIGHEST * goal_m)
    aims[:, :3] *= np.sqrt(size_m / goal_m)[:, None]
    return np.where(drifting[:, None], aims, led(dynamics, stage, flown, goals, thrust_mps2))
