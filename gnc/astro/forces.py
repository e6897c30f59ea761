"""Compiled equations of motion.

The two-body, Hill and CR3BP problems are one law with different constants:

    r'' = -2 w x r' + diag(tide) r + the gravity of up to two bodies on the x axis + J2

A fleet is an array of 6-vectors. Row 0 is the reference's absolute state, and every other row is
an offset from it. Offsets have their own cancellation-free equations, so a metre keeps its sixteen
digits however far the fleet is from the origin.
"""

import math

import numpy as np

from gnc.astro.atmosphere import SPIN_RADPS, density
from gnc.astro.sun import sunlit
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import in_place, inlined, kernel
from gnc.numerics.triples import Triple, at, cross, dot, mix

# Layout of the constants array. Each body has three entries: mu, x and radius.
RATE, TIDE, J2_FACTOR, TOWARDS_SUN, SUN_RADIUS, SHADING_BODIES = 0, 1, 4, 5, 8, 9
POLE, FIRST_BODY, BODY_SIZE = 10, 13, 3


@inlined
def j2_acceleration(constants: Array, x: float, y: float, z: float) -> Triple:
    r2, pole = x * x + y * y + z * z, at(constants, POLE)
    scale = -constants[J2_FACTOR] / (r2 * r2 * math.sqrt(r2))
    height = x * pole[0] + y * pole[1] + z * pole[2]
    return mix(scale * (1.0 - 5.0 * height * height / r2), (x, y, z), 2.0 * scale * height, pole)


@in_place
def _with_body(entry: float, i: int, j: int, r: Triple, pole: Triple, factors: Triple) -> float:
    """An entry of the gravity gradient, with the part added that a body at `-r` gives."""
    (pull, oblate, r2), height = factors, dot(r, pole)
    polar = height * height / r2
    if i == j:
        entry -= pull + oblate * (1.0 - 5.0 * polar)
    entry += (3.0 * pull + oblate * (5.0 - 35.0 * polar)) * r[i] * r[j] / r2
    entry += 10.0 * oblate * height * (r[i] * pole[j] + pole[i] * r[j]) / r2
    return entry - 2.0 * oblate * pole[i] * pole[j]


@in_place
def _gradient_row(constants: Array, state: Array, i: int, tide: float) -> Triple:
    """The derivatives of the acceleration's component `i` by position."""
    row, pole = (tide * (i == 0), tide * (i == 1), tide * (i == 2)), at(constants, POLE)
    for b in range(FIRST_BODY, constants.size, BODY_SIZE):
        r = (state[0] - constants[b + 1], state[1], state[2])
        r2 = dot(r, r)
        pull = constants[b] / (r2 * math.sqrt(r2))
        factors = pull, constants[J2_FACTOR] / (r2 * r2 * math.sqrt(r2)), r2
        row = (
            _with_body(row[0], i, 0, r, pole, factors),
            _with_body(row[1], i, 1, r, pole, factors),
            _with_body(row[2], i, 2, r, pole, factors),
        )
    return row


@kernel
def potential_gradients(constants: Array, states: Array) -> Array:
    """d(acceleration)/d(position) at each state, the centrifugal part included."""
    gradients = np.empty((states.shape[0], 3, 3))
    for n in range(states.shape[0]):
        for i in range(3):
            row = _gradient_row(constants, states[n], i, constants[TIDE + i])
            gradients[n, i, 0], gradients[n, i, 1], gradients[n, i, 2] = row
    return gradients


@in_place
def _add_surface_forces(constants: Array, fleet: Array, loads: Array, out: Array) -> None:
    """Radiation pressure and drag. An offset feels its own, less the reference's."""
    sun, chief = constants[TOWARDS_SUN : TOWARDS_SUN + 3], (0.0, 0.0, 0.0)
    for n in range(len(fleet)):
        own = 1.0 if n else 0.0
        r, v = (
            mix(1.0, at(fleet[0], 0), own, at(fleet[n], 0)),
            mix(1.0, at(fleet[0], 3), own, at(fleet[n], 3)),
        )
        light, air = loads[n, 3], 0.0
        if light:
            for k in range(int(constants[SHADING_BODIES])):
                b = FIRST_BODY + k * BODY_SIZE
                light *= sunlit(
                    r[0] - constants[b + 1],
                    r[1],
                    r[2],
                    constants[b + 2],
                    sun,
                    constants[SUN_RADIUS],
                )
        wind = mix(1.0, v, -SPIN_RADPS, cross(at(constants, POLE), r))
        if loads[n, 4]:
            height = math.sqrt(dot(r, r)) - constants[FIRST_BODY + 2]
            air = loads[n, 4] * density(height) * math.sqrt(dot(wind, wind))
        push = mix(-light, at(sun, 0), -air, wind)
        for i in range(3):
            out[n, 3 + i] += push[i] - chief[i]
        if n == 0:
            chief = push


