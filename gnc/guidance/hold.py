import numpy as np

from gnc.components import Guidance
from gnc.messages import Estimate, RelativeSetpoint, Setpoint


class HoldSetpoint(RelativeSetpoint):
    """Every spacecraft on the reference itself."""


def hold_reference(estimate: Estimate) -> HoldSetpoint:
    origin = np.zeros_like(estimate.relative)
    return HoldSetpoint.along(estimate, lambda _: origin)


class Hold(Guidance):
    """Asks for the reference orbit itself. A scenario without goals gets this."""

    name = "hold"

    def step(self, estimate: Estimate) -> Setpoint:
        if not self.context.model.origin.exists:
            return Setpoint(time_ns=estimate.time_ns)
        return hold_reference(estimate)
