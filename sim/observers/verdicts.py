"""Judges every goal against the truth, whatever the flight side believes."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from gnc.context import Context
from gnc.judging import Criterion
from gnc.numerics.arrays import Array
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Metric, Observer, SpanStatistics
from sim.observers.goal_errors import goal_errors
from sim.observers.goal_judge import GoalJudge
from sim.observers.tracking import GROUP

_WHILE_JUDGED = "judged_goal_error_m"


class Verdicts(Observer):
    """Measures `goal_error` from each goal's start, and judges it from when the goal is due."""

    judges = True

    def __init__(self, criteria: Sequence[Criterion], context: Context, commanded: bool) -> None:
        """If goals will be `commanded`, the series is there for them from the start."""
        self._names, self._end_ns, self._reached_ns = context.spacecraft, context.duration_ns, -1
        criteria = sorted(criteria, key=lambda criterion: criterion.start_ns)
        self._judges = [GoalJudge(criterion, self._end_ns) for criterion in criteria]
        self._goal_count = len(context.goals)
        self.edges_ns = tuple(edge for criterion in criteria for edge in criterion.edges_ns)
        self.reads = {criterion.series for criterion in criteria if criterion.series}
        if commanded or any(criterion.errors for criterion in criteria):
            self.series = (Channel("goal_error_m", "Distance from the goal", GROUP),)
            self.metrics = {"goal_error_m": Metric("max", _WHILE_JUDGED)}
            self.headline = ("goal_error_m", "final_goal_error_m")

    def amend(self, others: Sequence[Observer], time_ns: int) -> None:
        """Each goal keeps its record so far. One that is no longer in the queue ends now."""
        (fresh,) = (each for each in others if isinstance(each, Verdicts))
        ends_ns = {
            (judge.criterion.goal, row): judge.criterion.until_ns
            for judge in fresh._judges
            for row in judge.criterion.rows
        }
        # An abort stops the burns of its own instant, so its spacecraft's goals end just before it.
        flying = {row for (_, row), end_ns in ends_ns.items() if end_ns > time_ns}
        judges = []
        for judge in self._judges:
            groups, criterion = defaultdict(list), judge.criterion
            for place, row in enumerate(criterion.rows):
                if criterion.start_ns > time_ns and (criterion.goal, row) in ends_ns:
                    continue  # it may build on the new goal, so its fresh criterion replaces it
                end_ns = ends_ns.get((criterion.goal, row), time_ns - (row not in flying))
                groups[min(end_ns, criterion.until_ns)].append(place)
            unchanged = groups == {criterion.until_ns: list(range(len(criterion.rows)))}
            judges += (
                [judge] if unchanged else [judge.ended_for(own, end) for end, own in groups.items()]
            )
        judges += [
            judge
            for judge in fresh._judges
            if judge.criterion.goal >= self._goal_count or judge.criterion.start_ns > time_ns
        ]
        self._judges = sorted(judges, key=lambda judge: judge.criterion.start_ns)
        self._goal_count, self.edges_ns = fresh._goal_count, fresh.edges_ns

    def observe(self, block: Block) -> dict[str, Array]:
        times, shape = block.time_ns, block.relative.shape[:2]
        self._reached_ns = int(times[-1])
        series, in_force, judged = (
            np.full(shape, np.nan),
            SpanStatistics.blank(shape),
            SpanStatistics.blank(shape),
        )
        for judge in self._judges:
            criterion = judge.criterion
            first = int(np.searchsorted(times, criterion.start_ns))
            end = int(np.searchsorted(times, criterion.last_ns, side="right"))
            if first >= end:
                continue
            part = block.part(slice(first, end))
            errors = goal_errors(criterion, part)
            judge.add(part, errors)
            if criterion.errors is not None:
                # The first row's span began before the goal did, unless it is the block's first.
                spans = np.flatnonzero(part.time_ns <= criterion.until_ns)
                for whole, own in (
                    (in_force, spans[bool(first) :]),
                    (judged, judge.judged_spans(part)),
                ):
                    values = SpanStatistics(*(each[own] for each in errors.between[:3]))
                    whole.fill((first + own[:, None], criterion.rows), values)
                series[first + spans[:, None], criterion.rows] = errors.at_instants[spans]
        if not self.series:
            return {}
        block.between.update({"goal_error_m": in_force, _WHILE_JUDGED: judged})
        return {"goal_error_m": series}

    def findings(self) -> dict[str, Any]:
        entries = []
        for judge in self._judges:
            criterion = judge.criterion
            # One that is still settling is not yet due until it has had a whole dwell to do so.
            over = self._reached_ns >= min(criterion.until_ns, self._end_ns)
            finished = over and self._reached_ns >= min(
                criterion.until_ns, criterion.due_ns + (criterion.dwell_ns or 0)
            )
            if criterion.withdrawn:
                had_ns = criterion.until_ns - criterion.due_ns
                finished = bool(criterion.dwell_ns and had_ns >= criterion.dwell_ns)
            names = (self._names[row] for row in criterion.rows)
            entries += [
                judge.verdict(*each, finished) for each in zip(judge.records, names, strict=True)
            ]
        order = {name: row for row, name in enumerate(self._names)}
        return {
            "goals": sorted(entries, key=lambda each: (each["goal"], order[each["spacecraft"]]))
        }
