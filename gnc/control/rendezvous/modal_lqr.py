from typing import Annotated

import numpy as np
from pydantic import Field

from gnc.control.rendezvous.quadratic import QuadraticController
from gnc.guidance.targets import TargetSetpoint
from gnc.numerics.arrays import NS_PER_S, Array
from gnc.planning.target import Target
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
        self,
        target: Target,
        transfer: Transfer,
        times_s: Array,
        spans_s: Array,
        steps: Array,
        final: Array,
    ) -> Array:
        """Eq. 55 for pulses, on the inverse of K, which stays finite as S grows."""
        window_s = (target.end_ns - target.start_ns) / NS_PER_S
        whole_s = window_s if transfer.time_s < target.end_ns / NS_PER_S else spans_s.sum()
        response_s = self.params.response_s or whole_s / 2
        penalties = (
            self._penalties(target, transfer, times_s) * spans_s[:, None, None] / response_s**4
        )
        reach, inverse, identity = np.empty_like(steps), final, np.eye(len(final))
        for k in reversed(range(len(steps))):
            reach[k] = inverse + steps[k]
            sizes = np.sqrt(reach[k].diagonal())
            scale = np.outer(sizes, sizes)  # constants can differ by many powers of ten
            balanced = reach[k] / scale
            inverse = (
                np.linalg.solve(identity + balanced @ (penalties[k] * scale), balanced) * scale
            )
        return reach

    def _penalties(self, target: Target, transfer: Transfer, times_s: Array) -> Array:
        """Q at each time, on the transfer's constants. It weighs each mode by its size then."""
        modes, fixed = target.modes, len(transfer.wanted)
        one_period = modes.epoch_s + np.linspace(0.0, modes.period_s, 64, endpoint=False)
        ranges = np.square(modes.matrix(one_period)[:, :3]).sum(axis=1).mean(axis=0)
        weights = modes.vector(self.params.weights, 1.0) * ranges * ~target.free
        # The goal's motion is huge in the far past of a stable mode, and must not be chased there.
        psi, at_end = (
            transfer.matrix(times_s)[..., :fixed],
            transfer.matrix(transfer.end_s)[:, :fixed],
        )
        shrink = np.linalg.norm(at_end, axis=0) / np.linalg.norm(psi, axis=1)
        psi = psi * np.where(transfer.growth[:fixed] < 0.0, np.minimum(1.0, shrink), 1.0)[:, None]
        to_modes = modes.inverse(times_s, times_s) @ transfer.basis.to_relative(times_s) @ psi
        return np.asarray(np.swapaxes(to_modes, 1, 2) @ (weights[:, None] * to_modes))
