"""Drag, in an atmosphere that turns with the Earth."""

import math
from typing import NamedTuple

from gnc.astro.atmosphere import SPIN_RADPS, density
from gnc.astro.forces.oblateness import Oblateness
from gnc.astro.forces.term import Loads, World, absolute, push
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import inlined, with_kernels
from gnc.numerics.triples import ZERO, Triple, cross, dot, mix, scaled


@with_kernels
class Drag(NamedTuple):
    radius_m: float
    pole: Triple

    @classmethod
    def of(cls, world: World) -> "Drag":
        return cls(float(world.bodies[0].radius_m), Oblateness.of(world).pole)

    def accelerate(self, time_s: float, fleet: Array, loads: Loads, rates: Array) -> None:
        reference = ZERO
        for n, ballistic in enumerate(loads.drag_m2_per_kg):
            own = ZERO
            if ballistic:
                r = absolute(fleet, n, 0)
                air = density(math.sqrt(dot(r, r)) - self.radius_m)
                own = slowing(ballistic * air, r, absolute(fleet, n, 3), self.pole)
            reference = reference if n else own
            push(rates, n, own, reference)

    def gradient(self, time_s: float, r: Triple, i: int, row: Triple) -> Triple:
        return row  # a thousandth of J2's, or less, above 250 km


@inlined
def slowing(per_m: float, r: Triple, v: Triple, pole: Triple) -> Triple:
    """`per_m` is the density times Cd A / 2m."""
    wind = mix(1.0, v, -SPIN_RADPS, cross(pole, r))
    return scaled(-per_m * math.sqrt(dot(wind, wind)), wind)
