"""The equations of motion that the integrator solves.

The two-body, Hill, CR3BP and ephemeris problems are one law with different constants:

    r'' = -2 w x r' + diag(tide) r + thrust + the sum of the forces
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import literal_unroll
from numba.extending import register_jitable

from gnc.astro.forces import Forces
from gnc.astro.forces.plugin import PluginForces
from gnc.astro.forces.term import Loads, absolute
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import in_place, inlined, kernel, with_kernels
from gnc.numerics.table import Table
from gnc.numerics.vectors import ZERO, Matrix, Vector, dot, norm, put, vector_at


@with_kernels
class Equations(NamedTuple):
    rate_radps: float
    tide: Vector
    forces: Forces
    line: Table | None = None
    """The sky's, which turns the ephemeris model's relative frame."""
    plugins: PluginForces = PluginForces()

    def rates(self, time_s: float, fleet: Array, loads: Loads, linear: bool, out: Array) -> None:
        """A fleet's time derivative. With `linear`, offsets follow the variational equations."""
        coriolis, tide = 2.0 * self.rate_radps, self.tide
        for n in range(len(fleet)):
            r, v, thrust = (
                vector_at(fleet[n], 0),
                vector_at(fleet[n], 3),
                vector_at(loads.thrust_mps2[n], 0),
            )
            out[n, 0], out[n, 1], out[n, 2] = v
            out[n, 3] = tide[0] * r[0] + thrust[0] + coriolis * v[1]
            out[n, 4] = tide[1] * r[1] + thrust[1] - coriolis * v[0]
            out[n, 5] = tide[2] * r[2] + thrust[2]
        forces, pushed = self.forces, fleet[: 1 if linear else len(fleet)]
        _accelerate(forces, time_s, pushed, loads, out)
        self.plugins.accelerate_in(forces.gravity, forces.sunlight, time_s, pushed, loads, out)
        if linear and len(fleet) > 1:
            for i in range(3):
                row = _gradient(self, time_s, vector_at(fleet[0], 0), i, ZERO)
                for n in range(1, len(fleet)):
                    for j in range(3):
                        out[n, 3 + i] += row[j] * fleet[n, j]

    def scales(self, time_s: float, fleet: Array) -> tuple[float, float, float]:
        """The reference's distance to the nearest body, the fastest natural rate there, and how
        many times the tolerance an offset's error may be."""
        distance, rate, gravity = math.inf, self.rate_radps, self.forces.gravity
        for b, body in enumerate(gravity.bodies):
            r = norm(vector_at(fleet[0], 0) - gravity.centre(b, time_s, 0))
            distance, rate = min(distance, r), max(rate, math.sqrt(body["mu"] / r**3))
        return distance, rate, self.forces.field.roughness()

    def stride_s(self, time_s: float, fleet: Array, loads: Loads) -> float:
        """The longest step that cannot pass over a force unseen."""
        return min(self.forces.longest_step_s(time_s, fleet, loads), self.plugins.step_limit_s)

    def contact(self, old_s: float, old: Array, new_s: float, new: Array) -> tuple[int, int]:
        """A row and a body that this step may have brought together, or (-1, -1).

        Gravity bends a path round a body, so its chord passes closer than the path itself, and a
        graze between the ends of a step cannot be missed.
        """
        gravity = self.forces.gravity
        for b, body in enumerate(gravity.bodies):
            was, moved = gravity.centre(b, old_s, 0), gravity.centre(b, old_s, 1)
            now, moves = gravity.centre(b, new_s, 0), gravity.centre(b, new_s, 1)
            for n in range(1, len(old)):
                start = absolute(old, n, 0) - was
                nearest = end = absolute(new, n, 0) - now
                closing = dot(start, absolute(old, n, 3) - moved) < 0.0
                if closing and dot(end, absolute(new, n, 3) - moves) > 0.0:
                    chord = end - start
                    share = -dot(start, chord) / max(dot(chord, chord), 1e-300)
                    nearest = start + min(1.0, max(0.0, share)) * chord
                if dot(nearest, nearest) < body["radius"] ** 2:
                    return n, b
        return -1, -1


@inlined
def _accelerate(forces: Any, time_s: float, fleet: Array, loads: Loads, out: Array) -> None:
    for term in literal_unroll(forces):
        term.accelerate(time_s, fleet, loads, out)


@inlined
def _gradient(equations: Equations, time_s: float, r: Vector, i: int, row: Vector) -> Vector:
    forces = equations.forces
    for term in literal_unroll(forces):
        row = term.gradient(time_s, r, i, row)
    return equations.plugins.gradient(time_s, r - forces.gravity.centre(0, time_s, 0), i, row)


@register_jitable
def no_loads(rows: int) -> Loads:
    return Loads(np.zeros((rows, 3)), np.zeros(0), np.zeros(0), np.zeros(0))


@inlined
def coasting_rates(
    equations: Equations, time_s: float, fleet: Array, loads: Loads, out: Array
) -> None:
    """The reference's rates under gravity alone, which is what turns its frame."""
    none = loads.sunlight_mps2[:0]
    bare = Loads(loads.thrust_mps2, none, none, none)
    equations.rates(time_s, fleet[:1], bare, False, out)


@kernel
def fleet_rates(
    equations: Equations, time_s: float, fleet: Array, loads: Loads, linear: bool
) -> Array:
    rates = np.empty_like(fleet)
    equations.rates(time_s, fleet, loads, linear, rates)
    return rates


@kernel
def state_rates(equations: Equations, times_s: Array, states: Array) -> Array:
    """The time derivative of each absolute state, coasting."""
    rates, loads = np.empty_like(states), no_loads(1)
    for n in range(len(states)):
        equations.rates(times_s[n], states[n : n + 1], loads, False, rates[n : n + 1])
    return rates


@in_place
def potential_gradient(equations: Equations, time_s: float, r: Vector) -> Matrix:
    """d(acceleration)/d(position), the centrifugal part included."""
    there, (x, y, z) = vector_at(r, 0), equations.tide
    return (
        _gradient(equations, time_s, there, 0, Vector(x, 0.0, 0.0)),
        _gradient(equations, time_s, there, 1, Vector(0.0, y, 0.0)),
        _gradient(equations, time_s, there, 2, Vector(0.0, 0.0, z)),
    )


@kernel
def potential_gradients(equations: Equations, times_s: Array, states: Array) -> Array:
    gradients = np.empty((len(states), 3, 3))
    for n in range(len(states)):
        for i, row in enumerate(potential_gradient(equations, times_s[n], vector_at(states[n], 0))):
            put(gradients[n, i], 0, row)
    return gradients
