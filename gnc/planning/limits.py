"""Operational limits on a plan."""

from typing import Self

from pydantic import Field, model_validator

from gnc.params import Params
from gnc.quantities import Size, Span, Window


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
    """The least time between burns where `max_burn` splits one; about 1/80 orbit if left out."""
    keep_out_m: Size | None = Field(default=None, gt=0)
    """The radius of a sphere about the reference to stay out of."""

    @model_validator(mode="after")
    def _burn_sizes_agree(self) -> Self:
        if self.max_burn_mps and (self.min_burn_mps or 0.0) > self.max_burn_mps:
            raise ValueError("`min_burn` is above `max_burn`")
        return self
