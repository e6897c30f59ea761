"""The feedback laws with default settings, away from the paper's halo and ideal hardware."""

import re

import numpy as np
import pytest

import sim
from tests.support import CIRCLE, DAY, halo, metric, refusal

SLEW = {"kind": "reorient", "normal": [0, 1, 2], "window": ["10 d", "25 d"]}
LIT = {"model": "cr3bp", "system": "sun-earth", "perturbations": ["srp"]}
SAIL = {"mass": "500 kg", "area": "10 m^2"}


def lunar(family, *goals, controller="stabilizing-feedback", start="on-shape", **reference):
    return halo(
        *goals,
        controller=controller,
        period="40 min",
        duration="2 orbits",
        environment={"model": "cr3bp", "system": "earth-moon"},
        reference={"family": family, **reference},
        spacecraft=[{"name": "a", "start": start}],
    )


def sunlit(**reference):
    craft = [{"name": "a", "start": "on-shape", **SAIL}]
    orbit = {"family": "L2 halo north", "amplitude": "300000 km", **reference}
    shape = CIRCLE | {"radius": "80 m", "period": "6 d"}
    return halo(
        shape, period="20 min", duration="12 d", environment=LIT, reference=orbit, spacecraft=craft
    )


@pytest.mark.parametrize("radius_m", [500, 80e3])
def test_a_circle_survives_an_nrhos_perilune(radius_m):
    document = lunar("9:2 NRHO", CIRCLE | {"radius": f"{radius_m} m", "period": "2.5 d"})
    assert metric(sim.run(document), "max_radius_error_m") < 0.02 * radius_m
    assert sim.design(document).summary["legs"][0]["pulsed_multiplier"] < 1.02


@pytest.mark.parametrize(("family", "chooser"), [("9:2 NRHO", {}), ("DRO", {"period": "11 d"})])
def test_with_no_goal_it_holds_any_orbit(family, chooser):
    document = lunar(family, start={"position": "[600, 0, 800] m"}, **chooser)
    assert metric(sim.run(document), "max_range_m") < 1200


def test_a_gain_that_a_refusal_names_holds():
    weak = {"name": "stabilizing-feedback", "gain": 0.5}
    craft = [{"name": "a", "start": {"position": "[1, 0, 0] km"}}]
    document = halo(controller=weak, spacecraft=craft, duration="12 orbits", period="1 d")
    gain = float(re.search(r"to ([\d.]+) say", refusal(document))[1])
    result = sim.run(document, overrides={"flight.controller.gain": gain})
    assert metric(result, "max_range_m") < 20e3


def test_sunlight_is_cancelled_at_the_cost_of_its_push():
    result, push_mps2 = sim.run(sunlit()), 4.56e-6 * 1.3 * 10 / 500
    assert metric(result, "max_position_error_m") < 0.1
    assert metric(result, "delta_v_mps") == pytest.approx(push_mps2 * 12 * DAY, rel=0.04)
    forecast = sim.design(sunlit()).summary["spacecraft"]["a"]["delta_v_mps"]
    assert metric(result, "delta_v_mps") == pytest.approx(forecast, rel=0.01)


@pytest.mark.parametrize("reference", [SAIL, {"follow": "a"}])
def test_a_reference_that_is_pushed_alike_leaves_only_the_circle_to_pay(reference):
    turning_mps2 = 80 * (2 * np.pi / (6 * DAY)) ** 2
    result = sim.run(sunlit(**reference))
    assert metric(result, "max_position_error_m") < 0.1
    assert metric(result, "delta_v_mps") == pytest.approx(turning_mps2 * 12 * DAY, rel=0.03)


def test_following_is_checked():
    assert "reference.follow: no spacecraft is named 'b'" in refusal(sunlit(follow="b"))
    assert "remove the reference's own" in refusal(sunlit(follow="a", **SAIL))


def test_errors_turn_damping_on_unless_it_is_set():
    errors = {"magnitude_error": 0.03, "pointing_error": "2 deg"}
    craft = [{"name": "a", "count": 4, "start": "on-shape", "thrusters": errors}]
    document = halo(CIRCLE | {"period": "12 d"}, spacecraft=craft)
    default, none = (
        sim.run(document, overrides=each) for each in ({}, {"flight.controller.damping": 0})
    )
    assert (
        metric(default, "max_position_error_m").mean()
        < metric(none, "max_position_error_m").mean() / 2
    )
    assert metric(default, "delta_v_mps") == pytest.approx(metric(none, "delta_v_mps"), rel=0.08)


def test_a_matching_impulse_of_several_pulses_is_spread_within_the_slew():
    craft = {
        "name": "a",
        "start": "on-shape",
        "mass": "800 kg",
        "thrusters": {"max_thrust": "0.1 mN"},
    }
    document = halo(
        CIRCLE, SLEW, controller="reorientation", period="1 h", spacecraft=[craft], duration="50 d"
    )
    result = sim.run(document)
    after = result.time_s >= 25 * DAY
    assert np.degrees(np.nanmax(result.column("plane_error_rad")[after])) < 0.05
    assert "saturated" not in [event["event"] for event in result.events]


def test_design_fails_a_formation_that_needs_more_thrust_than_there_is():
    craft = {
        "name": "a",
        "start": "on-shape",
        "mass": "1000 kg",
        "thrusters": {"max_thrust": "0.1 mN"},
    }
    summary = sim.design(halo(CIRCLE | {"period": "3 d"}, spacecraft=[craft], period="1 h")).summary
    turning_mps2 = 1000 * (2 * np.pi / (3 * DAY)) ** 2
    assert summary["share_of_thrust"] == pytest.approx(turning_mps2 / 1e-7, rel=0.03)
    assert summary["status"] == "failed"


def test_a_slew_that_is_too_quick_for_the_thrust_is_warned_of():
    craft = {
        "name": "a",
        "start": "on-shape",
        "mass": "800 kg",
        "thrusters": {"max_thrust": "0.01 mN"},
    }
    quick = SLEW | {"window": ["10 d", "12 d"]}
    document = halo(CIRCLE, quick, controller="reorientation", period="1 h", spacecraft=[craft])
    assert "goal[1] cannot be met for a: the slew takes" in sim.load(document).warnings[0]
