"""Spacecraft in flight about a reference, under the full nonlinear dynamics."""

import math

import numpy as np

from gnc.astro import frames, integrator
from gnc.astro.forces import SHADING_BODIES, SUN_RADIUS, TOWARDS_SUN
from gnc.astro.model import Frame, Model
from gnc.errors import ConvergenceError
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, to_ns

TOLERANCE = 1e-12
_SAME = np.eye(3)
_FORMS = {"rtn": frames.RTN, "rotating": frames.OFFSETS, "inertial": frames.ABSOLUTE}
_ANCHORS_PER_PERIOD = 16
_SUN_STEP_RAD = math.radians(0.25)


class Collision(Exception):  # noqa: N818
    def __init__(self, row: int, body: str) -> None:
        super().__init__(f"spacecraft {row} hit {body}")
        self.row, self.body = row, body


class Fleet:
    """The truth flies one, and flight code flies its own to predict.

    With `solid`, a spacecraft that reaches a body's surface stops the fleet with a Collision.
    With `offsets`, `relative` is absolute states less the reference's, in the absolute frame.
    """

    def __init__(
        self,
        model: Model,
        time_ns: int,
        reference: Array,
        relative: Array,
        *,
        offsets: bool = False,
        solid: bool = False,
        tolerance: float = TOLERANCE,
    ) -> None:
        self.model = model
        self.time_ns = time_ns
        if model.chiefless:  # the first spacecraft's orbit serves as a hidden reference
            reference, relative = relative[0], relative - relative[0]
        elif model.orbit is None and not offsets:
            relative = np.asarray(np.linalg.solve(model.relative_map(reference), relative.T).T)
        self.rows = np.empty((len(relative) + 1, 6))
        """The reference, then each offset from it."""
        self.rows[0], self.rows[1:] = reference, relative
        self._constants = model.dynamics.constants
        self.loads = np.zeros((len(self.rows), 3 if model.surfaces is None else 5))
        self.acceleration_mps2 = self.loads[1:, :3]
        """Thrust held in the absolute frame's axes. Write into it."""
        self._longest_ns = (
            NEVER_NS if model.orbit is None else max(1, to_ns(model.period_s / _ANCHORS_PER_PERIOD))
        )
        if model.surfaces is not None:
            self._feel_surfaces(model.surfaces)
        self._legged = self._longest_ns != NEVER_NS
        self._mode = integrator.SOLID if solid else integrator.EXACT
        self._tolerance = tolerance
        self._step_s, self._work = 0.0, integrator.work_array(len(self.rows))
        self._form = _FORMS[model.frame]
        self._rtn = np.eye(3)

    def _feel_surfaces(self, surfaces: Array) -> None:
        self.loads[:, 3:], sun, dynamics = surfaces, self.model.sun, self.model.dynamics
        if sun is not None:
            self._constants = self._constants.copy()
            self._constants[SUN_RADIUS] = sun.apparent_radius_rad
            self._constants[SHADING_BODIES] = sum(body.name != "sun" for body in dynamics.bodies)
            turning = max(abs(sun.rate_radps - dynamics.rate_radps), 1e-9)
            self._longest_ns = min(self._longest_ns, to_ns(_SUN_STEP_RAD / turning))

    def lighten(self, shares: Array) -> None:
        """Each spacecraft now has this share of its first mass."""
        assert self.model.surfaces is not None
        self.loads[1:, 3:] = self.model.surfaces[1:] / shares[:, None]

    @property
    def offsets(self) -> Array:
        return self.absolute if self.model.chiefless else self.rows[1:].copy()

    @property
    def reference(self) -> Array:
        return np.zeros(6) if self.model.chiefless else np.array(self.rows[0])

    @property
    def absolute(self) -> Array:
        return np.asarray(self.rows[0] + self.rows[1:])

    @property
    def relative(self) -> Array:
        return self._states()[len(self.rows) :]

    def _states(self) -> Array:
        states = np.empty((2 * len(self.rows) - 1, 6))
        frames.fleet_states(self._constants, self.rows, self._form, self._rtn, states)
        return states

    def axes(self, frame: Frame) -> Array:
        """The matrix that turns rows of vectors, given in `frame` now, into the absolute axes."""
        if frame == self.model.absolute_frame:
            return _SAME
        if frame == "inertial":
            return self.model.frame_motion(self.time_ns / NS_PER_S, self.rows[0])[0].T.copy()
        self._states()
        return self._rtn

    def kick(self, delta_v_mps: Array) -> None:
        """Apply impulses, given in the absolute frame's axes."""
        self.rows[1:, 3:] += delta_v_mps

    def advance(self, time_ns: int) -> None:
        """Fly to `time_ns`, forwards or backwards."""
        while self.time_ns != time_ns:
            end_ns = self._begin_leg(time_ns) if self._legged else time_ns
            status, covered_s, self._step_s, row, body = integrator.advance(
                self._constants,
                self.rows,
                self.loads,
                self._work,
                (end_ns - self.time_ns) / NS_PER_S,
                self._step_s,
                self._tolerance,
                self._mode,
            )
            if status != integrator.DONE:
                self.time_ns += to_ns(covered_s)
                raise self._failure(status, row, body)
            self.time_ns = end_ns
            self._anchor()

    def _begin_leg(self, towards_ns: int) -> int:
        """When the next leg ends. The Sun is held over a leg."""
        span_ns = max(-self._longest_ns, min(towards_ns - self.time_ns, self._longest_ns))
        if self.model.surfaces is not None and self.model.sun is not None:
            middle_s = (self.time_ns + span_ns / 2) / NS_PER_S
            self._constants[TOWARDS_SUN : TOWARDS_SUN + 3] = self.model.towards_sun(middle_s)
        return self.time_ns + span_ns

    def _anchor(self) -> bool:
        """Put a periodic reference back on its stored orbit."""
        if (orbit := self.model.orbit) is not None:
            self.rows[0] = orbit.states(self.time_ns / NS_PER_S)
        return orbit is not None

    def _failure(self, status: int, row: int, body: int) -> Exception:
        if status == integrator.HIT:
            return Collision(int(row) - 1, self.model.dynamics.bodies[body].name)
        return ConvergenceError("the integrator could not meet its tolerance")
