"""Array types and the time base shared by every layer."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Records = NDArray[np.void]
"""Rows with named fields, which a kernel reads by name."""
Vector3 = tuple[float, float, float]

NS_PER_S = 1_000_000_000
NEVER_NS = 2**63 - 1
LONGEST_BURN_S = 1e9  # so that its end, in nanoseconds, comes before never


def to_ns(time_s: float) -> int:
    return round(time_s * NS_PER_S)


def frozen(values: ArrayLike) -> Array:
    """A read-only float64 copy."""
    array = np.array(values, dtype=np.float64, order="C")
    array.setflags(write=False)
    return array


def aligned(values: Array) -> Array:
    """A copy that starts on a cache line, so that no vector register's load straddles two."""
    room = np.empty(values.size + 8)
    copy = room[-room.ctypes.data % 64 // 8 :][: values.size].reshape(values.shape)
    copy[...] = values
    return copy


def norms(vectors: Array) -> Array:
    """Lengths along the last axis."""
    lengths: Array = np.sqrt(np.vecdot(vectors, vectors))
    return lengths


def apply(matrices: Array, vectors: ArrayLike) -> Array:
    """Stacks of matrices times stacks of vectors."""
    return np.asarray((matrices @ np.asarray(vectors, dtype=np.float64)[..., None])[..., 0])


def unit(vector: ArrayLike) -> Array:
    array = np.asarray(vector, dtype=np.float64)
    array = array / np.abs(array).max()  # keeps the square from overflowing or vanishing
    return np.asarray(array / np.linalg.norm(array))


_CROSS = np.cross(np.eye(3)[None], np.eye(3)[:, None]).reshape(3, 9)


def skew(vectors: Array) -> Array:
    """The matrix of the cross product with each vector, shaped (..., 3, 3)."""
    return (vectors @ _CROSS).reshape((*vectors.shape[:-1], 3, 3))
