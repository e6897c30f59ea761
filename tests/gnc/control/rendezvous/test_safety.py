"""Passive safety, corridors and separation, in flight."""

import numpy as np
import pytest

import sim
from tests.support import halo, leo, metric, refusal

SAFE = {"radius": "80 m", "horizon": "4 orbits"}
HOLD = {"kind": "state", "window": ["0 s", "2 orbits"], "position": "[0, -100, 0] m"}
CONE = {"axis": [0, -1, 0], "half_angle": "12 deg", "range": "150 m", "closing_speed": "0.1 m/s"}
NOISY = {
    "thrusters": {"max_thrust": "5 N", "magnitude_error": 0.02, "pointing_error": "0.5 deg"},
    "sensors": [{"kind": "relative-position", "noise": "2 cm"}],
    "knowledge": {"position": "1 m", "velocity": "2 mm/s"},
}


def approach(goal=HOLD, start="[0, -300, 0] m", craft=None, duration="4 orbits", fault=(), **rules):
    return leo(
        goal,
        controller={"name": "impulsive-planner"} | (rules or {"passive_safety": SAFE}),
        period="60 s",
        duration=duration,
        reference={"elements": {"a": "6978 km", "i": "97.8 deg"}},
        spacecraft=[{"name": "c", "mass": "200 kg", "start": {"position": start}} | (craft or {})],
        fault=list(fault),
    )


def events(result):
    return [each["event"] for each in result.events]


@pytest.mark.slow
def test_a_lost_stopping_burn_hits_the_chief_unless_the_plan_is_passively_safe():
    lost = [{"kind": "thruster-dead", "start": "1 orbit"}]
    assert metric(sim.run(approach(fault=lost, keep_out="80 m")), "closest_to_reference_m") < 1.0
    assert metric(sim.run(approach(fault=lost)), "closest_to_reference_m") >= 80.0


def test_a_safe_approach_costs_less_than_the_radial_hop_that_is_safe_too():
    result = sim.run(approach())
    assert result.goals[0]["reached"]
    assert metric(result, "closest_drift_m") >= 80.0
    assert metric(result, "delta_v_mps") < 200 * 1.0831e-3 / 2


@pytest.mark.slow
def test_every_part_of_every_burn_is_safe_to_lose():
    goal, weak = HOLD | {"position": "[0, 400, 0] m"}, {"thrusters": {"max_thrust": "2 N"}}
    document = approach(goal, "[0, -400, 0] m", weak, "2 orbits")
    burns = sim.run(document).burns
    for k in np.argsort(-burns["duration_s"])[:3]:
        for share in (0.2, 0.5, 0.8):
            cut_s = burns["time_s"][k] + share * burns["duration_s"][k]
            fault = [{"kind": "thruster-dead", "start": f"{cut_s} s"}]
            result = sim.run(document | {"fault": fault, "duration": f"{cut_s + 4 * 5801} s"})
            assert metric(result, "closest_to_reference_m") >= 80.0


@pytest.mark.slow
def test_the_margin_covers_the_errors_that_would_otherwise_take_drifts_inside():
    def closest_m(sigmas):
        goal = HOLD | {"position": "[0, -200, 0] m"}
        rule = SAFE | {"sigmas": sigmas}
        document = approach(goal, "[0, -900, 0] m", NOISY, "2.2 orbits", passive_safety=rule)
        return min(metric(sim.run(document, seed=seed), "closest_drift_m")[0] for seed in range(3))

    assert closest_m(0) < 80.0 <= closest_m(3)


@pytest.mark.parametrize("number", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_it_recovers_from_one_lost_burn(number):
    result = sim.run(approach(fault=[{"kind": "missed-burn", "burn": number}]))
    assert events(result).count("fault_started") == 1
    assert result.goals[0]["reached"]
    assert metric(result, "closest_drift_m") >= 80.0


def test_it_stops_planning_without_thrust_and_goes_on_when_that_is_back():
    goal = HOLD | {"window": ["0 s", "4 orbits"]}
    result = sim.run(
        approach(goal, fault=[{"kind": "thruster-dead", "window": ["0 s", "1.5 orbits"]}])
    )
    assert "thrust_lost" in events(result)
    assert result.goals[0]["reached"]


def test_an_unsafe_drift_is_left_before_the_window_opens():
    goal = HOLD | {"window": ["2 orbits", "4 orbits"], "position": "[0, -300, 0] m"}
    drifting = {"start": {"position": "[0, -300, 0] m", "velocity": "[0, -0.0172, 0] m/s"}}
    plain, safe = (sim.run(approach(goal, craft=drifting, **own)) for own in ({"chase": 5}, {}))
    assert metric(plain, "closest_to_reference_m") < 5.0
    assert "escape" in events(safe)
    assert metric(safe, "closest_to_reference_m") >= 80.0


def test_a_corridor_is_flown_and_held_and_is_safe_up_to_its_mouth():
    goal = HOLD | {"position": "[0, -15, 0] m"}
    result = sim.run(approach(goal, duration="3 orbits", passive_safety=SAFE, corridor=CONE))
    assert result.goals[0]["reached"]
    assert metric(result, "closest_drift_m") >= 80.0
    near = result.relative[np.linalg.norm(result.relative[:, 0, :3], axis=1) < 150.0, 0]
    widest_rad = np.arctan2(np.hypot(near[:, 0], near[:, 2]), -near[:, 1]).max()
    assert widest_rad <= metric(result, "max_corridor_angle_rad") + 1e-12 <= np.radians(12.0)
    assert 0.02 < metric(result, "max_closing_speed_mps") <= 0.1


def test_unsafe_goals_are_refused_before_the_run():
    message = refusal(approach(HOLD | {"position": "[0, -40, 0] m"}))
    assert "goal[0]" in message
    assert 'position = "[0, -8' in message
    ellipse = {"kind": "relative-orbit", "window": HOLD["window"], "elements": {"dey": "40 m"}}
    assert "is 2.0" in refusal(approach(ellipse))
    assert "inside the `radius`" in refusal(approach(start="[0, 50, 0] m"))


def test_a_hold_that_will_not_stay_safe_is_warned_of():
    goal = HOLD | {"window": ["0 s", "1.5 orbits"], "position": "[0, -500, 0] m"}
    chief = {"reference": {"elements": {"a": "12000 km", "e": 0.4, "true_anomaly": "180 deg"}}}
    assert not sim.load(approach(goal, "[0, -2, 0] km")).warnings
    assert (
        "safe on arrival, but not" in sim.load(approach(goal, "[0, -2, 0] km") | chief).warnings[0]
    )


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ({"passive_safety": {"radius": "80 m"}}, "passive_safety.horizon"),
        ({"passive_safety": SAFE | {"horizon": "900 orbits"}}, "over 500 orbits"),
        ({"corridor": CONE | {"half_angle": "100 deg"}}, "between 0 and 90 deg"),
        ({"corridor": CONE, "keep_out": "200 m"}, "make it 200 m or more"),
        ({"corridor": CONE | {"axis": [0, 0, 0]}}, "cannot be zero"),
        ({"separation": "-1 m"}, "separation"),
    ],
)
def test_bad_rules_are_named(rule, said):
    assert said in refusal(approach(**rule))


