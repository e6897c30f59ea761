"""Each fault: its detection, the response, and the failure that follows with protection off."""

import numpy as np
import pytest

import sim
from tests.support import CIRCLE, DAY, halo, leo, metric, refusal

FALLBACK = {"name": "stabilizing-feedback", "damping": 1.0}
ALL_MONITORS = {
    "stale": {"warning": "1 d", "fatal": "3 d"},
    "divergence": {},
    "thrust": {},
    "budget": {"warning": "0.2 m/s", "fatal": "0.3 m/s"},
    "close_approach": {"warning": "400 m", "fatal": "200 m", "look_ahead": "3 d"},
}


def formation(*faults, duration="60 d", count=1, sensors=(), **protection):
    document = halo(
        CIRCLE,
        controller={"name": "stabilizing-feedback", "damping": 0.5},
        count=count,
        duration=duration,
    )
    document["spacecraft"][0] |= {
        "mass": "200 kg",
        "knowledge": {"position": "2 m", "velocity": "0.01 mm/s"},
        "sensors": [{"kind": "relative-position", "noise": "1 m"}, *sensors],
        "thrusters": {
            "max_thrust": "20 uN",
            "magnitude_error": 0.01,
            "pointing_error": "0.5 deg",
            "redundant": True,
        },
    }
    document["flight"]["protection"] = protection
    return document | {"fault": list(faults), "modes": {"record": False}}


def on_and_off(document):
    return [sim.run(document, overrides={"flight.protection.enabled": on}) for on in (True, False)]


def log(result):
    """Each protection event's first day."""
    events = [event for event in result.events if event["source"] == "protection"]
    return {event.get("mode", event["event"]): event["time_s"] / DAY for event in reversed(events)}


@pytest.mark.parametrize("seed", range(3))
def test_no_false_alarms(seed):
    document = formation(count=3, duration="120 d", **ALL_MONITORS)
    assert log(sim.run(document, seed=seed)) == {}


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "thruster-weak", "factor": 0.4},
        {"kind": "thruster-dead"},
        {"kind": "thruster-stuck", "direction": [1, 0, 0]},
    ],
    ids=lambda fault: fault["kind"],
)
def test_a_failed_thruster_is_switched_out(fault):
    on, off = on_and_off(formation(fault | {"start": "10.2 d"}, thrust={}))
    assert 10.2 < log(on)["thrust_fatal"] == log(on)["backup_thrusters"] < 11.1
    assert metric(on, "final_position_error_m") < 10 < 300 < metric(off, "final_position_error_m")


def test_a_stuck_thruster_with_no_backup_is_shut_off_before_it_empties_the_tank():
    document = formation(
        {"kind": "thruster-stuck", "direction": [1, 0, 0], "window": "[10.2, 40] d"},
        thrust={"latch": False},
        recover_after="30 d",
        duration="42 d",
    )
    document["spacecraft"][0]["thrusters"] |= {
        "redundant": False,
        "isp": "60 s",
        "propellant": "50 g",
    }
    on, off = on_and_off(document)
    assert log(on)["inhibited"] == 10.25 < 40 < log(on)["nominal"]
    assert metric(on, "propellant_kg") < 0.01
    assert metric(off, "propellant_kg") == pytest.approx(0.05)
    assert "tank_empty" in [event["event"] for event in off.events]


def approach(fault, **protection):
    goal = {"kind": "state", "window": "[0, 9000] s", "position": "[0, -200, 0] m"}
    craft = {
        "name": "sc",
        "start": {"position": "[0, -1500, 0] m"},
        "mass": "100 kg",
        "knowledge": {"position": "1 m", "velocity": "1 mm/s"},
        "thrusters": {"magnitude_error": 0.02, "pointing_error": "1 deg"},
        "sensors": [{"kind": "relative-position", "noise": "0.2 m"}],
    }
    document = leo(
        goal,
        controller="minimum-energy",
        period="60 s",
        duration="9000 s",
        spacecraft=[craft],
        fault=[fault],
    )
    document["flight"]["protection"] = protection
    return document


@pytest.mark.parametrize("kind", ["sensor-dropout", "sensor-garbage"])
def test_a_blind_spacecraft_breaks_off_its_approach_and_recovers(kind):
    """Drag that the filter does not model carries a blind approach almost into the chief."""
    fault, stale = {"kind": kind, "window": "[500, 9000] s"}, {"warning": "100 s", "fatal": "300 s"}
    document = approach(fault, stale=stale, recover_after="120 s") | {"duration": "12000 s"}
    document["environment"]["perturbations"] = ["drag"]
    document["goal"][0]["position"] = "[0, -30, 0] m"
    document["spacecraft"][0] |= {"area": "4 m^2", "thrusters": {}}
    document["flight"] |= {
        "model": {"perturbations": []},
        "navigator": {"name": "ekf", "process_noise": "1e-9 m^2/s^3"},
    }
    on, off = on_and_off(document)
    seen = {name: day * DAY for name, day in log(on).items()}
    assert seen["stale_warning"] < seen["stale_fatal"] == seen["inhibited"] == pytest.approx(840)
    assert not ((on.burns["time_s"] > 840) & (on.burns["time_s"] < 9000)).any()
    assert 9000 < seen["nominal"] < 9200
    assert metric(off, "closest_to_reference_m") < 10 < 20 < metric(on, "closest_to_reference_m")
    assert metric(on, "final_position_error_m") < 1
    assert (on.column("navigator.rejected")[-1] > 100) == (kind == "sensor-garbage")


