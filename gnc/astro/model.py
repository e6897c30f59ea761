"""A force model together with the reference orbit that relative states are measured from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro import frames
from gnc.astro.dynamics import Dynamics
from gnc.astro.elements import Elements
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.astro.sun import Sun, sunlit
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, frozen, norms, skew

Frame = Literal["rtn", "rotating", "inertial"]


@dataclass(frozen=True, eq=False)
class Model:
    """The truth has one, and the flight computer has its own, which may differ."""

    dynamics: Dynamics
    start: Array
    """The reference's absolute state at time 0."""
    period_s: float
    orbit: PeriodicOrbit | None = None
    ecliptic: Array | None = None
    """The matrix from ecliptic to inertial axes, where it is known."""
    sun: Sun | None = None
    surfaces: Array | None = None
    """For the reference and each spacecraft: its acceleration in full sunlight, and Cd A / 2m."""
    chiefless: bool = False
    """With no reference orbit, relative states are inertial ones, measured from the body."""

    @classmethod
    def from_elements(cls, dynamics: Dynamics, elements: Elements) -> Self:
        mu = dynamics.mu_m3_per_s2
        return cls(dynamics, frozen(elements.state(mu)), elements.period_s(mu))

    @classmethod
    def from_orbit(cls, orbit: PeriodicOrbit) -> Self:
        return cls(orbit.dynamics, frozen(orbit.start), orbit.period_s, orbit)

    def for_rows(self, rows: Sequence[int]) -> Self:
        if self.surfaces is None:
            return self
        return replace(self, surfaces=self.surfaces[[0, *(row + 1 for row in rows)]])

    @cached_property
    def frame(self) -> Frame:
        """The frame of relative states."""
        return "rotating" if self.orbit is not None else "inertial" if self.chiefless else "rtn"

    @property
    def absolute_frame(self) -> Frame:
        return "inertial" if self.orbit is None else "rotating"

    def reference(
        self, times_s: ArrayLike, known: Array | None = None, known_time_s: float = 0.0
    ) -> Array:
        """The reference's absolute states. A chief coasts from `known`, or else from its start."""
        if self.orbit is not None:
            return self.orbit.states(times_s)
        if self.chiefless:
            return np.zeros((*np.shape(times_s), 6))
        state = self.start if known is None else known
        return self.dynamics.propagate(state, np.subtract(times_s, known_time_s))

    def frame_motion(self, times_s: ArrayLike, references: Array) -> tuple[Array, Array]:
        """Matrices from inertial to relative axes, and the relative frame's rate in its own axes.

        The inertial axes of a rotating model are its rotating axes at time 0.
        """
        shape = np.shape(times_s)
        if self.frame == "rtn":
            chiefs = np.array(references, dtype=np.float64).reshape(-1, 6)
            axes, spin = frames.rtn_frames(self.dynamics.constants, chiefs)
            return axes.reshape((*shape, 3, 3)), spin.reshape((*shape, 3))
        angle = np.multiply(times_s, self.dynamics.rate_radps)
        axes, spin = np.zeros((*shape, 3, 3)), np.zeros((*shape, 3))
        axes[..., 0, 0] = axes[..., 1, 1] = np.cos(angle)
        axes[..., 0, 1] = np.sin(angle)
        axes[..., 1, 0] = -axes[..., 0, 1]
        axes[..., 2, 2] = 1.0
        spin[..., 2] = self.dynamics.rate_radps
        return axes, spin

    def relative_map(self, references: Array) -> Array:
        """Matrices (..., 6, 6) from absolute offsets to relative states."""
        shape = references.shape[:-1]
        if self.frame != "rtn":
            return np.broadcast_to(np.eye(6), (*shape, 6, 6))
        return frames.state_maps(*self.frame_motion(np.zeros(shape), references))

    def plant(self, references: Array) -> Array:
        """The matrix A of linearized relative motion, in the relative frame: (..., 6, 6)."""
        if self.chiefless:
            raise SetupError("linear relative motion needs a [reference] orbit", "reference")
        plant = self.dynamics.plant(references)
        if self.orbit is not None:
            return plant
        axes, spin = self.frame_motion(np.zeros(references.shape[:-1]), references)
        gradient = axes @ plant[..., 3:, :3] @ np.swapaxes(axes, -1, -2)
        state = np.stack([references[..., 3:], self.dynamics.rates(references)[..., 3:]], axis=-1)
        velocity, acceleration = np.moveaxis(axes @ state, -1, 0)
        spin_rate = frames.rtn_spin_rate(
            norms(references[..., :3]), velocity, acceleration, gradient, spin
        )
        plant[..., 3:, :3] = gradient - skew(spin) @ skew(spin) - skew(spin_rate)
        plant[..., 3:, 3:] = -2.0 * skew(spin)
        return plant

    def towards_sun(self, time_s: float) -> Array:
        """The Sun's direction, in the absolute frame's axes."""
        assert self.sun is not None
        direction = self.sun.ecliptic_direction(time_s)
        if self.ecliptic is not None:
            direction = self.ecliptic @ direction
        return (
            direction
            if self.orbit is None
            else self.frame_motion(time_s, self.start)[0] @ direction
        )

    def sunlit(self, time_s: float, states: Array) -> Array:
        """How much of the Sun each absolute state sees past the central or smaller body."""
        assert self.sun is not None
        body, light = (
            self.dynamics.bodies[0],
            (self.towards_sun(time_s), self.sun.apparent_radius_rad),
        )
        positions = (states[:, :3] - [self.dynamics.body_x_m[0], 0.0, 0.0]).tolist()
        return np.array([sunlit(x, y, z, body.radius_m, *light) for x, y, z in positions])
