"""One pulse of a linear feedback law, compiled."""

import numpy as np

from gnc.numerics.arrays import Array, Integers
from gnc.numerics.compiling import kernel


@kernel
def fire_pulse(
    states: Array, rows: Integers, on_r: Array, on_v: Array, bias: Array, span_s: float
) -> None:
    """Add to those rows' velocities `span_s` of the acceleration `on_r r + on_v v + bias`.

    The velocity term is taken at the middle of the kick, so a gyroscopic gain turns the velocity
    without stretching it, and damping of any strength stays stable.
    """
    implicit = np.eye(3) - span_s / 2 * on_v
    adjugate = np.empty((3, 3))
    for i in range(3):
        for j in range(3):
            a, b, c, d = (j + 1) % 3, (j + 2) % 3, (i + 1) % 3, (i + 2) % 3
            adjugate[i, j] = implicit[a, c] * implicit[b, d] - implicit[a, d] * implicit[b, c]
    determinant = 0.0
    for j in range(3):
        determinant += implicit[0, j] * adjugate[j, 0]
    acceleration = np.empty(3)
    for k, row in enumerate(rows):
        for i in range(3):
            acceleration[i] = bias[k, i]
            for j in range(3):
                acceleration[i] += on_r[i, j] * states[row, j] + on_v[i, j] * states[row, 3 + j]
        for i in range(3):
            for j in range(3):
                states[row, 3 + i] += span_s * adjugate[i, j] * acceleration[j] / determinant


@kernel
def closed_loop_energy(
    before: Array, after: Array, rows: Integers, potential: Array, share: float, out: Array
) -> None:
    """Hsiao and Scheeres' Eq. 18, with the velocity `share` of the way through the kick."""
    for row in rows:
        out[row] = 0.0
        for i in range(3):
            out[row] += ((1.0 - share) * before[row, 3 + i] + share * after[row, 3 + i]) ** 2 / 2
            for j in range(3):
                out[row] -= before[row, i] * potential[i, j] * before[row, j] / 2
