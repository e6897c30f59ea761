"""Judges every goal against the truth, whatever the flight side believes."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gnc.astro.model import Model
from gnc.components import Context
from gnc.numerics.arrays import NS_PER_S, Array, Integers, norms
from sim.observers.base import Block, Observer
from sim.observers.duties import Duty, duties_of
from sim.results.formatting import number

CLUES = ("due_s", "arrived", "closing", "navigation_error_m")
"""The keys of a verdict that serve only to find the cause of a miss."""
_FINAL_SPEED_SHARE = 0.05  # of the greatest speed on the way


@dataclass
class _Record:
    """How one spacecraft has done so far."""

    acquired: bool
    outside_ns: int
    """When it was last outside the tolerance, before it acquired the goal."""
    miss: float = math.nan
    """The worst since then."""
    time_ns: int = 0
    navigation_error_m: float = math.nan
    """The largest while it was judged."""
    first: float = math.nan
    latest: tuple[float, ...] = (math.nan, math.nan)
    """The last two errors."""
    speed_miss_mps: float = math.nan
    fastest_mps: float = 0.0


@dataclass
class _Judge:
    duty: Duty
    records: list[_Record] = field(default_factory=list)

    def __post_init__(self) -> None:
        duty = self.duty
        # One that is inside from the start has, in effect, been so for ever.
        self.records = [_Record(duty.dwell_ns is None, -(2**62)) for _ in duty.rows]

    def add(self, block: Block) -> None:
        duty, times = self.duty, block.time_ns
        on_the_way = slice(*np.searchsorted(times, [duty.start_ns, duty.due_ns + 1]))
        speeds = norms(block.relative[on_the_way, duty.rows, 3:]).max(axis=0, initial=0.0)
        for record, speed in zip(self.records, speeds, strict=True):
            record.fastest_mps = max(record.fastest_mps, speed)
        during = slice(*np.searchsorted(times, [duty.due_ns, max(duty.until_ns, duty.due_ns + 1)]))
        if during.start == during.stop:
            return
        times, (errors, speed_errors) = times[during], duty.errors(block, during)
        lost = norms((block.estimated - block.relative)[during, duty.rows, :3])
        at_deadline = np.flatnonzero(times == duty.due_ns)  # the last is after any impulse then
        for k, record in enumerate(self.records):
            if speed_errors is not None and at_deadline.size:
                record.speed_miss_mps = speed_errors[at_deadline[-1], k]
            self._follow(record, times, errors[:, k], lost[:, k])

    def _follow(self, record: _Record, times: Integers, errors: Array, lost: Array) -> None:
        record.first = errors[0] if math.isnan(record.first) else record.first
        record.latest = (record.latest[1], *errors[-2:])[-2:]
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
            record.miss, record.time_ns = errors[worst], int(times[worst])
        if not counted.size:
            record.time_ns = int(times[-1])
        record.navigation_error_m = np.fmax.reduce(lost, initial=record.navigation_error_m)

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
            "time_s": (duty.due_ns if unit == "m/s" else record.time_ns) / NS_PER_S
            if due
            else None,
            "due_s": duty.due_ns / NS_PER_S,
            "arrived": bool(
                record.acquired if duty.dwell_ns is not None else record.first <= duty.tolerance
            ),
            "closing": bool(
                record.latest[1] < record.latest[0] and record.latest[1] < 0.95 * record.first
            ),
            "navigation_error_m": number(record.navigation_error_m),
        }


class Verdicts(Observer):
    def __init__(self, truth: Model, context: Context) -> None:
        self._names, self._end_ns, self._reached_ns = context.spacecraft, context.duration_ns, -1
        self._judges = [_Judge(duty) for duty in duties_of(truth, context)]
        self.edges_ns = tuple(
            each.duty.due_ns for each in self._judges if each.duty.dwell_ns is None
        )

    def observe(self, block: Block) -> dict[str, Array]:
        self._reached_ns = int(block.time_ns[-1])
        for judge in self._judges:
            judge.add(block)
        return {}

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
