"""A late reading sends the filter back to when it was taken, and all since is done again."""

import bisect
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from gnc.messages import Readings
from gnc.navigation.belief import Belief
from gnc.numerics.arrays import Array, Integers
from gnc.numerics.sealing import least, most

_TIME = attrgetter("time_ns")


class Batch(NamedTuple):
    """Readings that were taken at one instant."""

    time_ns: int
    sensors: Integers
    values: Array
    judged: bool = False
    """Whether they have passed the gate. A replay keeps that verdict."""
    widening: tuple[float, float] = (0.0, 0.0)


def batches(readings: Readings) -> list[Batch]:
    """In order of time."""
    taken, sensors, values = readings.taken_ns, readings.sensors, readings.values
    if len(taken) and (first_ns := least(taken)) == most(taken):
        return [Batch(first_ns, sensors, values)]
    order = np.argsort(taken, kind="stable")
    taken, sensors, values = taken[order], sensors[order], values[order]
    edges = [*np.flatnonzero(np.diff(taken, prepend=-1)).tolist(), len(taken)]
    spans = map(slice, edges, edges[1:])
    return [Batch(taken.item(span.start), sensors[span], values[span]) for span in spans]


class History:
    def __init__(self, belief: Belief, span_ns: int) -> None:
        self._belief, self._span_ns = belief, span_ns
        self._memories, self.accepted = [belief.memory()], list[Batch]()

    @property
    def oldest_ns(self) -> int:
        return self._memories[0].time_ns

    def rewind(self, fresh: list[Batch]) -> list[Batch]:
        """Go back to the first of these that is not too old. Returns all that is then to do."""
        memories, fresh = self._memories, [each for each in fresh if each.time_ns >= self.oldest_ns]
        if not fresh or fresh[0].time_ns >= self._belief.time_ns:
            return fresh
        del memories[bisect.bisect_right(memories, fresh[0].time_ns, key=_TIME) :]
        self._belief.recall(memories[-1])
        again = [each for each in self.accepted if each.time_ns > memories[-1].time_ns]
        return sorted(again + fresh, key=_TIME)

    def keep(self) -> None:
        """Remember the belief as it stands."""
        if self._memories[-1].time_ns == self._belief.time_ns:
            self._memories.pop()
        self._memories.append(self._belief.memory())

    def forget(self) -> None:
        """Drop what no reading can still be late for."""
        needed = bisect.bisect_right(
            self._memories, self._belief.time_ns - self._span_ns, key=_TIME
        )
        del self._memories[: max(0, needed - 1)]
        self.accepted = [each for each in self.accepted if each.time_ns > self.oldest_ns]
