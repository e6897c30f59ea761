"""Relative frames that turn: radial, along-track and normal to the motion of a leader.

About one body the leader is the chief. In the ephemeris model it is the smaller body, seen from
the larger.
"""

import math
from typing import NamedTuple

import numpy as np

from gnc.astro.equations import Equations, coasting_rates, no_loads, potential_gradient
from gnc.astro.forces.term import Loads
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import in_place, inlined, kernel
from gnc.numerics.table import Table
from gnc.numerics.vectors import (
    ZERO,
    Matrix,
    Vector,
    cross,
    dot,
    from_axes,
    norm,
    put,
    rows_of,
    to_axes,
    unit_vector,
    vector_at,
)

RTN, OFFSETS, ABSOLUTE, SYNODIC = 0, 1, 2, 3


@inlined
def _led_by(position: Vector, velocity: Vector, acceleration: Vector) -> tuple[Matrix, Vector]:
    """A leader's axes, and their angular velocity in those axes."""
    momentum = cross(position, velocity)
    r, h = norm(position), norm(momentum)
    radial, normal = 1.0 / r * position, 1.0 / h * momentum
    # A force out of the plane, such as J2, rolls the frame about the radial axis.
    roll = r / h * dot(acceleration, normal)
    return (radial, cross(normal, radial), normal), Vector(roll, 0.0, h / (r * r))


@inlined
def _rtn(position: Vector, velocity: Vector, acceleration: Vector, axes: Array) -> Vector:
    """Fill in a leader's axes, and give their angular velocity."""
    rows, spin = _led_by(position, velocity, acceleration)
    for i in range(3):
        put(axes[i], 0, rows[i])
    return spin


@inlined
def _synodic(line: Table | None, time_s: float, axes: Array) -> Vector:
    if line is None:  # which is known when compiling
        return Vector(math.nan, math.nan, math.nan)
    r, v, a = line.vector(0, time_s, 0), line.vector(0, time_s, 1), line.vector(0, time_s, 2)
    return _rtn(r, v, a, axes)


@kernel
def rtn_frames(leaders: Array, rates: Array) -> tuple[Array, Array]:
    """For each leader's state, the matrix from inertial to RTN axes and the frame's rate in RTN."""
    axes, spin = np.empty((len(leaders), 3, 3)), np.zeros((len(leaders), 3))
    for n, leader in enumerate(leaders):
        put(
            spin[n],
            0,
            _rtn(vector_at(leader, 0), vector_at(leader, 3), vector_at(rates[n], 3), axes[n]),
        )
    return axes, spin


@in_place
def _seen_turning(
    gradient: Matrix, r: Vector, v: Vector, a: Vector, jerk: Vector
) -> tuple[Matrix, Vector]:
    """d(acceleration)/d(position) in the frame of a leader that moves so, and that frame's spin."""
    axes, spin = _led_by(r, v, a)
    (radial, along, _), forwards, (roll, _, turn) = to_axes(axes, v), dot(axes[1], a), spin
    along_rate = forwards - radial * turn
    roll_rate = (dot(axes[2], jerk) - roll * (forwards + along_rate)) / along
    quickening = Vector(roll_rate, 0.0, (along_rate - turn * radial) / norm(r))
    return (
        _apparent(gradient, axes, spin, quickening, 0),
        _apparent(gradient, axes, spin, quickening, 1),
        _apparent(gradient, axes, spin, quickening, 2),
    ), spin


@inlined
def _apparent(gradient: Matrix, axes: Matrix, spin: Vector, quickening: Vector, i: int) -> Vector:
    """Row `i` of the turned gradient, with the centrifugal and Euler forces."""
    centrifugal = dot(spin, spin) * unit_vector(i) - spin[i] * spin
    inertial = centrifugal - cross(unit_vector(i), quickening)
    return to_axes(axes, from_axes(gradient, axes[i])) + inertial


