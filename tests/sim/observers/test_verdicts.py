import json
import re
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import gnc
import sim
from sim.flight import measuring
from tests.support import CIRCLE, MU_EARTH, gnc_command, halo, lengths, leo

POINT = {"kind": "state", "window": "[0, 4000] s", "position": "[0, -100, 0] m"}
RAISE = {"kind": "orbit", "elements": {"a": "7100 km", "i": "50 deg"}}


def alone(*goals, craft=None, controller="impulsive-planner", duration="4000 s", **tables):
    spacecraft = [{"name": "a", "start": {"position": "[0, -1000, 0] m"}} | (craft or {})]
    tables |= {"spacecraft": spacecraft, "duration": duration}
    tables["reference"] = {"elements": {"a": "7000 km", "i": "50 deg"}}
    return leo(*goals, controller=controller, period="40 s", **tables)


def engine(**thrusters):
    return {"mass": "100 kg", "thrusters": thrusters}


def verdict(document, **options):
    (only,) = sim.run(document, **options).goals
    return only


def test_the_miss_is_the_truths_and_the_tolerance_can_be_set():
    coasting = alone(POINT, controller="none")
    result = sim.run(coasting)
    (goal,) = result.goals
    assert goal["miss"] == pytest.approx(lengths(result.relative[-1, 0] - [0, -100, 0, 0, 0, 0]))
    assert (goal["reached"], goal["tolerance"], result.status) == (False, 5, "passed")
    assert verdict(coasting, overrides={"goal.0.tolerance": "1 km"})["reached"]
    assert verdict(coasting, overrides={"duration": "3999 s"})["reached"] is None


class Believer(gnc.Navigator):
    name = "believer"

    def step(self, measurement):
        wrong = measurement.relative + np.array([0, 30, 0, 0, 0, 0])
        return gnc.Estimate(**dict(measurement) | {"relative": wrong})


def test_a_flight_side_that_believes_it_arrived_is_not_believed():
    goal = verdict(alone(POINT), overrides={"flight.navigator": "believer"}, plugins=[Believer])
    assert (goal["reached"], goal["miss"]) == (False, pytest.approx(30, abs=0.5))
    assert "navigation was up to 30 m off" in goal["cause"]


def test_flying_through_the_point_is_a_miss_of_velocity():
    stopping_burn = {"kind": "thruster-weak", "factor": 0.1, "start": "3999 s"}
    goal = verdict(alone(POINT, fault=[stopping_burn]))
    assert (goal["reached"], goal["unit"]) == (False, "m/s")
    assert "thruster-weak" in goal["cause"]


def test_a_held_goal_is_judged_until_the_next_one_starts():
    point = POINT | {"position": "[40, -100, 0] m"}
    lazy = {"name": "impulsive-planner", "keep_station": False}
    goal = verdict(alone(point, controller=lazy, duration="6000 s"))
    assert (goal["reached"], goal["time_s"]) == (False, 6000)
    assert "keep_station" in goal["cause"]
    onward = POINT | {"window": "[4000, 8000] s"}
    result = sim.run(alone(point, onward, controller=lazy, duration="8000 s"))
    assert [each["reached"] for each in result.goals] == [True, True]


@pytest.mark.parametrize("block", [4096, 7])
def test_a_formation_may_be_acquired_but_not_then_lost(block, monkeypatch):
    monkeypatch.setattr(measuring, "_BLOCK_INSTANTS", block)
    damped = {"name": "stabilizing-feedback", "damping": 0.5}
    document = halo(CIRCLE | {"period": "10 d"}, controller=damped, duration="60 d")
    document["spacecraft"][0]["start"] = {"on_shape": True, "position": "[0, 300, 0] m"}
    assert verdict(document)["reached"]
    assert verdict(document, overrides={"duration": "1 d"})["reached"] is None
    never = verdict(document, overrides={"flight.controller.damping": 0})
    assert (never["reached"], never["miss"] > 50) == (False, True)
    outage = {"kind": "thruster-weak", "factor": 0.01, "window": "[30, 32] d"}
    result = sim.run(document | {"fault": [outage]})
    errors = result.column("position_error_m")[result.time_s > 30 * 86400]
    assert (result.goals[0]["reached"], errors[-1] < 50) == (False, True)
    assert result.goals[0]["miss"] == pytest.approx(errors.max())


