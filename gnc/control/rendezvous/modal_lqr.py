from typing import Annotated

import numpy as np
from pydantic import Field

from gnc.control.rendezvous.quadratic import QuadraticController
from gnc.guidance.targets import TargetSetpoint
from gnc.numerics.arrays import Array
from gnc.planning.transfer import Transfer
from gnc.quantities import Span


class ModalLqr(QuadraticController):
    """Regulates the modal constants with a finite-time LQR (Burnett and Schaub, Eqs. 52-55)."""

    name = "modal-lqr"

    class Params(QuadraticController.Params):
        response_s: Span | None = None
        """Q is a mode's mean square range over response^4; R = I. Half the window if unset."""
        weights: dict[str, Annotated[float, Field(ge=0, le=1e12)]] = Field(default_factory=dict)
        """Multiplies Q for the named modes."""

    def check(self, setpoint: TargetSetpoint) -> None:
        super().check(setpoint)
        self.context.modes.vector(self.params.weights)

    def _cost_to_go(
        self, transfer: Transfer, times_s: Array, spans_s: Array, steps: Array, final: Array
    ) -> Array:
        """Eq. 55 for pulses, on the inverse of K, which stays finite as S grows."""
        modes, response_s = transfer.modes, self.params.response_s or spans_s.sum() / 2
        # Q weighs a stable or unstable mode by its size at the time, not by its size at the end.
        weights = (
            modes.vector(self.params.weights, 1.0) * modes.growth(times_s, transfer.end_s) ** 2
        )
        one_period = modes.epoch_s + np.linspace(0.0, modes.period_s, 64, endpoint=False)
        weights *= np.square(modes.matrix(one_period)[:, :3]).sum(axis=1).mean(axis=0)
        penalties = weights[:, transfer.fixed] * spans_s[:, None] / response_s**4
        reach, inverse, identity = np.empty_like(steps), final, np.eye(len(final))
        for k in reversed(range(len(steps))):
            reach[k] = inverse + steps[k]
            inverse = np.linalg.solve(identity + reach[k] * penalties[k], reach[k])
        return reach
