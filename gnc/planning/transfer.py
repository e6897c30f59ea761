"""A transfer as linear algebra:  the sum of B(t_k) dv_k  must equal a change of constants."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.model import Model
from gnc.astro.modes import Modes
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, Mask, apply, norms
from gnc.planning.target import Target, unavoidable


class PlanError(SetupError):
    """No plan: the goal is impossible, or the solvers failed. `key` names the limit at fault."""


@dataclass(frozen=True, eq=False)
class Transfer:
    """From `state` at `time_s` to the target at `end_s`.

    `weights @ constants` must end as `wanted`. Stable and unstable constants are counted from the
    last period, so that nothing overflows however late in a mission this is.
    """

    modes: Modes
    time_s: float
    state: Array
    end_s: float
    weights: Array
    wanted: Array
    fixed: Mask

    @classmethod
    def to(
        cls,
        target: Target,
        end_s: float,
        time_s: float,
        state: Array,
        model: Model,
        reference: Array,
    ) -> Self:
        wanted, modes = target.constants_at(end_s), target.modes
        fixed = ~np.isnan(wanted)
        weights = np.eye(6)[fixed]
        if (
            model.dynamics.j2
        ):  # the chief has left its first ellipse, so steer about its present one
            modes = modes.restarted(time_s, reference)
            weights = weights @ target.modes.inverse(end_s) @ modes.matrix(end_s)
        return cls(modes, time_s, state, end_s, weights, wanted[fixed], fixed)

    def shifted(self, change: Array) -> Self:
        return replace(self, wanted=self.wanted + change)

    def constants_map(self, times_s: ArrayLike) -> Array:
        """From a state to what must end as `wanted`, shaped (..., constraints, 6)."""
        return self.weights @ self.modes.inverse(times_s, self.end_s)

    def control(self, times_s: ArrayLike) -> Array:
        """B, shaped (..., constraints, 3)."""
        return self.constants_map(times_s)[..., 3:]

    def shortfall(self, time_s: float, state: Array) -> Array:
        """What thrust must still add, from this state."""
        return self.wanted - self.constants_map(time_s) @ state

    @cached_property
    def change(self) -> Array:
        return self.shortfall(self.time_s, self.state)

    def position_maps(self, times_s: Array) -> Array:
        """Matrices (times, 3, 6) from constants to position."""
        return self.modes.matrix(times_s, self.end_s)[:, :3]

    def path(self, burn_times_s: Array, delta_v_mps: Array, times_s: Array) -> Array:
        """Linear states at each time, after any burn at that time."""
        start = self.modes.inverse(self.time_s, self.end_s) @ self.state
        jumps = apply(self.modes.inverse(burn_times_s, self.end_s)[..., 3:], delta_v_mps)
        constants = np.cumsum(np.vstack([start, jumps]), axis=0)
        done = np.searchsorted(burn_times_s, times_s, side="right")
        return apply(self.modes.matrix(times_s, self.end_s), constants[done])

    def miss(self, final_state: Array) -> Array:
        """The error of a state at the end: the part of it that lies in the constrained modes."""
        excess = np.linalg.pinv(self.weights) @ -self.shortfall(self.end_s, final_state)
        psi = self.modes.matrix(self.end_s, self.end_s)
        free = psi @ np.linalg.svd(self.weights)[2][len(self.wanted) :].T
        return unavoidable(psi @ excess, free, self.modes.period_s) if free.size else psi @ excess

    def size_m(self, state: Array) -> float:
        """One length for a state: its position, or how far its velocity goes in a radian."""
        return float(
            norms(state.reshape(2, 3) * [[1.0], [self.modes.period_s / (2 * np.pi)]]).max()
        )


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
        control = transfer.control(times_s)
        stacked = np.swapaxes(control, 0, 1).reshape(len(transfer.wanted), -1)
        rows = np.abs(stacked).max(axis=1)
        # A row that thrust cannot move at these times holds only rounding: do not magnify it.
        rows = np.maximum(rows, 1e-7 * rows.max() * (not transfer.modes.growing.any()) + 1e-300)
        directions, sizes, _ = np.linalg.svd(stacked / rows[:, None], full_matrices=False)
        reach = sizes > 1e-9 * sizes[0]
        wanted = transfer.change / rows
        stray = wanted - directions[:, reach] @ (directions[:, reach].T @ wanted)
        if np.linalg.norm(stray) > 1e-7 * np.linalg.norm(wanted):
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
