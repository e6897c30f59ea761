"""What each goal demands of the truth: of whom, from when, for how long, and within what."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gnc.astro.model import Model
from gnc.astro.relative_elements import ElementMap
from gnc.components import Context
from gnc.goals import FormationGoal, LineGoal, OrbitGoal, ReorientGoal
from gnc.guidance.nominal import reference_at
from gnc.guidance.targets import TargetGoal, target_lists
from gnc.guidance.timeline import Leg, Timeline
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Integers, Mask, to_ns
from gnc.planning.moving import ElementsTarget, LineTarget
from gnc.planning.target import Target, default_tolerance_m
from sim.observers.base import Block

_ORBIT_HELD_WITHIN = 4.0  # tolerances: a transfer law lets its orbit drift before it acts again
# A stay that the goal's end cuts short must last this share of the shape's period. A slot moves
# over half its radius in that time, so a spacecraft that it merely sweeps past does not count.
_LEAST_STAY_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Duty:
    goal: int
    kind: str
    rows: list[int]
    start_ns: int
    due_ns: int
    until_ns: int
    """When a later goal takes over."""
    errors: Callable[[Block], Array] | None
    """The true states less the goal's, (instants, rows, 6). An orbit has no one state to be at."""
    tolerance: float
    unit: str = "m"
    dwell_ns: int | None = None
    """With no deadline, it is judged from its first stay this long within the tolerance."""
    judged_by_ns: int = NEVER_NS
    """With no such stay, it is judged from this time at the latest."""
    held_within: float = 1.0
    judges_velocity: bool = False
    speed_tolerance_mps: float | None = None
    least_speed_tolerance_mps: float = math.inf
    wanted: Callable[[Array], Array] | None = None
    """From times to the wanted positions, (times, rows, 3), where thrust must keep it to them."""
    windows_ns: Integers | None = None
    """When it opens and closes by turns, if it is not in force throughout."""

    @property
    def last_ns(self) -> int:
        """The last time at which it is judged."""
        if self.errors is None:  # at `until_ns`, the orbit's miss is already the next goal's
            return max(self.due_ns, self.until_ns - 1)
        return max(self.due_ns, self.until_ns)

    @property
    def edges_ns(self) -> list[int]:
        """When it starts or stops being measured, and when it is due."""
        windows_ns = [] if self.windows_ns is None else self.windows_ns.tolist()
        return [self.start_ns, self.due_ns, self.until_ns, *windows_ns]

    def is_open(self, times_ns: Integers) -> Mask:
        if self.windows_ns is None:
            return np.ones(len(times_ns), dtype=bool)
        return np.asarray(np.searchsorted(self.windows_ns, times_ns, side="right") % 2 == 1)


def duties_of(truth: Model, context: Context) -> list[Duty]:
    """A goal has several if its spacecraft are given their next goals at different times."""
    found: list[Duty] = []
    if any(isinstance(goal, TargetGoal) for goal in context.goals):
        found += _target_duties(truth, context)
    if any(isinstance(goal, FormationGoal) for goal in context.goals):
        found += _formation_duties(truth, context)
    for index, goal, until_ns, rows in _spans(context, (OrbitGoal,)):
        start_ns = to_ns(goal.start_s)
        judged: dict[str, Any] = {"unit": "", "dwell_ns": 0, "held_within": _ORBIT_HELD_WITHIN}
        found.append(
            Duty(index, goal.kind, rows, start_ns, start_ns, until_ns, None, 1.0, **judged)
        )
    return found


def _spans(context: Context, kinds: Any) -> Iterator[tuple[int, Any, int, list[int]]]:
    """Each goal of those kinds, with when it is taken over, and for which rows."""
    goals = enumerate(context.goals)
    next_ns = [NEVER_NS] * len(context.fleet)
    for index, goal in sorted(goals, key=lambda each: (each[1].start_ns, each[1].kind))[::-1]:
        groups = defaultdict(list)
        for row in goal.rows(context.fleet):
            groups[next_ns[row]].append(row)
            next_ns[row] = goal.start_ns
        if isinstance(goal, kinds):
            yield from ((index, goal, until_ns, rows) for until_ns, rows in groups.items())


def _target_duties(truth: Model, context: Context) -> Iterator[Duty]:
    by_goal: dict[tuple[int, int], list[Target]] = defaultdict(list)
    for row, targets in enumerate(target_lists(context)):
        for target in targets:
            by_goal[target.goal, row].append(target)
    for index, goal, until_ns, rows in _spans(context, TargetGoal):
        targets = [_in_truth(own, truth) for own in by_goal[index, rows[0]]]
        target = targets[0]
        if isinstance(goal, LineGoal):
            windows_ns = np.ravel([(own.end_ns, own.until_ns) for own in targets])
            times_ns = target.start_ns, target.end_ns, min(until_ns, targets[-1].until_ns)
            yield Duty(
                index,
                goal.kind,
                rows,
                *times_ns,
                partial(_target_errors, target, rows),
                target.tolerance_m,
                wanted=partial(_line, target, len(rows)),
                windows_ns=windows_ns,
            )
            continue
        end_s = target.end_ns / NS_PER_S
        rate = float(truth.dynamics.local_rates(reference_at(truth, end_s), end_s))
        yield Duty(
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


def _target_errors(target: Target, rows: list[int], block: Block) -> Array:
    times_s, states = block.time_ns[:, None] / NS_PER_S, block.relative[:, rows]
    return np.asarray(states - target.states_at(times_s, states, times_s, block.reference[:, None]))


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


def _formation_duties(truth: Model, context: Context) -> Iterator[Duty]:
    timeline = Timeline(context)
    for index, goal, until_ns, rows in _spans(context, (FormationGoal, ReorientGoal)):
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
        least_stay_ns = round(_LEAST_STAY_SHARE * (dwell_ns or 0))
        yield Duty(
            goal=index,
            kind=goal.kind,
            rows=rows,
            start_ns=start_ns,
            due_ns=due_ns,
            until_ns=until_ns,
            errors=partial(_slot_errors, slots, rows),
            tolerance=goal.tolerance.position_m or default_tolerance_m(size_m, size_m),
            dwell_ns=dwell_ns,
            judged_by_ns=min(until_ns, context.duration_ns) - least_stay_ns,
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


def _slot_errors(slots: Callable[[Array, Array], Array], rows: list[int], block: Block) -> Array:
    return block.relative.take(rows, axis=1) - slots(block.time_ns / NS_PER_S, block.reference)
