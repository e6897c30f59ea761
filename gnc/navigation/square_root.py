"""A Kalman filter's belief about a whole fleet, with its covariance held as a square root.

The state is each spacecraft's offset from the reference, then the chief's own state if there is
one, then any sensor biases. Metres between spacecraft and kilometres of common error therefore
never have to be subtracted, and the square root keeps the covariance positive whatever their ratio.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.navigation.prediction import Firing, coast
from gnc.numerics.arrays import NS_PER_S, Array, norms, to_ns
from gnc.numerics.compiling import kernel

_STEPS_PER_ORBIT = 100
_FAR_M, _INTEGRATION_ERROR = 1e6, 1e-9  # the latter as a share of the relative speed, in a step
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3.0)


@dataclass(frozen=True)
class Belief:
    time_ns: int
    reference: Array
    offsets: Array
    biases: Array
    root: Array


@dataclass(frozen=True, eq=False)
class Motion:
    """How a belief moves on, and what makes it less sure."""

    model: Model
    burn_errors: Array
    """Per spacecraft, the fractional error along a burn and across it."""
    noise: Array
    """Acceleration noise density for each spacecraft, and then for the chief if there is one."""

    def advance(self, belief: Belief, firings: Sequence[Firing], time_ns: int) -> Belief:
        longest_ns = max(1, to_ns(self.model.period_s / _STEPS_PER_ORBIT))
        while belief.time_ns < time_ns:
            belief = self._step(belief, firings, min(time_ns, belief.time_ns + longest_ns))
        return belief

    def _step(self, belief: Belief, firings: Sequence[Firing], end_ns: int) -> Belief:
        start_ns, count, bodies = belief.time_ns, len(belief.offsets), len(self.noise)
        span_s, size = (end_ns - start_ns) / NS_PER_S, len(belief.root)
        firings = [
            each
            for each in firings
            if each.start_ns.min() < end_ns and each.end_ns.max() >= start_ns
        ]
        fleet = Fleet(self.model, start_ns, belief.reference, belief.offsets, offsets=True)
        coast(fleet, firings, end_ns)

        # New errors are kicks, moved back to the step's start, where they join the square root.
        columns = [
            belief.root,
            *(self._burn_kicks(each, start_ns, end_ns, size) for each in firings),
        ]
        if self.noise.any():  # two kicks at Gauss points have white noise's exact effect
            kicks = np.sqrt(self.noise * span_s / 2)[:, None, None] * np.eye(3)
            columns += [
                _kick_columns(kicks, np.full(bodies, share * span_s), size) for share in _GAUSS
            ]
        if self.model.frame == "rotating" and norms(belief.offsets[:, :3]).max() > _FAR_M:
            # An unstable orbit squeezes the covariance until the integrator's own error shows.
            speeds = _INTEGRATION_ERROR * norms(belief.offsets[:, 3:])
            columns.append(_kick_columns(speeds[:, None, None] * np.eye(3), np.zeros(count), size))
        root = np.concatenate(columns, axis=1)
        states = np.vstack([belief.offsets, np.zeros((bodies - count, 6))]) + belief.reference
        transitions = self.model.dynamics.transitions(states, span_s, start_ns / NS_PER_S)
        blocks = root[: 6 * bodies].reshape(bodies, 6, -1)
        moved = transitions @ blocks
        if bodies > count:
            moved[:count] += (transitions[:count] - transitions[count]) @ blocks[count]
        root[: 6 * bodies] = moved.reshape(6 * bodies, -1)
        if root.shape[1] > 3 * size:
            root = np.asarray(np.linalg.qr(root.T, mode="r")).T
        return Belief(end_ns, fleet.reference, fleet.offsets, belief.biases, root)

    def _burn_kicks(self, firing: Firing, start_ns: int, end_ns: int, size: int) -> Array:
        """A long burn's variance is shared among the steps that it spans."""
        first, last = np.maximum(firing.start_ns, start_ns), np.minimum(firing.end_ns, end_ns)
        whole = firing.end_ns - firing.start_ns
        inside = (firing.start_ns >= start_ns) & (firing.start_ns < end_ns)
        shares = np.where(whole > 0, np.maximum(last - first, 0) / np.maximum(whole, 1), inside)
        sizes = norms(firing.delta_v_mps)
        line = firing.delta_v_mps / np.maximum(sizes, 1e-300)[:, None]
        along = line[:, :, None] * line[:, None]
        magnitude, pointing = (self.burn_errors.T * sizes * np.sqrt(shares))[..., None, None]
        kicks = magnitude * along + pointing * (np.eye(3) - along)
        return _kick_columns(kicks, ((first + last) / 2 - start_ns) / NS_PER_S, size)


@kernel
def _kick_columns(kicks: Array, delays_s: Array, size: int) -> Array:
    columns = np.zeros((size, 3 * len(kicks)))
    for n in range(len(kicks)):
        for i in range(3):
            for j in range(3):
                columns[6 * n + i, 3 * n + j] = -delays_s[n] * kicks[n, i, j]
                columns[6 * n + 3 + i, 3 * n + j] = kicks[n, i, j]
    return columns


@kernel
def potter_update(
    root: Array, rows: Array, residuals: Array, sigma: float
) -> tuple[Array, Array, float]:
    """The new root, the correction to the state, and the normalized innovation squared."""
    root, (size, width) = root.copy(), root.shape
    correction, surprise = np.zeros(size), 0.0
    for m in range(len(rows)):
        seen, residual = np.zeros(width), residuals[m]
        for i in range(size):
            if rows[m, i] != 0.0:
                residual -= rows[m, i] * correction[i]
                for j in range(width):
                    seen[j] += rows[m, i] * root[i, j]
        variance = sigma * sigma
        for j in range(width):
            variance += seen[j] * seen[j]
        surprise += residual * residual / variance
        for i in range(size):
            gain = 0.0
            for j in range(width):
                gain += root[i, j] * seen[j] / variance
            correction[i] += gain * residual
            for j in range(width):
                root[i, j] -= gain * seen[j] / (1.0 + sigma / math.sqrt(variance))
    return root, correction, surprise
