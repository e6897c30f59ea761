"""Settings that are valid, but probably not what the user meant."""

import math
from collections.abc import Iterator

import numpy as np

from gnc.astro.model import Model
from gnc.astro.orbit_geometry import FREEABLE, adapted, rough_delta_v, turn_rad
from gnc.components import Context
from gnc.control.rendezvous.settings import engine_of
from gnc.control.transfer.drift import led
from gnc.goals import OrbitGoal
from gnc.guidance.orbits import orbit_stages
from gnc.navigation.ekf import Ekf
from gnc.numerics.arrays import NS_PER_S, Array, to_ns
from gnc.runtime.computer import FlightConfig
from sim.results.formatting import quantity
from sim.scenario.prospects import starting_orbits

_COSTLY = 1.25  # times the delta-v with those elements free


def cautions(flight: FlightConfig, truth: Model, start: Array) -> list[str]:
    return [*_unmodelled_forces(flight, truth), *_unasked_turns(flight.context, start)]


def _unmodelled_forces(flight: FlightConfig, truth: Model) -> Iterator[str]:
    params, lacking = (
        flight.navigator.params,
        sorted(_forces(truth) - _forces(flight.context.model)),
    )
    if lacking and isinstance(params, Ekf.Params) and not params.process_noise_m2_per_s3:
        yield (
            f"the truth has {' and '.join(lacking)}, which the on-board model lacks, and the "
            "filter has no `process_noise`, so it will trust itself too much; set that to about "
            "the missing acceleration squared, times an orbit"
        )


def _forces(model: Model) -> set[str]:
    light, air = (False, False) if model.surfaces is None else map(np.any, model.surfaces.T)
    present = {"j2": model.dynamics.j2, "srp": light, "drag": air}
    return {name for name, there in present.items() if there}


def _unasked_turns(context: Context, start: Array) -> Iterator[str]:
    """An element that an `orbit` goal leaves out is zero, which may be far from where it is."""
    goals = [each for each in enumerate(context.goals) if isinstance(each[1], OrbitGoal)]
    if not goals:
        return
    model, dynamics = context.model, context.model.dynamics
    mu, flown = dynamics.mu_m3_per_s2, starting_orbits(model, start)
    thrust_mps2 = np.array([engine_of(each).acceleration_mps2 for each in context.vehicles])
    before = None
    for stage in orbit_stages(context):
        time_s = stage.start_ns / NS_PER_S
        if before is not None:
            flown = np.where(before.active[:, None], before.wanted(mu, time_s, flown), flown)
        before, aims = stage, stage.wanted(mu, time_s, flown)
        aims = led(dynamics, stage, flown, aims, thrust_mps2) if dynamics.j2 else aims
        for index, goal in goals:
            assert isinstance(goal, OrbitGoal)
            if to_ns(goal.start_s) != stage.start_ns:
                continue
            given = {*goal.free, *(key.split("_")[0] for key in goal.elements.model_fields_set)}
            left_out = [each for each in ("i", "raan", "argp") if each not in given]
            rows = goal.rows(context.fleet)
            own, aim = flown[rows], aims[rows]
            eased = adapted(mu, aim, own, np.isin(FREEABLE, left_out), dynamics.pole)
            cost, least = rough_delta_v(mu, own, aim), rough_delta_v(mu, own, eased)
            worst = int((cost - _COSTLY * least).argmax())
            if cost[worst] > _COSTLY * least[worst] + 1.0:
                turn_deg = math.degrees(turn_rad(aim, eased)[worst])
                what = f"the plane by {turn_deg:.3g} deg" if turn_deg > 0.01 else "the periapsis"
                names = ", ".join(f'"{each}"' for each in [*goal.free, *left_out])
                with_it, without = (quantity(each[worst], "m/s", 3) for each in (cost, least))
                yield (
                    f"goal[{index}] leaves out {', '.join(left_out)}, which means 0 at time 0, "
                    f"so {context.fleet[rows[worst]]} must turn {what}: about {with_it} in place "
                    f"of {without}. If any value will do, set free = [{names}]"
                )
