"""The chief's RTN frame: radial, along-track, normal."""

import math
from typing import NamedTuple

import numpy as np

from gnc.astro.equations import Equations, coasting_rates, state_rates
from gnc.astro.forces.term import Loads
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import in_place, inlined, kernel
from gnc.numerics.triples import at, cross, dot

RTN, OFFSETS, ABSOLUTE = 0, 1, 2


@inlined
def _rtn(chief: Array, rates: Array, axes: Array) -> tuple[float, float]:
    """Fill in a chief's axes, and give their rates about the radial and the normal."""
    position = at(chief, 0)
    momentum = cross(position, at(chief, 3))
    r, h, roll = math.sqrt(dot(position, position)), math.sqrt(dot(momentum, momentum)), 0.0
    for i in range(3):
        axes[0, i], axes[2, i] = position[i] / r, momentum[i] / h
        # A force out of the plane, such as J2, rolls the frame about the radial axis.
        roll += r / h * rates[3 + i] * axes[2, i]
    axes[1, 0], axes[1, 1], axes[1, 2] = cross(at(axes[2], 0), at(axes[0], 0))
    return roll, h / (r * r)


@kernel
def rtn_frames(equations: Equations, times_s: Array, chiefs: Array) -> tuple[Array, Array]:
    """For each chief state, the matrix from inertial to RTN axes and the frame's rate in RTN."""
    axes = np.empty((chiefs.shape[0], 3, 3))
    spin = np.zeros((chiefs.shape[0], 3))
    rates = state_rates(equations, times_s, chiefs)
    for n in range(chiefs.shape[0]):
        spin[n, 0], spin[n, 2] = _rtn(chiefs[n], rates[n], axes[n])
    return axes, spin


def rtn_spin_rate(
    radius: Array, velocity: Array, acceleration: Array, gradient: Array, spin: Array
) -> Array:
    """The rate of change of the frame's spin. All vectors and the gravity gradient are in RTN."""
    radial, along = velocity[..., 0], velocity[..., 1]
    roll, turn = spin[..., 0], spin[..., 2]
    along_rate = acceleration[..., 1] - radial * turn
    normal_jerk = (gradient[..., 2, :] * velocity).sum(axis=-1) - roll * acceleration[..., 1]
    roll_rate = (normal_jerk - roll * along_rate) / along
    turn_rate = (along_rate - turn * radial) / radius
    return np.stack([roll_rate, np.zeros_like(roll_rate), turn_rate], axis=-1)


def state_maps(axes: Array, spin: Array) -> Array:
    """Matrices (..., 6, 6) that take inertial states to those seen from a turning frame."""
    maps = np.zeros((*axes.shape[:-2], 6, 6))
    maps[..., :3, :3] = maps[..., 3:, 3:] = axes
    x, y, z = (spin[..., i, None] for i in range(3))
    maps[..., 3, :3] = z * axes[..., 1, :] - y * axes[..., 2, :]
    maps[..., 4, :3] = x * axes[..., 2, :] - z * axes[..., 0, :]
    maps[..., 5, :3] = y * axes[..., 0, :] - x * axes[..., 1, :]
    return maps


class View(NamedTuple):
    """A fleet as it is reported."""

    form: int
    """What its relative states are: RTN, OFFSETS or ABSOLUTE."""
    rtn: Array
    """The chief's axes."""
    states: Array
    """The reference, then each absolute state, then each relative one."""


@in_place
def look(equations: Equations, time_s: float, fleet: Array, loads: Loads, view: View) -> None:
    """Bring the view up to date."""
    form, rtn, states = view
    count, roll, turn = len(fleet) - 1, 0.0, 0.0
    if form == RTN:
        coasting_rates(equations, time_s, fleet, loads, states)  # the first row is free till later
        roll, turn = _rtn(fleet[0], states[0], rtn)
    for i in range(6):
        states[0, i] = 0.0 if form == ABSOLUTE else fleet[0, i]
    radial, along, normal = at(rtn[0], 0), at(rtn[1], 0), at(rtn[2], 0)
    for n in range(1, count + 1):
        offset, relative = fleet[n], states[count + n]
        for i in range(6):
            states[n, i] = fleet[0, i] + offset[i]
            relative[i] = offset[i] if form == OFFSETS else states[n, i]
        if form == RTN:
            r, v = at(offset, 0), at(offset, 3)
            x, y, z = dot(radial, r), dot(along, r), dot(normal, r)
            relative[0], relative[1], relative[2] = x, y, z
            relative[3] = dot(radial, v) + turn * y
            relative[4] = dot(along, v) + (roll * z - turn * x)
            relative[5] = dot(normal, v) - roll * y
