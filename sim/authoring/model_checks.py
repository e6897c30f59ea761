"""Checks of goals, sensors, forces and metrics, which are models with no state of their own."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gnc.astro.forces.plugin import Force, Particle
from gnc.errors import SetupError
from gnc.goals.base import Goal
from gnc.judging import Metric, TrueStates
from gnc.numerics.arrays import Array, norms
from gnc.numerics.vectors import Vector, unit_vector
from gnc.runtime.plugins import name_of
from gnc.runtime.software import FlightSoftware
from gnc.sensors.base import Sensor, Sight
from sim.authoring import trials
from sim.authoring.trials import ConformanceError
from sim.flight.simulation import Simulation
from sim.scenario.load import Source
from sim.scenario.loaded import Scenario

# A goal may be for a shape of its own, so it is offered each of these until it accepts one.
_GOAL_FLEET_SIZES = (3, 4, 2, 1, 5, 6, 7, 8)
# A derivative may differ from central differences by this share of the largest one.
_DERIVATIVE_TOLERANCE = 1e-3
# Central differences step by this share of a distance or of the orbit's period.
_STEP_SHARE = 1e-6
# A model is looked at in this many cycles of each trial.
_INSTANTS = 8


def check_model(
    cls: Any, params: dict[str, Any], scenario: Source | None, plugins: list[type]
) -> None:
    """With `scenario`, the plugin has that scenario's settings for it."""
    name, refusals = name_of(cls), list[str]()
    if scenario is not None and params:
        raise TypeError(f"a {cls.role} takes its settings from `scenario`, so leave out `params`")
    groups = [[scenario]] if scenario is not None else _trials(cls, params)
    scenarios = [
        own for group in groups for own in trials.accepted(group, plugins, {}, refusals)[:1]
    ]
    if not scenarios:
        raise trials.none_accepted(name, refusals)
    for each in scenarios:
        if not (instances := [own for own in _models_in(each) if type(own) is cls]):
            raise ConformanceError(f"this scenario does not use {name!r}")
        trials.flown(each)
        try:
            if cls.role != "metric":  # a metric never crosses a link
                _check_stored(each, plugins)
            MODEL_ROLES[cls.role](instances[0], _true_states(each), each)
        except ConformanceError as fault:
            raise ConformanceError(f"{name!r} {fault} ({trials.described(each)})") from None


def _trials(cls: Any, params: dict[str, Any]) -> Iterator[list[Source]]:
    """For each world, the trials of which the first that loads is flown."""
    name = name_of(cls)
    for world in trials.WORLDS:
        if cls.role == "goal":
            goal = {"goal": [{"kind": name, **params}]}
            yield [trials.trial(world, count) | goal for count in _GOAL_FLEET_SIZES]
        elif cls.role == "metric":
            metrics = {"metrics": {name: params}}
            yield [trials.trial(world, count) | metrics for count in _GOAL_FLEET_SIZES]
        elif cls.role == "sensor":
            sensor = {"kind": name, "noise": f"0.001 {cls.unit}", **params}
            knowledge = {"position": "1 m", "velocity": "1 mm/s"}
            yield [trials.trial(world, 3, sensors=[sensor], knowledge=knowledge)]
        else:
            forced = world["environment"] | {"perturbations": [name], "forces": {name: params}}
            yield [trials.trial({**world, "environment": forced}, 3, mass="100 kg", area="1 m^2")]


def _models_in(scenario: Scenario) -> list[Any]:
    context = scenario.flight.context
    sensors = (sheet.model for vehicle in context.vehicles for sheet in vehicle.sensors)
    return [*context.goals, *sensors, *scenario.model.forces, *scenario.metrics]


def _true_states(scenario: Scenario) -> TrueStates:
    with Simulation(scenario) as simulation:
        truths = []
        for time_s in np.linspace(0.0, scenario.duration_s, _INSTANTS):
            simulation.run_until(time_s)
            truths.append(simulation.truth)
    names = "time_ns", "reference", "absolute", "relative"
    columns = {name: np.array([getattr(truth, name) for truth in truths]) for name in names}
    return TrueStates(model=scenario.model, **columns)


def _check_stored(scenario: Scenario, plugins: list[type]) -> None:
    """A link and a recording carry the plugin's settings as JSON."""
    written = FlightSoftware(scenario.computers[0], scenario.registry.find).configuration()
    try:
        read = FlightSoftware.from_configuration(written, plugins).configuration()
    except SetupError as error:
        raise ConformanceError(f"cannot cross a link: {error}") from None
    if read != written:
        raise ConformanceError("cannot cross a link, since its settings change when read back")


