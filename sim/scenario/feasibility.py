"""What can be known to be hopeless before a run: too little thrust, propellant or time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnc.astro.integrals import mean_orbits, size_and_shape
from gnc.astro.model import Model
from gnc.context import Context
from gnc.goals.built_in import LineGoal, OrbitGoal, Slot
from gnc.guidance.nominal import reference_at
from gnc.guidance.orbits import Stage, orbit_stages
from gnc.guidance.targets import target_lists
from gnc.hardware import engine_of
from gnc.judging import Criterion
from gnc.numerics.arrays import NS_PER_S, Array, apply, norms
from gnc.planning.engine import Engine
from gnc.planning.preview import NoPlanError, PlanPreview, PreviewRequest
from gnc.runtime.computer import FlightConfig
from gnc.runtime.criteria import criteria_of
from gnc.runtime.plugins import DEFAULT_PLANNER, Registry
from sim.results.formatting import quantity
from sim.scenario.validation import Validator

Infeasibilities = dict[tuple[int, str], str]
"""By goal and spacecraft, why the goal cannot be met."""
_Stages = dict[int, Stage]
"""Of the orbit goals, by when they start."""

_MOST_PLANNED, _MOST_WARNINGS = 12, 10


def check_feasibility(flight: FlightConfig, start: Array, validator: Validator) -> Infeasibilities:
    """Singular burn times and unsafe goals are refused. A user may want to study the rest."""
    context, found = flight.context, Infeasibilities()
    if not (flight.controller.component.thrusts or flight.goal_laws):
        return found
    engines = [engine_of(vehicle) for vehicle in context.vehicles]
    limited = [
        row
        for row, own in enumerate(engines)
        if min(own.acceleration_mps2, own.left_mps) < math.inf
    ]
    itineraries, plans = plan_preview(flight, start, quick=True)
    spent_mps = np.zeros(len(engines))
    rows = range(len(engines)) if plans else limited
    for row in sorted(sorted(rows, key=lambda row: -norms(start[row, :3]))[:_MOST_PLANNED]):
        try:
            legs = itineraries.of(row)
            spent_mps[row] = sum(leg.plan.delta_v_mps for leg in legs)
            found |= {
                (goal, context.fleet[row]): why for goal, why in itineraries.warnings(legs).items()
            }
        except NoPlanError as error:
            if error.singular:
                validator.add(error.key, str(error))
            elif plans or error.key.startswith("spacecraft"):
                found[error.goal, context.fleet[row]] = error.reason
    transfers = any(isinstance(goal, OrbitGoal) for goal in context.goals)
    stages = {own.start_ns: own for own in orbit_stages(context)} if transfers else {}
    for criterion in (
        criteria_of(context, context.model, validator.registry.find) if limited else ()
    ):
        for needs in _needs(criterion, context, start, stages):
            for row, need in zip(criterion.rows, needs, strict=False):
                if shortage := need.shortage(engines[row], spent_mps[row]):
                    found.setdefault((criterion.goal, context.fleet[row]), shortage)
    found = _slot_conflicts(context, start, stages) | _late_starts(context, start) | found
    validator.warnings += [
        f"goal[{goal}] cannot be met for {name}: {reason}"
        for (goal, name), reason in sorted(found.items())[:_MOST_WARNINGS]
    ]
    return found


def plan_preview(
    flight: FlightConfig, start: Array, *, linear: bool = False, quick: bool = False
) -> tuple[PlanPreview, bool]:
    """The plans of the first controller that makes any, and whether there is such a controller.

    If there is none, the default planner's show what can be done.
    """
    by_goal = [flight.controller_for(goal) for goal in range(len(flight.context.goals))]
    params = [slot.params for slot in by_goal]
    request = PreviewRequest(flight.context, flight.controller.params, params, start, linear, quick)
    for slot in (flight.controller, *by_goal):
        if (preview := slot.component.preview_plans(request)) is not None:
            return preview, True
    return Registry().find("controller", DEFAULT_PLANNER).preview_plans(request), False


def starting_orbits(model: Model, start: Array) -> Array:
    """Each spacecraft's mean orbit, from its relative state at time 0."""
    reference = model.reference(0.0)
    return mean_orbits(model.dynamics, reference + model.origin.offsets(0.0, reference, start))


def _late_starts(context: Context, start: Array) -> Infeasibilities:
    """A line whose window opens at once leaves no time to get there."""
    found = Infeasibilities()
    if any(isinstance(goal, LineGoal) and not goal.window_s[0] for goal in context.goals):
        for name, targets, state in zip(context.fleet, target_lists(context), start, strict=True):
            for target in (own for own in targets[:1] if not own.end_ns):
                off_m = float(norms((state - target.states_at(0.0, state, 0.0))[:3]))
                if off_m > target.tolerance_m:
                    found[target.goal, name] = (
                        f"its window opens at once, and it starts {quantity(off_m, 'm', 3)} from "
                        'its place; give it start = "on-shape", or open the window later'
                    )
    return found


def _slot_conflicts(context: Context, start: Array, stages: _Stages) -> Infeasibilities:
    """A slot is kept only at its leader's size."""
    model, found = context.model, Infeasibilities()
    for index, goal in enumerate(context.goals):
        if isinstance(goal, OrbitGoal) and isinstance(goal.slot, Slot):
            stage = stages[goal.start_ns]
            orbits = np.where(stage.active[:, None], stage.orbits, starting_orbits(model, start))
            sizes_m = size_and_shape(model.dynamics.mu_m3_per_s2, orbits)[0]
            leader_m = sizes_m[context.fleet.index(goal.slot.of)]
            for row in goal.rows(context.fleet):
                if abs(sizes_m[row] - leader_m) > stage.tolerances[row, 0]:
                    found[index, context.fleet[row]] = (
                        f"a slot is kept only at its leader's mean `a`, which is "
                        f"{leader_m / 1e3:.1f} km; ask for that, or give the leader the goal too"
                    )
    return found


