"""3-vectors with arithmetic operators, in Python and in compiled kernels alike."""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from gnc.numerics.arrays import Array, Vector3
from gnc.numerics.compiling import compile_operator, inlined


class Vector(NamedTuple):
    """Three numbers that add, subtract and scale as a vector does."""

    x: float
    y: float
    z: float

    def __add__(self, other: Vector3) -> "Vector":  # type: ignore[override]
        return Vector(self[0] + other[0], self[1] + other[1], self[2] + other[2])

    def __sub__(self, other: Vector3) -> "Vector":
        return Vector(self[0] - other[0], self[1] - other[1], self[2] - other[2])

    # Without these two, a plain tuple plus a Vector would be six numbers.
    def __radd__(self, other: Vector3) -> "Vector":
        return self + other

    def __rsub__(self, other: Vector3) -> "Vector":
        return -(self - other)

    def __neg__(self) -> "Vector":
        return Vector(-self[0], -self[1], -self[2])

    def __mul__(self, factor: float) -> "Vector":  # type: ignore[override]
        return Vector(factor * self[0], factor * self[1], factor * self[2])

    def __rmul__(self, factor: float) -> "Vector":  # type: ignore[override]
        return Vector(factor * self[0], factor * self[1], factor * self[2])

    def __truediv__(self, divisor: float) -> "Vector":
        return Vector(self[0] / divisor, self[1] / divisor, self[2] / divisor)


# Without this, a NumPy number times a Vector would be an array.
Vector.__array_ufunc__ = None  # type: ignore[attr-defined]
ZERO = Vector(0.0, 0.0, 0.0)
Matrix = tuple[Vector, Vector, Vector]
"""By rows."""


def _number_times(self: float, vector: Vector) -> Vector:
    return Vector(self * vector[0], self * vector[1], self * vector[2])


_OPERATORS: list[tuple[Callable[..., Any], int, Callable[..., Vector]]] = [
    (operator.add, 0, Vector.__add__),
    (operator.iadd, 0, Vector.__add__),
    (operator.sub, 0, Vector.__sub__),
    (operator.isub, 0, Vector.__sub__),
    (operator.neg, 0, Vector.__neg__),
    (operator.mul, 0, Vector.__mul__),
    (operator.imul, 0, Vector.__mul__),
    (operator.mul, 1, _number_times),
    (operator.truediv, 0, Vector.__truediv__),
    (operator.itruediv, 0, Vector.__truediv__),
]
for _operator, _place, _implementation in _OPERATORS:
    compile_operator(_operator, Vector, _place, _implementation)


@inlined
def dot(a: Vector3, b: Vector3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector3, b: Vector3) -> Vector:
    return Vector(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@inlined
def norm(a: Vector3) -> float:
    return math.sqrt(dot(a, a))


@inlined
def vector_at(values: Any, first: int) -> Vector:
    """Three numbers of an array or a tuple, from that place on."""
    return Vector(values[first], values[first + 1], values[first + 2])


@inlined
def unit_vector(axis: int) -> Vector:
    return Vector(1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))


@inlined
def put(row: Array, first: int, a: Vector3) -> None:
    """Write it into an array, from that place on."""
    row[first], row[first + 1], row[first + 2] = a


@inlined
def rows_of(matrix: Array) -> Matrix:
    return vector_at(matrix[0], 0), vector_at(matrix[1], 0), vector_at(matrix[2], 0)


@inlined
def to_axes(axes: Matrix, vector: Vector3) -> Vector:
    """`axes @ vector`."""
    return Vector(dot(axes[0], vector), dot(axes[1], vector), dot(axes[2], vector))


@inlined
def from_axes(axes: Matrix, vector: Vector3) -> Vector:
    """`vector @ axes`."""
    return vector[0] * axes[0] + vector[1] * axes[1] + vector[2] * axes[2]
