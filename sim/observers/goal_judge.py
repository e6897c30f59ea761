"""Follows one goal's errors through a run, and gives each of its spacecraft a verdict."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnc.judging import Criterion
from gnc.numerics.arrays import NS_PER_S, Array, Integers, norms
from sim.observers.base import Block
from sim.observers.goal_errors import GoalErrors
from sim.results.formatting import number

CLUES = ("due_s", "arrived", "closing", "navigation_error_m", "spent_mps")
"""The keys of a verdict that serve only to find the cause of a miss."""
# The final velocity may be off by this share of the greatest speed on the way.
_FINAL_SPEED_SHARE = 0.05
# A spacecraft is still on its way if its error is falling, and is below this share of its first.
_CLOSING_SHARE = 0.95
# One that is within the tolerance from the start has, in effect, been so since this time.
_LONG_AGO_NS = -(2**62)


@dataclass
class _Progress:
    """How one spacecraft has done against the goal so far."""

    acquired: bool
    """Whether it has stayed within the tolerance for the goal's dwell, if that has one."""
    outside_ns: int = _LONG_AGO_NS
    """When it was last outside the tolerance, before it acquired the goal."""
    worst: float = math.nan
    """The largest error since then."""
    worst_at_s: float = 0.0
    first: float = math.nan
    """The error when the goal came due."""
    previous: float = math.nan
    last: float = math.nan
    navigation_error_m: float = math.nan
    """The largest while it was judged."""
    speed_error_mps: float = math.nan
    """At the deadline."""
    fastest_mps: float = 0.0
    spent_mps: float = 0.0