def _check_pure(method: str, function: Callable[[TrueStates], Any], truth: TrueStates) -> None:
    """The simulator hands over the instants in blocks of any length, and some of them twice."""
    whole = np.asarray(function(truth), np.float64)
    last = TrueStates(
        truth.time_ns[-1:],
        truth.reference[-1:],
        truth.absolute[-1:],
        truth.relative[-1:],
        truth.model,
    )
    if not np.allclose(function(last), whole[-1:], rtol=1e-9, atol=0.0, equal_nan=True):
        raise ConformanceError(
            f"has a `{method}` that depends on other instants; work each one out from itself alone"
        )


def _check_derivative(what: str, stated: Any, differenced: Any) -> None:
    largest = max(np.abs(stated).max(), np.abs(differenced).max())
    if not np.abs(np.subtract(stated, differenced)).max() <= _DERIVATIVE_TOLERANCE * largest:
        raise ConformanceError(
            f"has {what}: it gives\n{np.asarray(stated)}\nbut differences give\n{differenced}\n"
        )


def _check_metric(metric: Metric, truth: TrueStates, scenario: Scenario) -> None:
    _check_pure("measure", metric.measure, truth)


def _check_goal(goal: Goal, truth: TrueStates, scenario: Scenario) -> None:
    model, rows = truth.model, goal.rows(scenario.spacecraft)
    if type(goal).miss is not Goal.miss:
        _check_pure("miss", goal.miss, truth.of(rows))
    if type(goal).aim is Goal.aim:
        return

    def aim(times_s: Array) -> Array:
        return goal.aimed(model, times_s, model.reference(times_s), len(rows))

    _check_pure("aim", lambda states: aim(states.time_s), truth)
    step_s = _STEP_SHARE * model.period_s
    time_s = truth.time_s[_INSTANTS // 2]
    before, now, after = aim(time_s + np.array([-step_s, 0.0, step_s]))
    rates = (after - before)[:, :3] / (2 * step_s)
    # A speed this low moves a spacecraft by next to nothing in an orbit.
    if np.abs(now[:, 3:] - rates).max() > _STEP_SHARE * np.abs(now[:, :3]).max() / model.period_s:
        _check_derivative("an `aim` whose velocities do not fit its positions", now[:, 3:], rates)


def _check_sensor(sensor: Sensor, truth: TrueStates, scenario: Scenario) -> None:
    for time_s, reference, states in zip(
        truth.time_s, truth.reference, truth.absolute, strict=True
    ):
        state = states[0] if sensor.absolute else states[0] - reference
        sight = Sight(float(time_s), state[:3], state[3:], reference, truth.model)
        reading = np.ravel(sensor.reading(sight))
        if reading.shape != (sensor.size,) or not np.isfinite(reading).all():
            raise ConformanceError(f"must read {sensor.size} finite number(s), not {reading}")
        if not np.array_equal(reading, np.ravel(sensor.reading(replace(sight)))):
            raise ConformanceError("reads differently each time; the simulator adds the noise")
        stated, differenced = np.asarray(sensor.partials(sight)), Sensor.partials(sensor, sight)
        if stated.shape != differenced.shape:
            raise ConformanceError(f"needs `partials` of the shape {differenced.shape}")
        for columns in (slice(0, 3), slice(3, 6)):
            _check_derivative("wrong `partials`", stated[:, columns], differenced[:, columns])


def _check_force(force: Force, truth: TrueStates, scenario: Scenario) -> None:
    if type(force).gradient is Force.gradient:
        return
    dynamics, time_s, state = truth.model.dynamics, float(truth.time_s[-1]), truth.absolute[-1, 0]
    body, offset = dynamics.bodies[0], state[:3] - dynamics.centres(time_s)[0]
    position, sun = Vector(*offset), Vector(*truth.model.towards_sun(time_s))
    craft = Particle(position, Vector(*state[3:]), 0.01, sun, 1.0, body.radius_m, body.mu_m3_per_s2)

    def acceleration(nudge: Vector) -> Array:
        return np.array(force.acceleration(time_s, craft._replace(position_m=position + nudge)))

    step_m = _STEP_SHARE * float(norms(offset))
    nudges = [step_m * unit_vector(axis) for axis in range(3)]
    columns = [(acceleration(own) - acceleration(-own)) / (2 * step_m) for own in nudges]
    stated = np.array(force.gradient(time_s, position))
    _check_derivative("a wrong `gradient`", stated, np.column_stack(columns))


MODEL_ROLES: dict[str, Callable[[Any, TrueStates, Scenario], None]] = {
    "goal": _check_goal,
    "sensor": _check_sensor,
    "force": _check_force,
    "metric": _check_metric,
}
