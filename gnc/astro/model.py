"""A force model together with the reference orbit that relative states are measured from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.dynamics import Dynamics
from gnc.astro.elements import Elements
from gnc.astro.equations import Equations, fleet_rates, no_loads
from gnc.astro.forces.plugin import Force, PluginForces
from gnc.astro.forces.sunlight import DistantSun, Sunlight
from gnc.astro.forces.term import Loads
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.astro.references import (
    Chief,
    Frame,
    NoReference,
    Periodic,
    Reference,
    StoredChief,
    Synodic,
)
from gnc.astro.sun import Sun
from gnc.astro.track import Track
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, frozen, norms, unit
from gnc.numerics.vectors import Vector


@dataclass(frozen=True, eq=False)
class Model:
    """The truth has one, and the flight computer has its own, which may differ."""

    dynamics: Dynamics
    start: Array
    """The reference's absolute state at time 0."""
    period_s: float
    orbit: PeriodicOrbit | None = None
    """In the ephemeris model, the orbit of the circular problem that `track` was made from."""
    ecliptic: Array | None = None
    """The matrix from ecliptic to inertial axes, where it is known."""
    sun: Sun | None = None
    surfaces: Array | None = None
    """For the reference and each spacecraft: its acceleration in full sunlight, and Cd A / 2m.
    Where there are `forces`, A / m follows."""
    chiefless: bool = False
    """With no reference orbit, relative states are inertial ones, measured from the body."""
    track: Track | None = None
    forces: tuple[Force, ...] = ()
    """The user's own. Like drag, they push spacecraft and a coasting chief, but no stored orbit."""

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
    def bare(self) -> Self:
        """Without the spacecraft's surfaces. Kept, as a stored reference is slow to fit."""
        return self if self.surfaces is None else replace(self, surfaces=None)

    @cached_property
    def origin(self) -> Reference:
        """The reference, behind the interface that all its kinds share."""
        shared = self.dynamics, self.start, self.period_s
        if self.chiefless:
            return NoReference(*shared)
        if self.track is not None:
            return (Synodic if self.dynamics.rate_radps else StoredChief)(*shared, self.track)
        return Chief(*shared) if self.orbit is None else Periodic(*shared, self.orbit)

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

        The inertial axes of the Hill and CR3BP models are their rotating axes at time 0.
        """
        return self.origin.frame_motion(times_s, references)

    def relative_map(self, references: Array, times_s: ArrayLike | None = None) -> Array:
        """Matrices (..., 6, 6) from absolute offsets to relative states."""
        return self.origin.relative_map(self._when(times_s), references)

    def plant(self, references: Array, times_s: ArrayLike | None = None) -> Array:
        """The matrix A of linearized relative motion, in the relative frame: (..., 6, 6)."""
        plant = np.zeros((*np.shape(references)[:-1], 6, 6))
        plant[..., :3, 3:] = np.eye(3)
        forces = self.origin.linear_forces(self._when(times_s), references)
        plant[..., 3:, :3], plant[..., 3:, 3:] = forces
        return plant

    def discrete(self, time_s: float, reference: Array, period_s: float) -> tuple[Array, Array]:
        """A and B of  x' = A x + B dv:  the relative state one period on, after an impulse now.

        They are exact for the motion linearized along the reference, from that state of it.
        """
        end_s, start = time_s + period_s, np.array(reference, np.float64)
        transition = self.dynamics.transitions(start[None], period_s, time_s)[0]
        before = self.relative_map(start, time_s)
        after = self.relative_map(self.reference(end_s, start, time_s), end_s)
        plant = after @ transition @ np.linalg.inv(before)
        return plant, plant[:, 3:].copy()

    def _when(self, times_s: ArrayLike | None) -> ArrayLike:
        if times_s is None and self.dynamics.environment == "ephemeris":
            raise SetupError(
                "the ephemeris model changes with time, so give that too: "
                "model.plant(estimate.reference, estimate.time_s)"
            )
        return 0.0 if times_s is None else times_s

    def beyond_linear(
        self, time_s: float, reference: Array, relative: Array, mass_shares: Array | None = None
    ) -> tuple[Array, Array]:
        """The relative accelerations that `plant` leaves out: of gravity, and of the surfaces."""
        fleet = np.vstack([reference, self.origin.offsets(time_s, reference, relative)])
        equations, bare = self.equations, no_loads(len(fleet))
        loaded = whole = fleet_rates(equations, time_s, fleet, bare, False)
        if self.surfaces is not None and mass_shares is not None:
            loads = Loads.of(bare.thrust_mps2, self.surfaces / np.append(1.0, mass_shares)[:, None])
            loaded = fleet_rates(equations, time_s, fleet, loads, False)
        curvature = whole - fleet_rates(equations, time_s, fleet, bare, True)
        back = self.relative_map(reference, time_s)[:3, :3].T
        return curvature[1:, 3:] @ back, (loaded - whole)[1:, 3:] @ back

    def acceleration(self, time_s: float, reference: Array, relative: Array) -> Array:
        """Of each coasting spacecraft, as seen in the relative frame, under every known force."""
        linear = relative @ self.plant(reference, time_s)[3:].T
        curvature, surfaces = self.beyond_linear(
            time_s, reference, relative, np.ones(len(relative))
        )
        return np.asarray(linear + curvature + surfaces)

    def sun_direction(self, time_s: float, reference: Array) -> Array:
        """The unit vector from the reference to the Sun, in the relative frame's axes."""
        line = unit(self.sun_position(time_s) - reference[:3])
        return np.asarray(self.relative_map(reference, time_s)[:3, :3] @ line)

    def sun_position(self, times_s: ArrayLike) -> Array:
        """In the absolute frame, shaped (..., 3)."""
        dynamics, names = self.dynamics, [body.name for body in self.dynamics.bodies]
        if "sun" in names:
            centres = dynamics.centres(times_s)[..., names.index("sun"), :]
            return np.broadcast_to(centres, (*np.shape(times_s), 3))
        if self.sun is None:
            raise SetupError(f"where the Sun is from {names[0]} is not known")
        return np.asarray(dynamics.centres()[0] + self.sun.distance_m * self.towards_sun(times_s))

    def towards_sun(self, time_s: ArrayLike) -> Array:
        """The Sun's direction from the central or smaller body, in the absolute frame's axes."""
        if self.dynamics.sky is not None:
            positions = self.sun_position(time_s)
            return np.asarray(positions / norms(positions)[..., None])
        assert self.sun is not None
        return np.stack(self.equations.forces.sunlight.sun.whereabouts(np.asarray(time_s)), axis=-1)

    @cached_property
    def equations(self) -> Equations:
        """Those of `dynamics`, with the user's forces, and an idealized Sun on the ecliptic."""
        equations = self.dynamics.equations._replace(plugins=PluginForces.of(self.forces))
        sun, distant = self.sun, equations.forces.sunlight.sun
        if sun is None or not isinstance(distant, DistantSun):
            return equations
        ecliptic = np.eye(3) if self.ecliptic is None else self.ecliptic
        first, later = (Vector(*each) for each in (sun.quarters @ ecliptic.T).tolist())
        rates = float(sun.rate_radps), equations.rate_radps
        light = Sunlight(DistantSun(distant.shades, first, later, *rates, sun.apparent_radius_rad))
        return equations._replace(forces=equations.forces._replace(sunlight=light))

    def sunlit(self, time_s: float, states: Array) -> Array:
        """How much of the Sun each absolute state sees past the bodies nearby."""
        light = self.equations.forces.sunlight
        return np.array([light.seen_at(float(time_s), Vector(*r)) for r in states[:, :3].tolist()])
