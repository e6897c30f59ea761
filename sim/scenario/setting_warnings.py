"""Settings that are valid, but probably not what the user meant."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gnc.astro.bodies import SYSTEMS
from gnc.astro.fleet import Fleet
from gnc.astro.integrals import Planet, halves
from gnc.astro.model import Model
from gnc.astro.orbit_geometry import FREEABLE, adapted, rough_delta_vs, turn_rad
from gnc.context import Context
from gnc.goals.built_in import OrbitGoal
from gnc.guidance.drift import led
from gnc.guidance.orbits import orbit_stages
from gnc.hardware import engine_of
from gnc.numerics.arrays import NS_PER_S, Array, norms, to_ns
from gnc.runtime.computer import FlightConfig
from sim.results.formatting import quantity
from sim.scenario.document import Document
from sim.scenario.feasibility import starting_orbits
from sim.sky.planets import PLANETS

_UNLIKE = 0.3
_LOW_LUNAR = 1.3  # radii
# A spacecraft is known far better than the reference if its error is this many times smaller.
_FAR_BETTER = 5.0
_COSTLY = 1.25  # times the delta-v with those elements free


def setting_warnings(
    flight: FlightConfig, truth: Model, start: Array, document: Document
) -> list[str]:
    return [
        *_beyond_influence(flight.context, truth, start),
        *_unlike_orbits(flight.context, truth),
        *_unmodelled_forces(flight, truth),
        *_unasked_turns(flight.context, start, document),
        *_shared_knowledge(flight.context),
    ]


def in_words(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _beyond_influence(context: Context, truth: Model, start: Array) -> Iterator[str]:
    """Outside Laplace's sphere, a body is a worse centre for a Keplerian orbit than its parent."""
    body, *others = truth.dynamics.bodies
    parents = [(name, own) for name, own in SYSTEMS.items() if own.secondary.name == body.name]
    if truth.dynamics.environment != "two-body" or not parents:
        return
    name, system = parents[0]
    parent, reach_m = system.primary.name, system.length_unit_m * system.mass_ratio**0.4
    if any(each.name == parent and each.mu_m3_per_s2 for each in others):
        return
    states = Fleet(truth, 0, truth.start, start).absolute
    farthest_m = _farthest_m(body.mu_m3_per_s2, states, context.duration_ns / NS_PER_S)
    if farthest_m.max() > reach_m:
        yield (
            f"{context.fleet[int(farthest_m.argmax())]} goes beyond the sphere of influence of "
            f"{body.name}, at {quantity(reach_m, 'm', 3)}, where {parent} rules its motion and "
            f'"two-body" is far off; use model = "ephemeris" with system = "{name}" and an `epoch`'
        )


def _farthest_m(mu: float, states: Array, duration_s: float) -> Array:
    """The apoapsis; or less, if there is not time to climb so far."""
    ranges_m, speeds_mps = norms(states[:, :3]), norms(states[:, 3:])
    energies = speeds_mps**2 / 2 - mu / ranges_m
    momenta = norms(np.cross(states[:, :3], states[:, 3:]))
    e = np.sqrt(np.maximum(0.0, 1.0 + 2 * energies * (momenta / mu) ** 2))
    apoapses_m = np.where(energies < 0, mu * (1.0 + e) / np.maximum(-2 * energies, 1e-30), np.inf)
    escape_m = (ranges_m**1.5 + 1.5 * math.sqrt(2 * mu) * duration_s) ** (2 / 3)
    excess_m = np.sqrt(2 * np.maximum(energies, 0.0)) * duration_s
    return np.asarray(np.minimum(apoapses_m, escape_m + excess_m))


def _unlike_orbits(context: Context, truth: Model) -> Iterator[str]:
    """A real close pass comes hours from where the circular problem has it."""
    if context.model.dynamics.environment == truth.dynamics.environment:
        return
    times_s = truth.origin.survey_times_s()
    times_s = times_s[times_s <= context.duration_ns / NS_PER_S]
    real, believed = (
        own.origin.linear_forces(times_s, own.reference(times_s))[0]
        for own in (truth, context.model)
    )
    sizes, errors = (np.linalg.norm(each, axis=(1, 2)) for each in (real, believed - real))
    if (shares := errors / sizes).max() > _UNLIKE:
        yield (
            f"the circular problem's gravity gradient is {shares.max():.0%} off the real one at "
            f"{quantity(times_s[shares.argmax()], 's', 3)}, which a planner or a filter will not "
            "absorb; remove flight.model.model, and simplify `perturbations` instead"
        )


def _unmodelled_forces(flight: FlightConfig, truth: Model) -> Iterator[str]:
    navigator, lacking = flight.navigator, unknown_forces(truth, flight.context.model)
    if lacking and not navigator.component.allows_for_unknown_forces(navigator.params):
        yield (
            f"the truth has {in_words(lacking)}, which the on-board model lacks, and the "
            "filter has no `process_noise`, so it will trust itself too much; set that to about "
            "the missing acceleration squared, times an orbit"
        )


