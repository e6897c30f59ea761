"""Smooth vector functions of time, as polynomials on even pieces, for use inside kernels."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from gnc.numerics.arrays import Array
from gnc.numerics.compiling import kernel, with_kernels
from gnc.numerics.vectors import ZERO, Vector, vector_at

TERMS = 14


@with_kernels
class Table(NamedTuple):
    start_s: float
    piece_s: float
    powers: Array
    """Shaped (pieces, vectors, TERMS, 3), in a variable that runs from -1 to 1 over a piece."""

    @classmethod
    def empty(cls) -> "Table":
        return cls(0.0, 1.0, np.zeros((0, 0, TERMS, 3)))

    @classmethod
    def of(
        cls, function: Callable[[Array], Array], span_s: tuple[float, float], longest_s: float
    ) -> "Table":
        """`function` gives (times, vectors, 3). Pieces share their ends, so it has no steps."""
        start_s, end_s = span_s
        pieces = math.ceil((end_s - start_s) / longest_s)
        piece_s, nodes = (end_s - start_s) / pieces, chebyshev.chebpts2(TERMS)
        times_s = start_s + piece_s * (np.arange(pieces)[:, None] + (nodes + 1.0) / 2.0)
        values = function(times_s.ravel()).reshape(pieces, TERMS, -1)
        powers = np.linalg.solve(np.vander(nodes, increasing=True), values)
        by_vector = powers.reshape(pieces, TERMS, -1, 3).swapaxes(1, 2)
        return cls(float(start_s), float(piece_s), np.array(by_vector, np.float64, order="C"))

    @property
    def end_s(self) -> float:
        return self.start_s + self.piece_s * len(self.powers)

    def vector(self, which: int, time_s: float, order: int) -> Vector:
        """That derivative of one vector. It is NaN outside the table, never a guess."""
        place, pieces = (time_s - self.start_s) / self.piece_s, len(self.powers)
        if not -1e-9 <= place <= pieces + 1e-9:
            return Vector(math.nan, math.nan, math.nan)
        piece = min(int(place), pieces - 1)
        x, total = 2.0 * (place - piece) - 1.0, ZERO
        for k in range(TERMS - 1, order - 1, -1):
            factor = 1.0
            for j in range(order):
                factor *= k - j
            total = x * total + factor * vector_at(self.powers[piece, which, k], 0)
        return (2.0 / self.piece_s) ** order * total


def evaluate(table: Table, times_s: ArrayLike, order: int = 0) -> Array:
    """That derivative of every vector, shaped (..., vectors, 3)."""
    times = np.array(times_s, dtype=np.float64)
    values = _evaluate(table, times.ravel(), order)
    return values.reshape((*times.shape, math.prod(values.shape[1:]) // 3, 3))


@kernel
def _evaluate(table: Table, times_s: Array, order: int) -> Array:
    values = np.empty((len(times_s), table.powers.shape[1], 3))
    for n, time_s in enumerate(times_s):
        for k in range(values.shape[1]):
            values[n, k, 0], values[n, k, 1], values[n, k, 2] = table.vector(k, time_s, order)
    return values
