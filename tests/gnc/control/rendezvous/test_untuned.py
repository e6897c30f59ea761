"""The planner and the continuous laws, with default settings, on problems of every kind."""

import collections
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sim
from tests.gnc.control.rendezvous import problems
from tests.support import MU_EARTH, lengths, metric, refusal

SUN_EARTH = {
    "environment": {"model": "cr3bp", "system": "sun-earth"},
    "reference": {"family": "L2 halo north", "amplitude": "200000 km"},
}
NOISY = {
    "knowledge": {"position": "3 m", "velocity": "3 mm/s"},
    "sensors": [{"kind": "relative-position", "noise": "0.4 m"}],
}


def circling(a_km=7000, *forces, **elements):
    reference = {"elements": {"a": f"{a_km} km", "i": "50 deg"} | elements}
    return {"environment": {"model": "two-body", "perturbations": forces}, "reference": reference}


def problem(world, start, end_m, orbits, hold=0, craft=None, name="impulsive-planner", **params):
    start = {"position": f"{start} m"} if isinstance(start, list) else start
    return world | {
        "format": 1,
        "duration": f"{orbits + hold} orbits",
        "spacecraft": [{"name": "a", "start": start} | (craft or {})],
        "flight": {"period": "0.01 orbits", "controller": {"name": name} | params},
        "goal": [
            {"kind": "state", "window": ["0 s", f"{orbits} orbits"], "position": f"{end_m} m"}
        ],
    }


def phase(degrees):
    return {"element_differences": {"true_anomaly": f"{degrees} deg"}}


def engine(newtons, **more):
    return {"mass": "100 kg", "thrusters": {"max_thrust": f"{newtons} N"} | more}


def reached(document):
    result = sim.run(document)
    assert result.goals[0]["reached"], result.goals
    return result


@pytest.mark.parametrize(
    ("a_km", "degrees", "laps"), [(7200, -8, 12), (7200, 90, 30), (42164, 179, 9)]
)
def test_phasing_costs_what_two_tangential_burns_do(a_km, degrees, laps):
    """The textbook phasing orbit takes whole laps, and a free plan can hardly do better."""
    a = 1e3 * a_km
    stretch = 1 + degrees / 360 / laps
    speed = math.sqrt(MU_EARTH * (2 / a - 1 / (a * stretch ** (2 / 3))))
    textbook = 2 * abs(speed - math.sqrt(MU_EARTH / a))
    document = problem(circling(a_km), phase(degrees), [0, 0, 0], laps + degrees / 360)
    planned = sim.plan(document).summary
    assert 0.95 * textbook < planned["delta_v_mps"] < 1.0001 * textbook
    assert planned["lower_bound_mps"] is None
    assert metric(reached(document), "delta_v_mps") == pytest.approx(planned["delta_v_mps"])


def test_phasing_goes_the_long_way_round_when_the_short_way_is_underground():
    result = reached(problem(circling(6778), phase(-100), [0, -500, 0], 3))
    assert lengths(result.absolute).max() > 8000e3 > lengths(result.absolute).min() > 6378e3


@pytest.mark.parametrize("orbits", [0.5, 1, 1.0000001])
def test_singular_burn_times_are_refused_before_the_run(orbits):
    document = problem(circling(), [0, -800, 40], [0, -100, 0], orbits, nodes=2)
    assert "flight.controller.nodes: for a, no such pair of burns exists" in refusal(document)


@pytest.mark.parametrize(("newtons", "most_burns"), [(0.5, 6), (0.02, 20), (0.0035, 80)])
def test_the_plan_that_is_shown_is_flown_at_any_thrust(newtons, most_burns):
    craft = engine(newtons, isp="200 s")
    document = problem(circling(6900, "j2"), [0, -6000, 100], [0, -100, 0], 3, craft=craft)
    planned, result = sim.plan(document).summary["burns"], reached(document)
    burns = result.burns
    assert len(planned) <= most_burns
    assert_allclose(burns["time_s"] + burns["duration_s"] / 2, [b["time_s"] for b in planned])
    assert_allclose(burns["duration_s"], [b["duration_s"] for b in planned], rtol=1e-6)
    assert (burns["time_s"][1:] > (burns["time_s"] + burns["duration_s"])[:-1] - 1e-6).all()
    assert result.goals[0]["miss"] < 0.01
    assert (burns["duration_s"].sum() > 0.5 * result.time_s[-1]) == (newtons < 0.01)


def test_no_burn_is_smaller_than_the_thrusters_can_fire():
    craft = engine(1, min_impulse="4 N s")
    result = reached(problem(circling(), [50, -1500, 30], [0, -100, 0], 2, craft=craft))
    assert result.burns["duration_s"].min() >= 4
    assert result.goals[0]["miss"] < 0.01


def test_long_burns_keep_out_of_a_ban():
    ban = {"no_burn": [["100 s", "2500 s"], ["9000 s", "11500 s"]]}
    burns = reached(
        problem(circling(), [0, -3000, 0], [0, -100, 0], 2, craft=engine(0.05), **ban)
    ).burns
    starts, ends = burns["time_s"], burns["time_s"] + burns["duration_s"]
    for begin, end in ((100, 2500), (9000, 11500)):
        assert ((ends <= begin + 1e-6) | (starts >= end - 1e-6)).all()


def test_noise_is_not_chased():
    document = problem(circling(), [0, -700, 80], [0, -60, 0], 2, craft=NOISY)
    result = reached(document)
    assert metric(result, "burn_count") <= 8
    assert metric(result, "delta_v_mps") < 1.1 * sim.plan(document).summary["delta_v_mps"]


