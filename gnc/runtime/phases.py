"""Cuts a mission into phases: spans in which some spacecraft have one guidance and controller."""

import bisect
import itertools
from collections import defaultdict
from dataclasses import dataclass, replace

from gnc.context import Context
from gnc.goals.base import Goal
from gnc.goals.built_in import FormationGoal, OrbitGoal
from gnc.guidance.formation import FormationGuidance
from gnc.guidance.orbits import OrbitGuidance
from gnc.guidance.targets import TargetGuidance
from gnc.guidance.timeline import about_goal
from gnc.numerics.arrays import NEVER_NS
from gnc.runtime.computer import FlightConfig, GoalLaws

_BLANK = Goal(kind="later")


@dataclass(frozen=True, eq=False)
class Phase:
    laws: GoalLaws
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
    guidance_context: Context
    """The same, less past goals that its guidance would only work through and discard."""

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
    context = config.context
    goal_laws = (*config.goal_laws, GoalLaws(config.guidance, config.controller))
    # Guidance that reads no goal, such as `hold`, flies those that a ground command has left alone.
    needs_no_goal = not any(map(config.guidance.component.reads, context.goals))
    needs_no_goal &= not config.guidance.component.goals
    groups: dict[tuple[int, int, int], list[int]] = defaultdict(list)
    firsts: dict[tuple[int, int, int], int] = {}
    for own_row, timeline in enumerate(timelines_of(context)):
        runs = itertools.groupby(timeline, key=lambda index: goal_laws.index(goal_laws[index]))
        leaders = [(laws, next(indices)) for laws, indices in runs]
        if needs_no_goal and not (timeline and context.goals[timeline[0]].start_ns == 0):
            leaders.insert(0, (len(goal_laws) - 1, 0))
        edges = [0, *(context.goals[index].start_ns for _, index in leaders[1:]), NEVER_NS]
        for (laws, index), (start_ns, end_ns) in zip(
            leaders, itertools.pairwise(edges), strict=False
        ):
            if start_ns < min(end_ns, context.duration_ns):
                groups[start_ns, end_ns, laws].append(own_row)
                firsts.setdefault((start_ns, end_ns, laws), index)
    starts_ns, phases = [goal.start_ns for goal in context.goals], []
    fresh_starts_ns: dict[type, list[int]] = {
        FormationGuidance: _fleet_starts_ns(context, FormationGoal),
        OrbitGuidance: _fleet_starts_ns(context, OrbitGoal),
        TargetGuidance: sorted({0, *starts_ns}),
    }
    for (start_ns, end_ns, laws), rows in sorted(groups.items()):
        own = context.serving(tuple(context.spacecraft[row] for row in rows))
        own = replace(own, duration_ns=min(end_ns, context.duration_ns))
        guidance = goal_laws[laws].guidance.component
        fresh_ns = next(
            (own for cls, own in fresh_starts_ns.items() if issubclass(guidance, cls)), [0]
        )
        since_ns = fresh_ns[bisect.bisect_right(fresh_ns, start_ns) - 1]
        briefs = (_briefed(own, starts_ns, from_ns, end_ns) for from_ns in (0, since_ns))
        first = firsts[start_ns, end_ns, laws]
        phases.append(Phase(goal_laws[laws], start_ns, end_ns, first, rows, context.rows, *briefs))
    return phases


def _fleet_starts_ns(context: Context, kind: type[Goal]) -> list[int]:
    """When goals of this kind replace every earlier one, by taking the whole fleet."""
    goals, fleet = (goal for goal in context.goals if isinstance(goal, kind)), context.fleet
    return sorted({0, *(goal.start_ns for goal in goals if len(goal.rows(fleet)) == len(fleet))})


def _briefed(context: Context, starts_ns: list[int], from_ns: int, end_ns: int) -> Context:
    """Goals that start outside that span are blanked, so that the rest keep their numbers."""
    timed = zip(context.goals, starts_ns, strict=True)
    goals = [goal if from_ns <= start_ns < end_ns else _BLANK for goal, start_ns in timed]
    return replace(context, goals=tuple(goals))
