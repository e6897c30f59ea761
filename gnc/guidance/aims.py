"""Guidance for any goal that says where it wants its spacecraft, and for none at all."""

import bisect
from collections.abc import Iterator
from functools import partial

import numpy as np

from gnc.astro.fleet import Fleet
from gnc.components import Guidance
from gnc.goals.base import Goal, Idle
from gnc.guidance.nominal import nominal_at
from gnc.messages import Estimate, RelativeSetpoint, Setpoint
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array


class Aims(Guidance):
    """Asks for the states that each goal's own `aim` gives."""

    name = "aims"

    @classmethod
    def reads(cls, goal: Goal) -> bool:
        return type(goal).aim is not Goal.aim

    def reset(self) -> None:
        own = (goal for goal in self.context.goals if self.reads(goal))
        self._goals = sorted(own, key=lambda goal: goal.start_ns)
        self._starts_ns = [goal.start_ns for goal in self._goals]

    def step(self, estimate: Estimate) -> RelativeSetpoint:
        begun = bisect.bisect_right(self._starts_ns, estimate.time_ns)
        self.wake_ns = self._starts_ns[begun] if begun < len(self._starts_ns) else NEVER_NS
        # A spacecraft's first goal stands from time 0, and each later one from its own start.
        goals = [*reversed(self._goals[begun:]), *self._goals[:begun]]
        return RelativeSetpoint.along(estimate, partial(self._wanted, goals, estimate))

    def preview(self) -> Iterator[RelativeSetpoint]:
        # With several times at once, a shape that fits only one time is refused before the run.
        context = self.context
        times_s = np.linspace(0.0, min(self.period_ns, context.duration_ns) / NS_PER_S, 2)
        for goal in self._goals:
            count = len(goal.rows(context.fleet))
            goal.aimed(context.model, times_s, context.model.reference(times_s), count)
        for time_ns in sorted({0, *self._starts_ns}):
            yield self.step(nominal_at(self.context, time_ns))

    def _wanted(self, goals: list[Goal], estimate: Estimate, time_ns: int) -> Array:
        """Later ones of `goals` overrule earlier. A spacecraft with none is wanted on its coast."""
        context, time_s = self.context, time_ns / NS_PER_S
        reference = context.model.reference(time_s, estimate.reference, estimate.time_s)
        states = np.zeros((len(context.fleet), 6))
        if not {row for goal in goals for row in goal.rows(context.fleet)} >= set(context.rows):
            coast = Fleet(context.model, estimate.time_ns, estimate.reference, estimate.relative)
            coast.advance(time_ns)
            states[context.rows, :] = coast.relative
        for goal in goals:
            rows = goal.rows(context.fleet)
            states[rows] = goal.aimed(
                context.model, np.array([time_s]), reference[None], len(rows)
            )[0]
        return states[context.rows, :]


class NoGuidance(Guidance):
    """Asks for nothing, as after an abort."""

    name = "idle"
    goals = (Idle().kind,)

    def step(self, estimate: Estimate) -> Setpoint:
        return Setpoint(time_ns=estimate.time_ns)
