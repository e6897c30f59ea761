"""How near the reference each spacecraft would drift, if it lost its thrust at each instant."""

from collections.abc import Iterator

import numpy as np

from gnc.astro.drifting import drifted
from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.numerics.arrays import NS_PER_S, Array, Integers, Mask, apply, norms, to_ns
from gnc.numerics.hermite import Hermite
from sim.observers.base import Block, Rows
from sim.results.layout import STATE

# Under steady thrust, a new drift is flown this many times an orbit, unless a rule needs them all.
_DRIFTS_PER_ORBIT = 200
# This many drifts are flown together, which shares the reference's cost and needs little memory.
_AT_ONCE = 256
# This many chords between two knots stay within a ten-thousandth of the motion's size.
_CHORDS = 8
# A run keeps this many drifts for its report, since a picture of more is unreadable.
_MOST_DRAWN = 400


class Drifts:
    """The free drifts over one horizon. A coast is one drift, so it is flown once."""

    def __init__(self, truth: Model, horizon_s: float, every_burn: bool) -> None:
        self._truth, self._horizon_s = truth, horizon_s
        self._spacing_ns = 1 if every_burn else max(1, to_ns(truth.period_s / _DRIFTS_PER_ORBIT))
        self._latest: tuple[Block, Array] | None = None
        self.drawn, self._room = list[Rows](), _MOST_DRAWN

    def clearances_m(self, block: Block) -> Array:
        """The closest approach of the drift from each instant, shaped (instants, spacecraft)."""
        if self._latest is None or self._latest[0] is not block:
            spent_mps = block.series["delta_v_mps"]
            pushed = np.diff(spent_mps, axis=0, prepend=spent_mps[:1]) != 0.0
            pushed[0] = not block.time_ns[0]  # so that the run's first drift is drawn too
            clearances_m = np.full(spent_mps.shape, np.nan)
            laps = (block.time_ns - block.time_ns[0]) // max(1, to_ns(self._truth.period_s))
            for lap in np.split(np.arange(len(laps)), np.flatnonzero(np.diff(laps)) + 1):
                for row, instants, least_m in self._drifts(block, lap, pushed[lap]):
                    clearances_m[instants, row] = least_m
            self._latest = block, clearances_m
        return self._latest[1]

    def _drifts(
        self, block: Block, lap: Integers, pushed: Mask
    ) -> Iterator[tuple[int, Integers, Array]]:
        """For each drift: its spacecraft, the instants that it stands for, and their clearances."""
        truth, times_ns = self._truth, block.time_ns[lap]
        ticks = times_ns // self._spacing_ns
        coasts_on = np.vstack([~pushed[1:], np.zeros_like(pushed[:1])])
        fresh = pushed & (coasts_on | (np.diff(ticks, prepend=-1) > 0)[:, None])
        fresh[0] = True
        rows, firsts = np.nonzero(fresh.T)
        lasts = np.where(np.diff(rows, append=-1) == 0, np.roll(firsts, -1), len(lap))
        for start in range(0, len(rows), _AT_ONCE):
            part = slice(start, start + _AT_ONCE)
            begun = lap[firsts[part]]
            offsets = block.absolute[begun, rows[part]] - block.reference[begun]
            model, first = truth.for_rows(rows[part].tolist()), int(begun.min())
            state = int(block.time_ns[first]), block.reference[first], 0.0 * offsets
            stop_ns = int(times_ns[-1]) + to_ns(self._horizon_s)
            knots_s, flown = drifted(
                Fleet(model, *state, offsets=True), block.time_ns[begun], offsets, [stop_ns]
            )
            for k, (row, own, last) in enumerate(
                zip(rows[part], firsts[part], lasts[part], strict=True)
            ):
                ahead = knots_s >= times_ns[own] / NS_PER_S
                path = flown[ahead, 1 + k]
                curve = Hermite.through(knots_s[ahead], *np.hsplit(path, 2), *np.hsplit(path, 2))
                yield (
                    row,
                    lap[own:last],
                    _least_m(curve, times_ns[own:last] / NS_PER_S, self._horizon_s),
                )
                if pushed[own, row] and coasts_on[own, row] and self._room:
                    self._draw(row, knots_s[ahead], flown[ahead, 0], path)

    def _draw(self, row: int, times_s: Array, references: Array, offsets: Array) -> None:
        states = apply(self._truth.relative_map(references, times_s), offsets)
        columns = {"rel_" + name: states[:, k] for k, name in enumerate(STATE)}
        count, self._room = len(times_s), self._room - 1
        self.drawn.append(
            Rows(
                np.full(count, times_s[0]),
                np.full(count, row),
                {"after_s": times_s - times_s[0]} | columns,
            )
        )


def _least_m(curve: Hermite, starts_s: Array, horizon_s: float) -> Array:
    """The least distance from the origin over the horizon after each start, along short chords."""
    knots = np.arange(len(curve.knots))
    times = np.interp(np.arange(_CHORDS * knots[-1] + 1) / _CHORDS, knots, curve.knots)
    times = np.union1d(times, np.append(starts_s, starts_s + horizon_s))
    places = curve.at(times)
    chords = np.diff(places, axis=0)
    shares = -np.vecdot(places[:-1], chords) / np.maximum(np.vecdot(chords, chords), 1e-300)
    chords_m = np.append(norms(places[:-1] + np.clip(shares, 0, 1)[:, None] * chords), np.inf)
    edges = np.searchsorted(times, np.column_stack([starts_s, starts_s + horizon_s]))
    return np.asarray(np.minimum.reduceat(chords_m, edges.ravel())[::2])
