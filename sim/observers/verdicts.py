"""Judges every goal against the truth, whatever the flight side believes."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gnc.astro.model import Model
from gnc.components import Context
from gnc.numerics.arrays import NS_PER_S, Array, Integers, norms
from gnc.runtime.computer import Channel
from sim.observers.base import Between, Block, Metric, Observer
from sim.observers.duties import Duty, duties_of
from sim.observers.goal_errors import GoalErrors, goal_errors
from sim.observers.tracking import GROUP
from sim.results.formatting import number

CLUES = ("due_s", "arrived", "closing", "navigation_error_m", "spent_mps")
"""The keys of a verdict that serve only to find the cause of a miss."""
_WHILE_JUDGED = "judged_goal_error_m"
_FINAL_SPEED_SHARE = 0.05  # of the greatest speed on the way


@dataclass
class _Record:
    """How one spacecraft has done so far."""

    acquired: bool
    outside_ns: int
    """When it was last outside the tolerance, before it acquired the goal."""
    miss: float = math.nan
    """The worst since then."""
    time_s: float = 0.0
    navigation_error_m: float = math.nan
    """The largest while it was judged."""
    first: float = math.nan
    latest: tuple[float, ...] = (math.nan, math.nan)
    """The last two errors."""
    speed_miss_mps: float = math.nan
    fastest_mps: float = 0.0
    spent_mps: float = 0.0


@dataclass
class _Judge:
    duty: Duty
    records: list[_Record] = field(default_factory=list)

    def __post_init__(self) -> None:
        duty = self.duty
        # One that is inside from the start has, in effect, been so for ever.
        self.records = [_Record(duty.dwell_ns is None, -(2**62)) for _ in duty.rows]

    def add(self, block: Block, errors: GoalErrors) -> None:
        """`block` holds only instants at which the goal is in force."""
        duty, times = self.duty, block.time_ns
        on_the_way = slice(np.searchsorted(times, duty.due_ns, side="right"))
        speeds = norms(block.relative[on_the_way, duty.rows, 3:]).max(axis=0, initial=0.0)
        for record, speed in zip(self.records, speeds, strict=True):
            record.fastest_mps = max(record.fastest_mps, speed)
        judged = self.judged_spans(block)
        if not judged.size:
            return
        lost = norms(block.estimated[..., :3] - block.relative[..., :3])[judged[:, None], duty.rows]
        at_deadline = np.flatnonzero(times == duty.due_ns)  # the last is after any impulse then
        worst, when_s = errors.between.greatest[judged], errors.greatest_at_s[judged]
        # A window's last instant has no error of its own, so its span's stands for it.
        ends = np.where(np.isnan(errors.at_instants[judged]), worst, errors.at_instants[judged])
        for k, record in enumerate(self.records):
            if errors.speeds_mps is not None and at_deadline.size:
                record.speed_miss_mps = errors.speeds_mps[at_deadline[-1], k]
            record.spent_mps = float(block.series["delta_v_mps"][-1, duty.rows[k]])
            record.first = ends[0, k] if math.isnan(record.first) else record.first
            # The last instant may be listed twice, so the one before it is three from the end.
            record.latest = (ends[max(0, len(ends) - 3), k], ends[-1, k])
            record.navigation_error_m = np.fmax.reduce(
                lost[:, k], initial=record.navigation_error_m
            )
            self._follow(record, times[judged], worst[:, k], when_s[:, k])

    def judged_spans(self, block: Block) -> Integers:
        duty = self.duty
        spans = np.arange(len(block.time_ns))[block.spans_within(duty.due_ns, duty.last_ns)]
        return spans[duty.is_open(block.span_starts_ns[spans])]

    def _follow(self, record: _Record, times: Integers, errors: Array, when_s: Array) -> None:
        """`errors` are the worst in the span up to each of `times`."""
        if not record.acquired:
            outside = np.append(record.outside_ns, times[~(errors <= self.duty.tolerance)])
            inside_until = np.append(times[np.searchsorted(times, outside[1:]) - 1], times[-1])
            inside_until[:-1][outside[1:] == times[0]] = record.outside_ns
            stays = np.flatnonzero(inside_until - outside > (self.duty.dwell_ns or 0))
            record.acquired = bool(stays.size)
            since_ns = outside[stays[0] if stays.size else -1]
            if since_ns != record.outside_ns:
                record.outside_ns, record.miss = int(since_ns), math.nan
        counted = np.flatnonzero(times > record.outside_ns)
        if counted.size and not errors[worst := counted[errors[counted].argmax()]] <= record.miss:
            record.miss, record.time_s = errors[worst], float(when_s[worst])
        if not counted.size:
            record.time_s = int(times[-1]) / NS_PER_S

    def verdict(self, record: _Record, name: str, finished: bool) -> dict[str, Any]:
        duty, unit = self.duty, self.duty.unit
        miss, tolerance = record.miss, duty.tolerance
        if math.isnan(miss):  # it is outside, and has never stayed inside
            miss = record.latest[1]
        elif miss > tolerance:
            tolerance *= duty.held_within
        elif record.first > tolerance:  # its worst is where it came in, which says nothing
            miss = record.latest[1]
        speed_limit = duty.speed_tolerance_mps or max(
            duty.least_speed_tolerance_mps, _FINAL_SPEED_SHARE * record.fastest_mps
        )
        if miss <= tolerance and record.speed_miss_mps > speed_limit:
            miss, tolerance, unit = record.speed_miss_mps, speed_limit, "m/s"
        reached = bool(miss <= tolerance)
        due = not math.isnan(miss) and (record.acquired or reached or finished)
        return {
            "goal": duty.goal,
            "kind": duty.kind,
            "spacecraft": name,
            "reached": reached if due else None,
            "miss": number(miss),
            "tolerance": float(tolerance),
            "unit": unit,
            "time_s": (duty.due_ns / NS_PER_S if unit == "m/s" else record.time_s) if due else None,
            "due_s": duty.due_ns / NS_PER_S,
            "arrived": bool(
                record.acquired if duty.dwell_ns is not None else record.first <= duty.tolerance
            ),
            "closing": bool(
                record.latest[1] < record.latest[0] and record.latest[1] < 0.95 * record.first
            ),
            "navigation_error_m": number(record.navigation_error_m),
            "spent_mps": record.spent_mps,
        }


class Verdicts(Observer):
    """Measures `goal_error` from each goal's start, and judges it from when the goal is due."""

    judges = True

    def __init__(self, truth: Model, context: Context) -> None:
        self._names, self._end_ns, self._reached_ns = context.spacecraft, context.duration_ns, -1
        duties = sorted(duties_of(truth, context), key=lambda duty: duty.start_ns)
        self._judges = [_Judge(duty) for duty in duties]
        self.edges_ns = tuple(edge for duty in duties for edge in duty.edges_ns)
        if any(duty.errors for duty in duties):
            self.series = (Channel("goal_error_m", "Distance from the goal", GROUP),)
            self.metrics = {"goal_error_m": Metric("max", _WHILE_JUDGED)}
            self.headline = ("goal_error_m", "final_goal_error_m")

    def observe(self, block: Block) -> dict[str, Array]:
        times, shape = block.time_ns, block.relative.shape[:2]
        self._reached_ns = int(times[-1])
        series, in_force, judged = (
            np.full(shape, np.nan),
            Between.blank(shape),
            Between.blank(shape),
        )
        for judge in self._judges:
            duty = judge.duty
            first = int(np.searchsorted(times, duty.start_ns))
            end = int(np.searchsorted(times, duty.last_ns, side="right"))
            if first >= end:
                continue
            part = block.part(slice(first, end))
            errors = goal_errors(duty, part)
            judge.add(part, errors)
            if duty.errors is not None:
                # The first row's span began before the goal did, unless it is the block's first.
                spans = np.flatnonzero(part.time_ns <= duty.until_ns)
                for whole, own in (
                    (in_force, spans[bool(first) :]),
                    (judged, judge.judged_spans(part)),
                ):
                    values = Between(*(each[own] for each in errors.between[:3]))
                    whole.fill((first + own[:, None], duty.rows), values)
                series[first + spans[:, None], duty.rows] = errors.at_instants[spans]
        if not self.series:
            return {}
        block.between.update({"goal_error_m": in_force, _WHILE_JUDGED: judged})
        return {"goal_error_m": series}

    def findings(self) -> dict[str, Any]:
        entries = []
        for judge in self._judges:
            duty = judge.duty
            # One that is still settling is not yet due until it has had a whole dwell to do so.
            over = self._reached_ns >= min(duty.until_ns, self._end_ns)
            finished = over and self._reached_ns >= min(
                duty.until_ns, duty.due_ns + (duty.dwell_ns or 0)
            )
            names = (self._names[row] for row in duty.rows)
            entries += [
                judge.verdict(*each, finished) for each in zip(judge.records, names, strict=True)
            ]
        order = {name: row for row, name in enumerate(self._names)}
        return {
            "goals": sorted(entries, key=lambda each: (each["goal"], order[each["spacecraft"]]))
        }
