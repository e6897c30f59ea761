"""Turns formation and reorient goals into legs: the holds and slews of a mission."""

import bisect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gnc.astro.model import Model
from gnc.context import Context
from gnc.errors import SetupError
from gnc.events import describe_time
from gnc.goals.built_in import FormationGoal, ReorientGoal
from gnc.guidance.shapes import Formation
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Integers, to_ns, unit
from gnc.quantities import LONGEST_S


@dataclass(frozen=True, eq=False)
class Leg:
    """Its formations hold every spacecraft once. One without a slot sits at the centre."""

    start_ns: int
    until_ns: int
    formations: tuple[Formation, ...]
    target: str

    @property
    def slewing(self) -> bool:
        return any(formation.slewing for formation in self.formations)

    def serving(self, rows: tuple[int, ...]) -> "Leg":
        """The part for one computer's spacecraft, which are in the fleet's order."""
        parts = (each.subset(np.isin(each.rows, rows)) for each in self.formations)
        own = [
            replace(each, rows=np.searchsorted(rows, each.rows)) for each in parts if each.rows.size
        ]
        return replace(self, formations=tuple(own))

    @cached_property
    def _in_order(self) -> bool:
        return bool((np.diff(self.formations[0].rows) > 0).all())

    def states(self, model: Model, time_s: float, reference: Array) -> Array:
        if len(self.formations) == 1 and self._in_order:
            return self.formations[0].states(model, time_s, reference)
        states = np.empty((sum(len(formation.rows) for formation in self.formations), 6))
        for formation in self.formations:
            states[formation.rows] = formation.states(model, time_s, reference)
        return states


class Timeline:
    """Holds and slews, one after another. Goals that overlap a slew are refused."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.legs: list[Leg] = []
        self._claimed: set[int] = set()
        goals = [
            (goal.start_ns, isinstance(goal, ReorientGoal), index, goal)
            for index, goal in enumerate(context.goals)
            if isinstance(goal, FormationGoal | ReorientGoal)
        ]
        context.model.origin.require(
            "a formation needs a [reference] orbit to fly about", "reference"
        )
        if not goals or min(goals)[1] or (min(goals)[0] and len(goals) == len(context.goals)):
            raise SetupError(
                'a formation goal must start at "0 s", or follow a goal of another kind', "goal"
            )
        for start_ns, _, index, goal in sorted(goals):
            with about_goal(index):
                if self.legs and start_ns < self.legs[-1].start_ns:
                    ends = describe_time(self.legs[-1].start_ns / NS_PER_S)
                    raise SetupError(
                        f"overlaps the slew to {self.legs[-1].target}, which ends at {ends}; "
                        "start it then or later"
                    )
                if isinstance(goal, FormationGoal):
                    self._form(goal, start_ns, goal.name or f"target {index + 1}")
                else:
                    self._slew(goal, start_ns, goal.name or f"target {index + 1}")
        if context.spacecraft != context.fleet:
            self.legs = [leg.serving(context.rows) for leg in self.legs]
        self._starts = [leg.start_ns for leg in self.legs]

    def leg_at(self, time_ns: int) -> Leg:
        return self.legs[self._place(time_ns)]

    def legs_from(self, time_ns: int) -> Iterator[Leg]:
        """The one in force then, and those after it."""
        return (self.legs[k] for k in range(self._place(time_ns), len(self.legs)))

    def _place(self, time_ns: int) -> int:
        return max(0, bisect.bisect_right(self._starts, time_ns) - 1)

    def _form(self, goal: FormationGoal, start_ns: int, target: str) -> None:
        fleet = self._context.fleet
        normal = self._normal(goal, goal.frame == "inertial")
        formation = Formation.from_goal(goal, goal.rows(fleet), normal)
        if not self.legs:
            rows, centre = np.arange(len(fleet)), np.zeros((len(fleet), 3))
            idle = replace(formation, rows=rows, amplitudes_m=centre, phases_rad=centre)
            self.legs.append(Leg(0, NEVER_NS, (idle,), target))
        if start_ns > self.legs[-1].start_ns:
            self._claimed.clear()
        if self._claimed & set(formation.rows.tolist()):
            raise SetupError(
                "another formation starts at the same time with the same spacecraft; "
                "give each its own `spacecraft` or `start`"
            )
        self._claimed.update(formation.rows.tolist())
        self._begin(start_ns, [formation, *self._split(formation.rows)[1]], target)

    def _slew(self, goal: ReorientGoal, start_ns: int, target: str) -> None:
        turning, still = self._split(np.array(goal.rows(self._context.fleet)))
        turns = [each.turn_to(self._normal(goal, each.inertial), goal.axis) for each in turning]
        angle = max(float(np.linalg.norm(turn)) for turn in turns)
        if goal.window_s:
            end_ns = to_ns(goal.window_s[1])
        else:
            span_s = goal.slew_time_s or angle / (goal.slew_rate_radps or 1.0)
            end_ns = start_ns + to_ns(min(span_s, LONGEST_S))
        self._claimed.clear()
        if not angle:
            self._begin(start_ns, [*turning, *still], target)
            return
        end_ns = min(max(end_ns, start_ns + 1), NEVER_NS - 1)
        start_s, end_s = start_ns / NS_PER_S, end_ns / NS_PER_S
        span_s = (end_ns - start_ns) / NS_PER_S
        slewing = [
            replace(each, slew_radps=turn / span_s, epoch_s=start_s)
            for each, turn in zip(turning, turns, strict=True)
        ]
        held = [replace(each, axes=each.axes_at(end_s), slew_radps=np.zeros(3)) for each in slewing]
        self._begin(start_ns, [*slewing, *still], target)
        self._begin(end_ns, [*held, *still], target)

    def _begin(self, start_ns: int, formations: list[Formation], target: str) -> None:
        last = self.legs.pop()
        if last.start_ns < start_ns:
            self.legs.append(replace(last, until_ns=start_ns))
        self.legs.append(Leg(start_ns, NEVER_NS, tuple(formations), target))

    def _split(self, rows: Integers) -> tuple[list[Formation], list[Formation]]:
        """The latest formations, cut into the part with those rows and the part without."""
        masks = [(each, np.isin(each.rows, rows)) for each in self.legs[-1].formations]
        return (
            [each.subset(mask) for each, mask in masks if mask.any()],
            [each.subset(~mask) for each, mask in masks if not mask.all()],
        )

    def _normal(self, goal: FormationGoal | ReorientGoal, inertial: bool) -> Array:
        if goal.star is None:
            return unit(goal.normal or (0.0, 0.0, 1.0))
        ecliptic = self._context.model.ecliptic
        if not inertial:
            message = 'a star is fixed in inertial space; give the formation frame = "inertial"'
            raise SetupError(message, "star")
        if ecliptic is None:
            raise SetupError("the ecliptic is not known about this body; give `normal`", "star")
        return np.asarray(self._context.model.origin.goal_axes.T @ ecliptic @ goal.star.direction)


@contextmanager
def about_goal(index: int) -> Iterator[None]:
    """Place a refusal in the scenario."""
    try:
        yield
    except SetupError as error:
        error.key = f"goal[{index}].{error.key}" if error.key else f"goal[{index}]"
        raise


def legs_flown(context: Context) -> list[Leg | None]:
    """The legs that start within the run. With no formation, None stands for the reference."""
    if not any(isinstance(goal, FormationGoal) for goal in context.goals):
        return [None]
    return [leg for leg in Timeline(context).legs if leg.start_ns < context.duration_ns]