def test_a_slew_is_judged_from_its_end():
    slew = {"kind": "reorient", "start": "5 d", "slew_time": "20 d", "normal": [0, 1, 0]}
    document = halo(CIRCLE, slew, controller="reorientation", duration="40 d")
    assert [each["reached"] for each in sim.run(document).goals] == [True, True]
    early = sim.run(document, overrides={"duration": "20 d"})
    assert [each["reached"] for each in early.goals] == [True, None]


def test_an_orbit_that_needs_more_time_says_so():
    document = alone(RAISE, craft=engine(max_thrust="0.2 N"), controller="lyapunov-transfer")
    (warning,) = sim.load(document).warnings
    needed = float(re.search(r"takes ([\d.]+) mm/s²", warning)[1]) * 1e-3 * 4000
    hohmann = np.sqrt(MU_EARTH / 7000e3) - np.sqrt(MU_EARTH / 7100e3)
    assert 0.8 * hohmann < needed < hohmann
    goal = verdict(document)
    assert (goal["reached"], "max_thrust" in goal["cause"]) == (False, True)
    assert verdict(document, overrides={"duration": "2 d"})["reached"]


@pytest.mark.parametrize("controller", ["impulsive-planner", "modal-lqr"])
def test_too_little_thrust_is_said_beforehand_and_the_advice_works(controller):
    document = alone(POINT, craft=engine(max_thrust="2 mN"), controller=controller)
    (warning,) = sim.load(document).warnings
    factor = float(re.search(r"([\d.]+) times the `max_thrust`", warning)[1])
    assert verdict(document)["cause"] in warning
    enough = alone(POINT, craft=engine(max_thrust=f"{2 * factor} mN"))
    assert (sim.load(enough).warnings, verdict(enough)["reached"]) == ((), True)
    assert sim.load(alone(POINT, craft=engine(max_thrust=f"{1.6 * factor} mN"))).warnings


def test_too_little_propellant_to_arrive_or_to_hold():
    tank = engine(isp="100 s", propellant="10 g")  # 0.098 m/s
    assert "propellant left gives 0.098" in sim.load(alone(POINT, craft=tank)).warnings[0]
    hover = POINT | {"position": "[100, 0, 0] m"}
    tank = engine(isp="100 s", propellant="1 kg")
    (warning,) = sim.load(alone(hover, craft=tank, duration="104000 s")).warnings
    assert f"takes at least {3 * MU_EARTH / 7000e3**3 * 100 * 1e5:.3g} m/s" in warning


def test_a_formation_that_outruns_its_thrust():
    document = halo(CIRCLE | {"period": "1 d"}, period="10 min", duration="2 d")
    document["spacecraft"][0] |= engine(max_thrust="0.1 mN")
    assert "holding it takes 5.29 µm/s²" in sim.load(document).warnings[0]


def test_the_last_lines_and_exit_statuses():
    Path("s.toml").write_text(tomli_w.dumps(alone(POINT, controller="none")))
    plain = gnc_command("run", "s.toml", "--out", "out")
    assert plain.exit_code == 0
    assert [line.split()[0] for line in plain.stdout.splitlines()[-3:]] == [
        "FINISHED",
        "MISSED",
        "Report:",
    ]
    page = Path("out/report.html").read_text("utf-8")
    assert page.index("Likely cause") < page.index("<section")
    strict = gnc_command("run", "s.toml", "--strict", "--json")
    assert (strict.exit_code, json.loads(strict.stdout)["status"]) == (1, "passed")
    planner = ["--controller", "impulsive-planner"]
    assert gnc_command("run", "s.toml", "--strict", *planner).exit_code == 0
    both = gnc_command("compare", "s.toml", "--controller", "none", *planner, "--strict")
    assert (both.exit_code, "MISSED  none: goal[0]" in both.stdout) == (1, True)