@inlined
def rotating_forces(
    equations: Equations, line: Table | None, time_s: float, r: Vector
) -> tuple[Matrix, Vector]:
    """d(acceleration)/d(position) in a three-body model's rotating frame, and the frame's spin."""
    gradient = potential_gradient(equations, time_s, r)
    if line is None:
        return gradient, Vector(0.0, 0.0, equations.rate_radps)
    leader, velocity = line.vector(0, time_s, 0), line.vector(0, time_s, 1)
    acceleration, jerk = line.vector(0, time_s, 2), line.vector(0, time_s, 3)
    return _seen_turning(gradient, leader, velocity, acceleration, jerk)


@kernel
def turning_forces(
    equations: Equations, form: int, times_s: Array, states: Array
) -> tuple[Array, Array]:
    """The derivatives of relative acceleration about each reference, by position and velocity."""
    by_r, by_v = np.empty((len(states), 3, 3)), np.empty((len(states), 3, 3))
    rates, loads = np.empty((1, 6)), no_loads(1)
    for n, time_s in enumerate(times_s):
        r, v = vector_at(states[n], 0), vector_at(states[n], 3)
        if form == RTN:
            coasting_rates(equations, time_s, states[n : n + 1], loads, rates)
            gradient = potential_gradient(equations, time_s, r)
            potential, spin = _seen_turning(
                gradient, r, v, vector_at(rates[0], 3), to_axes(gradient, v)
            )
        else:
            potential, spin = rotating_forces(equations, equations.line, time_s, r)
        for i in range(3):
            put(by_r[n, i], 0, potential[i])
            put(by_v[n, i], 0, 2.0 * cross(spin, unit_vector(i)))
    return by_r, by_v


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


@inlined
def _turning(equations: Equations, time_s: float, fleet: Array, loads: Loads, view: View) -> Vector:
    """Fill in the relative frame's axes, and give its spin. The view's first row is lost."""
    form, rtn, states = view
    if form == RTN:
        coasting_rates(equations, time_s, fleet, loads, states)
        return _rtn(vector_at(fleet[0], 0), vector_at(fleet[0], 3), vector_at(states[0], 3), rtn)
    return _synodic(equations.line, time_s, rtn) if form == SYNODIC else ZERO


@kernel
def to_offsets(
    equations: Equations, form: int, time_s: float, reference: Array, states: Array
) -> None:
    """Turn relative states back into offsets, in place. `reference` is a fleet of one row."""
    view = View(form, np.empty((3, 3)), np.empty((1, 6)))
    spin = _turning(equations, time_s, reference, no_loads(1), view)
    for state in states:
        r = vector_at(state, 0)
        v = vector_at(state, 3) + cross(spin, r)
        put(state, 0, from_axes(rows_of(view.rtn), r))
        put(state, 3, from_axes(rows_of(view.rtn), v))


@inlined
def turned(axes: Matrix, spin: Vector, r: Vector, v: Vector) -> tuple[Vector, Vector]:
    """An offset, as seen from a turning frame."""
    seen = to_axes(axes, r)
    return seen, to_axes(axes, v) - cross(spin, seen)


@in_place
def look(equations: Equations, time_s: float, fleet: Array, loads: Loads, view: View) -> Vector:
    """Bring the view up to date. Returns the relative frame's spin, if it is RTN or SYNODIC."""
    form, rtn, states = view
    count, spin = len(fleet) - 1, _turning(equations, time_s, fleet, loads, view)
    for i in range(6):
        states[0, i] = 0.0 if form == ABSOLUTE else fleet[0, i]
    axes = rows_of(rtn)
    for n in range(1, count + 1):
        offset, relative = fleet[n], states[count + n]
        for i in range(6):
            states[n, i] = fleet[0, i] + offset[i]
            relative[i] = offset[i] if form == OFFSETS else states[n, i]
        if form in (RTN, SYNODIC):
            r, v = turned(axes, spin, vector_at(offset, 0), vector_at(offset, 3))
            put(relative, 0, r)
            put(relative, 3, v)
    return spin
