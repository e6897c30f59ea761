"""A spacecraft's goals, planned one after another as the planner would fly them."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from gnc.control.rendezvous.lookout import Lookout
from gnc.control.rendezvous.pilot import is_there
from gnc.control.rendezvous.routes import Router
from gnc.control.rendezvous.settings import PilotParams, engine_of
from gnc.control.rendezvous.traffic import Intent
from gnc.errors import ConvergenceError, SetupError
from gnc.guidance.targets import TargetGoal, target_lists
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array
from gnc.planning.paths.hazards import Passage
from gnc.planning.plan import Plan
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure
from gnc.runtime.computer import FlightConfig


@dataclass(frozen=True)
class Leg:
    spacecraft: str
    target: Target
    departure: Departure
    plan: Plan
    passage: Passage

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


def planner_settings(flight: FlightConfig, goal: int | None = None) -> PilotParams:
    """Of that goal's controller, or of the first that plans."""
    slots = [flight.controller, *(crew.controller for crew in flight.crews)]
    slots = slots if goal is None else [flight.controller_for(goal)]
    return next((own.params for own in slots if isinstance(own.params, PilotParams)), PilotParams())


class Itineraries:
    """Each spacecraft gives way to those planned before it."""

    def __init__(self, flight: FlightConfig, start: Array, **changes: bool) -> None:
        self._flight, self._start, self._changes = flight, start, changes
        self._legs: dict[int, list[Leg]] = {}

    def of(self, row: int) -> list[Leg]:
        self._legs[row] = _itinerary(
            self._flight, row, self._start[row], self._changes, self._traffic
        )
        return self._legs[row]

    def _traffic(self, own: int, time_s: float) -> dict[str, Intent]:
        """Where the others are bound at that time, as far as that is known yet."""
        context, found = self._flight.context, {}
        aimless = [row for row, targets in enumerate(target_lists(context)) if not targets]
        for row in (row for row in aimless if row != own):
            model = context.model.for_rows([row])
            found[row] = Intent(Departure(model, 0.0, model.reference(0.0), self._start[row]))
        for row, legs in self._legs.items():
            for leg in (each for each in legs if each.departure.time_s <= time_s):
                found[row] = Intent(
                    leg.departure, (leg.plan._transfer, leg.plan._burns), leg.target
                )
        return {context.spacecraft[row]: intent for row, intent in found.items()}


def _itinerary(
    flight: FlightConfig,
    row: int,
    state: Array,
    changes: dict[str, bool],
    traffic: Callable[[int, float], dict[str, Intent]],
) -> list[Leg]:
    """Each goal is held until the next one's window opens. It stops at a goal of another kind,
    after which the state is not known, and after a line's second window."""
    context, legs = flight.context, list[Leg]()
    others = (goal for goal in context.goals if not isinstance(goal, TargetGoal))
    last_ns = min(
        (goal.start_ns for goal in others if row in goal.rows(context.fleet)), default=NEVER_NS
    )
    vehicle, seen = context.vehicles[row], Counter[int]()
    time_s, mass_kg, before = 0.0, vehicle.mass_kg or 1.0, None
    for target in (own for own in target_lists(context)[row] if own.start_ns < last_ns):
        seen[target.goal] += 1
        if seen[target.goal] > 2:
            continue
        params = planner_settings(flight, target.goal).model_copy(update=changes)
        model = (context.model if params.reaim else context.modes.model).for_rows([row])
        if before is not None:
            end_s, time_s = before.end_ns / NS_PER_S, target.start_ns / NS_PER_S
            state = before.states_at(time_s, state, end_s)
        before = target
        here = Departure(model, time_s, model.reference(time_s), state, engine_of(vehicle, mass_kg))
        lookout = Lookout(params, vehicle, traffic=cache(partial(traffic, row, time_s)))
        router = Router.towards(target, here, lookout, [])
        try:
            if target.end_ns <= target.start_ns or is_there(router, target, here):
                continue
            plan = router.first(here, target)
        except (SetupError, ConvergenceError) as error:
            raise NoPlanError(error, target.goal, context.spacecraft[row]) from None
        passage = router.lookout.passage or Passage()
        legs.append(Leg(context.spacecraft[row], target, here, plan, passage))
        mass_kg *= math.exp(-plan.delta_v_mps / here.engine.exhaust_mps)
        state = plan.path([target.end_ns / NS_PER_S])[0]
    return legs
