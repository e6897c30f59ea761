"""Where a spacecraft is to be at the end of a window, and how it is to move after it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.modes import Modes
from gnc.numerics.arrays import NS_PER_S, Array, apply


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

    @cached_property
    def held(self) -> bool:
        return self.state is not None and not self.state[3:].any()

    @cached_property
    def _defined(self) -> tuple[Array, float]:
        """The motion's constants, and the time at which their growth is counted from."""
        if self.constants is not None:
            return self.constants, self.modes.epoch_s
        end_s = self.end_ns / NS_PER_S
        return apply(self.modes.inverse(end_s, end_s), np.asarray(self.state)), end_s

    def constants_at(self, times_s: ArrayLike) -> Array:
        """The wanted constants, with stable and unstable modes counted from each time's period."""
        if self.held:
            return apply(self.modes.inverse(times_s, times_s), np.asarray(self.state))
        constants, anchor_s = self._defined
        return constants * self.modes.growth(times_s, anchor_s, only=np.nan_to_num(constants) != 0)

    def states_at(self, times_s: ArrayLike, known: Array, known_s: ArrayLike) -> Array:
        """The wanted states. Free constants keep closest to the motion through `known`."""
        if self.held:
            return np.broadcast_to(np.asarray(self.state), (*np.shape(times_s), 6))
        constants, psi = self.constants_at(times_s), self.modes.matrix(times_s, times_s)
        free = np.isnan(self._defined[0])
        if not free.any():
            return apply(psi, constants)
        own = apply(self.modes.inverse(known_s, times_s), known)
        error = apply(psi, np.nan_to_num(own - constants))
        return apply(psi, own) - unavoidable(error, psi[..., free], self.modes.period_s)


def unavoidable(error: Array, free_modes: Array, period_s: float) -> Array:
    """What is left of an error once the free modes have taken up all that they can."""
    weights = np.repeat([1.0, period_s / (2 * np.pi)], 3)
    shares = apply(np.asarray(np.linalg.pinv(free_modes * weights[:, None])), error * weights)
    return error - apply(free_modes, shares)