def test_a_near_point_is_held_against_drag_for_what_the_drag_costs():
    world = circling(6778, "drag")
    craft = {"mass": "100 kg", "area": "1 m^2"}
    result = reached(problem(world, [0, -15e3, 0], [0, -40, 0], 2, hold=5, craft=craft))
    holding = result.burns["time_s"] > 2 / 7 * result.time_s[-1] + 1
    spent = np.linalg.norm(
        [result.burns[f"dv_{axis}_mps"][holding] for axis in "xyz"], axis=0
    ).sum()
    drag_mps2 = 0.5 * 3.725e-12 * (7669 - 318) ** 2 * 2.2 / 100
    assert spent == pytest.approx(drag_mps2 * 5 / 7 * result.time_s[-1], rel=0.35)
    assert result.goals[0]["miss"] < 2


def test_a_point_off_the_track_is_held_for_the_hover_thrust():
    result = reached(problem(circling(), [100, 0, 0], [100, 0, 0], 0.05, hold=2))
    hover_mps = 3 * MU_EARTH / 7000e3**3 * 100 * result.time_s[-1]
    assert metric(result, "delta_v_mps") == pytest.approx(hover_mps, rel=0.05)


def test_station_keeping_stays_outside_the_sphere_while_it_coasts():
    world, craft = circling(6778, "drag"), {"mass": "50 kg", "area": "2 m^2"}
    closest = {}
    for radius in ("1 m", "97 m"):
        params = {"keep_out": radius, "deadband": "20 m"}
        document = problem(world, [0, -300, 0], [0, -100, 0], 1, 4, craft, **params)
        closest[radius] = metric(sim.run(document), "closest_to_reference_m")
    assert closest["1 m"] < 95 < 97 <= closest["97 m"]


@pytest.mark.parametrize("name", ["impulsive-planner", "modal-lqr", "minimum-energy"])
def test_many_laps_of_an_unstable_halo(name):
    document = problem(SUN_EARTH, [500, -800, 200], [0, 100, 0], 8, name=name)
    result, planned = reached(document), sim.plan(document).summary["delta_v_mps"]
    assert metric(result, "max_range_m") < 5000
    assert metric(result, "delta_v_mps") < (1.2 if name == "impulsive-planner" else 3) * planned
    assert name != "impulsive-planner" or metric(result, "burn_count") < 16


def test_a_free_mode_over_many_laps():
    document = problem(SUN_EARTH, [500, -800, 200], [0, 0, 0], 6)
    goal = {"kind": "modes", "constants": {"centre-1": "300 m"}, "free": ["along-track"]}
    document["goal"] = [goal | {"window": ["0 s", "6 orbits"]}]
    assert reached(document).goals[0]["miss"] < 1


@pytest.mark.parametrize("degrees", [179.9, 180])
def test_a_start_at_perilune(degrees):
    world = {"environment": {"model": "cr3bp", "system": "earth-moon"}}
    world["reference"] = {"family": "9:2 NRHO", "phase": f"{degrees} deg"}
    assert reached(problem(world, [0, -5000, 0], [0, -500, 0], 0.2)).goals[0]["miss"] < 0.01


def test_a_long_window_under_j2_is_planned_at_its_bound():
    document = problem(circling(7100, "j2", e=0.01), [-1500, 30e3, 200], [0, 3000, 0], 40)
    planned = sim.plan(document).summary
    assert planned["delta_v_mps"] == pytest.approx(planned["lower_bound_mps"], rel=1e-3)
    assert metric(reached(document), "delta_v_mps") == pytest.approx(planned["delta_v_mps"])


def test_a_sphere_that_is_not_in_the_way_changes_nothing():
    world = circling(24400, "j2", e=0.72, true_anomaly="300 deg")
    costs = [
        sim.plan(problem(world, [-100, 12e3, 100], [0, -1300, 0], 0.35, **params)).summary[
            "delta_v_mps"
        ]
        for params in ({}, {"keep_out": "100 m"})
    ]
    assert costs[0] == pytest.approx(costs[1], rel=1e-4)


def test_a_large_minimum_impulse_gets_two_legal_burns():
    craft = engine(5, min_impulse="2.5 N s")
    result = reached(problem(circling(7000, "j2"), [0, -250, 0], [0, -30, 0], 1, craft=craft))
    assert 2 * 0.025 <= metric(result, "delta_v_mps") < 3 * 0.025


@pytest.mark.parametrize("duty", [0.6, 0.9])
def test_a_hover_that_takes_most_of_the_thrust_is_held(duty):
    pull_mps2 = 3 * MU_EARTH / 7000e3**3 * 150
    craft = engine(100 * pull_mps2 / duty)
    result = reached(problem(circling(), [-150, 0, 0], [-150, 0, 0], 0.3, hold=1, craft=craft))
    assert metric(result, "delta_v_mps") < 1.1 * pull_mps2 * result.time_s[-1]


def test_stopping_a_drift_under_j2_is_one_burn_and_no_miss():
    document = problem(circling(7000, "j2"), [80, 2500, 40], [0, 0, 0], 1, hold=3)
    free = ["along-track", "ellipse-1", "ellipse-2", "normal-1", "normal-2"]
    document["goal"] = [
        {"kind": "modes", "constants": {}, "free": free, "window": ["0 s", "1 orbit"]}
    ]
    assert metric(reached(document), "burn_count") == 1


@pytest.mark.slow
@pytest.mark.parametrize("family", problems.FAMILIES)
def test_a_seeded_sample_passes_and_never_fails_silently(family):
    outcomes = [problems.fly(problems.draw(family, 7, case)) for case in range(10)]
    counts = collections.Counter(outcome for outcome, _ in outcomes)
    assert (counts["SILENT"], counts["ok"] >= 9) == (0, True), outcomes
