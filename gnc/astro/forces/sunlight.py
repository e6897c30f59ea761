"""Radiation pressure on spheres, dimmed by each body's shadow."""

from typing import NamedTuple

from gnc.astro.forces.gravity import Gravity, Spheres, seen_from
from gnc.astro.forces.term import Loads, World, absolute, push
from gnc.astro.sun import sunlit
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import with_kernels
from gnc.numerics.triples import ZERO, Triple, scaled


@with_kernels
class Sunlight(NamedTuple):
    shades: Spheres
    towards_sun: Triple = ZERO
    """A fleet sets this, and the next, for each leg that it flies."""
    sun_radius_rad: float = 0.0

    @classmethod
    def of(cls, world: World) -> "Sunlight":
        return cls(Gravity.of(world).bodies[[body.name != "sun" for body in world.bodies]])

    def accelerate(self, time_s: float, fleet: Array, loads: Loads, rates: Array) -> None:
        reference = ZERO
        for n, light in enumerate(loads.sunlight_mps2):
            for body in self.shades:
                if light:
                    r = seen_from(body, absolute(fleet, n, 0))
                    light *= sunlit(r, body["radius"], self.towards_sun, self.sun_radius_rad)
            own = scaled(-light, self.towards_sun)
            reference = reference if n else own
            push(rates, n, own, reference)

    def gradient(self, time_s: float, r: Triple, i: int, row: Triple) -> Triple:
        return row  # it changes only across a shadow's edge
