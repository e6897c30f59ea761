"""Judges every goal against the truth, whatever the flight side believes."""

from typing import Any

import numpy as np

from gnc.astro.model import Model
from gnc.components import Context
from gnc.numerics.arrays import Array
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Metric, Observer, SpanStatistics
from sim.observers.duties import duties_of
from sim.observers.goal_errors import goal_errors
from sim.observers.goal_judge import GoalJudge
from sim.observers.tracking import GROUP

_WHILE_JUDGED = "judged_goal_error_m"


class Verdicts(Observer):
    """Measures `goal_error` from each goal's start, and judges it from when the goal is due."""

    judges = True

    def __init__(self, truth: Model, context: Context) -> None:
        self._names, self._end_ns, self._reached_ns = context.spacecraft, context.duration_ns, -1
        duties = sorted(duties_of(truth, context), key=lambda duty: duty.start_ns)
        self._judges = [GoalJudge(duty) for duty in duties]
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
            SpanStatistics.blank(shape),
            SpanStatistics.blank(shape),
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
                    values = SpanStatistics(*(each[own] for each in errors.between[:3]))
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
