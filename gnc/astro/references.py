"""What relative states are measured from. Every kind answers the same questions."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro import frames
from gnc.astro.dynamics import Dynamics, flatten
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, norms, skew

Frame = Literal["rtn", "rotating", "inertial"]

_ANCHORS_PER_PERIOD = 16


@dataclass(frozen=True, eq=False)
class Reference(ABC):
    """Unless a kind says otherwise, relative states are offsets along the absolute axes."""

    dynamics: Dynamics
    start: Array
    period_s: float

    frame: ClassVar[Frame]
    absolute_frame: ClassVar[Frame] = "inertial"
    bases: ClassVar[tuple[str, ...]] = ()
    """The modal bases that it has, the default first."""
    exists: ClassVar[bool] = True
    """Whether it is a place that spacecraft can hold, look at or come near."""
    coasts: ClassVar[bool] = False
    """Whether it is flown from its last known state, which a navigator must then estimate."""

    @abstractmethod
    def states(self, times_s: ArrayLike, known: Array | None, known_time_s: float) -> Array:
        """Its absolute states, shaped (..., 6)."""

    def require(self, refusal: str, key: str | None = None) -> None:
        if not self.exists:
            raise SetupError(refusal, key)

    def absolute_axes(self, times_s: ArrayLike) -> Array:
        """Matrices from inertial to absolute axes, which are the same at time 0."""
        angle = np.multiply(times_s, self.dynamics.rate_radps)
        axes = np.zeros((*np.shape(times_s), 3, 3))
        axes[..., 0, 0] = axes[..., 1, 1] = np.cos(angle)
        axes[..., 0, 1] = np.sin(angle)
        axes[..., 1, 0] = -axes[..., 0, 1]
        axes[..., 2, 2] = 1.0
        return axes

    def frame_motion(self, times_s: ArrayLike, states: Array) -> tuple[Array, Array]:
        spin = np.zeros((*np.shape(times_s), 3))
        spin[..., 2] = self.dynamics.rate_radps
        return self.absolute_axes(times_s), spin

    def relative_map(self, times_s: ArrayLike, states: Array) -> Array:
        return np.broadcast_to(np.eye(6), (*states.shape[:-1], 6, 6))

    def plant(self, times_s: ArrayLike, states: Array) -> Array:
        self.require("linear relative motion needs a [reference] orbit", "reference")
        return self.dynamics.plant(states, times_s)

    def offsets(self, time_s: float, state: Array, relative: Array) -> Array:
        """Absolute states less its own, from relative ones."""
        return relative

    def join(self, state: Array, offsets: Array) -> Array:
        """A fleet's rows."""
        return np.concatenate([state[None], offsets])

    def split(self, rows: Array) -> tuple[Array, Array]:
        """The reverse of `join`."""
        return rows[0].copy(), rows[1:].copy()

    @property
    def knot_times_s(self) -> Array:
        """Times in the first period that crowd where it moves quickly, if it has them."""
        return np.zeros(0)

    @property
    def longest_leg_s(self) -> float:
        """How long it may be integrated before it is put back on its stored path."""
        return math.inf


class Chief(Reference):
    """It coasts with the fleet, which is seen along its radial, along-track and normal axes."""

    frame, coasts = "rtn", True
    bases = ("spherical", "cartesian", "cw")

    def states(self, times_s: ArrayLike, known: Array | None, known_time_s: float) -> Array:
        state = self.start if known is None else known
        return self.dynamics.propagate(state, np.subtract(times_s, known_time_s), known_time_s)

    def frame_motion(self, times_s: ArrayLike, states: Array) -> tuple[Array, Array]:
        axes, spin = frames.rtn_frames(self.dynamics.equations, *flatten(times_s, states))
        shape = np.shape(states)[:-1]
        return axes.reshape((*shape, 3, 3)), spin.reshape((*shape, 3))

    def relative_map(self, times_s: ArrayLike, states: Array) -> Array:
        return frames.state_maps(*self.frame_motion(times_s, states))

    def plant(self, times_s: ArrayLike, states: Array) -> Array:
        plant, (axes, spin) = super().plant(times_s, states), self.frame_motion(times_s, states)
        gradient = axes @ plant[..., 3:, :3] @ np.swapaxes(axes, -1, -2)
        motion = np.stack([states[..., 3:], self.dynamics.rates(states, times_s)[..., 3:]], axis=-1)
        velocity, acceleration = np.moveaxis(axes @ motion, -1, 0)
        radius = norms(states[..., :3])
        spin_rate = frames.rtn_spin_rate(radius, velocity, acceleration, gradient, spin)
        plant[..., 3:, :3] = gradient - skew(spin) @ skew(spin) - skew(spin_rate)
        plant[..., 3:, 3:] = -2.0 * skew(spin)
        return plant

    def offsets(self, time_s: float, state: Array, relative: Array) -> Array:
        return np.asarray(np.linalg.solve(self.relative_map(time_s, state), relative.T).T)


@dataclass(frozen=True, eq=False)
class Periodic(Reference):
    """An orbit stored over one period, in a rotating frame."""

    orbit: PeriodicOrbit

    frame = absolute_frame = "rotating"
    bases = ("floquet",)

    def states(self, times_s: ArrayLike, known: Array | None, known_time_s: float) -> Array:
        return self.orbit.states(times_s)

    @property
    def knot_times_s(self) -> Array:
        return self.orbit.knot_times_s

    @property
    def longest_leg_s(self) -> float:
        return self.period_s / _ANCHORS_PER_PERIOD


class NoReference(Reference):
    """Relative states are absolute ones. `start` and `period_s` are the first spacecraft's."""

    frame, exists = "inertial", False

    def states(self, times_s: ArrayLike, known: Array | None, known_time_s: float) -> Array:
        return np.zeros((*np.shape(times_s), 6))

    def join(self, state: Array, offsets: Array) -> Array:
        """The first spacecraft's orbit serves as a hidden reference."""
        return super().join(offsets[0], offsets - offsets[0])

    def split(self, rows: Array) -> tuple[Array, Array]:
        return np.zeros(6), rows[0] + rows[1:]
