"""A formation's geometry: three harmonic oscillations along axes that may turn."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.model import Model
from gnc.errors import SetupError
from gnc.goals.built_in import FormationGoal
from gnc.numerics.arrays import Array, Integers, Mask, unit
from gnc.numerics.compiling import kernel, unchecked, with_kernels
from gnc.numerics.vectors import ZERO, Vector, cross, put, vector_at

_QUADRATURE = (0.0, -math.pi / 2, 0.0)


@dataclass(frozen=True, eq=False)
class Formation:
    """Along axis i, slot k is at `amplitudes[k, i] cos(frequencies[i] t + phases[k, i])`.

    The columns of `axes` are two directions in the plane, then its normal, at `epoch_s`. They are
    given in the reference's `goal_axes` if `inertial`, and in the relative frame's otherwise.
    """

    rows: Integers
    amplitudes_m: Array
    phases_rad: Array
    frequencies_radps: Array
    axes: Array
    inertial: bool
    circular: bool
    slew_radps: Array
    epoch_s: float = 0.0

    @classmethod
    def from_goal(cls, goal: FormationGoal, rows: list[int], normal: Array) -> Self:
        radius = goal.radius_m or 0.0
        amplitudes, ratios = {
            "circle": ((radius, radius, 0.0), (1.0, 1.0, 1.0)),
            "figure-eight": ((radius, radius / 2, 0.0), (1.0, 2.0, 1.0)),
            "lissajous": (goal.amplitudes_m, goal.ratios),
        }[goal.shape]
        rate = math.tau / goal.period_s
        spacing = math.tau / len(rows) if goal.spacing_rad is None else goal.spacing_rad
        angles = spacing * np.arange(len(rows)) if goal.slots_rad is None else goal.slots_rad
        if len(angles) != len(rows):
            raise SetupError(f"has {len(angles)} angles for {len(rows)} spacecraft", "slots")
        slots = goal.phase_rad - rate * goal.start_s + np.array(angles)
        return cls(
            rows=np.array(rows),
            amplitudes_m=np.tile(np.array(amplitudes), (len(rows), 1)),
            phases_rad=np.outer(slots, np.array(ratios)) + (goal.phases_rad or _QUADRATURE),
            frequencies_radps=rate * np.array(ratios),
            axes=plane_axes(normal, goal.axis),
            inertial=goal.frame == "inertial",
            circular=goal.shape == "circle",
            slew_radps=np.zeros(3),
        )

    @cached_property
    def slewing(self) -> bool:
        return bool(self.slew_radps.any())

    def subset(self, keep: Mask) -> Self:
        if keep.all():
            return self
        amplitudes, phases = self.amplitudes_m[keep], self.phases_rad[keep]
        return replace(self, rows=self.rows[keep], amplitudes_m=amplitudes, phases_rad=phases)

    def mode(self) -> tuple[float, Array, Array] | None:
        """The shape as one mode, alpha cos(wt) - beta sin(wt): w, alpha and beta. None if not."""
        rates = self.frequencies_radps[self.amplitudes_m[0] > 0.0]
        if not rates.size or np.ptp(rates):
            return None
        vector = self.axes @ (self.amplitudes_m[0] * np.exp(1j * self.phases_rad[0]))
        return float(rates[0]), vector.real, vector.imag

    def turn_to(self, normal: Array, half_turn_axis: ArrayLike | None) -> Array:
        """The shortest rotation that takes the plane's normal to `normal`, as a rotation vector."""
        own = self.axes[:, 2]
        cross = np.cross(own, normal)  # Eq. 56, which has no answer when this vanishes
        sine, cosine = float(np.linalg.norm(cross)), float(own @ normal)
        if sine > 1e-9:
            return np.asarray(math.atan2(sine, cosine) * cross / sine)
        if cosine > 0.0:
            return np.zeros(3)
        axes = self.axes if half_turn_axis is None else plane_axes(own, half_turn_axis)
        return math.pi * axes[:, 0]

    def axes_at(self, times_s: ArrayLike) -> Array:
        """The axes in the frame that they are given in. Fixed axes are not repeated per time."""
        if not self.slewing:
            return self.axes
        from scipy.spatial.transform import Rotation

        turn = np.multiply.outer(np.subtract(times_s, self.epoch_s), self.slew_radps)
        return np.asarray(Rotation.from_rotvec(turn).as_matrix() @ self.axes)

    def pose(self, model: Model, times_s: ArrayLike, references: Array) -> tuple[Array, Array]:
        """The axes in the relative frame, and their angular velocity as seen from it."""
        if not self.inertial:
            return self.axes_at(times_s), self.slew_radps
        from_inertial, frame_rate = model.frame_motion(times_s, references)
        to_relative = from_inertial @ model.origin.goal_axes
        return to_relative @ self.axes_at(times_s), to_relative @ self.slew_radps - frame_rate

    def path(self, model: Model, times_s: Array, references: Array) -> Array:
        """Each slot's relative state at many times, shaped (times, slots, 6)."""
        axes, spin = self.pose(model, times_s, references)
        poses = np.empty((len(times_s), 4, 3))
        poses[:, :3], poses[:, 3] = np.swapaxes(axes, -1, -2), spin
        return _path(self._waves, poses, np.array(times_s, np.float64))

    def states(self, model: Model, time_s: float, reference: Array) -> Array:
        """Each slot's relative state, shaped (slots, 6)."""
        return _states(self.slots(model, time_s, reference), float(time_s))

    def slots(self, model: Model, time_s: float, reference: Array) -> "Slots":
        return self._still or self._posed(*self.pose(model, time_s, reference))

    @cached_property
    def _still(self) -> "Slots | None":
        return None if self.inertial or self.slewing else self._posed(self.axes, self.slew_radps)

    @cached_property
    def _waves(self) -> Array:
        parts = self.amplitudes_m, self.frequencies_radps, self.phases_rad
        return np.stack(np.broadcast_arrays(*parts), axis=-1).astype(np.float64)

    def _posed(self, axes: Array, spin: Array) -> "Slots":
        return Slots(self._waves, np.array([*axes.T, spin], np.float64))


