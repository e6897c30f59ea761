"""Cubic Hermite curves whose value and slope may jump at a knot, which SciPy's cannot."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gnc.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Hermite:
    knots: Array
    powers: Array
    """Each piece's coefficients in the time since its knot, shaped (4, pieces, ...)."""

    @classmethod
    def through(
        cls, knots: Array, leaving: Array, leaving_slope: Array, arriving: Array, slope: Array
    ) -> Self:
        spans = np.diff(knots).reshape(-1, *[1] * (leaving.ndim - 1))
        spans = np.maximum(spans, 1e-9)  # far from time 0, nanoseconds can round to one float
        chord, start, end = (arriving[1:] - leaving[:-1]) / spans, leaving_slope[:-1], slope[1:]
        square, cube = (3 * chord - 2 * start - end) / spans, (start + end - 2 * chord) / spans**2
        return cls(knots, np.array([leaving[:-1], start, square, cube]))

    def at(self, times: ArrayLike) -> Array:
        (a, b, c, d), t = self._pieces(times)
        return np.asarray(a + t * (b + t * (c + t * d)))

    def slope(self, times: ArrayLike) -> Array:
        (_, b, c, d), t = self._pieces(times)
        return np.asarray(b + t * (2 * c + 3 * t * d))

    def _pieces(self, times: ArrayLike) -> tuple[Array, Array]:
        piece = np.searchsorted(self.knots[1:-1], np.asarray(times), side="right")
        since = np.subtract(times, self.knots[piece])
        return self.powers[:, piece], since.reshape(since.shape + (1,) * (self.powers.ndim - 2))
