"""A force model together with the reference orbit that relative states are measured from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.dynamics import Dynamics
from gnc.astro.elements import Elements
from gnc.astro.equations import Equations
from gnc.astro.forces.sunlight import Sunlight
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.astro.references import Chief, Frame, NoReference, Periodic, Reference
from gnc.astro.sun import Sun, sunlit
from gnc.numerics.arrays import Array, frozen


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
    def origin(self) -> Reference:
        """The reference, behind the interface that all its kinds share."""
        if self.orbit is not None:
            return Periodic(self.dynamics, self.start, self.period_s, self.orbit)
        return (NoReference if self.chiefless else Chief)(self.dynamics, self.start, self.period_s)

    @property
    def frame(self) -> Frame:
        """The frame of relative states."""
        return self.origin.frame

    @property
    def absolute_frame(self) -> Frame:
        return self.origin.absolute_frame

    def reference(
        self, times_s: ArrayLike, known: Array | None = None, known_time_s: float = 0.0
    ) -> Array:
        """The reference's absolute states. A chief coasts from `known`, or else from its start."""
        return self.origin.states(times_s, known, known_time_s)

    def frame_motion(self, times_s: ArrayLike, references: Array) -> tuple[Array, Array]:
        """Matrices from inertial to relative axes, and the relative frame's rate in its own axes.

        The inertial axes of a rotating model are its rotating axes at time 0.
        """
        return self.origin.frame_motion(times_s, references)

    def relative_map(self, references: Array, times_s: ArrayLike = 0.0) -> Array:
        """Matrices (..., 6, 6) from absolute offsets to relative states."""
        return self.origin.relative_map(times_s, references)

    def plant(self, references: Array, times_s: ArrayLike = 0.0) -> Array:
        """The matrix A of linearized relative motion, in the relative frame: (..., 6, 6)."""
        return self.origin.plant(times_s, references)

    def towards_sun(self, time_s: float) -> Array:
        """The Sun's direction, in the absolute frame's axes."""
        assert self.sun is not None
        direction = self.sun.ecliptic_direction(time_s)
        if self.ecliptic is not None:
            direction = self.ecliptic @ direction
        return self.origin.absolute_axes(time_s) @ direction

    def lit_at(self, time_s: float) -> Equations:
        """The equations of motion, with the Sun held where it stands at that time."""
        assert self.sun is not None
        equations, (x, y, z) = self.dynamics.equations, self.towards_sun(time_s).tolist()
        light = Sunlight(equations.forces.sunlight.shades, (x, y, z), self.sun.apparent_radius_rad)
        return equations._replace(forces=equations.forces._replace(sunlight=light))

    def sunlit(self, time_s: float, states: Array) -> Array:
        """How much of the Sun each absolute state sees past the central or smaller body."""
        _, sun, sun_radius = self.lit_at(time_s).forces.sunlight
        radius_m, centre = self.dynamics.bodies[0].radius_m, [self.dynamics.body_x_m[0], 0.0, 0.0]
        positions = (states[:, :3] - centre).tolist()
        return np.array([sunlit(tuple(r), radius_m, sun, sun_radius) for r in positions])