def test_a_bias_jump_is_not_followed():
    fault = {
        "kind": "sensor-bias",
        "sensor": "relative-position",
        "size": "[0, 600, 0] m",
        "window": "[6000, 7500] s",
    }
    on, off = on_and_off(approach(fault, divergence={}, recover_after="30 min"))
    assert 6000 < log(on)["divergence_fatal"] * DAY == log(on)["inhibited"] * DAY < 6500
    assert metric(off, "delta_v_mps") > 3 * metric(on, "delta_v_mps")


@pytest.mark.parametrize("component", ["controller", "guidance", "navigator"])
def test_a_component_that_throws_is_replaced_and_restarted(component):
    fault = {"kind": "component-throws", "component": component, "window": "[10, 30] d"}
    on, off = on_and_off(formation(fault, fallback=FALLBACK))
    assert log(on)["component_failed"] == 10
    assert ("fallback" in log(on)) == (component == "controller")
    assert (on.status, on.column("protection.mode")[-1, 0]) == ("passed", 0)
    assert metric(on, "max_position_error_m") < 30
    assert (off.status, off.time_s[-1]) == ("aborted", 10 * DAY)


def test_coasting_is_no_fallback_on_an_unstable_orbit():
    fault = {"kind": "component-throws", "component": "controller", "start": "5 d"}
    goal = {"kind": "modes", "window": "[0, 60] d", "constants": {}}
    fleet = [{"name": "sc", "start": {"position": "[1, 0, 0] km"}}]
    document = halo(
        goal, controller="impulsive-planner", spacecraft=fleet, fault=[fault], duration="150 d"
    )
    coasting, held = (
        sim.run(document, overrides={"flight.protection": own})
        for own in ({}, {"fallback": FALLBACK})
    )
    assert metric(held, "final_range_m") < 100 < 2000 < metric(coasting, "final_range_m")


def test_a_lost_crosslink_falls_back_to_flying_alone():
    """The follower is still steering by the leader's last word, which says that it lags."""
    document = sim.load("pair-phasing").document
    document["flight"] |= {
        "computers": "each",
        "protection": {
            "fallback": "lyapunov-transfer",
            "crosslink": {"warning": "5 min", "fatal": "10 min", "response": "fallback"},
        },
    }
    on, off = on_and_off(document | {"fault": [{"kind": "crosslink-loss", "start": "20 min"}]})
    assert log(on)["crosslink_fatal"] == log(on)["fallback"] == pytest.approx(30 / 1440)
    assert (on.status, off.status) == ("passed", "failed")


def test_the_budget_stops_all_thrust():
    on, off = on_and_off(formation(budget={"warning": "5 mm/s", "fatal": "10 mm/s"}))
    assert log(on)["budget_warning"] < log(on)["budget_fatal"] == log(on)["inhibited"]
    assert metric(on, "delta_v_mps") < 0.0102 < 0.02 < metric(off, "delta_v_mps")


@pytest.mark.parametrize("computers", ["one", "each"])
def test_a_collision_between_samples_is_seen_and_avoided(computers):
    fleet = [
        {"name": "a", "start": {"position": "[0, 0, 102.5] m", "velocity": "[0, 0, -0.5] m/s"}},
        {"name": "b", "start": {"position": "[0, 0.5, -102.5] m", "velocity": "[0, 0, 0.5] m/s"}},
    ]
    document = leo(spacecraft=fleet, duration="400 s", period="20 s")
    document["flight"] |= {
        "computers": computers,
        "protection": {
            "close_approach": {"warning": "30 m", "fatal": "20 m", "look_ahead": "150 s"}
        },
    }
    on, off = on_and_off(document)
    assert metric(off, "closest_approach_m") == pytest.approx(0.5, rel=0.05)
    assert np.linalg.norm(np.diff(off.relative[..., :3], axis=1), axis=-1).min() > 1.5
    assert log(on)["close_approach_fatal"] == log(on)["avoiding"] < log(on)["nominal"]
    assert (metric(on, "closest_approach_m") > 20).all()


