"""How the truth is judged against the built-in goals that have a state to be at."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gnc.astro.model import Model
from gnc.astro.relative_elements import ElementMap
from gnc.goals.built_in import FormationGoal, LineGoal, ReorientGoal
from gnc.guidance.nominal import reference_at
from gnc.guidance.timeline import Leg, Timeline
from gnc.judging import Assignment, Criterion, TrueStates
from gnc.numerics.arrays import NS_PER_S, Array, to_ns
from gnc.planning.moving import ElementsTarget, LineTarget
from gnc.planning.target import Target, default_tolerance_m


def target_criteria(
    target_lists: list[list[Target]], truth: Model, assignments: Sequence[Assignment]
) -> Iterator[Criterion]:
    by_goal: dict[tuple[int, int], list[Target]] = defaultdict(list)
    for row, targets in enumerate(target_lists):
        for target in targets:
            by_goal[target.goal, row].append(target)
    for index, goal, rows, until_ns in assignments:
        targets = [_in_truth(own, truth) for own in by_goal[index, rows[0]]]
        target = targets[0]
        if isinstance(goal, LineGoal):
            windows_ns = np.ravel([(own.end_ns, own.until_ns) for own in targets])
            times_ns = target.start_ns, target.end_ns, min(until_ns, targets[-1].until_ns)
            yield Criterion(
                index,
                goal.kind,
                rows,
                *times_ns,
                target.tolerance_m,
                errors=partial(_target_errors, target, rows),
                wanted=partial(_line, target, len(rows)),
                windows_ns=windows_ns,
            )
            continue
        end_s = target.end_ns / NS_PER_S
        rate = float(truth.dynamics.local_rates(reference_at(truth, end_s), end_s))
        yield Criterion(
            goal=index,
            kind=goal.kind,
            rows=rows,
            start_ns=target.start_ns,
            due_ns=target.end_ns,
            until_ns=until_ns,
            errors=partial(_target_errors, target, rows),
            tolerance=target.tolerance_m,
            judges_velocity=True,
            speed_tolerance_mps=goal.tolerance.velocity_mps,
            # Where the next goal starts at once, its first burn may share the last one's instant.
            least_speed_tolerance_mps=target.tolerance_m * rate
            if until_ns > target.end_ns
            else math.inf,
            wanted=partial(_point, goal.position_m, len(rows)) if target.held else None,
        )


def _target_errors(target: Target, rows: list[int], truth: TrueStates) -> Array:
    times_s, states = truth.time_ns[:, None] / NS_PER_S, truth.relative[:, rows]
    return np.asarray(states - target.states_at(times_s, states, times_s, truth.reference[:, None]))


def _in_truth(target: Target, truth: Model) -> Target:
    """The Sun and the mean elements are judged as they really are."""
    if isinstance(target, ElementsTarget):
        return replace(target, model=truth, chart=ElementMap(truth))
    if isinstance(target, LineTarget):
        direction = target.direction
        if direction is not None:  # a computer in the circular problem has other inertial axes
            direction = truth.origin.goal_axes @ target.model.origin.goal_axes.T @ direction
        return replace(target, model=truth, direction=direction)
    return target


def _line(target: Target, count: int, times_s: Array) -> Array:
    return np.repeat(target.states_at(times_s, np.zeros(6), times_s)[:, None, :3], count, axis=1)


def _point(position_m: tuple[float, ...], count: int, times_s: Array) -> Array:
    return np.broadcast_to(position_m, (len(times_s), count, 3))


def formation_criteria(
    timeline: Timeline, truth: Model, assignments: Sequence[Assignment]
) -> Iterator[Criterion]:
    for index, goal, rows, until_ns in assignments:
        start_ns = due_ns = goal.start_ns
        shapes = [
            each for each in timeline.leg_at(start_ns).formations if np.isin(each.rows, rows).any()
        ]
        size_m = max(float(each.amplitudes_m.max()) for each in shapes)
        if isinstance(goal, ReorientGoal):
            due_ns = next(leg for leg in timeline.legs_from(start_ns) if not leg.slewing).start_ns
        legs = [
            leg for leg in timeline.legs_from(start_ns) if leg.start_ns < max(until_ns, due_ns + 1)
        ]
        slots = partial(_slots, legs, truth, rows)
        dwell_ns = to_ns(goal.period_s) if isinstance(goal, FormationGoal) else None
        yield Criterion(
            goal=index,
            kind=goal.kind,
            rows=rows,
            start_ns=start_ns,
            due_ns=due_ns,
            until_ns=until_ns,
            errors=partial(_slot_errors, slots, rows),
            tolerance=goal.tolerance.position_m or default_tolerance_m(size_m, size_m),
            dwell_ns=dwell_ns,
            wanted=partial(_slot_positions, slots, truth),
        )


def _slots(
    legs: list[Leg], model: Model, rows: list[int], times_s: Array, references: Array
) -> Array:
    """The slots' states. The first leg also serves before its start, and the last after its end."""
    count = sum(len(each.rows) for each in legs[0].formations)
    states = np.empty((len(times_s), count, 6))
    edges = [
        0,
        *np.searchsorted(times_s, [leg.start_ns / NS_PER_S for leg in legs[1:]]),
        len(times_s),
    ]
    for leg, (first, end) in zip(legs, itertools.pairwise(edges), strict=True):
        for shape in leg.formations if first < end else ():
            states[first:end, shape.rows] = shape.path(
                model, times_s[first:end], references[first:end]
            )
    return states.take(rows, axis=1)


def _slot_positions(slots: Callable[[Array, Array], Array], model: Model, times_s: Array) -> Array:
    return slots(times_s, reference_at(model, times_s))[..., :3]


def _slot_errors(
    slots: Callable[[Array, Array], Array], rows: list[int], truth: TrueStates
) -> Array:
    return truth.relative.take(rows, axis=1) - slots(truth.time_ns / NS_PER_S, truth.reference)
