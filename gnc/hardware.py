"""What the flight side knows of each spacecraft: its data sheet."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from gnc.numerics.arrays import Array, Records
from gnc.numerics.compiling import inlined
from gnc.params import Params, plugin_class, validated
from gnc.planning.engine import Engine
from gnc.quantities import Instant, Size, Sizes, Span
from gnc.sensors.base import Sensor
from gnc.sensors.built_in import SENSORS

STANDARD_GRAVITY = 9.80665
_SHEET = [
    (name, float)
    for name in ("mass_kg", "thrust_n", "exhaust_mps", "capacity_mps", "bit_newton_s", "step_s")
]


class Thrusters(Params):
    max_thrust_n: float | None = Field(default=None, ge=1e-12, le=1e9)
    isp_s: float | None = Field(default=None, ge=1, le=1e6)
    propellant_kg: float | None = Field(default=None, ge=0)
    min_impulse_newton_s: float | None = Field(default=None, gt=0, le=1e9)
    on_time_step_s: Span | None = None
    magnitude_error: float = Field(default=0.0, ge=0, le=0.3)
    """The standard deviation of each burn's size, as a fraction."""
    pointing_error_rad: float = Field(default=0.0, ge=0, le=0.5)
    """The standard deviation of each burn's direction, about each axis."""
    misalignment_rad: float = Field(default=0.0, ge=0, le=0.5)
    """The standard deviation, about each axis, of an error in direction that every burn shares."""
    redundant: bool = False
    """Whether there is a second set to switch to."""

    @property
    def direction_error_rad(self) -> float:
        """The standard deviation of one burn's direction about each axis, from both causes."""
        return math.hypot(self.pointing_error_rad, self.misalignment_rad)


class Valves(IntEnum):
    PRIMARY = 0
    BACKUP = 1
    CLOSED = 2


class SensorSheet(Params):
    """One sensor's data sheet. `noise` and `bias_sigma` are standard deviations for each value."""

    kind: str
    to: str | None = None
    """The spacecraft that it looks at; the reference if left out."""
    period_s: Span
    noise: Size = Field(gt=0)
    bias_sigma: Size = 0.0
    delay_s: Instant = 0.0
    model: Sensor
    """What it measures. It may be given as the settings of its kind, or left out."""

    @model_validator(mode="before")
    @classmethod
    def _model_of_its_kind(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict) or isinstance(data.get("model"), Sensor):
            return data
        kind = plugin_class("sensor", str(data.get("kind")), info, SENSORS)
        return data | {"model": validated(kind, data.get("model", {}), info)}

    @property
    def width(self) -> int:
        return self.model.size

    @property
    def is_fix(self) -> bool:
        return self.model.absolute


class Spread(Params):
    """Standard deviations: one for all axes, or one for each axis of the relative frame."""

    position_m: Sizes = 0.0
    velocity_mps: Sizes = 0.0

    def sigmas(self) -> Array:
        parts = self.position_m, self.velocity_mps
        return np.concatenate([np.broadcast_to(part, 3) for part in parts], dtype=np.float64)


class Knowledge(Spread):
    """How well a starting state is known."""

    of: Literal["relative", "absolute"] = "relative"
    """Whether this is the error of the offset from the reference, or of the absolute state."""

    def square_root(self, relative_axes: Array) -> Array:
        """S, such that S S' is the covariance in the absolute frame's axes.

        The rows of `relative_axes` are the relative frame's axes. A sphere needs no turning.
        """
        root = np.diag(self.sigmas())
        for first, part in ((0, self.position_m), (3, self.velocity_mps)):
            if isinstance(part, tuple):
                root[first : first + 3] = relative_axes.T @ root[first : first + 3]
        return root


class Surface(Params):
    mass_kg: float | None = Field(default=None, ge=1e-3, le=1e9)
    area_m2: float | None = Field(default=None, gt=0, le=1e8)
    reflectivity: float = Field(default=1.3, ge=0, le=3)
    drag_coefficient: float = Field(default=2.2, ge=0, le=10)

    @model_validator(mode="after")
    def _area_needs_mass(self) -> Self:
        if self.area_m2 and not self.mass_kg:
            raise ValueError('an `area` needs a `mass`, such as "100 kg"')
        return self

    def coefficients(self) -> tuple[float, float]:
        """Cr A / m and Cd A / 2m."""
        ratio = (self.area_m2 or 0.0) / (self.mass_kg or 1.0)
        return self.reflectivity * ratio, self.drag_coefficient * ratio / 2