def test_closest_approach_in_a_crowd_matches_brute_force():
    fleet = [
        {
            "name": "sc",
            "count": 40,
            "start": {"scatter": {"position": "100 m", "velocity": "1 m/s"}},
        }
    ]
    coarse, fine = (
        sim.run(leo(spacecraft=fleet, duration="120 s", period=period))
        for period in ("30 s", "0.1 s")
    )
    gaps = np.linalg.norm(
        fine.relative[:, :, None, :3] - fine.relative[:, None, :, :3], axis=-1
    ) + 1e9 * np.eye(40)
    assert metric(coarse, "closest_approach_m") == pytest.approx(gaps.min(axis=(0, 2)), abs=0.02)


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (
            formation(stale={"warning": "1 d", "fatal": "2 d", "response": "fallback"}),
            "needs a `fallback`",
        ),
        (formation(stale={"warning": "3 d", "fatal": "2 d"}), "`warning` must be reached before"),
        (
            formation(fallback="lyapunov-transfer"),
            "flight.protection.fallback: 'lyapunov-transfer' works in",
        ),
        (formation({"kind": "thruster-weak", "start": "1 d"}), "needs `factor`"),
        (formation({"kind": "thruster-dead"}), "give a `window`"),
        (
            formation({"kind": "sensor-dropout", "sensor": "range", "start": "1 d"}),
            "have no range sensor",
        ),
        (formation({"kind": "crosslink-loss", "start": "1 d"}), "no crosslink on one computer"),
    ],
)
def test_refusals(document, words):
    assert words in refusal(document)


@pytest.mark.parametrize("controller", ["tracking", "impulsive-planner"])
def test_a_fallback_has_its_whole_period_of_thrust_whatever_it_replaces(controller):
    point = {"kind": "state", "window": "[0, 600] s", "position": "[100, 0, 0] m"}
    craft = {"name": "a", "start": {"position": "[100, 0, 0] m"}, "mass": "50 kg"}
    craft["thrusters"] = {"max_thrust": "100 mN"}
    fault = {"kind": "component-throws", "component": "controller", "start": "1500 s"}
    document = leo(point, controller=controller, period="10 s", spacecraft=[craft], fault=[fault])
    overrides = {"duration": "2000 s", "flight.protection": {"fallback": "tracking"}}
    result = sim.run(document, overrides=overrides)
    burns = result.burns
    assert burns["duration_s"][burns["time_s"] >= 1500][:10] == pytest.approx([10] * 10)
    assert "saturated" not in [event["event"] for event in result.events]


def stuck_in_low_orbit(**protection):
    craft = {"name": "c", "mass": "500 kg", "start": {"position": "[0, -30, 0] m"}}
    craft["thrusters"] = {"max_thrust": "10 N"}
    document = leo(period="1 s", duration="600 s", spacecraft=[craft])
    document["flight"]["protection"] = protection
    document["fault"] = [{"kind": "thruster-stuck", "direction": [0, 1, 0], "start": "10 s"}]
    return document


def test_valves_that_shut_off_a_stuck_thruster_stay_shut():
    result = sim.run(stuck_in_low_orbit(thrust={}))
    assert metric(result, "delta_v_mps") == pytest.approx(0.02)
    assert [each["monitor"] for each in result.events if each["event"] == "latched"] == ["thrust"]
    assert metric(sim.run(stuck_in_low_orbit(thrust={"latch": False})), "burn_count") > 50


def test_they_stay_shut_whichever_monitor_the_stuck_thruster_tripped():
    document = stuck_in_low_orbit(divergence={})
    document["spacecraft"][0] |= {
        "knowledge": {"position": "1 m", "velocity": "1 mm/s"},
        "sensors": [{"kind": "relative-position", "noise": "5 cm"}],
    }
    assert metric(sim.run(document), "burn_count") == 1
    unlatched = sim.run(document, overrides={"flight.protection.divergence.latch": False})
    assert metric(unlatched, "burn_count") > 1


def test_a_fallback_coasts_in_a_phase_that_it_refuses():
    point = {"kind": "state", "window": "[0, 3000] s", "position": "[0, -300, 0] m"}
    line = {"kind": "line", "direction": [0, 0, 1], "distance": "100 m", "window": "[7000, 7500] s"}
    craft = {"name": "a", "start": {"position": "[0, -500, 0] m"}}
    goals = point, line | {"controller": "tracking", "start": "3000 s"}
    document = leo(
        *goals, controller="impulsive-planner", period="30 s", duration="7500 s", spacecraft=[craft]
    )
    document["flight"]["protection"] = {"fallback": "modal-lqr"}
    document["fault"] = [{"kind": "component-throws", "component": "controller", "start": "0 s"}]
    scenario = sim.load(document)
    result = sim.run(scenario)
    assert "coasts in the phase of goal[1]" in scenario.notes[0]
    assert 0 < result.burns["time_s"].max() <= 3000
