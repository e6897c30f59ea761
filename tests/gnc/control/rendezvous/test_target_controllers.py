import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import gnc
import sim
from gnc.astro import Dynamics, modes_of
from gnc.control.rendezvous.problem_builder import ProblemBuilder
from gnc.planning import PlanError
from tests.support import gnc_command, lengths, leo, metric, refusal

TABLE_1, J2 = "eccentric-reconfiguration", {"environment.perturbations": ["j2"]}
OPEN_LOOP = {"replan": False, "reaim": False}
CONTROLLERS = ["impulsive-planner", "modal-lqr", "minimum-energy"]


def planner(**parameters):
    return {"flight.controller": {"name": "impulsive-planner", **parameters}}


def state_goal(y_m, window="[0, 5000] s", **keys):
    return {"kind": "state", "window": window, "position": f"[0, {y_m}, 0] m"} | keys


def events(result, name):
    return [event for event in result.events if event["event"] == name]


@pytest.mark.parametrize(("world", "miss_m"), [({}, 14.6), (J2, 46.7)])
def test_the_papers_plan_misses_open_loop(world, miss_m):
    result = sim.run(TABLE_1, overrides=world | planner(nodes=100, **OPEN_LOOP))
    assert metric(result, "final_position_error_m") == pytest.approx(miss_m, abs=0.05)


@pytest.mark.parametrize("onboard", [["j2"], []], ids=["j2 known", "j2 unknown"])
def test_closed_loop_meets_table_1_under_j2(onboard):
    result = sim.run(
        TABLE_1, overrides=J2 | {"flight.model.perturbations": onboard} | planner(threshold="0.5 m")
    )
    assert metric(result, "final_position_error_m") < 1
    assert metric(result, "delta_v_mps") < 2.85
    assert (len(events(result, "planned")) > 1) == (not onboard)


def test_without_station_keeping_the_spacecraft_departs_as_in_the_paper():
    result = sim.run(
        "halo-station-keeping", overrides={"duration": "5 orbits"} | planner(keep_station=False)
    )
    assert metric(result, "final_position_error_m") > 1e5


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_several_spacecraft_fly_their_own_lists_of_goals(controller):
    goals = [
        state_goal(-100, "[0, 4003.3] s", spacecraft=["alpha"]),
        state_goal(-30, "[4003.3, 9000] s", spacecraft=["alpha"]),
        {
            "kind": "modes",
            "window": "[1234.5, 9000] s",
            "constants": {"ellipse-1": "80 m"},
            "free": ["along-track"],
            "spacecraft": ["beta"],
        },
    ]
    require = [
        {
            "metric": "final_position_error",
            "max": "1 mm",
            "window": "[0, 4003.29] s",
            "spacecraft": ["gamma"],
        }
    ]
    document = leo(
        *goals,
        controller=controller,
        duration="9000 s",
        period="30 s",
        require=require,
        telemetry={"period": "4003.3 s"},
    )
    document["spacecraft"].append({"name": "gamma", "start": {"position": "[5, 900, 0] m"}})
    result = sim.run(document)
    assert_allclose(result.relative[[1, -1], 0, :3], [[0, -100, 0], [0, -30, 0]], atol=0.01)
    assert (metric(result, "final_position_error_m") < 0.01).all()
    assert (metric(result, "final_velocity_error_mps") < 1e-4).all()
    assert abs(result.column("mode.along_track_m")[-1, 1]) > 100
    assert result.metrics["gamma"]["delta_v_mps"] == 0


def test_burns_closer_together_than_the_pulse_period_are_all_flown():
    document = leo(
        state_goal(-100), controller="impulsive-planner", period="1 h", duration="5000 s"
    )
    result, planned = sim.run(document), sim.plan(document).summary
    assert_allclose(
        result.burns["time_s"], sorted(burn["time_s"] for burn in planned["burns"]), atol=1
    )
    assert (metric(result, "final_position_error_m") < 1e-3).all()


def test_a_point_is_held_within_the_deadband():
    goal = state_goal(0, "[0, 2000] s", position="[40, 100, 20] m")
    require = [{"metric": "max_position_error", "max": "2.5 m", "window": "[2000, 6000] s"}]
    controller = {"name": "impulsive-planner", "deadband": "2 m"}
    assert (
        sim.run(leo(goal, controller=controller, duration="6000 s", require=require)).status
        == "passed"
    )


class LateJump(gnc.Navigator):
    """Finds, a minute before the end, that everything is 5 m away."""

    name = "late-jump"

    def step(self, measurement):
        shift = [5.0 * (measurement.time_s > 4940), 0, 0, 0, 0, 0]
        return gnc.Estimate(**dict(measurement) | {"relative": measurement.relative + shift})


def test_a_late_error_is_not_chased_at_great_cost():
    costs = {}
    for chase in (5, 1e6):
        flight = {"period": "10 s", "navigator": "late-jump"}
        flight["controller"] = {"name": "impulsive-planner", "chase": chase, "review": "10 s"}
        result = sim.run(
            leo(state_goal(-100), flight=flight, duration="5000 s"), plugins=[LateJump]
        )
        costs[chase] = metric(result, "delta_v_mps")
        assert bool(events(result, "chase_declined")) == (chase == 5)
    assert (costs[1e6] > costs[5] + 0.05).all()


