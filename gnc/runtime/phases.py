"""Cuts a mission into phases: spans in which some spacecraft have one guidance and controller."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, replace

from gnc.components import Context
from gnc.goals import Goal
from gnc.guidance.timeline import about_goal
from gnc.numerics.arrays import NEVER_NS
from gnc.runtime.computer import Crew, FlightConfig


@dataclass(frozen=True, eq=False)
class Phase:
    crew: Crew
    start_ns: int
    end_ns: int
    goal: int
    """The first that it flies."""
    rows: list[int]
    """Of this computer's spacecraft."""
    served: tuple[int, ...]
    """The places in the fleet of all this computer's spacecraft."""
    context: Context
    """As if those had a computer of their own, and the run ended with the phase."""

    def holds(self, time_ns: int) -> bool:
        return self.start_ns <= time_ns < self.end_ns


def timelines_of(context: Context) -> list[list[int]]:
    """For each of the computer's spacecraft, the numbers of its goals in order of time."""
    timelines: list[list[int]] = [[] for _ in context.fleet]
    for index, goal in sorted(
        enumerate(context.goals), key=lambda each: (each[1].start_ns, each[1].kind)
    ):
        with about_goal(index):
            for row in goal.rows(context.fleet):
                timelines[row].append(index)
    return [timelines[row] for row in context.rows]


def phases_of(config: FlightConfig) -> list[Phase]:
    """In order of time. A spacecraft's first phase starts at 0, and one with no goal has none."""
    context, crews = config.context, config.crews
    groups: dict[tuple[int, int, int], list[int]] = defaultdict(list)
    firsts: dict[tuple[int, int, int], int] = {}
    for own_row, timeline in enumerate(timelines_of(context)):
        runs = itertools.groupby(timeline, key=lambda index: crews.index(crews[index]))
        leaders = [(crew, next(indices)) for crew, indices in runs]
        edges = [0, *(context.goals[index].start_ns for _, index in leaders[1:]), NEVER_NS]
        for (crew, index), (start_ns, end_ns) in zip(
            leaders, itertools.pairwise(edges), strict=False
        ):
            if start_ns < min(end_ns, context.duration_ns):
                groups[start_ns, end_ns, crew].append(own_row)
                firsts.setdefault((start_ns, end_ns, crew), index)
    return [
        Phase(
            crews[crew],
            start_ns,
            end_ns,
            firsts[start_ns, end_ns, crew],
            rows,
            context.rows,
            _briefed(context, rows, end_ns),
        )
        for (start_ns, end_ns, crew), rows in sorted(groups.items())
    ]


def _briefed(context: Context, rows: list[int], end_ns: int) -> Context:
    """Later goals are blanked, so that the rest keep their numbers."""
    goals = tuple(goal if goal.start_ns < end_ns else Goal(kind="later") for goal in context.goals)
    own = context.serving(tuple(context.spacecraft[row] for row in rows))
    return replace(own, goals=goals, duration_ns=min(end_ns, context.duration_ns))
