"""Closest approaches, found between instants too."""

import math

import numpy as np

from gnc.numerics.arrays import NS_PER_S, Array
from gnc.numerics.compiling import kernel
from gnc.numerics.triples import Triple, at, dot, mix
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Metric, Observer
from sim.observers.tracking import GROUP


class Separation(Observer):
    """Each value is the least since the instant before."""

    def __init__(self, count: int, has_reference: bool) -> None:
        self._last: tuple[int, Array] | None = None
        wanted = [("separation_m", "closest_approach_m", "Distance to the nearest spacecraft")] * (
            count > 1
        )
        wanted += [("clearance_m", "closest_to_reference_m", "")] * has_reference
        self.series = tuple(Channel(name, title, GROUP) for name, _, title in wanted)
        self.metrics = {metric: Metric("min", name) for name, metric, _ in wanted}
        self.headline = tuple(self.metrics)

    def observe(self, block: Block) -> dict[str, Array]:
        time_ns, states = self._last or (int(block.time_ns[0]), block.relative[0])
        self._last = int(block.time_ns[-1]), block.relative[-1].copy()
        spans_s = np.diff(block.time_ns, prepend=time_ns) / NS_PER_S
        nearest, clearance = _closest(states, block.relative, spans_s)
        found = {"separation_m": nearest, "clearance_m": clearance}
        return {series.name: found[series.name] for series in self.series}


@kernel
def _least(start: Triple, end: Triple, stride: Triple) -> float:
    """The least length on the parabola through both ends that arrives with the velocity `stride`
    per step. The velocity at the start is no use, since an impulse may have followed it."""
    chord = mix(1.0, start, -1.0, end)
    bend = mix(1.0, chord, 1.0, stride)
    best = min(dot(start, start), dot(end, end))
    s = min(1.0, max(0.0, -dot(end, chord) / max(dot(chord, chord), 1e-300)))
    for _ in range(4):
        place = mix(1.0, mix(1.0, end, -s, stride), s * s, bend)
        rate = mix(-1.0, stride, 2.0 * s, bend)
        best = min(best, dot(place, place))
        curvature = dot(rate, rate) + 2.0 * dot(place, bend)
        following = min(1.0, max(0.0, s - dot(place, rate) / curvature)) if curvature > 0.0 else s
        if following == s:
            break
        s = following
    return math.sqrt(best)


@kernel
def _closest(before: Array, states: Array, spans_s: Array) -> tuple[Array, Array]:
    """Spacecraft are kept sorted along their widest axis, so each looks only at its neighbours."""
    instants, count, _ = states.shape
    nearest, clearance = np.full((instants, count), np.inf), np.empty((instants, count))
    order, reach = np.arange(count), np.empty(count)
    for t in range(instants):
        now, span = states[t], spans_s[t]
        axis, widest = 0, -1.0
        for i in range(3):
            low, high = math.inf, -math.inf
            for n in range(count):
                low, high = min(low, now[n, i]), max(high, now[n, i])
            if high - low > widest:
                axis, widest = i, high - low
        farthest = 0.0
        for n in range(count):
            clearance[t, n] = _least(
                at(before[n], 0), at(now[n], 0), mix(span, at(now[n], 3), 0.0, at(now[n], 3))
            )
            moved = before[n, axis] - now[n, axis] - before[0, axis] + now[0, axis]
            reach[n] = abs(moved) + 0.25 * abs(moved + span * (now[n, 3 + axis] - now[0, 3 + axis]))
            farthest = max(farthest, reach[n])
        for k in range(1, count):  # an insertion sort, since the order hardly changes
            j = k
            while j and now[order[j], axis] < now[order[j - 1], axis]:
                order[j], order[j - 1] = order[j - 1], order[j]
                j -= 1
        for k in range(count):
            n = order[k]
            for side in (1, -1):
                # Each takes its next neighbour, so it need not take the one before again.
                j = k + 1 if side == 1 else k - 2
                while 0 <= j < count:
                    m = order[j]
                    gap = abs(now[m, axis] - now[n, axis]) - reach[n] - farthest
                    if gap >= nearest[t, n] and j != k + 1:
                        break
                    start, end = (
                        mix(1.0, at(before[n], 0), -1.0, at(before[m], 0)),
                        mix(1.0, at(now[n], 0), -1.0, at(now[m], 0)),
                    )
                    distance = _least(start, end, mix(span, at(now[n], 3), -span, at(now[m], 3)))
                    nearest[t, n], nearest[t, m] = (
                        min(nearest[t, n], distance),
                        min(nearest[t, m], distance),
                    )
                    j += side
        before = now
    return nearest, clearance
