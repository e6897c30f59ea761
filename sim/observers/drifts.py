"""How near the reference each spacecraft would drift, if it lost its thrust at each instant."""

from collections.abc import Iterator, Sequence

import numpy as np

from gnc.astro.drifting import drifted
from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.hardware import Vehicle
from gnc.numerics.arrays import NS_PER_S, Array, Integers, Mask, apply, norms, to_ns
from gnc.numerics.hermite import Hermite
from sim.observers.base import Block, Rows
from sim.results.layout import STATE

# Under steady thrust, a new drift is flown this many times an orbit, unless they are judged.
_DRIFTS_PER_ORBIT = 200
# This many drifts are flown together, which shares the reference's cost and needs little memory.
_AT_ONCE = 256
# This many chords between two knots stay within a ten-thousandth of the motion's size.
_CHORDS = 8
# A cut burn's closest approach is looked for at this many times about the nearest so far.
_FINER = 65
# After this many looks, its time is known to 3e-5 of a chord.
_ZOOMS = 4
# A run keeps this many drifts for its report, since a picture of more is unreadable.
_MOST_DRAWN = 400


class Drifts:
    """The free drifts over one horizon. A coast is one drift, so it is flown once.

    A finite burn may be cut short anywhere. With `exhaustive`, every pulse starts a new drift.
    """

    def __init__(
        self, truth: Model, vehicles: Sequence[Vehicle], horizon_s: float, exhaustive: bool
    ) -> None:
        self._truth, self._horizon_s = truth, horizon_s
        self._spacing_ns = 1 if exhaustive else max(1, to_ns(truth.period_s / _DRIFTS_PER_ORBIT))
        self._may_be_cut = [bool(own.thrusters.max_thrust_n) for own in vehicles]
        self._last_drifts: dict[int, Hermite] = {}
        self._latest: tuple[Block, Array] | None = None
        self.drawn, self._left_to_draw = list[Rows](), _MOST_DRAWN

    def clearances_m(self, block: Block) -> Array:
        """The closest approach of the drift from each instant, shaped (instants, spacecraft)."""
        if self._latest is None or self._latest[0] is not block:
            spent_mps = block.series["delta_v_mps"]
            thrusted = np.diff(spent_mps, axis=0, prepend=spent_mps[:1]) != 0.0
            thrusted[0] = not block.time_ns[0]  # so that the run's first drift is drawn too
            clearances_m = np.full(spent_mps.shape, np.nan)
            # Drifts that are flown together share one end, so each orbit's are flown apart.
            orbits = (block.time_ns - block.time_ns[0]) // max(1, to_ns(self._truth.period_s))
            for instants in np.split(np.arange(len(orbits)), np.flatnonzero(np.diff(orbits)) + 1):
                self._measure(block, instants, thrusted[instants], clearances_m)
            self._latest = block, clearances_m
        return self._latest[1]

    def _measure(
        self, block: Block, instants: Integers, thrusted: Mask, clearances_m: Array
    ) -> None:
        """Fill in those instants. `thrusted` says who had thrust in the span before each."""
        times_ns = block.time_ns[instants]
        coasts_next = np.vstack([~thrusted[1:], np.zeros_like(thrusted[:1])])
        spaced_out = np.diff(times_ns // self._spacing_ns, prepend=-1) > 0
        starts_a_drift = thrusted & (coasts_next | spaced_out[:, None])
        starts_a_drift[0] = True
        rows, firsts = np.nonzero(starts_a_drift.T)
        # A drift stands for every instant until its spacecraft's next one.
        ends = np.where(np.diff(rows, append=-1) == 0, np.roll(firsts, -1), len(instants))
        stop_ns = int(times_ns[-1]) + to_ns(self._horizon_s)
        flown = self._flown(block, rows, instants[firsts], stop_ns)
        for row, first, end, (knots_s, references, offsets) in zip(
            rows.tolist(), firsts, ends, flown, strict=True
        ):
            # It has no jumps, so it leaves each knot as it arrives there.
            drift = Hermite.through(knots_s, *np.hsplit(offsets, 2), *np.hsplit(offsets, 2))
            least_m = _least_m(drift, times_ns[first:end] / NS_PER_S, self._horizon_s)
            if self._may_be_cut[row]:
                if thrusted[first, row] and row in self._last_drifts:
                    partial_m = _least_between_m(self._last_drifts[row], drift, self._horizon_s)
                    least_m[0] = min(least_m[0], partial_m)
                self._last_drifts[row] = drift
            clearances_m[instants[first:end], row] = least_m
            if thrusted[first, row] and coasts_next[first, row] and self._left_to_draw:
                self._draw(row, knots_s, references, offsets)

    def _flown(
        self, block: Block, rows: Integers, starts: Integers, stop_ns: int
    ) -> Iterator[tuple[Array, Array, Array]]:
        """For each row, from its instant on: knots, and the reference and the offset at each."""
        for first in range(0, len(rows), _AT_ONCE):
            own_rows, own_starts = rows[first : first + _AT_ONCE], starts[first : first + _AT_ONCE]
            offsets = block.absolute[own_starts, own_rows] - block.reference[own_starts]
            model, earliest = self._truth.for_rows(own_rows.tolist()), int(own_starts.min())
            state = int(block.time_ns[earliest]), block.reference[earliest], 0.0 * offsets
            starts_ns = block.time_ns[own_starts]
            knots_s, flown = drifted(
                Fleet(model, *state, offsets=True), starts_ns, offsets, [stop_ns]
            )
            for k, start_ns in enumerate(starts_ns):
                ahead = knots_s >= start_ns / NS_PER_S
                yield knots_s[ahead], flown[ahead, 0], flown[ahead, 1 + k]

    def _draw(self, row: int, times_s: Array, references: Array, offsets: Array) -> None:
        states = apply(self._truth.relative_map(references, times_s), offsets)
        columns = {"rel_" + name: states[:, k] for k, name in enumerate(STATE)}
        count, self._left_to_draw = len(times_s), self._left_to_draw - 1
        self.drawn.append(
            Rows(
                np.full(count, times_s[0]),
                np.full(count, row),
                {"after_s": times_s - times_s[0]} | columns,
            )
        )


def _least_m(drift: Hermite, starts_s: Array, horizon_s: float) -> Array:
    """The least distance from the origin over the horizon after each start, along short chords."""
    times = np.union1d(_chord_times_s(drift), np.append(starts_s, starts_s + horizon_s))
    places = drift.at(times)
    chords_m = np.append(_nearest_on_segments_m(places[:-1], places[1:]), np.inf)
    edges = np.searchsorted(times, np.column_stack([starts_s, starts_s + horizon_s]))
    return np.asarray(np.minimum.reduceat(chords_m, edges.ravel())[::2])


def _least_between_m(before: Hermite, after: Hermite, horizon_s: float) -> float:
    """The closest approach of any drift that follows a part of the burn between those two.

    Relative motion is nearly linear, so at each time such a drift lies on the segment between them.
    """
    times = _chord_times_s(after)
    times = times[times <= min(after.knots[0] + horizon_s, before.knots[-1])]
    if len(times) < 2:
        return np.inf
    for _ in range(_ZOOMS):
        distances_m = _nearest_on_segments_m(before.at(times), after.at(times))
        k = int(distances_m.argmin())
        times = np.linspace(times[max(0, k - 1)], times[min(len(times) - 1, k + 1)], _FINER)
    return float(distances_m[k])


def _chord_times_s(drift: Hermite) -> Array:
    knots = np.arange(len(drift.knots))
    return np.asarray(np.interp(np.arange(_CHORDS * knots[-1] + 1) / _CHORDS, knots, drift.knots))


def _nearest_on_segments_m(starts: Array, ends: Array) -> Array:
    """Each straight segment's distance from the origin."""
    chords = ends - starts
    shares = -np.vecdot(starts, chords) / np.maximum(np.vecdot(chords, chords), 1e-300)
    return norms(starts + np.clip(shares, 0, 1)[:, None] * chords)