@in_place
def _add_offset_gravity(fleet: Array, centre: Triple, pull: float, rates: Array) -> None:
    """One body's pull on each offset, less that on the reference, which is at `centre` from it.

    Flat arrays, unsigned places and writing whole rows let the compiler take four rows at once.
    """
    (x, y, z), offsets, out = centre, fleet.flat, rates.flat
    per_r2 = 1.0 / (x * x + y * y + z * z)
    for n in range(1, len(fleet)):
        px, py, pz = np.uint64(6 * n), np.uint64(6 * n + 1), np.uint64(6 * n + 2)
        vx, vy, vz = np.uint64(6 * n + 3), np.uint64(6 * n + 4), np.uint64(6 * n + 5)
        dx, dy, dz = offsets[px], offsets[py], offsets[pz]
        # Encke's form: growth = |r + d|^3 / |r|^3 - 1, without subtracting near-equal numbers.
        q = (dx * (dx + 2.0 * x) + dy * (dy + 2.0 * y) + dz * (dz + 2.0 * z)) * per_r2
        ratio2 = ((x + dx) ** 2 + (y + dy) ** 2 + (z + dz) ** 2) * per_r2
        ratio3 = ratio2 * math.sqrt(ratio2)
        growth = q * (3.0 + q * (3.0 + q)) / (1.0 + ratio3)
        out[px], out[py], out[pz], out[vx], out[vy], out[vz] = (
            offsets[vx],
            offsets[vy],
            offsets[vz],
            out[vx] - pull / ratio3 * (dx - growth * x),
            out[vy] - pull / ratio3 * (dy - growth * y),
            out[vz] - pull / ratio3 * (dz - growth * z),
        )


@in_place
def fleet_rates(constants: Array, fleet: Array, thrust: Array, linear: bool, out: Array) -> None:
    """Time derivative of a fleet. With `linear`, offsets follow the variational equations.

    `thrust` may have two more columns: the acceleration in full sunlight, and Cd A / 2m.
    """
    rows = fleet.shape[0]
    coriolis, tide = 2.0 * constants[RATE], at(constants, TIDE)
    for n in range(rows):
        r, v, push = at(fleet[n], 0), at(fleet[n], 3), at(thrust[n], 0)
        out[n, 0], out[n, 1], out[n, 2] = v
        out[n, 3] = tide[0] * r[0] + push[0] + coriolis * v[1]
        out[n, 4] = tide[1] * r[1] + push[1] - coriolis * v[0]
        out[n, 5] = tide[2] * r[2] + push[2]

    exact_rows = 1 if linear else rows
    for b in range(FIRST_BODY, constants.size, BODY_SIZE):
        x, y, z = fleet[0, 0] - constants[b + 1], fleet[0, 1], fleet[0, 2]
        r2 = x * x + y * y + z * z
        pull = constants[b] / (r2 * math.sqrt(r2))
        out[0, 3] -= pull * x
        out[0, 4] -= pull * y
        out[0, 5] -= pull * z
        if not linear:
            _add_offset_gravity(fleet, (x, y, z), pull, out)

    if constants[J2_FACTOR] != 0.0:
        x, y, z = fleet[0, 0], fleet[0, 1], fleet[0, 2]
        at_reference = j2_acceleration(constants, x, y, z)
        for i in range(3):
            out[0, 3 + i] += at_reference[i]
        for n in range(1, exact_rows):
            here = j2_acceleration(constants, x + fleet[n, 0], y + fleet[n, 1], z + fleet[n, 2])
            for i in range(3):
                out[n, 3 + i] += here[i] - at_reference[i]

    if thrust.shape[1] > 3:
        _add_surface_forces(constants, fleet, thrust, out)
    if linear and rows > 1:
        for i in range(3):
            gradient = _gradient_row(constants, fleet[0], i, 0.0)
            for n in range(1, rows):
                for j in range(3):
                    out[n, 3 + i] += gradient[j] * fleet[n, j]


@kernel
def state_rates(constants: Array, states: Array) -> Array:
    """Time derivative of each absolute state, coasting."""
    rates = np.empty_like(states)
    coasting = np.zeros((1, 3))
    linear = states.shape[0] < 0  # a run-time False, so that fleet_rates compiles only once
    for n in range(states.shape[0]):
        fleet_rates(constants, states[n : n + 1], coasting, linear, rates[n : n + 1])
    return rates
