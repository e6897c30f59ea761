"""The settings of the `lyapunov-transfer` controller."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from gnc.control.transfer.coupling import Graph
from gnc.params import Params
from gnc.quantities import Size, Span

Gain = Annotated[float, Field(ge=1e-12, le=1e12)]


class RawGains(Params):
    """The paper's Eqs. 65-66, in its units, for spacecraft of unit mass."""

    b1: Gain
    b2: Gain
    xi: Gain
    """For anchors."""
    eta: Gain
    """For the others."""
    length_unit_m: Size = Field(default=6_378_137.0, ge=1.0)
    time_unit_s: Span = 60.0


class LyapunovParams(Params):
    size_weight: Gain = 5.0
    """Weighs the error in the size of l against that in A."""
    plane_weight: Gain | None = None
    """Weighs the error in the direction of l; the size's weight if left out."""
    gain: Gain = 0.8
    """How fast small errors decay, as a multiple of the orbit's rate."""
    raw: RawGains | None = None
    """The paper's own function and gains, in place of the three above."""
    graph: Graph = "independent"
    """How the spacecraft are linked, in the order that they are listed."""
    links: tuple[tuple[str, str], ...] = ()
    """More links, as pairs of names."""
    anchors: tuple[str, ...] | None = None
    """Who steers to its goal itself; the first of each linked group if left out."""
    max_acceleration_mps2: Size | None = Field(default=None, gt=0)
    """Without it or a `max_thrust`, normalized gains keep to 0.5 % of the orbit's gravity."""
    coast_below: float | None = Field(default=None, ge=0, le=0.99)
    """Coast where thrust does less than this fraction of the best that it can on the orbit.
    If left out, 0.5 where there are slots, which take their time anyway, and otherwise 0."""
    coast_in_eclipse: bool = False
    """Coast in the body's shadow."""
    min_periapsis_m: Size | None = None
    """From the centre; with normalized gains, 1.02 body radii if left out."""
    stop: bool = True
    """Stop thrusting once a linked group is within its goals' tolerances."""
    restart: float = Field(default=3.0, ge=1)
    """Start again when an error passes this many tolerances."""

    @model_validator(mode="after")
    def _one_kind_of_gains(self) -> Self:
        normalized = (self.size_weight, self.plane_weight, self.gain)
        defaults = (
            type(self).model_fields[name].default
            for name in ("size_weight", "plane_weight", "gain")
        )
        if self.raw and normalized != tuple(defaults):
            raise ValueError(
                "`raw` replaces `size_weight`, `plane_weight` and `gain`; remove one kind"
            )
        return self
