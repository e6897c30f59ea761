"""Operational limits on a plan."""

import math
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from gnc.params import Params
from gnc.quantities import Direction, Size, Span, Window


def _is_unset(value: object) -> bool:
    return value is None


def optional(**bounds: Any) -> Any:
    """Left out of a link's configuration unless set, so that the first release's hosts read it."""
    return Field(default=None, exclude_if=_is_unset, **bounds)


class PassiveSafety(Params):
    """If all thrust is lost at any moment, the drift stays outside the radius for the horizon."""

    radius_m: Size = Field(gt=0)
    horizon_s: Span
    sigmas: float = Field(default=3.0, ge=0, le=10)
    """The margin for navigation and burn errors, in standard deviations."""


class Corridor(Params):
    """Within its range of the reference, the path stays in this cone."""

    axis: Direction
    """From the reference outwards, in the relative frame."""
    half_angle_rad: float
    range_m: Size = Field(gt=0)
    closing_speed_mps: Size | None = Field(default=None, gt=0)

    @field_validator("half_angle_rad")
    @classmethod
    def _is_a_cone(cls, angle_rad: float) -> float:
        if not 0.0 < angle_rad < math.pi / 2:
            raise ValueError(f"must lie between 0 and 90 deg, not {math.degrees(angle_rad):.6g}")
        return angle_rad


class Limits(Params):
    nodes: int | None = Field(default=None, ge=2, le=100_000)
    """Burn only at this many evenly spaced times, as the paper does; 2 is the two-burn solution."""
    no_burn_s: tuple[Window, ...] = Field(default=(), max_length=1000)
    """Intervals in which not to burn."""
    max_burn_mps: Size | None = Field(default=None, gt=0)
    """The largest single burn."""
    min_burn_mps: Size | None = Field(default=None, gt=0)
    """The smallest single burn."""
    burn_spacing_s: Span | None = None
    """The least time between the parts of a split burn; if left out, 1/80 orbit, or 1/25 with a
    thrust limit."""
    keep_out_m: Size | None = Field(default=None, gt=0)
    """The radius of a sphere about the reference to stay out of."""
    passive_safety: PassiveSafety | None = optional()
    """A `radius` that the drift after a loss of thrust stays out of, for a `horizon`."""
    corridor: Corridor | None = optional()
    """The cone to stay in near the reference: `axis`, `half_angle`, `range`, `closing_speed`."""

    @model_validator(mode="after")
    def _burn_sizes_agree(self) -> Self:
        if self.max_burn_mps and (self.min_burn_mps or 0.0) > self.max_burn_mps:
            raise ValueError("`min_burn` is above `max_burn`")
        return self

    @model_validator(mode="after")
    def _the_corridor_leads_through(self) -> Self:
        _check_corridor(self)
        return self


class SafetyRules(Params):
    """Rules on the true path. Every run judges them, whichever controller flies."""

    keep_out_m: Size | None = Field(default=None, gt=0)
    """The radius of a sphere about the reference to stay out of."""
    separation_m: Size | None = Field(default=None, gt=0)
    """The least distance between any two spacecraft."""
    passive_safety: PassiveSafety | None = None
    """A `radius` that the drift after a loss of thrust stays out of, for a `horizon`."""
    corridor: Corridor | None = None
    """The cone to stay in near the reference: `axis`, `half_angle`, `range`, `closing_speed`."""

    @model_validator(mode="after")
    def _the_corridor_leads_through(self) -> Self:
        _check_corridor(self)
        return self


def _check_corridor(rules: Limits | SafetyRules) -> None:
    passive = rules.passive_safety
    radius_m = max(rules.keep_out_m or 0.0, passive.radius_m if passive else 0.0)
    if rules.corridor and rules.corridor.range_m < radius_m:
        raise ValueError(
            f"`corridor.range` ends inside the sphere, so nothing could reach it; "
            f"make it {radius_m:.6g} m or more"
        )
