"""The times at which a plan may burn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gnc.numerics.arrays import Array, Integers
from gnc.planning.trajectory import STEP_RAD
from gnc.planning.transfer import Basis, PlanError

Intervals = list[tuple[float, float]]
_ZOOM = np.linspace(0.0, 1.0, 9)


@dataclass(frozen=True, eq=False)
class BurnGrid:
    """Nodes in order. A burn may move between a node's `before` and `after`, which equal the node
    itself at the edge of an allowed interval, and everywhere on a fixed grid."""

    times_s: Array
    before_s: Array
    after_s: Array

    @classmethod
    def fixed(cls, times_s: Array) -> Self:
        return cls(times_s, times_s, times_s)

    @classmethod
    def over(cls, basis: Basis, allowed: Intervals) -> Self:
        least = max(4, 40 // len(allowed))
        parts = [np.unique(basis.times_between(a, b, STEP_RAD, least)) for a, b in allowed]
        before = [np.append(part[0], part[:-1]) for part in parts]
        after = [np.append(part[1:], part[-1]) for part in parts]
        return cls(np.concatenate(parts), np.concatenate(before), np.concatenate(after))

    def index(self, times_s: Array) -> Integers:
        """The nearest node to each time."""
        return np.searchsorted((self.times_s[1:] + self.times_s[:-1]) / 2, times_s)

    def nearest(self, times_s: Array) -> Array:
        """For each time, the interval (..., 2) in which a burn there may move."""
        index = self.index(times_s)
        return np.column_stack([self.before_s[index], self.after_s[index]])

    def snap(self, times_s: Array) -> Array:
        low, high = self.nearest(times_s).T
        return np.clip(times_s, low, high)

    def first_working_set(self, hint_s: Array, size: int) -> Array:
        count = len(self.times_s)
        if count <= size:
            return self.times_s
        hints = self.snap(hint_s[(hint_s >= self.times_s[0]) & (hint_s <= self.times_s[-1])][:6])
        if hints.size:
            reach = np.ptp(self.nearest(hints), axis=1) * 0.02
            hints = np.unique(self.snap(np.concatenate([hints - reach, hints, hints + reach])))
        # Golden-ratio steps do not fall in step with the orbit.
        spread = np.append(np.arange(size - len(hints) - 1) * 0.6180339887 % 1.0, 1.0)
        return np.union1d(hints, self.times_s[np.rint(spread * (count - 1)).astype(int)])

    def peaks(self, values: Array, function: Callable[[Array], Array]) -> tuple[Array, Array]:
        """The local maxima of a function with these values at the nodes, highest first."""
        fixed = self.before_s is self.after_s
        rises = np.append(True, values[1:] > values[:-1]) | (self.before_s == self.times_s) & (
            not fixed
        )
        falls = np.append(values[:-1] >= values[1:], True) | (self.after_s == self.times_s) & (
            not fixed
        )
        index = np.flatnonzero(rises & falls & (values >= 0.97 * min(1.0, values.max())))
        times, heights = self.times_s[index], values[index]
        if not fixed:
            times, heights = zoom_in(function, self.before_s[index], self.after_s[index])
        order = np.argsort(-heights, kind="stable")
        return times[order], heights[order]

    def around(self, peaks_s: Array, known_s: Array) -> Array:
        """New working times: each peak, and a neighbour each side, which pin its curvature."""
        if self.before_s is self.after_s:
            index = np.searchsorted(self.times_s, peaks_s)[:, None] + [-1, 0, 1]
            times = self.times_s[np.clip(index, 0, len(self.times_s) - 1)]
        else:
            reach = 0.2 * np.abs(peaks_s[:, None] - known_s).min(axis=1)
            times = self.snap(np.concatenate([peaks_s - reach, peaks_s, peaks_s + reach]))
        return np.setdiff1d(times, known_s)


def allowed_intervals(
    window_s: tuple[float, float], now_s: float, no_burn_s: Sequence[tuple[float, float]]
) -> Intervals:
    allowed = [(max(window_s[0], now_s), window_s[1])]
    for start, end in no_burn_s:
        # An interval's edges are allowed, unless they are the window's own.
        start = -np.inf if start <= window_s[0] else start
        end = np.inf if end >= window_s[1] else end
        pieces = [part for a, b in allowed for part in ((a, min(b, start)), (max(a, end), b))]
        allowed = [(a, b) for a, b in pieces if a <= b]
    if not allowed:
        raise PlanError("no time to burn is left in the window", "no_burn")
    return allowed


def even_nodes(window_s: tuple[float, float], count: int, allowed: Intervals) -> Array:
    return only_allowed(np.linspace(*window_s, count), allowed, "nodes")


def only_allowed(times: Array, allowed: Intervals, key: str) -> Array:
    times = times[np.any([(times >= a) & (times <= b) for a, b in allowed], axis=0)]
    if not times.size:
        raise PlanError("no time to burn is left in the window", key)
    return times


def zoom_in(function: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """The maximum in each bracket: the best of nine points, refined by a parabola."""
    times = np.minimum(low[:, None] + (high - low)[:, None] * _ZOOM, high[:, None])
    values, rows = function(times.ravel()).reshape(times.shape), np.arange(len(low))
    best = values.argmax(axis=1)
    middle = np.clip(best, 1, len(_ZOOM) - 2)
    left, centre, right = (values[rows, middle + side] for side in (-1, 0, 1))
    bend = left - 2.0 * centre + right
    shift = np.clip((left - right) / np.where(bend < 0.0, 2.0 * bend, -np.inf), -1.0, 1.0)
    vertex = np.clip(times[rows, middle] + shift * (high - low) * _ZOOM[1], low, high)
    heights = function(vertex)
    better = heights > values[rows, best]
    return np.where(better, vertex, times[rows, best]), np.maximum(heights, values[rows, best])
