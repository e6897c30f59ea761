"""The built-in kinds of goal, and how a table is read as one of them or as a plugin's."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import (
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from gnc.astro.elements import Elements
from gnc.astro.relative_elements import RelativeElements
from gnc.goals.base import Goal
from gnc.numerics.arrays import Array, Vector3, to_ns
from gnc.params import Params, Unreadable, plugin_class, validated
from gnc.quantities import (
    Constants,
    Direction,
    Instant,
    Offset,
    Ratio,
    Size,
    Span,
    Vector,
    Window,
)


class Star(Params):
    """A direction in ecliptic coordinates."""

    longitude_rad: float
    latitude_rad: float = Field(ge=-math.pi / 2, le=math.pi / 2)

    @property
    def direction(self) -> Array:
        flat, longitude = math.cos(self.latitude_rad), self.longitude_rad
        return np.array(
            [flat * math.cos(longitude), flat * math.sin(longitude), math.sin(self.latitude_rad)]
        )


class Tolerance(Params):
    """Within these errors the goal counts as met. A length alone stands for `position`."""

    position_m: Size | None = Field(default=None, gt=0)
    velocity_mps: Size | None = Field(default=None, gt=0)


class _Tolerant(Goal):
    tolerance: Tolerance = Tolerance()

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("tolerance"), str):
            return {**data, "tolerance": {"position": data["tolerance"]}}
        return data


class _Pointing(_Tolerant):
    guidance = "formation"

    name: str = Field(default="", max_length=100)
    """What events and reports call this target."""
    normal: Direction | None = None
    star: Star | None = None
    axis: Direction | None = None

    @model_validator(mode="after")
    def _one_direction(self) -> Self:
        if self.normal and self.star:
            raise ValueError("give `normal` or `star`, not both")
        if self.tolerance.velocity_mps:
            raise ValueError("a formation's `tolerance` is of position alone")
        return self


class FormationGoal(_Pointing):
    """Spacecraft spaced evenly in time round a closed shape about the reference."""

    kind: Literal["formation"] = "formation"
    start_s: Instant = 0.0
    shape: Literal["circle", "figure-eight", "lissajous"] = "circle"
    frame: Literal["rotating", "inertial"] = "rotating"
    period_s: Span
    radius_m: Size | None = Field(default=None, gt=0)
    phase_rad: float = 0.0
    spacing_rad: float | None = None
    slots_rad: tuple[float, ...] | None = None
    """Each spacecraft's angle round the shape, in place of even spacing."""
    amplitudes_m: tuple[Size, Size, Size] | None = None
    ratios: tuple[Ratio, Ratio, Ratio] | None = None
    phases_rad: Vector3 | None = None

    @model_validator(mode="after")
    def _keys_fit_the_shape(self) -> Self:
        if self.slots_rad is not None and self.spacing_rad is not None:
            raise ValueError("give `slots` or `spacing`, not both")
        if self.shape == "lissajous":
            if not any(self.amplitudes_m or ()) or self.ratios is None or self.radius_m:
                raise ValueError("a lissajous shape takes `amplitudes` and `ratios`, not `radius`")
        elif self.amplitudes_m or self.ratios or self.phases_rad:
            raise ValueError('`amplitudes`, `ratios` and `phases` need shape = "lissajous"')
        elif self.radius_m is None:
            raise ValueError(f'a {self.shape} needs a `radius`, such as "1 km"')
        return self


class ReorientGoal(_Pointing):
    """Slew the formation's plane to a new normal, and hold it there."""

    kind: Literal["reorient"] = "reorient"
    start_s: Instant | None = None
    slew_time_s: Span | None = None
    slew_rate_radps: float | None = Field(default=None, ge=1e-12, le=1e3)
    window_s: Window | None = None
    """When the slew starts and ends, in place of the three keys above."""

    @model_validator(mode="after")
    def _says_where_and_when(self) -> Self:
        if not (self.normal or self.star):
            raise ValueError("needs a `normal`, or a `star = { longitude, latitude }`")
        paces = sum(map(bool, (self.slew_time_s, self.slew_rate_radps, self.window_s)))
        if paces != 1 or (self.start_s is None) == (self.window_s is None):
            raise ValueError("give `start` with `slew_time` or `slew_rate`, or give a `window`")
        return self