class _Need(NamedTuple):
    """Accelerations that stand for a whole span, each for its share of it."""

    what: str
    span_s: float
    accelerations_mps2: Array
    steps_s: Array
    tolerance_m: float

    def shortage(self, engine: Engine, spent_mps: float) -> str | None:
        mean_mps2 = float(np.average(self.accelerations_mps2, weights=self.steps_s))
        total_mps, left_mps = mean_mps2 * self.span_s, engine.left_mps - spent_mps
        if total_mps > left_mps:
            return (
                f"{self.what} takes at least {quantity(total_mps, 'm/s', 3)}, and the propellant "
                f"gives {quantity(left_mps, 'm/s', 3)}; carry at least "
                f"{engine.more_propellant(spent_mps + total_mps)}, or ask for less"
            )
        # It gets lighter as it burns, by the rocket equation.
        burnt = min(total_mps / engine.exhaust_mps, 50.0)
        most_mps2 = engine.acceleration_mps2 * (burnt / -math.expm1(-burnt) if burnt else 1.0)
        lack = np.maximum(0.0, self.accelerations_mps2 - most_mps2)
        if (lack @ self.steps_s) * self.steps_s[lack > 0].sum() / 8 <= self.tolerance_m:
            return None
        peak_mps2 = float(self.accelerations_mps2.max())
        factor = math.ceil(11 * peak_mps2 / most_mps2) / 10
        return (
            f"{self.what} takes {quantity(peak_mps2, 'm/s^2', 3)}, and the thrust gives "
            f"{quantity(most_mps2, 'm/s^2', 3)}; give it at least {factor:g} times "
            "the `max_thrust`, or ask for less"
        )


def _needs(
    criterion: Criterion, context: Context, start: Array, stages: _Stages
) -> list[Iterator[_Need]]:
    """For each part of a goal, what each of its spacecraft needs."""
    if criterion.kind == "orbit":
        return [_transfer_needs(criterion, context, start, stages)]
    parts = [("holding it", criterion.due_ns, criterion.until_ns)]
    if criterion.kind == "reorient":
        parts.append(("the slew", criterion.start_ns, criterion.due_ns))
    return [_path_needs(criterion, context, *part) for part in parts]


def _path_needs(
    criterion: Criterion, context: Context, what: str, from_ns: int, until_ns: int
) -> Iterator[_Need]:
    """The thrust that cancels the natural motion along the wanted path, for up to an orbit."""
    model, from_s = context.model, from_ns / NS_PER_S
    if criterion.windows_ns is not None:  # the first stands for the rest
        until_ns = int(criterion.windows_ns[1])
    span_s = min(until_ns, context.duration_ns) / NS_PER_S - from_s
    if criterion.wanted is None or span_s <= 0.0:
        return
    step_s = min(span_s, model.period_s) / 2000
    times = from_s + step_s * (np.arange(2000) + 0.5)
    nudge_s = min(step_s / 4, (criterion.dwell_ns or math.inf) / NS_PER_S / 1000)
    before, now, after = (criterion.wanted(times + side * nudge_s) for side in (-1, 0, 1))
    states = np.concatenate([now, (after - before) / (2 * nudge_s)], axis=-1)
    natural = apply(model.plant(reference_at(model, times), times)[:, None, 3:], states)
    needed = norms((before - 2 * now + after) / nudge_s**2 - natural)
    for own in needed.T:
        yield _Need(what, span_s, own, np.full(len(own), step_s), criterion.tolerance)


def _transfer_needs(
    criterion: Criterion, context: Context, start: Array, stages: _Stages
) -> Iterator[_Need]:
    """A burn changes the angular momentum by at most its size times the radius, and the Laplace
    vector by about twice its size times the angular momentum. Later goals are not foreseen."""
    model, mu = context.model, context.model.dynamics.mu_m3_per_s2
    stage = next(each for each in stages.values() if each.active[criterion.rows[0]])
    span_s = (min(criterion.until_ns, context.duration_ns) - criterion.start_ns) / NS_PER_S
    if stage.start_ns != criterion.start_ns or span_s <= 0.0:
        return
    flown = starting_orbits(model, start)
    goals = stage.wanted(mu, 0.0, flown)
    for row in criterion.rows:
        orbits = np.array([flown[row], goals[row]])
        (a, e), momenta = size_and_shape(mu, orbits), norms(orbits[:, :3])
        turn = norms(orbits[0, :3] - orbits[1, :3])
        if model.dynamics.j2:  # which turns the node for nothing
            polar = orbits[:, :3] @ model.dynamics.pole
            turn = np.hypot(np.ptp(polar), np.ptp(np.sqrt(np.abs(momenta**2 - polar**2))))
        size_m, shape, plane_rad, _ = stage.tolerances[row]
        turn -= momenta[1] * (plane_rad + size_m / a[1] / 2)
        least_mps = max(
            turn / (a * (1 + e)).max(), (np.ptp(e) - shape) * mu / (2 * momenta.max()), 0.0
        )
        what = f"getting there in {quantity(span_s, 's', 3)}"
        yield _Need(what, span_s, np.array([least_mps / span_s]), np.array([span_s]), 0.0)
