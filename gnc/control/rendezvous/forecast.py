"""What a shortfall of constants will come to, and whether it can wait."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnc.numerics.arrays import NS_PER_S, Array
from gnc.planning.scaled import Scaled
from gnc.planning.target import Target
from gnc.planning.transfer import PlanError, Transfer

_GROWTH_WHILE_WAITING = 5.0
_FINAL_APPROACH = 1 / 3  # of an orbit, or of a shorter window: nothing can wait then


@dataclass(frozen=True, eq=False)
class Forecast:
    """The predicted miss of a transfer, and what it would cost to remove."""

    transfer: Transfer
    """From the present estimate."""
    target: Target
    worth_mps: float

    @cached_property
    def _to_miss(self) -> Array:
        return self.transfer.basis.to_relative(self.transfer.end_s) @ self.transfer.miss_map

    def miss(self, shortfall: Array) -> Array:
        """The error of the relative state at the end."""
        return self._to_miss @ shortfall

    def miss_m(self, shortfall: Array) -> float:
        return self.transfer.size_m(self.miss(shortfall))

    def spread_m(self, covariance: Array | None, braking: bool) -> float:
        """The standard deviation of the predicted miss; if `braking`, of its position alone."""
        if covariance is None:
            return 0.0
        basis, now_s = self.transfer.basis, self.transfer.time_s
        constants = basis.inverse(now_s) @ np.linalg.inv(basis.to_relative(now_s))
        effect = self._to_miss @ constants[: len(self.transfer.wanted)]
        sigmas = np.sqrt(np.abs(np.diag(effect @ covariance @ effect.T)))
        return self.transfer.size_m(sigmas * np.repeat([1.0, not braking], 3))

    def price_mps(self, shortfall: Array, wait_s: float = 0.0) -> float:
        """Roughly what it costs to remove, with burns that start only after a wait."""
        transfer = self.transfer
        start_s = max(transfer.time_s + wait_s, self.target.start_ns / NS_PER_S)
        times = transfer.basis.times_between(min(start_s, transfer.end_s), transfer.end_s, 0.4, 12)
        try:
            return Scaled.of(transfer, times).price_mps(shortfall)
        except PlanError:
            return math.inf

    def is_urgent(self, shortfall: Array) -> bool:
        """Whether to put it off for half the time that is left would cost two burns' worth."""
        modes, left_s = self.target.modes, self.transfer.end_s - self.transfer.time_s
        window_s = (self.target.end_ns - self.target.start_ns) / NS_PER_S
        if left_s < _FINAL_APPROACH * min(modes.period_s, window_s):
            return True
        growing_s = (
            modes.period_s * math.log(_GROWTH_WHILE_WAITING) / max(modes.growing.max(), 1e-9)
        )
        return self.price_mps(shortfall, min(left_s / 2, growing_s)) > 2 * self.worth_mps
