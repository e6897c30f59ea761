"""J2: the pull of the central body's bulge."""

import math
from typing import NamedTuple

from gnc.astro.forces.term import Loads, World, absolute, push
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import with_kernels
from gnc.numerics.vectors import Vector, dot, unit_vector, vector_at


@with_kernels
class Oblateness(NamedTuple):
    factor: float
    """3 J2 mu R^2 / 2."""
    pole: Vector

    @classmethod
    def of(cls, world: World) -> "Oblateness":
        body, pole = world.bodies[0], Vector(*map(float, world.pole))
        return cls(1.5 * world.j2 * body.mu_m3_per_s2 * body.radius_m**2, pole)

    def acceleration(self, position: Vector) -> Vector:
        r, pole = vector_at(position, 0), vector_at(self.pole, 0)
        r2, height = dot(r, r), dot(r, pole)
        scale = -self.factor / (r2 * r2 * math.sqrt(r2))
        return scale * (1.0 - 5.0 * height * height / r2) * r + 2.0 * scale * height * pole

    def accelerate(self, time_s: float, fleet: Array, loads: Loads, rates: Array) -> None:
        if self.factor:
            reference = self.acceleration(vector_at(fleet[0], 0))
            for n in range(len(fleet)):
                own = self.acceleration(absolute(fleet, n, 0)) if n else reference
                push(rates, n, own, reference)

    def gradient(self, time_s: float, r: Vector, i: int, row: Vector) -> Vector:
        if not self.factor:
            return row
        pole = vector_at(self.pole, 0)
        r2, height = dot(r, r), dot(r, pole)
        scale, polar = self.factor / (r2 * r2 * math.sqrt(r2)), height * height / r2
        along_r = ((5.0 - 35.0 * polar) * r[i] + 10.0 * height * pole[i]) / r2
        along_pole = 10.0 * height * r[i] / r2 - 2.0 * pole[i]
        return row + scale * (
            along_r * r + along_pole * pole + (5.0 * polar - 1.0) * unit_vector(i)
        )

    def longest_step_s(self, time_s: float, fleet: Array, loads: Loads) -> float:
        return math.inf

    def roughness(self) -> float:
        return 1.0
