from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from gnc.control.rendezvous.quadratic import QuadraticController
from gnc.guidance.targets import TargetSetpoint
from gnc.numerics.arrays import NS_PER_S, Array
from gnc.planning.linearization import PathBasis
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
        """Q at each time, on the transfer's constants."""
        fixed, (time_s, to_modes) = len(transfer.wanted), _modes_of_constants(target, transfer)
        to_modes, growth = to_modes[:, :fixed], transfer.growth[:fixed]
        weights = target.modes.vector(self.params.weights, 1.0) * self._mean_squares * ~target.free
        # An unstable mode counts by its size at the time. A stable one counts by its size at the
        # end, since the goal's own motion is huge in that mode's far past.
        when_s = np.where(growth > 0.0, times_s[:, None], transfer.end_s)
        sizes = np.exp(growth * (when_s - time_s) / (transfer.end_s - transfer.time_s))
        penalty = to_modes.T @ (weights[:, None] * to_modes)
        return np.asarray(penalty * sizes[:, None] * sizes[..., None])

    @cached_property
    def _mean_squares(self) -> Array:
        """Of each mode's range over a period."""
        modes = self.context.modes
        one_period = np.linspace(0.0, modes.period_s, 64, endpoint=False)
        return np.asarray(np.square(modes.matrix(one_period)[:, :3]).sum(axis=1).mean(axis=0))


def _modes_of_constants(target: Target, transfer: Transfer) -> tuple[float, Array]:
    """A time at which the named modes hold well along the path, and each constant in them then."""
    assert isinstance(transfer.basis, PathBasis)
    path, modes, knot = transfer.basis.path, target.modes, 0
    if path.model.origin.keplerian:  # those of its own orbit, however far it is from the chief
        modes = modes.restarted(path.times_s[0], path.absolute[0])
    else:  # away from any close pass
        first_period = path.times_s <= path.times_s[0] + modes.period_s
        knot = int(
            path.model.dynamics.local_rates(path.absolute, path.times_s)[first_period].argmin()
        )
    time_s = float(path.times_s[knot])
    to_relative = path.model.relative_map(path.absolute[knot], time_s)
    return time_s, modes.inverse(time_s, time_s) @ to_relative @ transfer.matrix(time_s)
