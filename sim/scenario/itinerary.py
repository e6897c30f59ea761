"""A spacecraft's goals, planned one after another as the planner would fly them."""

import bisect
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

from gnc.control.rendezvous.lookout import Lookout
from gnc.control.rendezvous.pilot import is_there
from gnc.control.rendezvous.routes import Router
from gnc.control.rendezvous.settings import PilotParams, engine_of
from gnc.control.rendezvous.traffic import Intent
from gnc.errors import ConvergenceError, SetupError
from gnc.guidance.nominal import reference_at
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


def planner_settings(flight: FlightConfig, goal: int | None = None) -> PilotParams:
    """Of that goal's controller, or of the first that plans."""
    if goal is None:
        slots = [flight.controller, *(crew.controller for crew in flight.crews)]
    else:
        slots = [flight.controller_for(goal)]
    return next((own.params for own in slots if isinstance(own.params, PilotParams)), PilotParams())


class Itineraries:
    """Each spacecraft gives way to those planned before it.

    With `quick`, goals are checked against passive safety and the corridor, but the slow search
    for a path that keeps to them is left out.
    """

    def __init__(
        self, flight: FlightConfig, start: Array, *, linear: bool = False, quick: bool = False
    ) -> None:
        self._flight, self._start, self._linear, self._quick = flight, start, linear, quick
        self._targets = target_lists(flight.context)
        self._legs: dict[int, list[Leg]] = {}

    def of(self, row: int) -> list[Leg]:
        """Each goal is held until the next one's window opens."""
        context, state, legs = self._flight.context, self._start[row], list[Leg]()
        vehicle = context.vehicles[row]
        time_s, mass_kg, before = 0.0, vehicle.mass_kg or 1.0, None
        for target in self._foreseeable(row):
            params = planner_settings(self._flight, target.goal)
            params = params.model_copy(update={"reaim": params.reaim and not self._linear})
            model = (context.model if params.reaim else context.modes.model).for_rows([row])
            if before is not None:
                end_s, time_s = before.end_ns / NS_PER_S, target.start_ns / NS_PER_S
                reference = reference_at(context.model, time_s)
                state = before.states_at(time_s, state, end_s, reference)
            before, engine = target, engine_of(vehicle, mass_kg)
            here = Departure(model, time_s, reference_at(model, time_s), state, engine)
            lookout = Lookout(params, vehicle, traffic=cache(partial(self._traffic, row, time_s)))
            try:
                leg = self._leg(context.spacecraft[row], target, here, lookout)
            except (SetupError, ConvergenceError) as error:
                raise NoPlanError(error, target.goal, context.spacecraft[row]) from None
            if leg is not None:
                legs.append(leg)
                mass_kg *= math.exp(-leg.plan.delta_v_mps / engine.exhaust_mps)
                state = leg.plan.path([target.end_ns / NS_PER_S])[0]
        self._legs[row] = legs
        return legs

    def _foreseeable(self, row: int) -> Iterator[Target]:
        """Up to a goal of another kind, after which the state is not known; and of a line's
        windows, two."""
        context, seen = self._flight.context, Counter[int]()
        others = (goal for goal in context.goals if not isinstance(goal, TargetGoal))
        starts_ns = (goal.start_ns for goal in others if row in goal.rows(context.fleet))
        last_ns = min(starts_ns, default=NEVER_NS)
        for target in (own for own in self._targets[row] if own.start_ns < last_ns):
            seen[target.goal] += 1
            if seen[target.goal] <= 2:
                yield target

    def _leg(self, name: str, target: Target, here: Departure, lookout: Lookout) -> Leg | None:
        if target.end_ns <= target.start_ns:
            return None
        params, end_s = lookout.params, target.end_ns / NS_PER_S
        if params.passive_safety or params.corridor:
            lookout.for_plan(here, target, end_s, afresh=True, forgiving=False)
            if self._quick:
                without = ("passive_safety", "corridor", *["keep_out_m"] * bool(params.corridor))
                lookout = replace(
                    lookout, params=params.model_copy(update=dict.fromkeys(without)), passage=None
                )
        router = Router.towards(target, here, lookout, [])
        if is_there(router, target, here):
            return None
        plan = router.first(here, target)
        lookout = router.lookout
        return Leg(name, target, here, plan, lookout.passage or Passage(), lookout.lengthened)

    def _traffic(self, own: int, time_s: float) -> dict[str, Intent]:
        """Where the others are bound at that time, as far as that is known yet."""
        context, found = self._flight.context, {}
        for row, targets in enumerate(self._targets):
            model = context.model.for_rows([row])
            here = Departure(model, 0.0, model.reference(0.0), self._start[row])
            if row != own and (intent := Intent.undecided(here, targets[0] if targets else None)):
                found[row] = intent
        for row, legs in self._legs.items():
            if begun := bisect.bisect_right(legs, time_s, key=lambda leg: leg.departure.time_s):
                leg = legs[begun - 1]
                flight = leg.plan._transfer, leg.plan._burns
                found[row] = Intent(leg.departure, flight, leg.target)
        return {context.spacecraft[row]: intent for row, intent in found.items()}
