"""The scenario's tables for what is observed."""

from pydantic import Field

from gnc.astro.modes import Basis
from gnc.astro.modes.coordinates import LastAxis, StateForm
from gnc.params import Params
from gnc.quantities import Span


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
