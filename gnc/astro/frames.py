"""Relative frames that turn: radial, along-track and normal to the motion of a leader.

About one body the leader is the chief. In the ephemeris model it is the smaller body, seen from
the larger.
"""

import math
from typing import NamedTuple

import numpy as np

from gnc.astro.equations import Equations, coasting_rates
from gnc.astro.forces.term import Loads
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import in_place, inlined, kernel
from gnc.numerics.table import Table
from gnc.numerics.triples import Triple, at, cross, dot

RTN, OFFSETS, ABSOLUTE, SYNODIC = 0, 1, 2, 3


@inlined
def _rtn(
    position: Triple, velocity: Triple, acceleration: Triple, axes: Array
) -> tuple[float, float]:
    """Fill in a leader's axes, and give their rates about the radial and the normal."""
    momentum = cross(position, velocity)
    r, h, roll = math.sqrt(dot(position, position)), math.sqrt(dot(momentum, momentum)), 0.0
    for i in range(3):
        axes[0, i], axes[2, i] = position[i] / r, momentum[i] / h
        # A force out of the plane, such as J2, rolls the frame about the radial axis.
        roll += r / h * acceleration[i] * axes[2, i]
    axes[1, 0], axes[1, 1], axes[1, 2] = cross(at(axes[2], 0), at(axes[0], 0))
    return roll, h / (r * r)


@inlined
def _synodic(line: Table | None, time_s: float, axes: Array) -> tuple[float, float]:
    if line is None:  # which is known when compiling
        return math.nan, math.nan
    r, v, a = line.vector(0, time_s, 0), line.vector(0, time_s, 1), line.vector(0, time_s, 2)
    return _rtn(r, v, a, axes)


@kernel
def rtn_frames(leaders: Array, rates: Array) -> tuple[Array, Array]:
    """For each leader's state, the matrix from inertial to RTN axes and the frame's rate in RTN."""
    axes, spin = np.empty((len(leaders), 3, 3)), np.zeros((len(leaders), 3))
    for n, leader in enumerate(leaders):
        spin[n, 0], spin[n, 2] = _rtn(at(leader, 0), at(leader, 3), at(rates[n], 3), axes[n])
    return axes, spin


def rtn_spin_rate(motion: Array, spin: Array) -> Array:
    """The rate of change of the frame's spin.

    The rows of `motion` are the leader's position, velocity, acceleration and jerk, in RTN axes.
    """
    radius, radial, along = motion[..., 0, 0], motion[..., 1, 0], motion[..., 1, 1]
    roll, turn, forwards = spin[..., 0], spin[..., 2], motion[..., 2, 1]
    along_rate = forwards - radial * turn
    normal_jerk = motion[..., 3, 2] - roll * forwards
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
    """What its relative states are: RTN, SYNODIC, OFFSETS or ABSOLUTE."""
    rtn: Array
    """The relative frame's axes, if it turns."""
    states: Array
    """The reference, then each absolute state, then each relative one."""


@in_place
def look(equations: Equations, time_s: float, fleet: Array, loads: Loads, view: View) -> None:
    """Bring the view up to date."""
    form, rtn, states = view
    count, roll, turn = len(fleet) - 1, 0.0, 0.0
    if form == RTN:
        coasting_rates(equations, time_s, fleet, loads, states)  # the first row is free till later
        roll, turn = _rtn(at(fleet[0], 0), at(fleet[0], 3), at(states[0], 3), rtn)
    elif form == SYNODIC:
        roll, turn = _synodic(equations.line, time_s, rtn)
    for i in range(6):
        states[0, i] = 0.0 if form == ABSOLUTE else fleet[0, i]
    radial, along, normal = at(rtn[0], 0), at(rtn[1], 0), at(rtn[2], 0)
    for n in range(1, count + 1):
        offset, relative = fleet[n], states[count + n]
        for i in range(6):
            states[n, i] = fleet[0, i] + offset[i]
            relative[i] = offset[i] if form == OFFSETS else states[n, i]
        if form in (RTN, SYNODIC):
            r, v = at(offset, 0), at(offset, 3)
            x, y, z = dot(radial, r), dot(along, r), dot(normal, r)
            relative[0], relative[1], relative[2] = x, y, z
            relative[3] = dot(radial, v) + turn * y
            relative[4] = dot(along, v) + (roll * z - turn * x)
            relative[5] = dot(normal, v) - roll * y
