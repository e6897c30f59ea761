"""Big-endian fields, packed with no padding."""

import json
import math
import struct
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gnc.numerics.arrays import Array, Integers
from hil.packets import WireError

_DOUBLE, _INTEGER = np.dtype(">f8"), np.dtype(">i8")


def doubles(*arrays: ArrayLike) -> bytes:
    return b"".join([np.asarray(array, _DOUBLE).tobytes() for array in arrays])


def integers(*arrays: ArrayLike) -> bytes:
    return b"".join([np.asarray(array, _INTEGER).tobytes() for array in arrays])


def text(value: str) -> bytes:
    data = value.encode(errors="replace")
    return len(data).to_bytes(4) + data


def _finite(number: str) -> float | str:
    return value if math.isfinite(value := float(number)) else number


class Reader:
    """Never allocates more than the bytes that it was given."""

    def __init__(self, data: bytes) -> None:
        self._data, self._position = data, 0

    def take(self, size: int) -> bytes:
        start = self._position
        self._position += size
        if self._position > len(self._data):
            raise WireError(f"it ends after {len(self._data)} bytes, in the middle of a field")
        return self._data[start : self._position]

    def unpack(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def unsigned(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def doubles(self, *shape: int) -> Array:
        return np.ndarray(shape, _DOUBLE, self.take(8 * math.prod(shape))).astype(np.float64)

    def integers(self, count: int) -> Integers:
        return np.ndarray(count, _INTEGER, self.take(8 * count)).astype(np.int64)

    def text(self) -> str:
        return self.take(self.unsigned(4)).decode(errors="replace")

    def rest(self) -> bytes:
        return self.take(len(self._data) - self._position)

    def json(self) -> Any:
        """The rest, as JSON; None if there is no rest."""
        if not (data := self.rest()):
            return None
        try:
            return json.loads(data.decode(), parse_constant=str, parse_float=_finite)
        except (ValueError, RecursionError):
            raise WireError(f"its last {len(data)} bytes are not JSON") from None

    def finish(self) -> None:
        if extra := len(self.rest()):
            raise WireError(f"it has {extra} bytes too many")