class Place(Params):
    position_m: Vector = (0.0, 0.0, 0.0)
    velocity_mps: Vector = (0.0, 0.0, 0.0)
    time_s: Instant = 0.0


class ModesGoal(_Tolerant):
    """Be on a natural motion by the end of the window."""

    guidance = "targets"
    kept_as_history = False

    kind: Literal["modes"] = "modes"
    window_s: Window
    constants_m: Constants | None = None
    """Six values, or a table by name in which the others are zero."""
    through: Place | None = None
    """The motion that passes through this state."""
    free: tuple[str, ...] = ()
    """Modes whose constants may end as anything."""

    @model_validator(mode="after")
    def _one_motion(self) -> Self:
        if (self.constants_m is None) == (self.through is None):
            raise ValueError(
                "give one of `constants` and `through`; `constants = {}` is the reference"
            )
        return self


class StateGoal(_Tolerant):
    """Be at a relative state at the end of the window."""

    guidance = "targets"
    kept_as_history = False

    kind: Literal["state"] = "state"
    window_s: Window
    position_m: Vector
    velocity_mps: Vector = (0.0, 0.0, 0.0)


class RelativeOrbitGoal(_Tolerant):
    """Reach mean relative orbital elements by the end of the window, and keep them."""

    guidance = "targets"
    kept_as_history = False

    kind: Literal["relative-orbit"] = "relative-orbit"
    window_s: Window
    elements: RelativeElements
    """Times the chief's semi-major axis. Those left out are zero."""
    free: tuple[Literal["da", "dl", "dex", "dey", "dix", "diy"], ...] = ()
    """Elements that may end as anything."""

    @model_validator(mode="after")
    def _can_be_kept(self) -> Self:
        if len(set(self.free)) == 6:
            raise ValueError("`free` leaves nothing to aim for; remove an element from it")
        if any(getattr(self.elements, f"{name}_m") for name in self.free):
            raise ValueError("`free` names an element that `elements` also sets; remove one")
        if self.elements.da_m and "dl" not in self.free:
            raise ValueError('with `da` it drifts along track, so it needs free = ["dl"]')
        return self


class LineGoal(_Tolerant):
    """Stay on a line from the reference throughout the window, and fly free outside it."""

    guidance = "targets"
    kept_as_history = False

    kind: Literal["line"] = "line"
    towards: Literal["sun"] | None = None
    star: Star | None = None
    direction: Direction | None = None
    """In inertial axes, in place of `towards` or `star`."""
    distance_m: float = Field(ge=-1e12, le=1e12)
    """Negative is the other way, as in the reference's shadow."""
    window_s: Window
    repeat_s: Span | None = None
    start_s: Instant | None = None
    """When it may set out: an orbit before the window, unless an earlier goal is due later."""

    @property
    def start_ns(self) -> int:
        return to_ns(self.start_s or 0.0)

    def starting_at(self, time_s: float) -> Self:
        start_s, (opens_s, closes_s) = max(self.start_s or 0.0, time_s), self.window_s
        if not self.repeat_s:
            return super().starting_at(time_s).model_copy(update={"start_s": start_s})
        # Cutting the first window short would cut every repeat, so the next whole one is first.
        later_s = self.repeat_s * max(0, math.ceil((time_s - opens_s) / self.repeat_s))
        window_s = opens_s + later_s, closes_s + later_s
        return self.model_copy(update={"start_s": start_s, "window_s": window_s})

    @model_validator(mode="after")
    def _one_line(self) -> Self:
        if sum(map(bool, (self.towards, self.star, self.direction))) != 1:
            raise ValueError('give one of towards = "sun", a `star` and a `direction`')
        if not self.distance_m:
            raise ValueError("`distance` cannot be zero")
        if self.repeat_s and self.repeat_s <= self.window_s[1] - self.window_s[0]:
            raise ValueError(
                "`repeat` must be longer than the window; for a steady hold, lengthen that"
            )
        if (self.start_s or 0.0) > self.window_s[0]:
            raise ValueError("`start` must not be after the window opens")
        return self


