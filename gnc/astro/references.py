"""What relative states are measured from. Every kind answers the same questions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro import frames
from gnc.astro.dynamics import Dynamics, flatten
from gnc.astro.equations import state_rates
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.astro.track import Track, TrackCurve
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, frozen
from gnc.numerics.compiling import unchecked
from gnc.numerics.table import evaluate

Frame = Literal["rtn", "rotating", "inertial"]

_ANCHORS_PER_PERIOD, _ANCHORS_KEPT = 16, 256
_ANCHORS_PER_LAP = 4  # of a periodic orbit, which is exact, so only rounding grows between them
_SAME = np.eye(3)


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
    strays: ClassVar[bool] = False
    """Whether a coast may leave its stored path at once, and not only as rounding grows."""
    keplerian: ClassVar[bool] = False
    """Whether it circles one body, so that orbital elements describe the motion near it."""

    @abstractmethod
    def states(self, times_s: ArrayLike, known: Array | None, known_time_s: float) -> Array:
        """Its absolute states, shaped (..., 6)."""

    @cached_property
    def anchor(self) -> Callable[[float], Array]:
        """Its stored state at one time. Fleets ask for the same few again and again."""
        return lru_cache(_ANCHORS_KEPT)(lambda time_s: frozen(self.states(time_s, None, 0.0)))

    def require(self, refusal: str, key: str | None = None) -> None:
        if not self.exists:
            raise SetupError(refusal, key)

    def absolute_axes(self, times_s: ArrayLike) -> Array:
        """Matrices from inertial to absolute axes, which are the same at time 0."""
        angle = np.multiply(times_s, self.dynamics.equations.rate_radps)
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

    @property
    def goal_axes(self) -> Array:
        """The matrix to inertial axes from those of an inertial goal."""
        return _SAME

    def relative_map(self, times_s: ArrayLike, states: Array) -> Array:
        return np.broadcast_to(np.eye(6), (*states.shape[:-1], 6, 6))

    def linear_forces(self, times_s: ArrayLike, states: Array) -> tuple[Array, Array]:
        """The derivatives of relative acceleration, by relative position and velocity."""
        self.require("linear relative motion needs a [reference] orbit", "reference")
        return self.dynamics.gradient(states, times_s), self.dynamics.coriolis

    def offsets(self, time_s: float, state: Array, relative: Array) -> Array:
        """Absolute states less its own, from relative ones."""
        return relative

    def join(self, state: Array, offsets: Array, rows: Array) -> None:
        """Fill in a fleet's rows."""
        rows[0], rows[1:] = state, offsets

    def split(self, rows: Array) -> tuple[Array, Array]:
        """The reverse of `join`."""
        return rows[0].copy(), rows[1:].copy()

    def survey_times_s(self, start_s: float = 0.0) -> Array:
        """Times that show all that it does, quick passes included. A period's, if it repeats."""
        return start_s + np.linspace(0.0, self.period_s, 361)

    @property
    def last_s(self) -> float:
        """How far ahead it is known."""
        return self.dynamics.sky.span_s[1] if self.dynamics.sky else math.inf

    @property
    def longest_leg_s(self) -> float:
        """How long it may be integrated before it is put back on its stored path."""
        return math.inf

    @property
    def manoeuvres(self) -> TrackCurve | None:
        """Its path, if that is its own doing. Spacecraft near it are then not carried along."""
        return None


class _Turning(Reference):
    """Relative states are seen along the radial, along-track and normal axes of a leader."""

    @property
    def _form(self) -> int:
        return frames.RTN if self.frame == "rtn" else frames.SYNODIC

    @abstractmethod
    def _leader(self, times_s: Array, states: Array) -> tuple[Array, Array]:
        """Its states, and their rates."""

    def frame_motion(self, times_s: ArrayLike, states: Array) -> tuple[Array, Array]:
        shape = np.broadcast_shapes(np.shape(times_s), np.shape(states)[:-1])
        rows = states if np.shape(states)[:-1] == shape else np.broadcast_to(states, (*shape, 6))
        axes, spin = frames.rtn_frames(*self._leader(*flatten(times_s, rows)))
        return axes.reshape((*shape, 3, 3)), spin.reshape((*shape, 3))

    def relative_map(self, times_s: ArrayLike, states: Array) -> Array:
        return frames.state_maps(*self.frame_motion(times_s, states))

    def linear_forces(self, times_s: ArrayLike, states: Array) -> tuple[Array, Array]:
        forces = unchecked(frames.turning_forces, self.dynamics.sky is None)
        by_r, by_v = forces(self.dynamics.equations, self._form, *flatten(times_s, states))
        shape = (*np.shape(states)[:-1], 3, 3)
        return by_r.reshape(shape), by_v.reshape(shape)

    def offsets(self, time_s: float, state: Array, relative: Array) -> Array:
        equations, offsets = self.dynamics.equations, np.array(relative, np.float64, order="C")
        reference = np.array(state, np.float64, ndmin=2)
        turn_back = unchecked(frames.to_offsets, self.dynamics.sky is None)
        turn_back(equations, self._form, float(time_s), reference, offsets.reshape(-1, 6))
        return offsets


