"""3-vectors as tuples, which compiled kernels keep in registers."""

import math

from gnc.numerics.arrays import Array
from gnc.numerics.compiling import inlined

Triple = tuple[float, float, float]
Matrix = tuple[Triple, Triple, Triple]
"""By rows."""
ZERO = (0.0, 0.0, 0.0)


@inlined
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def mix(p: float, a: Triple, q: float, b: Triple) -> Triple:
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]


@inlined
def at(row: Array, first: int) -> Triple:
    return row[first], row[first + 1], row[first + 2]


@inlined
def scaled(p: float, a: Triple) -> Triple:
    return p * a[0], p * a[1], p * a[2]


@inlined
def axis(i: int) -> Triple:
    return 1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2)


@inlined
def length(a: Triple) -> float:
    return math.sqrt(dot(a, a))


@inlined
def put(row: Array, first: int, a: Triple) -> None:
    row[first], row[first + 1], row[first + 2] = a


@inlined
def rows_of(matrix: Array) -> Matrix:
    return at(matrix[0], 0), at(matrix[1], 0), at(matrix[2], 0)


@inlined
def to_axes(axes: Matrix, vector: Triple) -> Triple:
    """`axes @ vector`."""
    return dot(axes[0], vector), dot(axes[1], vector), dot(axes[2], vector)


@inlined
def from_axes(axes: Matrix, vector: Triple) -> Triple:
    """`vector @ axes`."""
    return mix(1.0, mix(vector[0], axes[0], vector[1], axes[1]), vector[2], axes[2])
