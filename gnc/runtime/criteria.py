"""Asks each goal's guidance how the truth is to be judged against it."""

from collections import defaultdict

from gnc.astro.model import Model
from gnc.context import Context
from gnc.goals.base import Idle
from gnc.judging import Assignment, Criterion
from gnc.numerics.arrays import NEVER_NS
from gnc.params import Find


def assignments_of(context: Context) -> list[Assignment]:
    """A goal has several if its spacecraft are given their next goals at different times."""
    goals, found = enumerate(context.goals), list[Assignment]()
    next_ns = [NEVER_NS] * len(context.fleet)
    for index, goal in sorted(goals, key=lambda each: (each[1].start_ns, each[1].kind))[::-1]:
        groups = defaultdict(list)
        for row in goal.rows(context.fleet):
            groups[next_ns[row]].append(row)
            next_ns[row] = goal.start_ns
        found += [Assignment(index, goal, rows, until_ns) for until_ns, rows in groups.items()]
    return found


def criteria_of(context: Context, truth: Model, find: Find) -> list[Criterion]:
    """A goal is judged by the guidance that its class names, whichever guidance flies it."""
    by_guidance = defaultdict(list)
    for assignment in assignments_of(context):
        if not isinstance(assignment.goal, Idle):
            by_guidance[assignment.goal.guidance].append(assignment)
    return [
        criterion
        for name, assignments in by_guidance.items()
        for criterion in find("guidance", name).criteria(context, truth, assignments)
    ]
