"""Guidance for `modes`, `state`, `relative-orbit` and `line` goals."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.astro.modes import Modes
from gnc.astro.relative_elements import NAMES, ElementMap
from gnc.components import Guidance
from gnc.context import Context
from gnc.errors import SetupError
from gnc.goals.built_in import LineGoal, ModesGoal, RelativeOrbitGoal, StateGoal
from gnc.guidance.criteria import target_criteria
from gnc.guidance.nominal import nominal_at
from gnc.guidance.timeline import about_goal
from gnc.judging import Assignment, Criterion
from gnc.messages import Estimate, RelativeSetpoint
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, norms, to_ns, unit
from gnc.planning.moving import ElementsTarget, LineTarget
from gnc.planning.target import Target, default_tolerance_m

TargetGoal = ModesGoal | StateGoal | RelativeOrbitGoal | LineGoal
MOST_WINDOWS = 10_000
_CYCLES_AHEAD, _STATES_AHEAD = 256, 16_384
_UNMODELLED_SHARE = 3e-3  # of a motion that is left free: J2 and curvature ripple the rest by that


class TargetSetpoint(RelativeSetpoint):
    """Each spacecraft's present target, or None if it has no goal and is left to coast."""

    targets: tuple[Target | None, ...]
    modes: Modes
    model: Any = None
    """The on-board model."""

    @classmethod
    def towards(
        cls,
        targets: tuple[Target | None, ...],
        modes: Modes,
        estimate: Estimate,
        model: Model | None = None,
        present: Array | None = None,
    ) -> Self:
        """`present` is the wanted states now, if they are known already."""

        def path(time_ns: int) -> Array:
            if present is not None and time_ns == estimate.time_ns:
                return present
            time_s = time_ns / NS_PER_S
            states, reference = estimate.relative.copy(), estimate.reference
            moving = [row for row, target in enumerate(targets) if target and target.moving]
            if moving and time_ns != estimate.time_ns:
                bare = (model or modes.model).bare
                fleet = Fleet(bare, estimate.time_ns, reference, states[moving])
                fleet.advance(time_ns)
                reference, states[moving] = fleet.reference, fleet.relative
            for row, target in enumerate(targets):
                if target is not None:
                    states[row] = target.states_at(time_s, states[row], estimate.time_s, reference)
                elif time_ns != estimate.time_ns:
                    states[row] = modes.transition(time_s, estimate.time_s) @ states[row]
            return states

        return cls.along(estimate, path, targets=targets, modes=modes, model=model)

    def carried_to(self, estimate: Estimate) -> Self:
        """Free constants follow the spacecraft, so they are taken afresh."""
        return self.towards(self.targets, self.modes, estimate, self.model)


def target_lists(context: Context) -> list[list[Target]]:
    """Each spacecraft's targets, in order of time."""
    lists: list[list[Target]] = [[] for _ in context.fleet]
    for index, goal in enumerate(context.goals):
        if isinstance(goal, TargetGoal):
            modes = context.modes
            with about_goal(index):
                targets, rows = _targets(goal, modes, context), goal.rows(context.fleet)
                starts = np.zeros((1, 6)) if context.start is None else context.start.relative[rows]
                start_m = float(norms(starts[:, :3]).max())
                default_m = default_tolerance_m(targets[0].distance_m, start_m)
                if targets[0].free.any():
                    default_m = max(default_m, _UNMODELLED_SHARE * start_m)
                own: dict[str, Any] = {
                    "tolerance_m": goal.tolerance.position_m or default_m,
                    "goal": index,
                }
                targets = [replace(target, **own) for target in targets]
                for row in rows:
                    lists[row] += targets
    for row, name in enumerate(context.fleet):
        lists[row] = _in_order(lists[row], name, context)
    return [lists[row] for row in context.rows]


def _in_order(targets: list[Target], name: str, context: Context) -> list[Target]:
    """A later goal ends the repeats of an earlier one, and must not overlap its first window."""
    firsts = sorted({target.goal: target for target in reversed(targets)}.values(), key=_place)
    last_ns = {}
    for earlier, later in itertools.pairwise(firsts):
        if later.start_ns < (earlier.end_ns if earlier.until_ns == NEVER_NS else earlier.until_ns):
            message = (
                f"overlaps goal[{earlier.goal}] for {name!r}; start it when that one ends, or later"
            )
            raise SetupError(message, f"goal[{later.goal}].window")
        last_ns[earlier.goal] = later.start_ns
    return sorted(
        (own for own in targets if own.end_ns <= last_ns.get(own.goal, NEVER_NS)), key=_place
    )


def _place(target: Target) -> tuple[int, int]:
    return target.start_ns, target.goal


