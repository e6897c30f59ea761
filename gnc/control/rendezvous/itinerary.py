"""A spacecraft's goals, planned one after another as the planner would fly them."""

import bisect
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

from gnc.context import Context
from gnc.control.rendezvous.constraint_builder import ConstraintBuilder
from gnc.control.rendezvous.problem_builder import ProblemBuilder
from gnc.control.rendezvous.sequencer import is_there
from gnc.control.rendezvous.settings import PlannerParams
from gnc.control.rendezvous.traffic import Intent
from gnc.errors import ConvergenceError, SetupError
from gnc.events import describe_time
from gnc.guidance.nominal import reference_at
from gnc.guidance.targets import TargetGoal, target_lists
from gnc.hardware import engine_of
from gnc.numerics.arrays import NEVER_NS, NS_PER_S
from gnc.params import Params
from gnc.planning.constraints.corridor_entry import Approach
from gnc.planning.constraints.dispersion import Dispersion
from gnc.planning.constraints.path_constraints import CorridorEntry
from gnc.planning.preview import Leg, NoPlanError, PreviewRequest
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure


class Itineraries:
    """The planner's preview. Each spacecraft gives way to those planned before it."""

    def __init__(self, request: PreviewRequest) -> None:
        self._context: Context = request.context
        self._start, self._linear, self._quick = request.start, request.linear, request.quick
        self._targets = target_lists(self._context)
        self._legs: dict[int, list[Leg]] = {}
        self._params = [_first_planners([own]) for own in request.params_by_goal]
        self.limits = _first_planners([request.params, *request.params_by_goal])

    def warnings(self, legs: list[Leg]) -> dict[int, str]:
        """Off a circular orbit, a point that is safe on arrival may not be so for long."""
        ends_s = [*(leg.window_s[0] for leg in legs[1:]), self._context.duration_ns / NS_PER_S]
        found = {}
        for leg, until_s in zip(legs, ends_s, strict=False):
            params, end_s = self._params[leg.target.goal], leg.window_s[1]
            held = params.keep_station and leg.target.held and until_s > end_s
            in_corridor = params.corridor and leg.target.distance_m < params.corridor.range_m
            if held and params.passive_safety and not in_corridor:
                approach = Approach(leg.departure, leg.target, end_s, params, Dispersion())
                if (when_s := approach.unsafe_hold_s(until_s)) is not None:
                    when = describe_time(round(when_s))
                    found[leg.target.goal] = (
                        f"it is passively safe on arrival, but not at {when}, so it will leave its "
                        "place; move it out, or make the goal a natural motion"
                    )
        return found

    def of(self, row: int) -> list[Leg]:
        """Each goal is held until the next one's window opens."""
        context, state, legs = self._context, self._start[row], list[Leg]()
        vehicle = context.vehicles[row]
        time_s, mass_kg, before = 0.0, vehicle.mass_kg or 1.0, None
        for target in self._foreseeable(row):
            params = self._params[target.goal]
            params = params.model_copy(update={"reaim": params.reaim and not self._linear})
            model = (context.model if params.reaim else context.modes.model).for_rows([row])
            if before is not None:
                end_s, time_s = before.end_ns / NS_PER_S, target.start_ns / NS_PER_S
                reference = reference_at(context.model, time_s)
                state = before.states_at(time_s, state, end_s, reference)
            before, engine = target, engine_of(vehicle, mass_kg)
            here = Departure(model, time_s, reference_at(model, time_s), state, engine)
            constraint_builder = ConstraintBuilder(
                params, vehicle, traffic=cache(partial(self._traffic, row, time_s))
            )
            try:
                leg = self._leg(context.spacecraft[row], target, here, constraint_builder)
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
        context, seen = self._context, Counter[int]()
        others = (goal for goal in context.goals if not isinstance(goal, TargetGoal))
        starts_ns = (goal.start_ns for goal in others if row in goal.rows(context.fleet))
        last_ns = min(starts_ns, default=NEVER_NS)
        for target in (own for own in self._targets[row] if own.start_ns < last_ns):
            seen[target.goal] += 1
            if seen[target.goal] <= 2:
                yield target

    def _leg(
        self, name: str, target: Target, here: Departure, constraint_builder: ConstraintBuilder
    ) -> Leg | None:
        if target.end_ns <= target.start_ns:
            return None
        params, end_s = constraint_builder.params, target.end_ns / NS_PER_S
        if params.passive_safety or params.corridor:
            constraint_builder.for_plan(here, target, end_s, afresh=True, forgiving=False)
            if self._quick:
                without = ("passive_safety", "corridor", *["keep_out_m"] * bool(params.corridor))
                constraint_builder = replace(
                    constraint_builder,
                    params=params.model_copy(update=dict.fromkeys(without)),
                    entry=None,
                )
        problems = ProblemBuilder.towards(target, here, constraint_builder, [])
        if is_there(problems, target, here):
            return None
        plan = problems.first(here, target)
        constraint_builder = problems.constraint_builder
        return Leg(
            name,
            target,
            here,
            plan,
            constraint_builder.entry or CorridorEntry(),
            constraint_builder.lengthened,
        )

    def _traffic(self, own: int, time_s: float) -> dict[str, Intent]:
        """Where the others are bound at that time, as far as that is known yet."""
        context, found = self._context, {}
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


def _first_planners(settings: list[Params]) -> PlannerParams:
    """The first that are a planner's, or else the defaults."""
    return next((own for own in settings if isinstance(own, PlannerParams)), PlannerParams())
