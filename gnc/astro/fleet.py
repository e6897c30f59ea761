"""Spacecraft in flight about a reference, under the full nonlinear dynamics."""

import math

import numpy as np

from gnc.astro import frames
from gnc.astro.equations import no_loads
from gnc.astro.forces.term import Loads
from gnc.astro.model import Model
from gnc.astro.references import Frame
from gnc.numerics import integrator
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, to_ns
from gnc.numerics.compiling import unchecked

TOLERANCE = 1e-12
_SAME = np.eye(3)
_FORMS = {  # by the relative frame and the absolute one
    ("rtn", "inertial"): frames.RTN,
    ("rotating", "inertial"): frames.SYNODIC,
    ("rotating", "rotating"): frames.OFFSETS,
    ("inertial", "inertial"): frames.ABSOLUTE,
}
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
        self.model, self.time_ns, origin = model, time_ns, model.origin
        if not offsets:
            relative = origin.offsets(time_ns / NS_PER_S, reference, relative)
        self.rows = np.ascontiguousarray(origin.join(reference, relative), np.float64)
        """The reference, then each offset from it."""
        count = len(self.rows)
        self._equations, self._loads = model.dynamics.equations, no_loads(count)
        self.acceleration_mps2 = self._loads.thrust_mps2[1:]
        """Thrust held in the absolute frame's axes. Write into it."""
        self._stored, longest_s = origin.longest_leg_s < math.inf, origin.longest_leg_s
        self._advance = unchecked(integrator.advance, model.dynamics.sky is None)
        held_sun = None if model.dynamics.sky else model.sun
        self._lit = model.surfaces is not None and held_sun is not None
        if model.surfaces is not None:
            self._loads = Loads(self._loads.thrust_mps2, *model.surfaces.T.copy())
            if held_sun is not None:
                turning = max(abs(held_sun.rate_radps - model.dynamics.rate_radps), 1e-9)
                longest_s = min(longest_s, _SUN_STEP_RAD / turning)
        self._longest_ns = NEVER_NS if longest_s == math.inf else max(1, to_ns(longest_s))
        mode = integrator.SOLID if solid else integrator.EXACT
        self._stepper, self._step_s = integrator.stepper_for(count, float(tolerance), mode), 0.0
        form = _FORMS[model.frame, model.absolute_frame]
        self._view = frames.View(form, np.eye(3), np.empty((2 * count - 1, 6)))

    def lighten(self, shares: Array) -> None:
        """Each spacecraft now has this share of its first mass."""
        assert self.model.surfaces is not None
        loads = self._loads
        loads.sunlight_mps2[1:], loads.drag_m2_per_kg[1:] = self.model.surfaces[1:].T / shares

    @property
    def reference(self) -> Array:
        return self.model.origin.split(self.rows)[0]

    @property
    def offsets(self) -> Array:
        return self.model.origin.split(self.rows)[1]

    @property
    def absolute(self) -> Array:
        return np.asarray(self.rows[0] + self.rows[1:])

    @property
    def relative(self) -> Array:
        return self._look().states[len(self.rows) :].copy()

    def _look(self) -> frames.View:
        frames.look(self._equations, self.time_ns / NS_PER_S, self.rows, self._loads, self._view)
        return self._view

    def axes(self, frame: Frame) -> Array:
        """The matrix that turns rows of vectors, given in `frame` now, into the absolute axes."""
        if frame == self.model.absolute_frame:
            return _SAME
        if frame == "inertial":
            return self.model.frame_motion(self.time_ns / NS_PER_S, self.rows[0])[0].T.copy()
        return self._look().rtn

    def kick(self, delta_v_mps: Array) -> None:
        """Apply impulses, given in the absolute frame's axes."""
        self.rows[1:, 3:] += delta_v_mps

    def advance(self, time_ns: int) -> None:
        """Fly to `time_ns`, forwards or backwards."""
        while self.time_ns != time_ns:
            end_ns = self._begin_leg(time_ns)
            status, covered_s, self._step_s, row, body = self._advance(
                self._equations,
                self.rows,
                self._loads,
                self._stepper,
                self.time_ns / NS_PER_S,
                (end_ns - self.time_ns) / NS_PER_S,
                self._step_s,
            )
            if status != integrator.DONE:
                self.time_ns += to_ns(covered_s)
                raise self._failure(status, row, body, end_ns)
            self.time_ns = end_ns
            if self._stored:
                self._anchor()

    def _begin_leg(self, towards_ns: int) -> int:
        """When the next leg ends. The Sun is held over a leg."""
        if self._longest_ns == NEVER_NS:
            return towards_ns
        span_ns = max(-self._longest_ns, min(towards_ns - self.time_ns, self._longest_ns))
        if self._lit:
            self._equations = self.model.lit_at((self.time_ns + span_ns / 2) / NS_PER_S)
        return self.time_ns + span_ns

    def _anchor(self) -> None:
        """Put the reference back on its stored path, which it would leave if that is unstable."""
        stored = self.model.reference(self.time_ns / NS_PER_S)
        if self.model.origin.manoeuvres:
            self.rows[1:] += self.rows[0] - stored
        self.rows[0] = stored

    def _failure(self, status: int, row: int, body: int, end_ns: int) -> Exception:
        if status == integrator.HIT:
            return Collision(int(row) - 1, self.model.dynamics.bodies[body].name)
        return self.model.dynamics.failure(
            end_ns / NS_PER_S, "the integrator could not meet its tolerance"
        )