def unknown_forces(truth: Model, onboard: Model) -> list[str]:
    """What the truth has and the on-board model lacks, in words."""
    real, believed = _forces(truth), _forces(onboard)
    if truth.dynamics.environment != onboard.dynamics.environment:
        return ["the real bodies' motion", *sorted(real - believed & {"srp"})]
    degree, known = _degree(truth), _degree(onboard)
    tabulated = (model.dynamics.sky and model.dynamics.sky.air for model in (truth, onboard))
    real |= (
        {"NRLMSISE-00"}
        if "drag" in real & believed and list(map(bool, tabulated)) == [True, False]
        else set()
    )
    return sorted(real - believed) + [f"gravity above degree {max(2, known)}"] * (
        degree > max(2, known)
    )


def _degree(model: Model) -> int:
    sky = model.dynamics.sky
    return sky.field.degree if sky and sky.field else 0


def _forces(model: Model) -> set[str]:
    light, air = (False, False) if model.surfaces is None else map(np.any, model.surfaces.T[:2])
    dynamics = model.dynamics
    present = {
        "j2": dynamics.j2,
        "srp": light,
        "drag": air,
    }
    for body in dynamics.bodies[1:]:
        present["planets" if body.name in PLANETS else body.name] = body.mu_m3_per_s2
    return {name for name, there in present.items() if there} | {
        force.name for force in model.forces
    }


def environment_warnings(environment: Any, truth: Model) -> Iterator[str]:
    given, forces, sky = environment.model_fields_set, environment.perturbations, truth.dynamics.sky
    if sky is None:
        return
    body = truth.dynamics.bodies[0]
    if "drag" in forces and "atmosphere" not in given:
        yield (
            "drag uses a fixed profile of density, which may be several times off; give "
            'environment.atmosphere = { model = "msis", f107 = 150, ap = 15 }, or a weather `file`'
        )
    if body.name == "moon" and not truth.dynamics.bodies[1].mu_m3_per_s2:
        yield 'the Earth disturbs every lunar orbit, and is left out; add "earth" to the forces'
    built_in = "gravity" in forces and environment.gravity.model_fields_set.isdisjoint(
        {"file", "degree"}
    )
    if built_in and body.name == "moon" and norms(truth.start[:3]) < _LOW_LUNAR * body.radius_m:
        yield (
            "the built-in lunar field ends at degree 8, which so low an orbit outgrows by "
            "kilometres a day; name an ICGEM file in environment.gravity"
        )


def _shared_knowledge(context: Context) -> Iterator[str]:
    """A start that is known far better than the reference's is probably known from fixes."""
    reference_m = context.reference_knowledge.sigmas()[:3].max()
    for name, vehicle in zip(context.fleet, context.vehicles, strict=True):
        own_m = vehicle.knowledge.sigmas()[:3].max()
        ranging = any(each.kind == "relative-position" and not each.to for each in vehicle.sensors)
        unsaid = "of" not in vehicle.knowledge.model_fields_set
        if unsaid and not ranging and reference_m > _FAR_BETTER * own_m:
            yield (
                f"the reference is known to {quantity(reference_m, 'm', 3)}, yet {name}'s offset "
                f"from it to {quantity(own_m, 'm', 3)}, since `knowledge` is relative unless set; "
                'add of = "absolute" if that is how well its own orbit is known, or of = "relative"'
            )
            return


def _unasked_turns(context: Context, start: Array, document: Document) -> Iterator[str]:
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
        aims = led(Planet.of(dynamics), stage, flown, aims, thrust_mps2) if dynamics.j2 else aims
        for index, goal in goals:
            assert isinstance(goal, OrbitGoal)
            if to_ns(goal.start_s) != stage.start_ns:
                continue
            given = {*goal.free, *document["goal"][index]["elements"]}
            left_out = [each for each in ("i", "raan", "argp") if each not in given]
            rows = goal.rows(context.fleet)
            own, aim = flown[rows], aims[rows]
            eased = adapted(mu, aim, own, np.isin(FREEABLE, left_out), dynamics.pole)
            cost, least = rough_delta_vs(mu, own, aim), rough_delta_vs(mu, own, eased)
            worst = int((cost - _COSTLY * least).argmax())
            if cost[worst] > _COSTLY * least[worst] + 1.0:
                turn_deg = math.degrees(turn_rad(halves(aim[worst]), halves(eased[worst])))
                what = f"the plane by {turn_deg:.3g} deg" if turn_deg > 0.01 else "the periapsis"
                names = ", ".join(f'"{each}"' for each in [*goal.free, *left_out])
                with_it, without = (quantity(each[worst], "m/s", 3) for each in (cost, least))
                yield (
                    f"goal[{index}] leaves out {', '.join(left_out)}, which means 0 at time 0, "
                    f"so {context.fleet[rows[worst]]} must turn {what}: about {with_it} in place "
                    f"of {without}. If any value will do, set free = [{names}]"
                )