@pytest.mark.slow
def test_a_campaign_counts_its_goals():
    sweep = [{"path": "flight.controller", "sweep": ["impulsive-planner", "none"]}]
    Path("s.toml").write_text(tomli_w.dumps(alone(POINT, disperse=sweep)))
    flown = gnc_command("campaign", "s.toml", "--out", "out", "--workers", 1, "--strict")
    assert (flown.exit_code, "MISSED  goal[0] in 1 of 2 cases" in flown.stdout) == (1, True)
    campaign = sim.Campaign("out")
    assert campaign.summary["goals"] == [{"goal": 0, "kind": "state", "reached": 1, "missed": 1}]
    assert (campaign.cases["goal[0].reached"].tolist(), campaign.status) == (
        [True, False],
        "passed",
    )


def test_of_several_faults_the_last_is_blamed_first():
    early = {"kind": "thruster-dead", "window": "[0, 1] s"}
    late = {"kind": "thruster-weak", "factor": 0.1, "start": "3999 s"}
    cause = verdict(alone(POINT, fault=[early, late]))["cause"]
    assert cause.endswith("a thruster-weak fault struck; before it came thruster-dead")


def dragged(onboard, **craft):
    """A light spacecraft with weak thrusters, behind a heavy chief in thick air."""
    chief = {"elements": {"altitude": "380 km", "e": 0.001, "i": "51.6 deg"}}
    cube = {"name": "cube", "mass": "12 kg", "area": "0.2 m^2"}
    cube |= {"start": {"position": "[0, -1500, 50] m"}, **craft}
    cube["thrusters"] = {"max_thrust": "20 mN", "isp": "60 s", "magnitude_error": 0.03}
    return {
        "format": 1,
        "duration": "8 orbits",
        "environment": {"model": "two-body", "perturbations": ["j2", "drag"]},
        "reference": chief | {"mass": "4000 kg", "area": "10 m^2"},
        "spacecraft": [cube],
        "flight": {
            "period": "30 s",
            "controller": "impulsive-planner",
            "model": {"perturbations": onboard},
        },
        "goal": [POINT | {"window": ["0 s", "3 orbits"]}],
    }


ROUGH_FIXES = {
    "knowledge": {"position": "10 m", "velocity": "10 mm/s"},
    "sensors": [{"kind": "relative-position", "noise": "2 m", "period": "2 min"}],
}


@pytest.mark.parametrize(
    ("craft", "thrust"), [({"area": "0.6 m^2"}, "1 mN"), (ROUGH_FIXES, "20 mN")]
)
def test_a_force_that_spoils_the_plan_is_blamed_before_the_replan_that_then_fails(craft, thrust):
    weak = {"spacecraft.cube.thrusters.max_thrust": thrust, "duration": "4 orbits"}
    result = sim.run(dragged(["j2"], **craft), overrides=weak)
    assert "plan_failed" in [event["event"] for event in result.events]
    assert "the on-board model lacks drag" in result.goals[0]["cause"]


def test_a_tolerance_near_the_noise_is_not_chased_at_full_thrust():
    """With a tolerance of 16 m, which the noise leaves in peace, it costs 0.27 m/s."""
    result = sim.run(dragged(["j2", "drag"], **ROUGH_FIXES))
    assert result.metrics["cube"]["delta_v_mps"] < 0.6


