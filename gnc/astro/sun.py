"""Where the Sun is, and how much of it a spacecraft sees."""

import math
from dataclasses import dataclass

import numpy as np

from gnc.astro.bodies import AU_M, BODIES
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import kernel
from gnc.numerics.vectors import Vector, dot

PRESSURE_AT_1_AU_PA = 1361.0 / 299_792_458.0


@dataclass(frozen=True)
class Sun:
    """A distant Sun that goes evenly round the ecliptic."""

    distance_m: float
    longitude_rad: float
    """Its ecliptic longitude at time 0."""
    rate_radps: float

    @property
    def pressure_pa(self) -> float:
        return PRESSURE_AT_1_AU_PA * (AU_M / self.distance_m) ** 2

    @property
    def apparent_radius_rad(self) -> float:
        return BODIES["sun"].radius_m / self.distance_m

    @property
    def quarters(self) -> Array:
        """Its directions in ecliptic axes, at time 0 and a quarter of a year on."""
        cos, sin = math.cos(self.longitude_rad), math.sin(self.longitude_rad)
        return np.array([[cos, sin, 0.0], [-sin, cos, 0.0]])


@kernel
def sunlit(r: Vector, radius: float, towards_sun: Vector, sun_radius: float) -> float:
    """The visible fraction of the Sun's disc, from this far off a body's centre.

    The penumbra is a smooth step between the right contacts, which an integrator can cross.
    """
    distance = math.sqrt(dot(r, r))
    cosine = -dot(r, towards_sun) / distance
    body = math.asin(min(1.0, radius / distance))
    apart = math.acos(max(-1.0, min(1.0, cosine)))
    depth = max(0.0, min(1.0, (sun_radius + body - apart) / (2.0 * min(sun_radius, body))))
    return 1.0 - min(1.0, (body / sun_radius) ** 2) * depth * depth * (3.0 - 2.0 * depth)
