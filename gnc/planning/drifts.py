"""Where a spacecraft would drift to, if its thrust were lost."""

from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import Array, Integers, apply


class Drifts(NamedTuple):
    """The free drift from each arc of a baseline, and how a change of constants moves it.

    States are relative ones, at knots that run a horizon past the baseline's end.
    """

    times_s: Array
    modes: Array
    """Psi at each knot."""
    from_s: Array
    """When each arc begins: at the middle of its burn."""
    ready_s: Array
    """When that burn is over, and the drift is known."""
    free: Array
    """Shaped (arcs, knots, 6)."""

    def arcs_at(self, times_s: Array) -> Integers:
        return np.maximum(0, np.searchsorted(self.from_s, times_s, side="right") - 1)

    def at(self, arcs: Integers, constants: Array, times_s: Array) -> tuple[Array, Array]:
        """Positions, and the matrices (..., 3, 6) by which constants move them."""
        k = np.searchsorted(self.times_s[1:-1], times_s, side="right")
        span_s = np.maximum(self.times_s[k + 1] - self.times_s[k], 1e-9)
        s = (times_s - self.times_s[k]) / span_s
        weights = np.array([(1 + 2 * s), s * span_s]) * (1 - s) ** 2
        later = np.array([(3 - 2 * s), (s - 1) * span_s]) * s**2

        def cubic(before: Array, after: Array) -> Array:
            before, after = (each.reshape(len(k), 2, 3, each.shape[2]) for each in (before, after))
            parts = np.einsum("ot,toij->tij", weights, before)
            return np.asarray(parts + np.einsum("ot,toij->tij", later, after))

        maps = cubic(self.modes[k], self.modes[k + 1])
        free = cubic(self.free[arcs, k, :, None], self.free[arcs, k + 1, :, None])[..., 0]
        return free + apply(maps, constants), maps
