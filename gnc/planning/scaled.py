"""A transfer as the solvers see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gnc.numerics.arrays import Array, apply, norms
from gnc.planning.transfer import PlanError, Transfer


@dataclass(frozen=True, eq=False)
class Scaled:
    """A transfer on a grid of burn times, with whitened rows and a change of unit length.

    Solvers then see the same numbers whatever the units and the size. Unscaled, a fine grid can
    make them call a wrong answer optimal. Burns here are in units of `unit_mps`.
    """

    transfer: Transfer
    times_s: Array
    whitening: Array
    on_grid: Array

    @classmethod
    def of(cls, transfer: Transfer, times_s: Array) -> Self:
        inverse = transfer.basis.inverse(times_s)[:, : len(transfer.wanted)]
        control = inverse[..., 3:]
        stacked = np.swapaxes(control, 0, 1).reshape(len(transfer.wanted), -1)
        # A row that thrust cannot move at these times holds only rounding: do not magnify it.
        natural = np.abs(inverse[..., :3]).max(axis=(0, 2)) * transfer.basis.period_s / (2 * np.pi)
        rows = np.maximum(np.abs(stacked).max(axis=1), 1e-7 * natural)
        directions, sizes, _ = np.linalg.svd(stacked / rows[:, None], full_matrices=False)
        reach = sizes > max(1e-9, transfer.weakest) * sizes[0]
        wanted = transfer.change / rows
        stray = wanted - directions[:, reach] @ (directions[:, reach].T @ wanted)
        if not transfer.weakest and np.linalg.norm(stray) > 1e-7 * np.linalg.norm(wanted):
            raise PlanError(
                "burns at the allowed times cannot reach the goal; widen the window", "window"
            )
        whitening = (directions[:, reach] / sizes[reach]).T / rows * np.sqrt(len(times_s))
        return cls(transfer, times_s, whitening, whitening @ control)

    @cached_property
    def unit_mps(self) -> float:
        return float(np.linalg.norm(self.whitening @ self.transfer.change))

    @cached_property
    def change(self) -> Array:
        return self.whitening @ self.transfer.change / (self.unit_mps or 1.0)

    def control(self, times_s: ArrayLike) -> Array:
        return self.whitening @ self.transfer.control(times_s)

    def residual(self, control: Array, burns: Array) -> Array:
        return np.asarray(self.change - apply(control, burns).sum(axis=0))

    def price_mps(self, shortfall: Array) -> float:
        """Roughly what a shortfall costs to remove: the dual bound along least squares' answer."""
        eta = self.whitening @ shortfall
        return float(eta @ eta / max(norms(eta @ self.on_grid).max(), 1e-300))
