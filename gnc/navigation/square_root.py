"""A covariance held as a square root, P = S S', which stays positive whatever its range."""

import math
from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import Array, Integers
from gnc.numerics.compiling import in_place, inlined, summing
from gnc.numerics.vectors import Vector, vector_at

_ROOM = 3  # columns for each row. With more, compacting is rarer and all else slower


class Root(NamedTuple):
    """Each new source of error is another column."""

    matrix: Array
    width: Integers
    """Its one entry is the number of columns in use."""
    work: Array
    """Six spare rows."""

    @classmethod
    def of(cls, columns: Array) -> "Root":
        size, width = columns.shape
        matrix = np.zeros((size, _ROOM * size))
        matrix[:, :width] = columns
        return cls(matrix, np.array([width]), np.zeros((6, _ROOM * size)))


@summing
def product(a: Array, b: Array, width: int) -> float:
    total = 0.0
    for j in range(width):
        total += a[j] * b[j]
    return total


@summing
def add(into: Array, factor: float, row: Array, width: int) -> None:
    for j in range(width):
        into[j] += factor * row[j]


@inlined
def clear(row: Array, width: int) -> None:
    for j in range(width):
        row[j] = 0.0


@inlined
def error_of(root: Root, first: int, j: int) -> Vector:
    """Three rows of a column."""
    return Vector(root.matrix[first, j], root.matrix[first + 1, j], root.matrix[first + 2, j])


@in_place
def add_error(root: Root, first: int, position: Vector, velocity: Vector) -> None:
    """A new error, of that standard deviation, in the six rows from `first`."""
    matrix, width = root.matrix, root.width
    if width[0] == matrix.shape[1]:
        _compact(matrix)
        width[0] = len(matrix)
    for i in range(len(matrix)):
        matrix[i, width[0]] = 0.0
    for i in range(3):
        matrix[first + i, width[0]], matrix[first + 3 + i, width[0]] = position[i], velocity[i]
    width[0] += 1


@inlined
def _compact(matrix: Array) -> None:
    """Householder's reflections gather all columns into a lower triangle with the same square."""
    for i in range(len(matrix)):
        mirror, width = matrix[i, i:], matrix.shape[1] - i
        size = math.copysign(math.sqrt(product(mirror, mirror, width)), mirror[0])
        if size:
            mirror[0] += size
            for k in range(i + 1, len(matrix)):
                row = matrix[k, i:]
                add(row, -product(row, mirror, width) / (size * mirror[0]), mirror, width)
            clear(mirror, width)
            mirror[0] = -size


@summing
def transform(into: Array, matrix: Array, rows: Array, width: int) -> None:
    """`into += matrix @ rows`, where `rows` are six."""
    for i in range(len(matrix)):
        (a, b, c), (d, e, f) = vector_at(matrix[i], 0), vector_at(matrix[i], 3)
        for j in range(width):
            by_position = a * rows[0, j] + b * rows[1, j] + c * rows[2, j]
            into[i, j] += by_position + d * rows[3, j] + e * rows[4, j] + f * rows[5, j]


@inlined
def whiten(seen: Array, width: int, residuals: Array, sigma: float, variances: Array) -> float:
    """Make a reading's parts independent, and return its normalized innovation squared.

    `seen` is H S. Each part loses what those before it would explain.
    """
    surprise = 0.0
    for m in range(len(seen)):
        variances[m] = sigma**2 + product(seen[m], seen[m], width)
        surprise += residuals[m] ** 2 / variances[m]
        for k in range(m + 1, len(seen)):
            residuals[k] -= _potter(seen[k], seen[m], width, sigma, variances[m]) * residuals[m]
    return surprise


@inlined
def absorb(
    root: Root, seen: Array, residuals: Array, sigma: float, variances: Array, correction: Array
) -> None:
    """Take in a whitened reading, and fill in the correction to the state."""
    clear(correction, len(correction))
    for m in range(len(seen)):
        for i, row in enumerate(root.matrix):
            gain = _potter(row, seen[m], root.width[0], sigma, variances[m])
            correction[i] += gain * residuals[m]


@inlined
def _potter(row: Array, seen: Array, width: int, sigma: float, variance: float) -> float:
    """Update one row of a root for one number that was measured. Returns the row's gain."""
    gain = product(row, seen, width) / variance
    if gain:
        add(row, -gain / (1.0 + sigma / math.sqrt(variance)), seen, width)
    return gain
