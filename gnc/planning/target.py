"""Where a spacecraft is to be at the end of a window, and how it is to move after it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.modes import Modes
from gnc.astro.modes.carried import MIXED
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Mask, apply, norms
from gnc.planning.transfer import unavoidable


def default_tolerance_m(distance_m: float, start_m: float = math.inf) -> float:
    """5 % of the goal's distance from the reference. Near it, 1 % of the start's: 1 cm to 1 m."""
    return max(0.05 * distance_m, min(1.0, max(0.01, 0.01 * start_m)))


@dataclass(frozen=True, eq=False)
class Target:
    """Either `constants`, with NaN for those left free, or a relative `state` at the window's end.

    A state at rest is held. Any other target is a natural motion, which is followed.
    """

    modes: Modes
    start_ns: int
    end_ns: int
    constants: Array | None = None
    state: Array | None = None
    tolerance_m: float = 1.0
    """The position error within which the goal counts as met."""
    goal: int = 0
    """Its place among the scenario's goals."""
    until_ns: int = NEVER_NS
    """When it lapses, and the spacecraft flies free."""
    moving: ClassVar[bool] = False
    """Whether `states_at` needs the reference's states, which it must otherwise work out."""

    @property
    def clearance_m(self) -> float:
        """How far from the reference the way there stays, unless the planner is told otherwise."""
        return 0.0

    @cached_property
    def held(self) -> bool:
        return self.state is not None and not self.state[3:].any()

    @cached_property
    def free(self) -> Mask:
        """The modes that may end as anything."""
        return np.zeros(6, bool) if self.constants is None else np.isnan(self.constants)

    @cached_property
    def _defined(self) -> tuple[Array, float]:
        """The motion's constants, and the time at which their growth is counted from."""
        if self.constants is not None:
            return self.constants, self.modes.epoch_s
        end_s = self.end_ns / NS_PER_S
        return apply(self.modes.inverse(end_s, end_s), np.asarray(self.state)), end_s

    @cached_property
    def _grows(self) -> bool:
        return bool(self.modes.growing[np.abs(self._defined[0]) > 0.0].any())

    def constants_at(self, times_s: ArrayLike) -> Array:
        """The wanted constants, with stable and unstable modes counted from each time's period."""
        if self.held:
            return apply(self.modes.inverse(times_s, times_s), np.asarray(self.state))
        constants, anchor_s = self._defined
        if not self._grows:
            return np.broadcast_to(constants, (*np.shape(times_s), 6)).copy()
        return constants * self.modes.growth(times_s, anchor_s, only=np.abs(constants) > 0.0)

    def states_at(
        self, times_s: ArrayLike, known: Array, known_s: ArrayLike, references: Array | None = None
    ) -> Array:
        """The wanted states. Free constants keep closest to the motion through `known`."""
        if self.held:
            return np.broadcast_to(np.asarray(self.state), (*np.shape(times_s), 6))
        constants, psi = self.constants_at(times_s), self.modes.matrix(times_s, times_s)
        free = self.free
        if not free.any():
            return apply(psi, constants)
        own = apply(self.modes.inverse(known_s, times_s), known)
        error = apply(psi, np.nan_to_num(own - constants))
        return apply(psi, own) - unavoidable(error, psi[..., free], self.modes.period_s)

    def measures(self, start_s: float, end_s: float, reference: Array) -> tuple[Array, Mask]:
        """Six rows that measure the final relative state, and which of them the goal fixes."""
        modes, free = self.modes, self.free
        if not free.any():
            return MIXED * np.repeat([1.0, modes.period_s / math.tau], 3), ~free
        # A stable row would swamp any after it. Over so long, it needs no place to find it.
        swamping = modes.growing * (end_s - start_s) / modes.period_s < -math.log(1e7)
        order = np.lexsort((-modes.growing, free, swamping))
        return modes.inverse(end_s, end_s)[order], ~free[order]

    @cached_property
    def distance_m(self) -> float:
        """How far from the reference it is: a point's distance, or the farthest over an orbit."""
        if self.state is not None:
            return float(norms(self.state[:3]))
        times = self.end_ns / NS_PER_S + np.linspace(-self.modes.period_s, 0.0, 65)
        growth = np.minimum(1.0, self.modes.growth(times, times[-1]))
        constants = np.nan_to_num(self.constants_at(times[-1])) * growth
        return float(norms(apply(self.modes.matrix(times, times), constants)[:, :3]).max())