class OrbitTolerance(Params):
    a_m: Size | None = Field(default=None, gt=0)
    e: float = Field(default=1e-3, gt=0, le=1)
    plane_rad: float = Field(default=math.radians(0.05), gt=0, le=math.pi)
    slot_rad: float | None = Field(default=None, gt=0, le=math.pi)
    """0.25 degrees if left out."""


class Slot(Params):
    """A place on the orbit, as a mean anomaly ahead of another spacecraft."""

    of: str
    angle_rad: float = Field(ge=-math.tau, le=math.tau)


class OrbitGoal(Goal):
    """Reach an orbit: at any phase, or at a slot."""

    guidance = "orbits"

    kind: Literal["orbit"] = "orbit"
    start_s: Instant = 0.0
    elements: Elements
    l_offset_m2_per_s: Offset = (0.0, 0.0, 0.0)
    laplace_offset_m3_per_s2: Offset = (0.0, 0.0, 0.0)
    precess: bool = True
    """Whether the goal's node and periapsis drift as J2 makes them, if the model has J2."""
    tolerance: OrbitTolerance = OrbitTolerance()
    free: tuple[Literal["a", "e", "i", "raan", "argp"], ...] = ()
    """Elements that are not steered, and may end as anything."""
    slot: Slot | Literal["even"] | None = None
    """With "even", its spacecraft spread round the orbit, in order ahead of the first."""

    @field_validator("slot", mode="before")
    @classmethod
    def _one_kind_of_slot(cls, value: object) -> object:
        if not (value in ("even", None) or isinstance(value, Slot | dict)):
            raise ValueError('must be "even", or { of = "a name", angle = "10 deg" }')
        return value

    @model_validator(mode="after")
    def _something_is_steered(self) -> Self:
        if len(set(self.free)) == 5:
            raise ValueError("`free` leaves nothing to aim for; remove an element from it")
        if self.slot and "a" in self.free:
            raise ValueError('a `slot` is held through the size, so "a" cannot be free')
        return self


_BuiltIn = (
    FormationGoal | ReorientGoal | ModesGoal | StateGoal | RelativeOrbitGoal | LineGoal | OrbitGoal
)
GOALS: dict[str, type[Goal]] = {cls.model_fields["kind"].default: cls for cls in get_args(_BuiltIn)}


def _of_its_kind(
    table: Any, as_built_in: ValidatorFunctionWrapHandler, info: ValidationInfo
) -> Any:
    """The union of the built-in kinds gives editors their schema, and words any other fault."""
    if isinstance(table, Goal):
        return table
    if not (isinstance(table, dict) and isinstance(table.get("kind"), str)):
        return as_built_in(table)
    table = table | {"kind": table["kind"].lower()}
    try:
        cls = plugin_class("goal", table["kind"], info, GOALS)
    except ValueError as error:
        return validated(Goal, {"kind": Unreadable(str(error))}, info)
    return validated(cls, table, info)


AnyGoal = Annotated[_BuiltIn, Field(discriminator="kind"), WrapValidator(_of_its_kind)]


def hold_points_m(goals: Iterable[Goal]) -> list[Vector3]:
    """The places at which they ask a spacecraft to rest."""
    states = (goal for goal in goals if isinstance(goal, StateGoal))
    return list(dict.fromkeys(own.position_m for own in states if not any(own.velocity_mps)))
