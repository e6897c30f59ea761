"""The [environment] table."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import (
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from gnc.astro.bodies import BODIES
from gnc.astro.dynamics import Dynamics
from gnc.astro.sun import Sun
from gnc.errors import SetupError
from gnc.numerics.arrays import Array
from gnc.params import Params, plugin_class, split_unit, tagged_by

_OBLIQUITY_RAD = math.radians(84381.406 / 3600)  # at J2000, IAU 2006
_COS, _SIN = math.cos(_OBLIQUITY_RAD), math.sin(_OBLIQUITY_RAD)
EQUATOR_FROM_ECLIPTIC = np.array([[1.0, 0.0, 0.0], [0.0, _COS, -_SIN], [0.0, _SIN, _COS]])

_Wobble = Annotated[float, Field(ge=-1e-5, le=1e-5)]
_BuiltInForce = Literal["j2", "gravity", "sun", "moon", "earth", "planets", "srp", "drag"]


def plugin_forces(perturbations: Iterable[str]) -> list[str]:
    return [name for name in dict.fromkeys(perturbations) if name not in get_args(_BuiltInForce)]


def _or_a_plugins(
    name: Any, as_built_in: ValidatorFunctionWrapHandler, info: ValidationInfo
) -> Any:
    with suppress(ValueError):  # the built-in names then say what is valid
        if isinstance(name, str) and plugin_forces([name.lower()]):
            return plugin_class("force", name.lower(), info, {}).name
    return as_built_in(name)


_OR_A_PLUGINS = WrapValidator(_or_a_plugins)
Perturbation = Annotated[_BuiltInForce, _OR_A_PLUGINS]
File = Annotated[str, Field(min_length=1, max_length=4096)]
Gravity = Annotated[float, Field(ge=1e-6, le=1e24)]
Length = Annotated[float, Field(ge=1.0, le=1e14)]


class GravityField(Params):
    degree: int | None = Field(default=None, ge=2, le=1000)
    """70 if left out, or the field's own if that is lower."""
    order: int | None = Field(default=None, ge=0, le=1000)
    file: File | None = None
    """An ICGEM .gfc file, in place of the built-in field."""

    @model_validator(mode="after")
    def _order_within_degree(self) -> Self:
        if self.degree is not None and (self.order or 0) > self.degree:
            raise ValueError("`order` cannot be above `degree`")
        return self


class Atmosphere(Params):
    model: Literal["exponential", "msis"] = "msis"
    f107: float | None = Field(default=None, ge=50, le=400)
    """The solar flux on the day before, in solar flux units."""
    f107_mean: float | None = Field(default=None, ge=50, le=300)
    """Its mean over 81 days; `f107` if left out."""
    ap: float | None = Field(default=None, ge=0, le=400)
    """The daily geomagnetic index. With a `file`, it serves for the days that have none."""
    file: File | None = None
    """CelesTrak's space weather, in place of constant indices."""

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, data: Any) -> Any:
        return {"model": data.lower()} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.model == "exponential":
            if self.model_fields_set - {"model"}:
                raise ValueError('the exponential model has no indices; use model = "msis"')
        elif self.file and (self.f107 or self.f107_mean):
            raise ValueError("takes the solar flux from `file` or from `f107`, not both")
        elif not self.file and (self.f107 is None or self.ap is None):
            raise ValueError(
                "needs `f107` and `ap`, such as 150 and 15 for a moderate Sun; or a space-weather "
                "`file` from CelesTrak"
            )
        return self


class Kernels(Params):
    file: File | Annotated[tuple[File, ...], Field(max_length=20)]
    """An SPK kernel, or several. The built-in DE440 serves for any body that they lack."""


class _Real(Params):
    """What ties a model to the real solar system."""

    gravity: GravityField = GravityField()
    ephemeris: Kernels | None = None
    ut1_minus_utc_s: float | None = Field(default=None, ge=-1, le=1)
    """In place of the IERS's value, like `polar_motion`."""
    polar_motion_rad: tuple[_Wobble, _Wobble] | None = None


class _Lit(Params):
    sun_longitude_rad: float = 0.0
    """The Sun's ecliptic longitude at time 0, where it is not one of the two bodies."""
    forces: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """The settings of plugins' forces, by name. `perturbations` lists those that act."""

    def sun(self, dynamics: Dynamics) -> Sun | None:
        distance_m = dynamics.bodies[0].sun_distance_m
        if not distance_m:
            return None
        return Sun(
            distance_m,
            self.sun_longitude_rad,
            math.sqrt(BODIES["sun"].mu_m3_per_s2 / distance_m**3),
        )


class TwoBody(_Lit, _Real):
    model: Literal["two-body"]
    body: str = "earth"
    perturbations: tuple[Perturbation, ...] = ()
    mu_m3_per_s2: Gravity | None = None
    radius_m: Length | None = None
    density_scale: float = Field(default=1.0, ge=0, le=100)
    """Multiplies the atmosphere's density."""
    j2: float | None = Field(default=None, ge=-1, le=1)
    atmosphere: Atmosphere = Atmosphere(model="exponential")

    def dynamics(self) -> Dynamics:
        named = Dynamics.two_body(self.body).bodies[0]
        body = replace(
            named,
            mu_m3_per_s2=self.mu_m3_per_s2 or named.mu_m3_per_s2,
            radius_m=self.radius_m or named.radius_m,
            j2=named.j2 if self.j2 is None else self.j2,
        )
        return Dynamics.two_body(body, j2="j2" in self.perturbations)

    @property
    def is_real(self) -> bool:
        """Whether any of its forces needs the real solar system, which then serves them all."""
        msis = "drag" in self.perturbations and self.atmosphere.model == "msis"
        idealized = {"j2", "srp", "drag", *plugin_forces(self.perturbations)}
        return msis or bool(self.ephemeris) or not idealized.issuperset(self.perturbations)

    def ecliptic(self) -> Array | None:
        return EQUATOR_FROM_ECLIPTIC if self.body.lower() == "earth" else None


class _Rotating(_Lit):
    system: str
    perturbations: tuple[Annotated[Literal["srp"], _OR_A_PLUGINS], ...] = ()
    longitude_rad: float = 0.0
    """The ecliptic longitude of the +x axis at time 0."""
    is_real: ClassVar[bool] = False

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


class Ephemeris(_Lit, _Real):
    """The Sun, the Earth, the Moon and the planets always pull, listed or not."""

    model: Literal["ephemeris"]
    system: str
    perturbations: tuple[
        Annotated[
            Literal["j2", "gravity", "sun", "moon", "earth", "planets", "srp"], _OR_A_PLUGINS
        ],
        ...,
    ] = ()
    longitude_rad: float = 0.0
    """This and the next three are the circular problem's. The real bodies overrule them."""
    mass_ratio: float | None = None
    length_unit_m: Length | None = None
    time_unit_s: float | None = None
    is_real: ClassVar[bool] = True

    def dynamics(self) -> Dynamics:
        """The circular problem, in which its orbits are named."""
        circular = Dynamics.cr3bp(self.system)
        if circular.bodies[0].name not in BODIES:
            raise SetupError('is known only in the circular problem; use model = "cr3bp"', "system")
        return circular

    def overruled(self) -> list[str]:
        keys = ("longitude_rad", "sun_longitude_rad", "mass_ratio", "length_unit_m", "time_unit_s")
        return [split_unit(key)[0] for key in keys if key in self.model_fields_set]


EnvironmentTable = Annotated[
    TwoBody | Hill | Cr3bp | Ephemeris, Field(discriminator="model"), tagged_by("model")
]