class GoalJudge:
    """The judge of one goal, for those of its spacecraft that it ends for at the same time."""

    def __init__(self, criterion: Criterion, end_ns: int) -> None:
        """`end_ns` is the run's."""
        self.criterion, self._end_ns = criterion, end_ns
        self.records = [_Progress(acquired=criterion.dwell_ns is None) for _ in criterion.rows]

    def ended_for(self, places: list[int], until_ns: int) -> "GoalJudge":
        """The judge of only those of its spacecraft, and only until then, with their records."""
        judge = GoalJudge(self.criterion.ended_for(places, until_ns), self._end_ns)
        judge.records = [self.records[place] for place in places]
        return judge

    def add(self, block: Block, errors: GoalErrors) -> None:
        """`block` holds only instants at which the goal is in force."""
        criterion, times = self.criterion, block.time_ns
        on_the_way = slice(np.searchsorted(times, criterion.due_ns, side="right"))
        speeds = norms(block.relative[on_the_way, criterion.rows, 3:]).max(axis=0, initial=0.0)
        for record, speed in zip(self.records, speeds, strict=True):
            record.fastest_mps = max(record.fastest_mps, speed)
        judged = self.judged_spans(block)
        if not judged.size:
            return
        lost = norms(block.estimated[..., :3] - block.relative[..., :3])[
            judged[:, None], criterion.rows
        ]
        most_lost = np.fmax.reduce(lost)
        at_deadline = np.flatnonzero(
            times == criterion.due_ns
        )  # the last is after any impulse then
        worst, when_s = errors.between.greatest[judged], errors.greatest_at_s[judged]
        # A window's last instant has no error of its own, so its span's stands for it.
        ends = np.where(np.isnan(errors.at_instants[judged]), worst, errors.at_instants[judged])
        times = times[judged]
        before_last = max(0, int(np.searchsorted(times, times[-1])) - 1)
        for k, record in enumerate(self.records):
            if errors.speeds_mps is not None and at_deadline.size:
                record.speed_error_mps = errors.speeds_mps[at_deadline[-1], k]
            record.spent_mps = float(block.series["delta_v_mps"][-1, criterion.rows[k]])
            record.first = ends[0, k] if math.isnan(record.first) else record.first
            if not math.isnan(ends[-1, k]):
                record.previous, record.last = ends[before_last, k], ends[-1, k]
            record.navigation_error_m = np.fmax(record.navigation_error_m, most_lost[k])
            if not record.acquired:
                self._look_for_dwell(record, times, worst[:, k])
            self._note_worst(record, times, worst[:, k], when_s[:, k])

    def judged_spans(self, block: Block) -> Integers:
        criterion = self.criterion
        spans = np.arange(len(block.time_ns))[
            block.spans_within(criterion.due_ns, criterion.last_ns)
        ]
        return spans[criterion.is_open(block.span_starts_ns[spans])]

    def _look_for_dwell(self, record: _Progress, times: Integers, errors: Array) -> None:
        """Find its first stay within the tolerance that is long enough, or else its latest."""
        outside_ns = times[errors > self.criterion.tolerance]
        # A stay runs from one time outside, to the instant before the next or to the block's end.
        before = np.searchsorted(times, outside_ns) - 1
        starts_ns = np.append(record.outside_ns, outside_ns)
        ends_ns = np.append(np.where(before < 0, record.outside_ns, times[before]), times[-1])
        long_enough = np.flatnonzero(ends_ns - starts_ns > (self.criterion.dwell_ns or 0))
        record.acquired = bool(long_enough.size)
        start_ns = int(starts_ns[long_enough[0] if record.acquired else -1])
        start_ns = min(start_ns, self.criterion.judged_by_ns(self._end_ns))
        if start_ns != record.outside_ns:
            record.outside_ns, record.worst = start_ns, math.nan

    @staticmethod
    def _note_worst(record: _Progress, times: Integers, errors: Array, when_s: Array) -> None:
        counted = np.flatnonzero(times > record.outside_ns)
        if not counted.size:
            record.worst_at_s = int(times[-1]) / NS_PER_S
            return
        counted = counted[~np.isnan(errors[counted])]
        if not counted.size:
            return
        k = counted[errors[counted].argmax()]
        if math.isnan(record.worst) or errors[k] > record.worst:
            record.worst, record.worst_at_s = errors[k], float(when_s[k])

    def verdict(self, record: _Progress, name: str, finished: bool) -> dict[str, Any]:
        """`finished` says that the goal has had all the time that it is to be given."""
        criterion = self.criterion
        miss, tolerance, unit, time_s = self._miss(record)
        reached = bool(miss <= tolerance)
        # A short stay counts only where the goal has run its course.
        decided = record.acquired or (finished and not reached)
        decided = not math.isnan(miss) and (decided or (reached and not criterion.withdrawn))
        arrived = (
            record.first <= criterion.tolerance if criterion.dwell_ns is None else record.acquired
        )
        closing = record.last < min(record.previous, _CLOSING_SHARE * record.first)
        return {
            "goal": criterion.goal,
            "kind": criterion.kind,
            "spacecraft": name,
            "reached": reached if decided else None,
            "miss": number(miss),
            "tolerance": float(tolerance),
            "unit": unit,
            "time_s": time_s if decided else None,
            **({"withdrawn": True} if criterion.withdrawn and not decided else {}),
            "due_s": criterion.due_ns / NS_PER_S,
            "arrived": bool(arrived),
            "closing": bool(closing),
            "navigation_error_m": number(record.navigation_error_m),
            "spent_mps": record.spent_mps,
        }

    def _miss(self, record: _Progress) -> tuple[float, float, str, float]:
        """The error that the verdict shows, with its tolerance, its unit and its time."""
        criterion = self.criterion
        if math.isnan(record.worst):  # it is outside, and has never stayed inside
            error, tolerance = record.last, criterion.tolerance
        elif record.worst > criterion.tolerance:  # some goals allow more, once they are acquired
            error, tolerance = record.worst, criterion.tolerance * criterion.held_within
        elif (
            record.first > criterion.tolerance
        ):  # its worst is where it came in, which says nothing
            error, tolerance = record.last, criterion.tolerance
        else:
            error, tolerance = record.worst, criterion.tolerance
        speed_limit = criterion.speed_tolerance_mps or max(
            criterion.least_speed_tolerance_mps, _FINAL_SPEED_SHARE * record.fastest_mps
        )
        if error <= tolerance and record.speed_error_mps > speed_limit:
            return record.speed_error_mps, speed_limit, "m/s", criterion.due_ns / NS_PER_S
        return error, tolerance, criterion.unit, record.worst_at_s
