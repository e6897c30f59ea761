"""The planner's parameters."""

from typing import Literal

from pydantic import Field

from gnc.params import Params
from gnc.planning.limits import Limits, optional
from gnc.quantities import Size, Span


class Schedule(Params):
    """When the operators allow burns."""

    per_day: int | None = Field(default=None, ge=1, le=10_000)
    """The most burns in each day, counted from time 0."""
    at: Literal["apoapsis", "periapsis"] | None = None
    """Burn only there, once a lap."""
    eclipse: bool = True
    """Whether it may burn in shadow."""


class PlannerParams(Limits):
    """The keys of `impulsive-planner`."""

    reaim: bool = True
    """Aim each goal's plan through the on-board nonlinear model."""
    replan: bool = True
    """Correct the plan when it is predicted to miss. False flies the first plan open loop."""
    threshold_m: Size | None = Field(default=None, gt=0)
    """The predicted miss that calls for a correction. If left out, a tenth of the goal's tolerance,
    or three standard deviations of the prediction if that is more."""
    chase: float = Field(default=5.0, gt=0)
    """The most that a correction may cost, as a multiple of miss times orbit rate."""
    keep_station: bool = True
    """Stay with the target after its window."""
    deadband_m: Size | None = Field(default=None, gt=0)
    """The predicted error that calls for station keeping. If left out, half the goal's tolerance,
    or what the navigation and the smallest burn allow if that is more."""
    horizon_s: Span | None = None
    """How far station keeping looks and plans ahead; one orbit if left out."""
    review_s: Span | None = None
    """How often the miss is predicted; 1/40 orbit if left out."""
    schedule: Schedule | None = optional()
    """At most `per_day` burns; or one a lap `at` an apsis; and none if `eclipse` is false."""
    separation_m: Size | None = optional(gt=0)
    """The least distance between the spacecraft that it plans for."""

    @property
    def has_path_constraints(self) -> bool:
        return bool(self.keep_out_m or self.passive_safety or self.corridor or self.separation_m)
