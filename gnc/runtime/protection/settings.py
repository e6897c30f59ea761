"""The limits that protection watches."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from gnc.params import Params
from gnc.quantities import Size, Span

Response = Literal["none", "inhibit", "fallback"]


class Monitor(Params):
    latch: bool | None = None
    """Whether the response holds for the rest of the run. If left out, it does where the response
    itself would clear the monitor."""

    def levels(self) -> tuple[float, float]:
        """Warning, then fatal. More is worse."""
        values: list[Any] = [value for name, value in self if name.startswith(("warning", "fatal"))]
        return values[0], values[1]

    @model_validator(mode="after")
    def _warning_comes_first(self) -> Self:
        if self.levels()[0] > self.levels()[1]:
            raise ValueError("`warning` must be reached before `fatal`")
        return self


class Age(Monitor):
    warning_s: Span
    fatal_s: Span
    response: Response = "inhibit"


class Divergence(Monitor):
    warning: float = Field(default=5.0, gt=0)
    fatal: float = Field(default=15.0, gt=0, lt=30)
    response: Response = "inhibit"


class Thrust(Monitor):
    warning: float = Field(default=0.1, gt=0)
    fatal: float = Field(default=0.25, gt=0, lt=1)
    response: Response | Literal["backup"] = "backup"


class Budget(Monitor):
    warning_mps: Size
    fatal_mps: Size
    response: Response = "inhibit"


class CloseApproach(Monitor):
    warning_m: Size
    fatal_m: Size = Field(gt=0)
    look_ahead_s: Span
    include_reference: bool = False
    response: Response | Literal["avoid"] = "avoid"

    def levels(self) -> tuple[float, float]:
        return -self.warning_m, -self.fatal_m


class Protection(Params):
    stale: Age | None = None
    crosslink: Age | None = None
    divergence: Divergence | None = None
    thrust: Thrust | None = None
    budget: Budget | None = None
    close_approach: CloseApproach | None = None
    recover_after_s: Span | None = None
    """How long a monitor must be clear before its response ends; ten periods if left out."""

    def monitors(self) -> dict[str, Any]:
        return {name: value for name, value in self if isinstance(value, Monitor)}