class Vehicle(Surface):
    thrusters: Thrusters = Thrusters()
    sensors: tuple[SensorSheet, ...] = ()
    knowledge: Knowledge = Knowledge()
    """How well its start is known."""

    @model_validator(mode="after")
    def _thrusters_have_what_they_need(self) -> Self:
        own = self.thrusters
        if not self.mass_kg and (own.max_thrust_n or own.isp_s or own.min_impulse_newton_s):
            raise ValueError('a thrust, an Isp or an impulse bit needs a `mass`, such as "100 kg"')
        if own.on_time_step_s and not own.max_thrust_n:
            raise ValueError("`on_time_step` needs a `max_thrust`")
        if own.propellant_kg is not None and not (
            own.isp_s and own.propellant_kg < (self.mass_kg or 0)
        ):
            raise ValueError(
                "`propellant` needs an `isp`, and must be less than `mass`, which includes it"
            )
        return self


class Propulsion:
    """What a fleet's thrusters can fire. The truth has one, and the modulator has its own."""

    def __init__(self, vehicles: Sequence[Vehicle]) -> None:
        sets = [vehicle.thrusters for vehicle in vehicles]
        self.start_mass_kg = np.array([vehicle.mass_kg or 1.0 for vehicle in vehicles])
        self.thrust_n = np.array([own.max_thrust_n or math.inf for own in sets])
        self.exhaust_mps = np.array([STANDARD_GRAVITY * (own.isp_s or 1e30) for own in sets])
        tanks = np.array(
            [math.nan if own.propellant_kg is None else own.propellant_kg for own in sets]
        )
        self.capacity_mps = np.nan_to_num(
            -self.exhaust_mps * np.log1p(-tanks / self.start_mass_kg), nan=math.inf
        )
        bits = [own.min_impulse_newton_s or 0.0 for own in sets]
        steps_s = [own.on_time_step_s or 0.0 for own in sets]
        columns = self.start_mass_kg, self.thrust_n, self.exhaust_mps, self.capacity_mps
        self.sheets: Records = np.array([*zip(*columns, bits, steps_s, strict=True)], _SHEET)
        """The same, as kernels read it."""
        self.ideal = not any(
            own.max_thrust_n or own.isp_s or own.min_impulse_newton_s for own in sets
        )

    def mass_kg(self, spent_mps: Array) -> Array:
        return np.asarray(self.start_mass_kg * np.exp(-spent_mps / self.exhaust_mps))


@inlined
def mass_after(sheet: Any, spent_mps: float) -> float:
    return float(sheet["mass_kg"] * math.exp(-spent_mps / sheet["exhaust_mps"]))


@inlined
def firable(sheet: Any, size_mps: float, spent_mps: float, longest_s: float) -> tuple[float, float]:
    """The nearest burn that can be fired, and how long it takes. Too small a one is zero."""
    thrust, exhaust = sheet["thrust_n"], sheet["exhaust_mps"]
    total = mass_after(sheet, spent_mps) * exhaust  # an impulse is total (1 - exp(-dv / exhaust))
    wanted = impulse = -total * math.expm1(-size_mps / exhaust)
    most = thrust * max(longest_s, 0.0) if thrust < math.inf else math.inf
    if sheet["step_s"]:
        step = thrust * sheet["step_s"]
        impulse, most = step * np.rint(impulse / step), step * np.floor(most / step + 1e-9)
    left_mps = max(0.0, sheet["capacity_mps"] - spent_mps)
    impulse = min(impulse, most, -total * math.expm1(-left_mps / exhaust))
    if not (impulse > 0.0 and impulse >= sheet["bit_newton_s"] * (1.0 - 1e-9)):
        return 0.0, 0.0
    fired_mps = size_mps if impulse == wanted else -exhaust * math.log1p(-impulse / total)
    return fired_mps, impulse / thrust


def engine_of(vehicle: Vehicle, mass_kg: float | None = None) -> Engine:
    """With that mass left, or with all of it."""
    sheet = Propulsion([vehicle])
    first_kg, exhaust_mps = float(sheet.start_mass_kg[0]), float(sheet.exhaust_mps[0])
    mass_kg = mass_kg if mass_kg and vehicle.thrusters.isp_s else first_kg
    spent_mps = exhaust_mps * math.log(first_kg / mass_kg)
    return Engine(
        acceleration_mps2=float(sheet.thrust_n[0]) / mass_kg,
        exhaust_mps=exhaust_mps,
        least_mps=(vehicle.thrusters.min_impulse_newton_s or 0.0) / mass_kg * (1.0 + 1e-6),
        left_mps=max(0.0, float(sheet.capacity_mps[0]) - spent_mps),
        mass_share=mass_kg / first_kg,
    )
