"""The pressure of the Earth's reflected sunlight and of its heat.

    gnc run examples/albedo/scenario.toml --plugin examples/albedo/albedo.py

Both push along the local vertical, and fall off as the square of the distance. The reflected part
takes the ground below as lit by the Sun at its own zenith angle.
"""

from pydantic import Field

import gnc
from gnc.astro import dot, norm

SOLAR_FLUX_W_PER_M2 = 1361.0
LIGHT_SPEED_MPS = 299_792_458.0


class Albedo(gnc.Force):
    """Radiation from the Earth, on a sphere of each spacecraft's `area`."""

    name = "albedo"

    albedo: float = Field(default=0.3, ge=0, le=1)
    """The share of sunlight that the Earth reflects. It gives off the rest evenly, as heat."""
    reflectivity: float = Field(default=1.3, ge=0, le=3)
    """The spacecraft's coefficient: 1 for a black sphere, and about 1.3 for a typical one."""

    def acceleration(self, time_s, craft):
        distance = norm(craft.position_m)
        up = craft.position_m / distance
        reflected = self.albedo * max(0.0, dot(up, craft.towards_sun))
        heat = (1 - self.albedo) / 4
        flux = SOLAR_FLUX_W_PER_M2 * (reflected + heat) * (craft.body_radius_m / distance) ** 2
        return self.reflectivity * craft.area_m2_per_kg * flux / LIGHT_SPEED_MPS * up