def swap(**rules):
    places = {"a": -200, "b": 0, "c": 200}
    goals = [
        HOLD | {"spacecraft": [name], "position": f"[0, {-y}, 0] m"} for name, y in places.items()
    ]
    fleet = [{"name": name, "start": {"position": f"[0, {y}, 0] m"}} for name, y in places.items()]
    return approach(**rules) | {"goal": goals, "spacecraft": fleet, "duration": "2.5 orbits"}


def test_a_swap_goes_round_each_other_and_round_one_that_stays():
    assert metric(sim.run(swap(chase=5)), "closest_approach_m").min() < 1.0
    result = sim.run(swap(separation="40 m"))
    assert all(goal["reached"] for goal in result.goals)
    assert metric(result, "closest_approach_m").min() >= 40.0
    assert metric(result, "delta_v_mps")[1] == 0.0
    assert "plan_failed" not in events(result)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["cr3bp", "ephemeris"])
def test_a_direct_approach_on_the_nrho_is_made_safe(model):
    direct = {"environment.model": model, "duration": "2 d", "goal[0].window": ["0 d", "2 d"]}
    direct |= {"spacecraft[0].start": {"position": "[0, 10, 0] km"}, "epoch": "2027-01-01"}
    direct["goal[0].position"] = "[0, 1.5, 0] km"
    cone = {"axis": [0, 0, 1], "half_angle": "10 deg", "range": "750 m"}
    plain = direct | {"flight.controller": "impulsive-planner", "safety.horizon": "1 orbit"}
    if model == "ephemeris":
        assert sim.run("nrho-safe-rendezvous", overrides=plain).status == "failed"
    result = sim.run(
        "nrho-safe-rendezvous", overrides=direct | {"flight.controller.corridor": cone}
    )
    assert result.status == "passed"
    assert result.goals[0]["reached"]


@pytest.mark.slow
def test_the_rules_cross_a_link():
    document = approach(passive_safety=SAFE, corridor=CONE | {"range": "90 m"}, separation="10 m")
    here, linked = sim.run(document), sim.run(document, link="process")
    assert metric(linked, "delta_v_mps") == pytest.approx(metric(here, "delta_v_mps"), rel=1e-9)


@pytest.mark.slow
def test_the_bundled_approach_stays_out_of_the_sphere_when_thrust_is_lost():
    result = sim.run("safe-approach", overrides={"fault[0].start": "4.1 orbits"})
    assert metric(result, "closest_to_reference_m") >= 200.0


@pytest.mark.slow
def test_a_burn_that_falls_due_while_the_filter_is_vague_does_not_stall_the_run():
    early = {"fault[0].start": "288.04 s", "seed": 5134714466420824}
    assert sim.run("safe-approach", overrides=early).status == "passed"


@pytest.mark.slow
def test_a_corridor_that_is_lengthened_in_flight_is_warned_of():
    thrusters = {"max_thrust": "3.92 N", "magnitude_error": 0.003734658138284094}
    craft = {
        "name": "c",
        "mass": "300 kg",
        "sensors": [{"kind": "relative-position", "noise": "0.295 m"}],
        "start": {"position": "[-3940.6, 5530.96, -851.096] m"},
        "thrusters": thrusters | {"pointing_error": "0.78 deg"},
        "knowledge": {"position": "1 m", "velocity": "2e-05 m/s"},
    }
    rules = {
        "name": "impulsive-planner",
        "passive_safety": {"radius": "636 m", "horizon": "1 orbit"},
        "corridor": {"axis": [0, 1, 0], "half_angle": "18 deg", "range": "636 m"},
    }
    goal = {"kind": "state", "window": ["0 s", "0.3 orbits"], "position": "[0, 156.236, 0] m"}
    document = halo(goal, controller=rules, period="10 min", spacecraft=[craft])
    document["environment"] = {"model": "cr3bp", "system": "earth-moon"}
    result = sim.run(document | {"duration": "0.33 orbits", "reference": {"family": "9:2 NRHO"}})
    assert result.goals[0]["reached"]
    assert metric(result, "closest_drift_m") >= 636 or "corridor_lengthened" in events(result)