def test_a_failed_solve_keeps_the_last_valid_plan_and_is_not_repeated_every_cycle(monkeypatch):
    tries = []

    def away(*arguments):
        tries.append(arguments)
        raise PlanError("the solvers are away")

    monkeypatch.setattr(ProblemBuilder, "corrected", away)
    overrides = J2 | {"flight.model.perturbations": []} | planner(threshold="1 mm", review="10 s")
    result = sim.run(TABLE_1, overrides=overrides)
    assert metric(result, "delta_v_mps") == pytest.approx(2.7486, abs=1e-3)
    assert "last valid plan stays" in events(result, "plan_failed")[0]["message"]
    assert 1 < len(tries) < 12


def test_the_minimum_energy_cost_of_gustafson_and_scheeres():
    """A thousandth of their offset, to stay linear. The cost goes with its square."""
    hill = Dynamics.hill()
    document = {
        "format": 1,
        "duration": "4 TU",
        "environment": {"model": "hill"},
        "reference": {"family": "L2"},
        "spacecraft": [
            {
                "name": "sc",
                "start": {"position": "[1e-7, 0, 0] LU", "velocity": "[0, -1e-7, 0] LU/TU"},
            }
        ],
        "flight": {"period": "0.002 TU", "controller": "minimum-energy"},
        "goal": [{"kind": "state", "window": "[0, 4] TU", "position": "[0, 0, 0] m"}],
    }
    result = sim.run(document)
    effort = (
        result.column("controller.effort_m2_per_s3")[-1, 0]
        * hill.time_unit_s**3
        / hill.length_unit_m**2
    )
    assert effort * 1e6 == pytest.approx(1.895748e-7, rel=1e-5)
    assert lengths(result.relative[-1]) < 1e-6


def test_the_lqr_follows_the_continuous_riccati_equation():
    controller = {"name": "modal-lqr", "response": "800 s", "softness": 1000}
    goal = {"kind": "modes", "window": "[0, 3000] s", "constants": {}}
    scenario = sim.load(leo(goal, controller=controller, duration="1 s", period="0.2 s"))
    modes = modes_of(scenario.model)
    ranges = np.square(modes.matrix(np.arange(64) / 64 * modes.period_s)[:, :3]).sum(1).mean(0)
    weights, psi = np.diag(ranges) / 800**4, modes.matrix(3000)
    terminal = psi.T @ np.diag(np.repeat([3 / 200**3, 1 / 200], 3)) @ psi

    def riccati(time_s, k):
        gain = k.reshape(6, 6) @ modes.control(time_s)
        return (gain @ gain.T - weights).ravel()

    at_start = solve_ivp(riccati, (3000, 0), terminal.ravel(), "LSODA", rtol=1e-8, atol=1e-18).y[
        :, -1
    ]
    thrust = modes.control(0).T @ at_start.reshape(6, 6) @ modes.constants(0, scenario.start).T
    flown = sim.run(scenario).column("controller.acceleration_mps2")[0]
    assert_allclose(flown, np.linalg.norm(thrust, axis=0), rtol=0.01)


def test_compare_shows_all_three_and_the_planner_is_cheapest():
    runs = sim.compare(TABLE_1, CONTROLLERS, overrides={"flight.period": "60 s"}).results
    costs = [metric(runs[name], "delta_v_mps")[0] for name in CONTROLLERS]
    assert costs[0] < min(costs[1:]) <= max(costs) < 1.3 * costs[0]
    assert all(metric(run, "final_position_error_m") < 0.5 for run in runs.values())


def test_the_plan_command():
    printed = json.loads(gnc_command("plan", TABLE_1, "--linear", "--json").stdout)
    assert printed["burns"][0].keys() == {"spacecraft", "time_s", "dv_mps"}
    total = sum(np.linalg.norm(burn["dv_mps"]) for burn in printed["burns"])
    assert (
        total
        == pytest.approx(printed["delta_v_mps"])
        == pytest.approx(printed["lower_bound_mps"], rel=1e-5)
    )
    blocked = gnc_command("plan", "leo-rendezvous", "--set", "flight.controller.keep_out=400 m")
    assert (blocked.exit_code, "flight.controller.keep_out: for chaser" in blocked.stderr) == (
        2,
        True,
    )


@pytest.mark.parametrize(
    ("goals", "words"),
    [
        ([state_goal(1), state_goal(2, "[4000, 6000] s")], "goal[1].window: overlaps goal[0]"),
        ([state_goal(1, "[9, 5] s")], "must end after it starts"),
        ([{"kind": "modes", "window": "[0, 9] s"}], "give one of `constants` and `through`"),
        (
            [{"kind": "modes", "window": "[0, 9] s", "constants": {}, "free": ["dirft"]}],
            "no mode is named",
        ),
        ([], "flies a TargetSetpoint"),
    ],
)
def test_bad_goals_are_refused(goals, words):
    assert words in refusal(leo(*goals, controller="impulsive-planner"))
