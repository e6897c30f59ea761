"""Arrays that are checked once, and cannot change afterwards."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from gnc.numerics.arrays import Array, Integers

FLOAT, _INTEGER = np.dtype(np.float64), np.dtype(np.int64)
_TOPS = slice(7 if sys.byteorder == "little" else 0, None, 8)
_LIMIT = 2.0**497  # 4e149: not far above it, squares overflow
_LONG, _FEW = 2048, 12  # bytes, and values
# By a double's sign and exponent byte: 1 from the limit up.
_HUGE = bytes((byte & 0x7F) >= 0x5F for byte in range(256))


class RowError(ValueError):
    """A fault in some rows of a message. The executive turns the rows into spacecraft names."""

    def __init__(self, message: str, faulty: ArrayLike) -> None:
        super().__init__(message)
        self.rows: list[int] = np.flatnonzero(faulty).tolist()


class Sealed(bytes):
    """Finite doubles. They cannot change, so an array over them need not be scanned again."""

    __slots__ = ()


def sealed_memory(array: Array, by_row: bool = True) -> bytes:
    """A float64 array's values, once found finite, for `ndarray(shape, FLOAT, memory, offset)`."""
    memory = Sealed(array.tobytes())
    if not _is_bounded(array, memory):
        faulty = ~(np.abs(array) < _LIMIT).reshape(len(array), -1).all(axis=1)
        what = "is beyond 4e149" if np.isfinite(array).all() else "is not finite (NaN or infinity)"
        raise RowError(what, faulty & by_row)
    return memory


def _is_bounded(array: Array, memory: bytes) -> bool:
    """`(abs(array) < _LIMIT).all()`, which would add a quarter to a small fleet's cycle."""
    if len(memory) < _LONG:
        return 1 not in memory[_TOPS].translate(_HUGE)
    return bool(np.vdot(array, array) < _LIMIT**2 or (np.abs(array) < _LIMIT).all())


def sealer(
    *shape: int | None, rule: Callable[[Array], None] | None = None
) -> Callable[[Any], Array]:
    """The validator of one field's array. In `shape`, None stands for the number of spacecraft.

    It remembers the last array that passed, since the next has its shape and is often the same.
    """
    by_row = shape[0] is None
    fitting = tuple(each or 0 for each in shape)
    last: Any = ndarray(fitting, FLOAT, sealed_memory(np.zeros(fitting)))

    def seal(value: Any) -> Any:
        nonlocal fitting, last
        if value is last:
            return value
        if type(value) is not ndarray or (own := value.shape) != fitting:
            value = _as_doubles(value, shape)
            own = fitting = value.shape
        if type(value.base) is not Sealed:
            if value.dtype != FLOAT:
                value = _as_doubles(value, shape)
            value = ndarray(own, FLOAT, sealed_memory(value, by_row))
        if rule is not None:
            rule(value)
        last = value
        return value

    return seal


def _as_doubles(value: Any, shape: tuple[int | None, ...]) -> Array:
    array, by_row = np.asarray(value), shape[0] is None
    if by_row and array.shape == (0,):  # an empty list has no rows
        array = array.reshape([each or 0 for each in shape])
    if array.dtype.kind not in "fiu":
        raise ValueError(f"must hold real numbers, not {array.dtype.name}")
    if array.ndim != len(shape) or array.shape[by_row:] != shape[by_row:]:
        wanted = ", ".join("spacecraft" if each is None else str(each) for each in shape)
        raise ValueError(f"must have the shape ({wanted}), not {array.shape}")
    return array.astype(FLOAT, copy=False)


def seal_integers(value: Any) -> Integers:
    if type(value) is not ndarray or value.dtype is not _INTEGER or value.ndim != 1:
        value = np.asarray(value)
        if (value.size and value.dtype.kind not in "iu") or value.ndim != 1:
            raise ValueError("must be one integer of nanoseconds per spacecraft")
        value = value.astype(_INTEGER)
    return ndarray(len(value), _INTEGER, value.tobytes())


def least(values: Array | Integers) -> Any:
    """Of an array that is not empty. For a few, `values.min()` takes ten times as long."""
    return min(values.tolist()) if len(values) < _FEW else values.item(values.argmin())


def most(values: Array | Integers) -> Any:
    return max(values.tolist()) if len(values) < _FEW else values.item(values.argmax())


class Slate:
    """A message's arrays side by side, for a kernel to write, so that one scan seals them all."""

    def __init__(self, **shapes: tuple[int, ...]) -> None:
        sizes = [math.prod(shape) for shape in shapes.values()]
        self.whole = np.zeros(sum(sizes))
        offsets = [8 * sum(sizes[:k]) for k in range(len(sizes))]
        self._places = list(zip(shapes, shapes.values(), offsets, strict=True))
        self.arrays = self.views(self.whole)

    def states(self, *names: str) -> Array:
        """Those arrays of states, which must stand side by side, as the rows of one."""
        first = next(offset for name, _, offset in self._places if name == names[0])
        rows = sum(self.arrays[name].size for name in names) // 6
        return ndarray((rows, 6), FLOAT, self.whole, first)

    def sealed(self) -> dict[str, Any]:
        """Copies by name. If a value is at fault they are unsealed, and the message says which."""
        try:
            return self.views(sealed_memory(self.whole))
        except RowError:
            return dict(self.arrays)

    def views(self, memory: Any, first: int | None = None) -> dict[str, Any]:
        """The arrays by name, or only the first so many, in a copy of `whole`."""
        arrays = {}
        for name, shape, offset in self._places[:first]:
            arrays[name] = ndarray(shape, FLOAT, memory, offset)
        return arrays
