"""One pulse of a linear feedback law, compiled."""

from typing import NamedTuple

import numpy as np

from gnc.astro.equations import Equations
from gnc.astro.frames import rotating_forces
from gnc.control.feedback.law import FeedbackLaw
from gnc.guidance.shapes import Slots
from gnc.numerics.arrays import Array, Integers, Vector3
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.vectors import Vector, cross, dot, norm, put, rows_of, to_axes, vector_at

_NO_SLOTS = Slots(np.zeros((0, 3, 3)), np.zeros((4, 3)))
THRUST, ENERGY = range(2)


class Loop(NamedTuple):
    """The closed loop  r'' = V r + S r' - drag (r' - what keeps pace with the slot)."""

    rows: Integers
    matrices: Array
    """V, then S, which is skew."""
    drag: float
    slots: Slots

    @classmethod
    def of(
        cls, law: FeedbackLaw, damping: float, count: int, time_s: float, reference: Array
    ) -> "Loop":
        matrices, shape = np.array(law.closed_loop(time_s, reference), np.float64), law.formation
        drag = float(law.drag(matrices[0], damping)) if damping else 0.0
        if shape is None:
            return cls(np.arange(count), matrices, drag, _NO_SLOTS)
        slots = shape.slots(law.model, time_s, reference) if damping else _NO_SLOTS
        return cls(np.array(shape.rows, np.int64), matrices, drag, slots)


class Pulses(NamedTuple):
    """Each has a row for each spacecraft."""

    delta_v: Array
    """What has been added to its velocity in this cycle."""
    fed_forward: Array
    """An acceleration to add to the law's."""
    readouts: Array
    """Shaped (2, spacecraft): the THRUST acceleration and the closed loop's ENERGY."""


@in_place
def fire_pulse(
    equations: Equations,
    loop: Loop,
    pulses: Pulses,
    reference: Array,
    states: Array,
    times_s: Vector3,
    copied: Vector,
) -> None:
    """Add the thrust that is owed from the first of `times_s` to the last. The middle one is now.

    `copied` is the reference's own delta-v over that span, which the formation must copy.
    """
    (since_s, time_s, until_s), potential, s = times_s, rows_of(loop.matrices[0]), loop.matrices[1]
    natural, spin = rotating_forces(equations, equations.line, time_s, vector_at(reference, 0))
    turning = Vector(s[2, 1], s[0, 2], s[1, 0]) + 2.0 * spin  # S, less the Coriolis force
    span_s, slots = until_s - since_s, loop.slots
    for k, row in enumerate(loop.rows):
        r, so_far = vector_at(states[row], 0), vector_at(pulses.delta_v[row], 0)
        before = vector_at(states[row], 3) + so_far
        v = slip = before + copied
        if len(slots.waves):
            place, pace = slots.slot(k, time_s)
            carried = cross(vector_at(slots.pose[3], 0), r - place)
            slip = v - (pace + carried)
        on_r = to_axes(potential, r) - to_axes(natural, r)
        on_v = cross(turning, v) - loop.drag * slip
        thrust = on_r + on_v + vector_at(pulses.fed_forward[row], 0)
        kick = copied + span_s * _at_the_middle(thrust, turning, loop.drag, span_s)
        put(pulses.delta_v[row], 0, so_far + kick)

        v = before + (time_s - since_s) / span_s * kick
        pulses.readouts[THRUST, row] = norm(kick) / abs(span_s)
        pulses.readouts[ENERGY, row] = (dot(v, v) - dot(r, to_axes(potential, r))) / 2  # Eq. 18


@inlined
def _at_the_middle(thrust: Vector, turning: Vector, drag: float, span_s: float) -> Vector:
    """Solves  a = thrust + span / 2 (turning x a - drag a).

    With the velocity term taken at the middle of the kick, a gyroscopic gain turns the velocity
    without stretching it, and damping of any strength stays stable.
    """
    c, half = 1.0 + span_s / 2 * drag, span_s / 2
    scale = 1.0 / (c**2 + half**2 * dot(turning, turning))
    across = scale * c * thrust + scale * half * cross(turning, thrust)
    return across + scale * half**2 * dot(turning, thrust) / c * turning
