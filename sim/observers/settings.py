"""The scenario's tables for what is observed."""

from typing import Any

from pydantic import Field

from gnc.astro.modes import Basis
from gnc.astro.modes.coordinates import LastAxis, StateForm
from gnc.params import Params
from gnc.planning.limits import Corridor, SafetyRules
from gnc.quantities import Size, Span


class ModesTable(Params):
    basis: Basis = "auto"
    record: bool = True
    """Whether telemetry holds the constants and the local coordinates."""
    restart_s: Span | None = None
    """How often the recorded constants move to a basis on the chief's present orbit."""
    form: StateForm = "hamiltonian"
    last: LastAxis = "energy"


class ImagingTable(Params):
    cell_m: float | None = Field(default=None, gt=0)
    """The side of a cell in the u-v plane."""


class SafetyTable(Params):
    """What a run measures of its safety. What is left out is taken from the rules."""

    horizon_s: Span | None = None
    """How long each drift is followed; two orbits if left out."""
    radius_m: Size | None = Field(default=None, gt=0)
    """The sphere to draw."""
    corridor: Corridor | None = None
    rules: SafetyRules = SafetyRules()
    """Rules that are judged like those of [flight.safety], but that no controller is told of."""

    def horizon_or_default_s(self, period_s: float) -> float:
        return self.horizon_s or 2.0 * period_s

    def described(self, period_s: float) -> dict[str, Any]:
        return self.model_dump(exclude={"rules"}) | {
            "horizon_s": self.horizon_or_default_s(period_s)
        }
