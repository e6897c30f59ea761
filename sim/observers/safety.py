"""How near the reference each spacecraft would drift, if it lost its thrust at each instant."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gnc.astro.drifting import drifted
from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.numerics.arrays import NS_PER_S, Array, Integers, Mask, apply, norms, to_ns
from gnc.numerics.hermite import Hermite
from gnc.planning.paths.corridor import APEX, angles_rad, in_mouth
from gnc.planning.paths.passage import MOUTH
from gnc.planning.paths.walls import directions
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Metric, Observer, Rows
from sim.observers.settings import SafetyTable
from sim.results.folder import DRIFTS
from sim.results.layout import STATE

GROUP = "Safety"
_DRIFTS_PER_ORBIT, _AT_ONCE = 200, 256  # under steady thrust; and flown together
_CHORDS, _MOST_DRAWN = 8, 400  # between knots; and drifts that a run keeps


class Safety(Observer):
    """A coast is one drift, so it is flown once for all its instants."""

    def __init__(self, truth: Model, settings: SafetyTable) -> None:
        self._truth, self._settings = truth, settings
        self._horizon_s = settings.horizon_or_default_s(truth.period_s)
        self.series = (Channel("drift_clearance_m", "Closest approach of the free drift", GROUP),)
        self.metrics = {"closest_drift_m": Metric("min", "drift_clearance_m")}
        self.headline = ("closest_drift_m",)
        if settings.corridor is not None:
            self.series += (
                Channel("drift_outside_corridor_m", "The same, outside the corridor", GROUP),
                Channel("range_outside_corridor_m", "", GROUP),
                Channel(
                    "corridor_angle_rad", "Angle from the corridor's axis, in its range", GROUP
                ),
                Channel("closing_speed_mps", "Closing speed, in the corridor's range", GROUP),
            )
            self.metrics = {
                "closest_drift_m": Metric("min", "drift_outside_corridor_m"),
                "closest_outside_corridor_m": Metric("min", "range_outside_corridor_m"),
            }
            self.headline = (*self.metrics, "max_corridor_angle_rad", "max_closing_speed_mps")
        self._spent_mps: Array | None = None
        self._drawn, self._room = list[Rows](), _MOST_DRAWN

    def findings(self) -> dict[str, Any]:
        return {"safety": self._settings.described(self._truth.period_s)}

    def tables(self) -> Sequence[tuple[str, Rows]]:
        drawn, self._drawn = self._drawn, []
        return [(DRIFTS, Rows.joined(drawn))] if drawn else []

    def observe(self, block: Block) -> dict[str, Array]:
        spent_mps = block.series["delta_v_mps"]
        before = np.full_like(spent_mps[:1], -1.0) if self._spent_mps is None else self._spent_mps
        pushed, self._spent_mps = np.diff(spent_mps, axis=0, prepend=before) != 0.0, spent_mps[-1:]
        clearances_m = np.full(spent_mps.shape, np.nan)
        laps = (block.time_ns - block.time_ns[0]) // max(1, to_ns(self._truth.period_s))
        for lap in np.split(np.arange(len(laps)), np.flatnonzero(np.diff(laps)) + 1):
            for row, instants, least_m in self._drifts(block, lap, pushed[lap]):
                clearances_m[instants, row] = least_m
        found = {"drift_clearance_m": clearances_m}
        if (corridor := self._settings.corridor) is not None:
            positions = block.relative[..., :3]
            ranges_m = norms(positions)
            mouth_m = 1.01 * MOUTH * corridor.range_m
            within, apex = ranges_m < corridor.range_m, ranges_m < APEX * corridor.range_m
            inside = in_mouth(corridor, positions, mouth_m)
            closing_mps = -np.vecdot(directions(positions), block.relative[..., 3:])
            found |= {
                "drift_outside_corridor_m": np.where(inside, np.nan, clearances_m),
                "range_outside_corridor_m": np.where(inside, np.nan, block.series["clearance_m"]),
                "corridor_angle_rad": np.where(
                    within & ~apex, angles_rad(corridor, positions), np.nan
                ),
                "closing_speed_mps": np.where(within, closing_mps, np.nan),
            }
        return found

    def _drifts(
        self, block: Block, lap: Integers, pushed: Mask
    ) -> Iterator[tuple[int, Integers, Array]]:
        """For each drift: its spacecraft, the instants that it stands for, and their clearances."""
        truth, times_ns = self._truth, block.time_ns[lap]
        ticks = times_ns // max(1, to_ns(truth.period_s / _DRIFTS_PER_ORBIT))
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
        self._drawn.append(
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
