"""Cubic Hermite curves whose value and slope may jump at a knot, which SciPy's cannot."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gnc.numerics.arrays import Array
from gnc.numerics.compiling import in_place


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
        powers = np.array([leaving[:-1], start, square, cube], np.float64, order="C")
        return cls(np.array(knots, np.float64), powers)

    def at(self, times: ArrayLike) -> Array:
        return self._evaluated(times, False)

    def slope(self, times: ArrayLike) -> Array:
        return self._evaluated(times, True)

    def _evaluated(self, times: ArrayLike, slope: bool) -> Array:
        own, powers = np.array(times, np.float64), self.powers
        if not powers.shape[1]:
            raise IndexError("a curve needs two knots")
        values = np.empty(own.shape + powers.shape[2:])
        size = math.prod(powers.shape[2:])
        flat = powers.reshape(4, powers.shape[1], size), values.reshape(own.size, size)
        _evaluate(self.knots, own.ravel(), slope, *flat)
        return values


@in_place
def _evaluate(knots: Array, times: Array, slope: bool, powers: Array, out: Array) -> None:
    """Beyond its ends, the curve's first or last piece goes on."""
    for n, time in enumerate(times):
        piece, after = 0, len(knots) - 1
        while after - piece > 1:
            middle = (piece + after) // 2
            piece, after = (middle, after) if knots[middle] <= time else (piece, middle)
        t = time - knots[piece]
        for k in range(out.shape[1]):
            b, c, d = powers[1, piece, k], powers[2, piece, k], powers[3, piece, k]
            if slope:
                out[n, k] = b + t * (2 * c + 3 * t * d)
            else:
                out[n, k] = powers[0, piece, k] + t * (b + t * (c + t * d))
