"""A spacecraft's goals, planned one after another as the planner would fly them."""

import math
from dataclasses import dataclass

from gnc.components import Context
from gnc.control.rendezvous.routes import Router
from gnc.control.rendezvous.settings import PilotParams, engine_of
from gnc.errors import ConvergenceError, SetupError
from gnc.guidance.targets import target_lists
from gnc.numerics.arrays import NS_PER_S, Array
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
        self.key = f"goal[{goal}].window" if key == "window" else f"{table}.{key}"


def planner_settings(flight: FlightConfig) -> PilotParams:
    params = flight.controller.params
    return params if isinstance(params, PilotParams) else PilotParams()


def itinerary(context: Context, params: PilotParams, row: int, state: Array) -> list[Leg]:
    """Each goal is held until the next one's window opens."""
    targets, vehicle, legs = target_lists(context)[row], context.vehicles[row], list[Leg]()
    model = (context.model if params.reaim or not targets else context.modes.model).for_rows([row])
    time_s, mass_kg = 0.0, vehicle.mass_kg or 1.0
    for target in targets:
        if legs:
            end_s, time_s = legs[-1].window_s[1], target.start_ns / NS_PER_S
            state = legs[-1].target.states_at(time_s, legs[-1].plan.path([end_s])[0], end_s)
        here = Departure(model, time_s, model.reference(time_s), state, engine_of(vehicle, mass_kg))
        try:
            plan = Router(params, vehicle).first(here, target)
        except (SetupError, ConvergenceError) as error:
            raise NoPlanError(error, target.goal, context.spacecraft[row]) from None
        legs.append(Leg(context.spacecraft[row], target, here, plan))
        mass_kg *= math.exp(-plan.delta_v_mps / here.engine.exhaust_mps)
    return legs