def test_slow_cycles_do_not_hide_what_happens_in_a_quick_pass():
    document = {
        "format": 1,
        "duration": "3 orbits",
        "environment": {"model": "cr3bp", "system": "earth-moon"},
        "reference": {"family": "9:2 NRHO"},
        "spacecraft": [{"name": "a", "start": {"position": "[100, 1000, 0] m"}}],
    }
    quick, slow = (
        sim.run(document | {"flight": {"period": period, "controller": "none"}})
        for period in ("5 min", "1 d")
    )
    farthest_m = quick.column("range_m").max()
    assert slow.metrics["a"]["max_range_m"] == pytest.approx(farthest_m, rel=0.02)


def test_a_result_in_words_does_not_hide_a_missed_goal():
    assert "0 of 1 goal reached" in repr(sim.run(alone(POINT, controller="none")))


def test_a_controller_that_cannot_fly_a_goal_is_refused_with_those_that_can():
    with pytest.raises(sim.InputError, match=r"an OrbitSetpoint; .* use 'lyapunov-transfer'$"):
        sim.load(alone(RAISE, controller="modal-lqr"))


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "thruster-weak", "factor": 0.99, "window": "[1, 10] s"},
        {"kind": "thruster-weak", "factor": 0.99, "window": "[0, 10] s"},
        {"kind": "thruster-dead", "start": "4100 s"},
        {"kind": "missed-burn", "burn": 1},
        {"kind": "sensor-dropout", "window": "[4100, 4200] s"},
        {"kind": "component-throws", "component": "guidance", "window": "[500, 600] s"},
    ],
)
def test_a_fault_that_did_not_matter_is_not_blamed(fault):
    craft = {"sensors": [{"kind": "relative-position", "noise": "1 cm"}]}
    goal = POINT | {"position": "[50, -100, 0] m"}
    controller = {"name": "impulsive-planner", "keep_station": False}
    document = alone(goal, craft=craft, controller=controller, duration="9000 s", fault=[fault])
    cause = verdict(document, overrides={"flight.protection": {}})["cause"]
    assert cause == "it arrived, and then drifted, since `keep_station` is false"


def test_a_fault_that_mattered_is_blamed_though_it_is_over():
    goal = POINT | {"position": "[50, -100, 0] m"}
    fault = {"kind": "thruster-dead", "window": "[4100, 7000] s"}
    cause = verdict(alone(goal, duration="9000 s", fault=[fault]))["cause"]
    assert cause.endswith("a thruster-dead fault struck")


def test_a_slot_that_sweeps_past_as_the_run_ends_is_not_acquired():
    goal = {"kind": "formation", "radius": "100 m", "period": "1 orbit"}
    parked = [{"name": "s", "start": {"position": "[0, 100, 0] m"}}]
    document = leo(goal, controller="tracking", duration="1.25 orbit", spacecraft=parked)
    document |= {"reference": {"elements": {"a": "7000 km"}}}
    result = sim.run(document | {"fault": [{"kind": "thruster-dead", "start": "0 s"}]})
    assert result.metrics["s"]["final_goal_error_m"] < 0.1
    (verdict,) = result.goals
    # A tenth of a turn before the end, the slot was one chord of 36 degrees away.
    chord_m = 200 * np.sin(np.pi / 10)
    assert (verdict["reached"], verdict["miss"]) == (False, pytest.approx(chord_m, rel=0.02))


def test_only_the_entries_of_the_truth_that_matter_are_blamed():
    craft = {"name": "a", "mass": "100 kg", "start": {"position": "[0, -2000, 0] m"}}
    document = leo(POINT, controller="impulsive-planner", duration="4200 s", spacecraft=[craft])
    truth = {
        "environment.sun_longitude": "30 deg",
        "spacecraft.a.mass": "0.1 t",
        "spacecraft.a.thrusters.min_impulse": "50000 N s",
    }
    cause = sim.run(document | {"truth": truth}).goals[0]["cause"]
    assert cause.endswith("it is not told of [truth]'s spacecraft.a.thrusters.min_impulse")