class Chief(_Turning):
    """It coasts with the fleet, and leads the frame."""

    frame, coasts, keplerian = "rtn", True, True
    bases = ("spherical", "cartesian", "cw", "relative-elements")

    def states(self, times_s: ArrayLike, known: Array | None, known_time_s: float) -> Array:
        state = self.start if known is None else known
        return self.dynamics.propagate(state, np.subtract(times_s, known_time_s), known_time_s)

    def _leader(self, times_s: Array, states: Array) -> tuple[Array, Array]:
        return states, state_rates(self.dynamics.equations, times_s, states)


@dataclass(frozen=True, eq=False)
class _Stored(Reference):
    """A trajectory that is stored over the whole run, and a little beyond."""

    track: Track

    strays = True

    @cached_property
    def _curve(self) -> TrackCurve:
        return TrackCurve(self.dynamics, self.track)

    def states(self, times_s: ArrayLike, known: Array | None, known_time_s: float) -> Array:
        return self._curve.states(times_s)

    def survey_times_s(self, start_s: float = 0.0) -> Array:
        return np.union1d([0.0], self.track.times_s[self.track.times_s > 0.0])

    @property
    def last_s(self) -> float:
        return float(self.track.times_s[-1])

    @property
    def longest_leg_s(self) -> float:
        return self.period_s / _ANCHORS_PER_PERIOD

    @property
    def manoeuvres(self) -> TrackCurve | None:
        return None if self.track.natural else self._curve


class StoredChief(_Stored, Chief):
    coasts = False


class Synodic(_Stored, _Turning):
    """A trajectory in the ephemeris model, whose frame turns with the two bodies."""

    frame, bases = "rotating", ("floquet",)

    @cached_property
    def goal_axes(self) -> Array:
        """As in the circular problem, they are the rotating axes at time 0."""
        return self.frame_motion(0.0, self.start)[0].T

    def _leader(self, times_s: Array, states: Array) -> tuple[Array, Array]:
        position, velocity, acceleration = (self._line(times_s, order) for order in range(3))
        return np.hstack([position, velocity]), np.hstack([velocity, acceleration])

    def _line(self, times_s: Array, order: int) -> Array:
        assert self.dynamics.sky is not None
        return evaluate(self.dynamics.sky.line, times_s, order)[:, 0]


@dataclass(frozen=True, eq=False)
class Periodic(Reference):
    """An orbit stored over one period, in a rotating frame."""

    orbit: PeriodicOrbit

    frame = absolute_frame = "rotating"
    bases = ("floquet",)

    def states(self, times_s: ArrayLike, known: Array | None, known_time_s: float) -> Array:
        return self.orbit.states(times_s)

    def survey_times_s(self, start_s: float = 0.0) -> Array:
        return start_s + np.union1d(super().survey_times_s(), self.orbit.knot_times_s)

    @property
    def longest_leg_s(self) -> float:
        return self.period_s / _ANCHORS_PER_LAP


class NoReference(Reference):
    """Relative states are absolute ones. `start` and `period_s` are the first spacecraft's."""

    frame, exists = "inertial", False

    def states(self, times_s: ArrayLike, known: Array | None, known_time_s: float) -> Array:
        return np.zeros((*np.shape(times_s), 6))

    def join(self, state: Array, offsets: Array, rows: Array) -> None:
        """The first spacecraft's orbit serves as a hidden reference."""
        rows[0], rows[1:] = offsets[0], offsets - offsets[0]

    def split(self, rows: Array) -> tuple[Array, Array]:
        return np.zeros(6), rows[0] + rows[1:]
