"""Guidance for `modes` and `state` goals."""

import bisect
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from gnc.astro.modes import Modes
from gnc.components import Context, Guidance
from gnc.errors import SetupError
from gnc.goals import ModesGoal, StateGoal
from gnc.guidance.timeline import about_goal
from gnc.messages import Estimate, RelativeSetpoint
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, norms, to_ns
from gnc.planning.target import Target, default_tolerance_m

_UNMODELLED_SHARE = 3e-3  # of a motion that is left free: J2 and curvature ripple the rest by that


class TargetSetpoint(RelativeSetpoint):
    """Each spacecraft's present target, or None if it has no goal and is left to coast."""

    targets: tuple[Target | None, ...]
    modes: Modes

    @classmethod
    def towards(cls, targets: tuple[Target | None, ...], modes: Modes, estimate: Estimate) -> Self:
        def path(time_ns: int) -> Array:
            time_s, states = time_ns / NS_PER_S, estimate.relative.copy()
            for row, target in enumerate(targets):
                if target is not None:
                    states[row] = target.states_at(time_s, states[row], estimate.time_s)
                elif time_ns != estimate.time_ns:
                    states[row] = modes.transition(time_s, estimate.time_s) @ states[row]
            return states

        return cls.along(estimate, path, targets=targets, modes=modes)

    def carried_to(self, estimate: Estimate) -> Self:
        """Free constants follow the spacecraft, so they are taken afresh."""
        return self.towards(self.targets, self.modes, estimate)


def target_lists(context: Context) -> list[list[Target]]:
    """Each spacecraft's targets, in order of time."""
    lists: list[list[tuple[int, int, Target]]] = [[] for _ in context.fleet]
    for index, goal in enumerate(context.goals):
        if isinstance(goal, ModesGoal | StateGoal):
            modes = context.modes
            with about_goal(index):
                start_ns, end_ns = map(to_ns, goal.window_s)
                if isinstance(goal, StateGoal):
                    state = np.array([*goal.position_m, *goal.velocity_mps])
                    target = Target(modes, start_ns, end_ns, state=state)
                else:
                    target = Target(modes, start_ns, end_ns, constants=_constants(goal, context))
                rows = goal.rows(context.fleet)
                starts = np.zeros((1, 6)) if context.start is None else context.start.relative[rows]
                start_m = float(norms(starts[:, :3]).max())
                default_m = default_tolerance_m(target.distance_m, start_m)
                if target.free.any():
                    default_m = max(default_m, _UNMODELLED_SHARE * start_m)
                target = replace(
                    target, tolerance_m=goal.tolerance.position_m or default_m, goal=index
                )
                for row in rows:
                    lists[row].append((start_ns, index, target))
    for name, own in zip(context.fleet, lists, strict=True):
        own.sort(key=lambda entry: entry[:2])
        for (_, other, earlier), (start_ns, index, _) in itertools.pairwise(own):
            if start_ns < earlier.end_ns:
                message = (
                    f"overlaps goal[{other}] for {name!r}; start it when that one ends, or later"
                )
                raise SetupError(message, f"goal[{index}].window")
    return [[target for _, _, target in lists[row]] for row in context.rows]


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
    goals = ("modes", "state")

    def reset(self) -> None:
        self._lists = target_lists(self.context)
        self._switches = sorted({0, *(target.start_ns for own in self._lists for target in own)})
        # A first goal stands from time 0, so that a plan can be made ahead of its window.
        self._stages = [
            tuple(
                next((target for target in reversed(own) if target.start_ns <= time_ns), own[0])
                if own
                else None
                for own in self._lists
            )
            for time_ns in self._switches
        ]
        if any(target.end_ns > self.context.duration_ns for own in self._lists for target in own):
            self.log.warning("goal_unreached", message="the run ends before a goal's window does")

    def step(self, estimate: Estimate) -> TargetSetpoint:
        stage = bisect.bisect_right(self._switches, estimate.time_ns)
        self.wake_ns = self._switches[stage] if stage < len(self._switches) else NEVER_NS
        return TargetSetpoint.towards(self._stages[stage - 1], self.context.modes, estimate)

    def preview(self) -> Iterator[TargetSetpoint]:
        for time_ns in self._switches:
            yield self.step(self.context.nominal(time_ns))
