"""The tracking controller, line goals, and what a plugin can ask of the model."""

import numpy as np
import pytest

import sim
from gnc.astro.fleet import Fleet
from tests.support import CIRCLE, MU_EARTH, halo, lengths, leo, refusal

SUN = {"kind": "line", "towards": "sun", "distance": "100 m", "window": ["0.6 orbit", "1 orbit"]}
ABOVE = {"kind": "state", "window": ["0 s", "0.5 orbit"], "position": "[50, 0, 0] m"}
BODY = {"mass": "50 kg", "area": "2 m^2"}


def one(*goals, start="[0, -200, 0] m", craft=None, controller="tracking", **tables):
    start = start if start == "on-shape" else {"position": start}
    tables = {
        "duration": "2 orbits",
        "reference": {"elements": {"a": "7000 km", "i": "50 deg"}},
    } | tables
    return leo(
        *goals,
        controller=controller,
        period="20 s",
        spacecraft=[{"name": "a", "start": start, **(craft or {})}],
        **tables,
    )


def test_a_point_above_the_chief_costs_three_n_squared_times_its_height():
    result = sim.run(one(ABOVE))
    held = result.time_s > 4500.0
    assert result.column("position_error_m")[held].max() < 1e-3
    assert result.column("controller.acceleration_mps2")[held][:-1] == pytest.approx(
        150 * MU_EARTH / 7e6**3, rel=1e-3
    )


def test_a_steady_force_that_the_model_lacks_is_found_and_removed():
    document = halo(CIRCLE, controller="tracking", period="1 h", duration="30 d")
    document["environment"]["perturbations"] = ["srp"]
    document["spacecraft"][0] |= BODY
    document["flight"]["model"] = {"perturbations": []}
    result = sim.run(document)
    assert result.column("position_error_m").max() > 10.0
    assert result.column("position_error_m")[-1] < 1e-3
    assert result.column("controller.disturbance_mps2")[-1] == pytest.approx(
        1.3 * 0.04 * 4.54e-6, rel=1e-3
    )


def test_a_far_start_is_walked_in_without_saturating():
    craft = {"mass": "100 kg", "thrusters": {"max_thrust": "0.2 N"}}
    result = sim.run(one(craft=craft, start="[0, -500, 0] m"))
    assert "saturated" not in [event["event"] for event in result.events]
    assert result.metrics["a"]["final_range_m"] < 1e-3


@pytest.mark.parametrize("controller", ["tracking", "impulsive-planner"])
def test_a_line_is_held_in_each_window_and_left_between_them(controller):
    scenario = sim.load(
        one(SUN | {"repeat": "1 orbit"}, controller=controller, duration="3 orbits")
    )
    result, model = sim.run(scenario), scenario.model
    assert [goal["reached"] for goal in result.goals] == [True]
    phases = result.time_s / model.period_s % 1.0
    inside = (phases > 0.6) & (phases < 0.999)
    offsets = result.absolute[:, 0, :3] - model.reference(result.time_s)[:, :3]
    errors = lengths(offsets - 100.0 * model.towards_sun(result.time_s))
    assert errors[inside].max() < (0.01 if controller == "tracking" else 5.0)
    assert np.array_equal(
        np.isfinite(result.column("line_error_m")[phases < 0.999, 0]), inside[phases < 0.999]
    )
    assert errors[~inside].max() > 30.0
    assert result.metrics["a"]["closest_to_reference_m"] >= 50.0
    between = result.burns["time_s"] / model.period_s % 1.0
    assert ((between > 0.02) & (between < 0.4)).sum() <= 12


@pytest.mark.parametrize("environment", ["two-body", "hill"])
def test_a_star_stays_put_among_the_stars(environment):
    star = {"longitude": "90 deg", "latitude": "0 deg"}
    goal = {"kind": "line", "star": star, "distance": "-1 km", "window": ["0 s", "0.2 orbit"]}
    document = one(goal, start="on-shape", duration="0.2 orbit")
    if environment == "hill":
        document = halo(goal, controller="tracking", duration="0.2 orbit")
    scenario = sim.load(document)
    result, model = sim.run(scenario), scenario.model
    axes = model.frame_motion(result.time_s, model.reference(result.time_s))[0]
    inertial = np.einsum("tij,ti->tj", axes, result.relative[:, 0, :3])
    tilt = np.radians(23.4393) * (environment == "two-body")
    assert np.abs(inertial - [0, -1e3 * np.cos(tilt), -1e3 * np.sin(tilt)]).max() < 0.03


def test_a_later_goal_ends_a_lines_repeats():
    later = ABOVE | {"window": ["2.2 orbits", "3 orbits"]}
    result = sim.run(one(SUN | {"repeat": "1 orbit"}, later, duration="4 orbits"))
    assert [goal["reached"] for goal in result.goals] == [True, True]
    assert result.relative[-1, 0, :3] == pytest.approx([50, 0, 0], abs=0.01)


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        (SUN | {"direction": [1, 0, 0]}, "give one of"),
        (SUN | {"repeat": "0.3 orbit"}, "longer than the window"),
        (SUN | {"window": ["0 s", "0.1 s"], "repeat": "0.2 s"}, "the limit is 10000"),
        (SUN | {"controller": "modal-lqr"}, "does not fly line goals"),
    ],
)
def test_a_line_that_cannot_be_flown_is_refused(goal, words):
    assert words in refusal(one(goal))


def test_a_plugin_gets_the_models_acceleration_and_the_sun():
    document = one(
        craft=BODY, environment={"model": "two-body", "perturbations": ["j2", "srp", "drag"]}
    )
    model, state = (
        sim.load(document).flight.context.model,
        np.array([[300.0, -9000, 500, 0.1, 0.2, -0.3]]),
    )
    speeds = []
    for step_ns in (-(10**8), 10**8):
        fleet = Fleet(model, 0, model.start, state)
        fleet.advance(step_ns)
        speeds.append(fleet.relative[:, 3:])
    assert model.acceleration(0.0, model.start, state) == pytest.approx(
        (speeds[1] - speeds[0]) / 0.2, abs=1e-10
    )
    assert model.sun_direction(0.0, model.start) == pytest.approx([1, 0, 0], abs=1e-9)


def test_a_line_that_opens_at_once_is_warned_of_unless_it_starts_there():
    goal = SUN | {"window": ["0 s", "1 orbit"]}
    assert 'start = "on-shape"' in sim.load(one(goal)).warnings[0]
    assert sim.load(one(goal, start="on-shape")).warnings == ()
