"""The plans that a controller would make, as they are shown and checked before a flight."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from gnc.numerics.arrays import NS_PER_S, Array
from gnc.params import Params
from gnc.planning.constraints.path_constraints import CorridorEntry
from gnc.planning.limits import Limits
from gnc.planning.plan import Plan
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure


@dataclass(frozen=True)
class Leg:
    """One spacecraft's plan for one goal."""

    spacecraft: str
    target: Target
    departure: Departure
    plan: Plan
    entry: CorridorEntry
    warning: str | None

    @property
    def window_s(self) -> tuple[float, float]:
        return self.target.start_ns / NS_PER_S, self.target.end_ns / NS_PER_S


class NoPlanError(Exception):
    """The planner's refusal, with its place in the scenario."""

    def __init__(self, error: Exception, goal: int, spacecraft: str) -> None:
        super().__init__(f"for {spacecraft}, {error}")
        self.reason, self.goal, self.singular = str(error), goal, getattr(error, "singular", False)
        key = getattr(error, "key", None) or "window"
        table = f"spacecraft.{spacecraft}" if key.startswith("thrusters") else "flight.controller"
        own = key == "window" or self.reason.startswith("the goal cannot be safe")
        self.key = f"goal[{goal}]" + ".window" * (key == "window") if own else f"{table}.{key}"


class PreviewRequest(NamedTuple):
    """What a controller is asked to plan, before the flight."""

    context: Any
    """The `gnc.Context` of the whole fleet."""
    params: Params
    """Those of `flight.controller`."""
    params_by_goal: Sequence[Params]
    """Those of each goal's controller, which may be of another class."""
    start: Array
    """Relative states at time 0."""
    linear: bool = False
    """Whether to plan in the linear model alone."""
    quick: bool = False
    """Whether to check goals against passive safety and the corridor, but leave out the slow
    search for a path that keeps to them."""


class PlanPreview(Protocol):
    """Plans for one spacecraft after another."""

    @property
    def limits(self) -> Limits:
        """What the plans keep to."""

    def of(self, row: int) -> list[Leg]:
        """That spacecraft's plans, in order of time. Raises NoPlanError."""

    def warnings(self, legs: list[Leg]) -> dict[int, str]:
        """By goal, why those plans will not meet it after all."""
