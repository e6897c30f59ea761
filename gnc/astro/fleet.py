"""Spacecraft in flight about a reference, under the full nonlinear dynamics."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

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
_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])
_SAME = np.eye(3)
_FORMS = {  # by the relative frame and the absolute one
    ("rtn", "inertial"): frames.RTN,
    ("rotating", "inertial"): frames.SYNODIC,
    ("rotating", "rotating"): frames.OFFSETS,
    ("inertial", "inertial"): frames.ABSOLUTE,
}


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
        self.model, origin, count = model, model.origin, 1 + len(relative)
        self.rows = np.empty((count, 6))
        """The reference, then each offset from it."""
        self.place(time_ns, reference, relative, offsets=offsets)
        self._equations, self._loads = model.equations, no_loads(count)
        self.acceleration_mps2 = self._loads.thrust_mps2[1:]
        """Thrust held in the absolute frame's axes. Write into it."""
        if model.surfaces is not None:
            self._loads = Loads.of(self._loads.thrust_mps2, model.surfaces)
        self._strays, longest_s = origin.strays, origin.longest_leg_s
        self._leg_ns = NEVER_NS if longest_s == math.inf else max(1, to_ns(longest_s))
        self._advance = self._compiled(integrator.advance)
        self._update = self._compiled(frames.look)
        mode = integrator.SOLID if solid else integrator.EXACT
        self._stepper, self._step_s = integrator.stepper_for(count, float(tolerance), mode), 0.0
        form = _FORMS[model.frame, model.absolute_frame]
        self._view = frames.View(form, np.eye(3), np.empty((2 * count - 1, 6)))

    def place(
        self, time_ns: int, reference: Array, relative: Array, *, offsets: bool = False
    ) -> None:
        """Start afresh from those states."""
        self.time_ns, origin = time_ns, self.model.origin
        if not offsets:
            relative = origin.offsets(time_ns / NS_PER_S, reference, relative)
        origin.join(reference, relative, self.rows)

    def _compiled(self, function: _Kernel) -> _Kernel:
        """A kernel that takes the equations, whose type depends on whether there is a sky."""
        return unchecked(function, self.model.dynamics.sky is None)

    def lighten(self, shares: Array) -> None:
        """Each spacecraft now has this share of its first mass."""
        assert self.model.surfaces is not None
        for load, first in zip(self._loads[1:], self.model.surfaces.T, strict=False):
            load[1:] = first[1:] / shares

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
        self._update(self._equations, self.time_ns / NS_PER_S, self.rows, self._loads, self._view)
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
            self._fly(end_ns)
            self.time_ns = end_ns
            self._end_leg()

    def _fly(self, end_ns: int) -> None:
        start_s, span_s = self.time_ns / NS_PER_S, (end_ns - self.time_ns) / NS_PER_S
        status, covered_s, self._step_s, row, body = self._advance(
            self._equations, self.rows, self._loads, self._stepper, start_s, span_s, self._step_s
        )
        if status != integrator.DONE:
            self.time_ns += to_ns(covered_s)
            raise self._failure(status, row, body, end_ns)

    def _begin_leg(self, towards_ns: int) -> int:
        """When the next leg ends: at the latest, at a multiple of the longest leg."""
        now, leg_ns = self.time_ns, self._leg_ns
        if leg_ns == NEVER_NS:
            return towards_ns
        if towards_ns > now:
            return min(towards_ns, now - now % leg_ns + leg_ns)
        return max(towards_ns, now - (now % leg_ns or leg_ns))

    def _end_leg(self) -> bool:
        """Put the reference back on its stored path, if it is time to. Returns whether it was."""
        if not self._strays and (self._leg_ns == NEVER_NS or self.time_ns % self._leg_ns):
            return False
        stored = self.model.origin.anchor(self.time_ns / NS_PER_S)
        if self.model.origin.manoeuvres:
            self.rows[1:] += self.rows[0] - stored
        self.rows[0] = stored
        return True

    def _failure(self, status: int, row: int, body: int, end_ns: int) -> Exception:
        if status == integrator.HIT:
            return Collision(int(row) - 1, self.model.dynamics.bodies[body].name)
        return self.model.dynamics.failure(
            end_ns / NS_PER_S, "the integrator could not meet its tolerance"
        )
