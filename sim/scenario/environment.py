"""The [environment] table."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from gnc.astro.bodies import BODIES
from gnc.astro.dynamics import Dynamics
from gnc.astro.sun import Sun
from gnc.numerics.arrays import Array
from gnc.params import Params, tagged_by

_OBLIQUITY_RAD = math.radians(84381.406 / 3600)  # at J2000, IAU 2006
_COS, _SIN = math.cos(_OBLIQUITY_RAD), math.sin(_OBLIQUITY_RAD)
EQUATOR_FROM_ECLIPTIC = np.array([[1.0, 0.0, 0.0], [0.0, _COS, -_SIN], [0.0, _SIN, _COS]])

_Wobble = Annotated[float, Field(ge=-1e-5, le=1e-5)]
Perturbation = Literal["j2", "srp", "drag"]
Gravity = Annotated[float, Field(ge=1e-6, le=1e24)]
Length = Annotated[float, Field(ge=1.0, le=1e14)]


class _Lit(Params):
    sun_longitude_rad: float = 0.0
    """The Sun's ecliptic longitude at time 0, where it is not one of the two bodies."""

    def sun(self, dynamics: Dynamics) -> Sun | None:
        distance_m = dynamics.bodies[0].sun_distance_m
        if not distance_m:
            return None
        return Sun(
            distance_m,
            self.sun_longitude_rad,
            math.sqrt(BODIES["sun"].mu_m3_per_s2 / distance_m**3),
        )


class TwoBody(_Lit):
    model: Literal["two-body"]
    body: str = "earth"
    perturbations: tuple[Perturbation, ...] = ()
    mu_m3_per_s2: Gravity | None = None
    radius_m: Length | None = None
    density_scale: float = Field(default=1.0, ge=0, le=100)
    """Multiplies the atmosphere's density."""
    j2: float | None = Field(default=None, ge=-1, le=1)
    ut1_minus_utc_s: float | None = Field(default=None, ge=-1, le=1)
    """From IERS, like `polar_motion`, for files in ITRF."""
    polar_motion_rad: tuple[_Wobble, _Wobble] = (0.0, 0.0)

    def dynamics(self) -> Dynamics:
        named = Dynamics.two_body(self.body).bodies[0]
        body = replace(
            named,
            mu_m3_per_s2=self.mu_m3_per_s2 or named.mu_m3_per_s2,
            radius_m=self.radius_m or named.radius_m,
            j2=named.j2 if self.j2 is None else self.j2,
        )
        return Dynamics.two_body(body, j2="j2" in self.perturbations)

    def ecliptic(self) -> Array | None:
        return EQUATOR_FROM_ECLIPTIC if self.body.lower() == "earth" else None


class _Rotating(_Lit):
    system: str
    perturbations: tuple[Literal["srp"], ...] = ()
    longitude_rad: float = 0.0
    """The ecliptic longitude of the +x axis at time 0."""

    def ecliptic(self) -> Array | None:
        cos, sin = math.cos(self.longitude_rad), math.sin(self.longitude_rad)
        return np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])

    def sun(self, dynamics: Dynamics) -> Sun | None:
        if not self.system.lower().startswith("sun-"):
            return super().sun(dynamics)
        return Sun(
            dynamics.bodies[0].sun_distance_m, self.longitude_rad + math.pi, dynamics.rate_radps
        )


class Hill(_Rotating):
    model: Literal["hill"]
    system: str = "sun-earth"
    mu_m3_per_s2: Gravity | None = None
    rate_radps: float | None = Field(default=None, ge=1e-12, le=1.0)

    def dynamics(self) -> Dynamics:
        return Dynamics.hill(
            self.system, mu_m3_per_s2=self.mu_m3_per_s2, rate_radps=self.rate_radps
        )


class Cr3bp(_Rotating):
    model: Literal["cr3bp"]
    mass_ratio: float | None = Field(default=None, ge=1e-15, le=0.5)
    length_unit_m: Length | None = None
    time_unit_s: float | None = Field(default=None, ge=1.0, le=1e12)

    def dynamics(self) -> Dynamics:
        return Dynamics.cr3bp(
            self.system,
            mass_ratio=self.mass_ratio,
            length_unit_m=self.length_unit_m,
            time_unit_s=self.time_unit_s,
        )


EnvironmentTable = Annotated[
    TwoBody | Hill | Cr3bp, Field(discriminator="model"), tagged_by("model")
]