@with_kernels
class Slots(NamedTuple):
    """A formation in one pose, as kernels read it."""

    waves: Array
    """For each slot and axis: the amplitude, frequency and phase."""
    pose: Array
    """Each axis, and then their angular velocity."""

    def slot(self, k: int, time_s: float) -> tuple[Vector, Vector]:
        r, v = ZERO, ZERO
        for i in range(3):
            amplitude, frequency, phase = vector_at(self.waves[k, i], 0)
            if amplitude:
                angle, axis = frequency * time_s + phase, vector_at(self.pose[i], 0)
                r = r + amplitude * math.cos(angle) * axis
                v = v - amplitude * frequency * math.sin(angle) * axis
        return r, v + cross(vector_at(self.pose[3], 0), r)


@unchecked
@kernel
def _states(slots: Slots, time_s: float) -> Array:
    states = np.empty((len(slots.waves), 6))
    for k, state in enumerate(states):
        r, v = slots.slot(k, time_s)
        put(state, 0, r)
        put(state, 3, v)
    return states


@kernel
def _path(waves: Array, poses: Array, times_s: Array) -> Array:
    states = np.empty((len(times_s), len(waves), 6))
    for t, time_s in enumerate(times_s):
        slots = Slots(waves, poses[t])
        for k, state in enumerate(states[t]):
            r, v = slots.slot(k, time_s)
            put(state, 0, r)
            put(state, 3, v)
    return states


def plane_axes(normal: ArrayLike, axis: ArrayLike | None = None) -> Array:
    """Right-handed axes about `normal`. The first defaults to the ascending node, or to +x."""
    third = unit(normal)
    if axis is None:
        axis = (-third[1], third[0], 0.0) if math.hypot(*third[:2]) > 1e-12 else (1.0, 0.0, 0.0)
    first = unit(axis)
    first = first - (first @ third) * third
    if np.linalg.norm(first) < 1e-6:
        raise SetupError("is parallel to the normal; give a direction in the plane", "axis")
    first = unit(first)
    return np.column_stack([first, np.cross(third, first), third])