def _targets(goal: TargetGoal, modes: Modes, context: Context) -> list[Target]:
    (start_ns, end_ns), model = map(to_ns, goal.window_s), context.model
    if isinstance(goal, StateGoal):
        return [
            Target(modes, start_ns, end_ns, state=np.array([*goal.position_m, *goal.velocity_mps]))
        ]
    if isinstance(goal, ModesGoal):
        return [Target(modes, start_ns, end_ns, constants=_constants(goal, context))]
    if isinstance(goal, RelativeOrbitGoal):
        wanted = np.where(np.isin(NAMES, goal.free), math.nan, goal.elements.vector)
        return [
            ElementsTarget(
                modes, start_ns, end_ns, model=model, elements_m=wanted, chart=ElementMap(model)
            )
        ]

    repeat_ns = to_ns(goal.repeat_s) if goal.repeat_s else NEVER_NS
    shifts_ns = range(0, max(1, context.duration_ns - start_ns), repeat_ns)
    if len(shifts_ns) > MOST_WINDOWS:
        raise SetupError(f"gives {len(shifts_ns)} windows; the limit is {MOST_WINDOWS}", "repeat")
    line: dict[str, Any] = {
        "model": model,
        "direction": _direction(goal, model),
        "offset_m": goal.distance_m,
    }
    leaving_ns = [goal.start_ns, *(end_ns + shift_ns for shift_ns in shifts_ns)]
    return [
        LineTarget(modes, from_ns, start_ns + shift_ns, until_ns=end_ns + shift_ns, **line)
        for from_ns, shift_ns in zip(leaving_ns, shifts_ns, strict=False)
    ]


def _direction(goal: LineGoal, model: Model) -> Array | None:
    if goal.star is None:
        return None if goal.direction is None else model.origin.goal_axes @ unit(goal.direction)
    if model.ecliptic is None:
        raise SetupError(
            "the ecliptic is not known about this body; give an `epoch`, or `direction`", "star"
        )
    return np.asarray(model.ecliptic @ goal.star.direction)


def _constants(goal: ModesGoal, context: Context) -> Array:
    modes = context.modes
    if goal.through is not None:
        place = goal.through
        constants = modes.constants(place.time_s, [*place.position_m, *place.velocity_mps])
    else:
        constants = modes.vector(goal.constants_m or {})
    free = np.isnan(modes.vector(dict.fromkeys(goal.free, math.nan)))
    if free.all():
        raise SetupError("leaves nothing to aim for; fix one constant or more", "free")
    if isinstance(goal.constants_m, dict) and constants[free].any():
        raise SetupError("names a mode that `constants` also sets; remove one", "free")
    return np.where(free, math.nan, constants)


class TargetGuidance(Guidance):
    """Gives each spacecraft a state or a natural motion to reach by the end of a window."""

    name = "targets"
    goals = ("modes", "state", "relative-orbit", "line")

    @classmethod
    def criteria(
        cls, context: Context, truth: Model, assignments: Sequence[Assignment]
    ) -> Iterable[Criterion]:
        return target_criteria(target_lists(context), truth, assignments)

    def reset(self) -> None:
        self._lists = target_lists(self.context)
        edges = (
            edge for own in self._lists for each in own for edge in (each.start_ns, each.until_ns)
        )
        self._switches = sorted({0, *edges} - {NEVER_NS})
        self._stage = 0
        self._targets: tuple[Target | None, ...] = ()

    def step(self, estimate: Estimate) -> TargetSetpoint:
        stage = bisect.bisect_right(self._switches, estimate.time_ns)
        self.wake_ns = self._switches[stage] if stage < len(self._switches) else NEVER_NS
        if stage != self._stage:
            self._stage = stage
            self._targets = tuple(_in_force(own, estimate.time_ns) for own in self._lists)
            self._ahead: dict[int, Array] = {}
            self._foreseeable = all(
                own is None or not (own.moving or own.free.any()) for own in self._targets
            )
        context, present = self.context, self._foreseen(estimate) if self._foreseeable else None
        return TargetSetpoint.towards(
            self._targets, context.modes, estimate, context.model, present
        )

    def _foreseen(self, estimate: Estimate) -> Array | None:
        """Goals that depend on time alone are worked out for many cycles at once."""
        now, targets = estimate.time_ns, self._targets
        if now % self.period_ns:
            return None
        if now not in self._ahead:
            cycles = max(1, min(_CYCLES_AHEAD, _STATES_AHEAD // len(targets)))
            end_ns = min(now + cycles * self.period_ns, self.wake_ns, self.context.duration_ns)
            ticks_ns = range(now, max(now + 1, end_ns), self.period_ns)
            times_s = np.divide(ticks_ns, NS_PER_S)
            states = np.zeros((len(ticks_ns), len(targets), 6))
            for row, target in enumerate(targets):
                if target is not None:
                    known = estimate.relative[row], estimate.time_s
                    states[:, row] = target.states_at(times_s, *known)
            self._ahead = dict(zip(ticks_ns, states, strict=True))
        wanted = self._ahead[now]
        for row, target in enumerate(targets):
            if target is None:
                wanted[row] = estimate.relative[row]
        return wanted

    def preview(self) -> Iterator[TargetSetpoint]:
        """At time 0, when every first goal stands, and as each later goal takes over."""
        later = {each.goal for own in self._lists for each in own if each.goal != own[0].goal}
        for time_ns in sorted({0, *(self.context.goals[goal].start_ns for goal in later)}):
            yield self.step(nominal_at(self.context, time_ns))


def _in_force(targets: list[Target], time_ns: int) -> Target | None:
    """A first goal stands from time 0, so that a plan can be made ahead of its window."""
    if not targets:
        return None
    begun = bisect.bisect_right(targets, time_ns, key=lambda target: target.start_ns)
    target = targets[max(0, begun - 1)]
    return target if time_ns < target.until_ns else None
