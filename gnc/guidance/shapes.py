"""A formation's geometry: three harmonic oscillations along axes that may turn."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.model import Model
from gnc.errors import SetupError
from gnc.goals import FormationGoal
from gnc.numerics.arrays import Array, Integers, Mask, unit
from gnc.numerics.compiling import kernel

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

    def positions(self, model: Model, times_s: Array, references: Array) -> Array:
        """At many times, shaped (times, slots, 3)."""
        angles = np.multiply.outer(times_s, self.frequencies_radps)[:, None] + self.phases_rad
        axes = self.pose(model, times_s, references)[0]
        return np.asarray(self.amplitudes_m * np.cos(angles) @ np.swapaxes(axes, -1, -2))

    def states(self, model: Model, time_s: float, reference: Array) -> Array:
        """Each slot's relative state, shaped (slots, 6)."""
        axes, spin = self.pose(model, time_s, reference)
        return np.asarray(
            _slots(self.amplitudes_m, self.frequencies_radps, self.phases_rad, time_s, axes, spin)
        )


@kernel
def _slots(
    amplitudes: Array, frequencies: Array, phases: Array, time_s: float, axes: Array, spin: Array
) -> Array:
    states = np.zeros((len(amplitudes), 6))
    for k in range(len(amplitudes)):
        for j in range(3):
            angle = frequencies[j] * time_s + phases[k, j]
            along = amplitudes[k, j] * math.cos(angle)
            speed = -amplitudes[k, j] * frequencies[j] * math.sin(angle)
            for i in range(3):
                states[k, i] += axes[i, j] * along
                states[k, 3 + i] += axes[i, j] * speed
        for i in range(3):
            a, b = (i + 1) % 3, (i + 2) % 3
            states[k, 3 + i] += spin[a] * states[k, b] - spin[b] * states[k, a]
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
