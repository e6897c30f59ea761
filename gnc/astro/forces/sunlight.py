"""Radiation pressure on spheres, dimmed by each body's shadow."""

from typing import Any, NamedTuple

import numpy as np

from gnc.astro.forces.gravity import Gravity, Spheres, seen_from
from gnc.astro.forces.term import Loads, World, absolute, push
from gnc.astro.sun import sunlit
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import with_kernels
from gnc.numerics.triples import ZERO, Triple, mix, scaled


@with_kernels
class Sunlight(NamedTuple):
    shades: Spheres
    first: Triple = ZERO
    """Towards the Sun at time 0. A model sets this, and the rest."""
    later: Triple = ZERO
    """The same a quarter of a year on, in inertial axes."""
    sun_rate_radps: float = 0.0
    frame_rate_radps: float = 0.0
    sun_radius_rad: float = 0.0

    @classmethod
    def of(cls, world: World) -> "Sunlight":
        return cls(Gravity.of(world).bodies[[body.name != "sun" for body in world.bodies]])

    def towards_sun(self, time_s: Any) -> Triple:
        """In the absolute frame's axes. Called from Python, it takes an array of times too."""
        year, turn = self.sun_rate_radps * time_s, self.frame_rate_radps * time_s
        x, y, z = mix(np.cos(year), self.first, np.sin(year), self.later)
        return np.cos(turn) * x + np.sin(turn) * y, np.cos(turn) * y - np.sin(turn) * x, z

    def seen_at(self, time_s: float, r: Triple) -> float:
        """How much of the Sun shows past the central or smaller body."""
        body, towards_sun = self.shades[0], self.towards_sun(time_s)
        return sunlit(seen_from(body, r), body["radius"], towards_sun, self.sun_radius_rad)

    def accelerate(self, time_s: float, fleet: Array, loads: Loads, rates: Array) -> None:
        reference, towards_sun = (
            ZERO,
            self.towards_sun(time_s) if loads.sunlight_mps2.size else ZERO,
        )
        for n, light in enumerate(loads.sunlight_mps2):
            for body in self.shades:
                if light:
                    r = seen_from(body, absolute(fleet, n, 0))
                    light *= sunlit(r, body["radius"], towards_sun, self.sun_radius_rad)
            own = scaled(-light, towards_sun)
            reference = reference if n else own
            push(rates, n, own, reference)

    def gradient(self, time_s: float, r: Triple, i: int, row: Triple) -> Triple:
        return row  # it changes only across a shadow's edge
