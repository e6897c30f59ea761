"""J2: the pull of the central body's bulge."""

import math
from typing import NamedTuple

from gnc.astro.forces.term import Loads, World, absolute, push
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import with_kernels
from gnc.numerics.triples import Triple, at, axis, dot, mix


@with_kernels
class Oblateness(NamedTuple):
    factor: float
    """3 J2 mu R^2 / 2."""
    pole: Triple

    @classmethod
    def of(cls, world: World) -> "Oblateness":
        body, (x, y, z) = world.bodies[0], map(float, world.pole)
        return cls(1.5 * world.j2 * body.mu_m3_per_s2 * body.radius_m**2, (x, y, z))

    def acceleration(self, r: Triple) -> Triple:
        r2, height = dot(r, r), dot(r, self.pole)
        scale = -self.factor / (r2 * r2 * math.sqrt(r2))
        return mix(scale * (1.0 - 5.0 * height * height / r2), r, 2.0 * scale * height, self.pole)

    def accelerate(self, time_s: float, fleet: Array, loads: Loads, rates: Array) -> None:
        if self.factor:
            reference = self.acceleration(at(fleet[0], 0))
            for n in range(len(fleet)):
                push(
                    rates,
                    n,
                    self.acceleration(absolute(fleet, n, 0)) if n else reference,
                    reference,
                )

    def gradient(self, time_s: float, r: Triple, i: int, row: Triple) -> Triple:
        if not self.factor:
            return row
        pole, r2, height = self.pole, dot(r, r), dot(r, self.pole)
        scale, polar = self.factor / (r2 * r2 * math.sqrt(r2)), height * height / r2
        along_r = ((5.0 - 35.0 * polar) * r[i] + 10.0 * height * pole[i]) / r2
        along_pole = 10.0 * height * r[i] / r2 - 2.0 * pole[i]
        change = mix(1.0, mix(along_r, r, along_pole, pole), 5.0 * polar - 1.0, axis(i))
        return mix(1.0, row, scale, change)
