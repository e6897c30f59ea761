"""Normal draws for kernels, taken ahead of time from each part's own stream."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import Array, Integers
from gnc.numerics.compiling import with_kernels

_ROOM, _LEAST_AHEAD, _MOST_AHEAD = 65_536, 8, 512


@with_kernels
class Draws(NamedTuple):
    values: Array
    """Shaped (streams, draws, 4). A narrower stream leaves the last columns zero."""
    used: Integers

    def draw(self, stream: int) -> tuple[float, float, float, float]:
        own = self.values[stream, self.used[stream]]
        self.used[stream] += 1
        return own[0], own[1], own[2], own[3]


class Noise:
    """A stream's numbers come in the same order however far ahead they are drawn."""

    def __init__(self, streams: Sequence[tuple[np.random.Generator | None, int]]) -> None:
        """Each is a generator, or None for zeros, and how many numbers make a draw."""
        self._streams, self._calls_left = streams, 0
        self._ahead = min(_MOST_AHEAD, max(_LEAST_AHEAD, _ROOM // max(1, len(streams))))
        values = np.zeros((len(streams), self._ahead, 4))
        self._draws = Draws(values, np.full(len(streams), self._ahead))

    def draws(self) -> Draws:
        """For one call of a kernel, which may take one draw from each stream."""
        if not self._calls_left:
            self._top_up()
        self._calls_left -= 1
        return self._draws

    def _top_up(self) -> None:
        values, used = self._draws
        for own, count, (random, width) in zip(values, used.tolist(), self._streams, strict=True):
            if random is not None and count:
                own[: len(own) - count] = own[count:]
                own[-count:, :width] = random.standard_normal((count, width))
        used[:], self._calls_left = 0, self._ahead
