"""Goals that name their own controllers."""

import numpy as np
import pytest

import sim
from tests.hil.support import same_flight
from tests.support import CIRCLE, halo, leo, refusal

APPROACH = {"kind": "state", "window": ["0 s", "1 orbit"], "position": "[0, -100, 0] m"}
RING = {
    "kind": "formation",
    "start": "1 orbit",
    "radius": "100 m",
    "period": "0.5 orbit",
    "phase": "-90 deg",
}
HOLD = {"kind": "line", "towards": "sun", "distance": "80 m", "window": ["1.6 orbits", "2 orbits"]}


def mission(**tables):
    goals = (
        APPROACH | {"spacecraft": ["alpha"]},
        RING | {"spacecraft": ["alpha"], "controller": "tracking"},
    )
    other = HOLD | {"spacecraft": ["beta"], "controller": "tracking"}
    return leo(
        *goals,
        other,
        controller="impulsive-planner",
        period="30 s",
        **{"duration": "2.2 orbits"} | tables,
    )


def handovers(result):
    events = (event for event in result.events if event["event"] == "phase_started")
    return [(event["spacecraft"], event["controller"], event["goal"]) for event in events]


def test_each_spacecraft_has_its_own_phases():
    result = sim.run(mission(), "out")
    assert [goal["reached"] for goal in result.goals] == [True] * 3
    assert sorted(handovers(result)) == [
        (["alpha"], "impulsive-planner", 0),
        (["alpha"], "tracking", 1),
        (["beta"], "tracking", 2),
    ]
    phases = result.column("controller.phase")
    assert (phases[0].tolist(), phases[-1].tolist()) == ([0, 2], [1, 2])
    assert "formation, by tracking" in (result.folder / "report.html").read_text("utf-8")


def test_a_phase_flies_as_it_would_alone_and_keeps_its_last_burn():
    alone = sim.run(
        leo(
            APPROACH | {"spacecraft": ["alpha"]},
            controller="impulsive-planner",
            period="30 s",
            duration="1 orbit",
        )
    )
    burns = sim.run(mission()).burns
    own = np.flatnonzero(burns["spacecraft"] == "alpha")[: len(alone.burns["time_s"])]
    for column in ("time_s", "dv_x_mps", "dv_y_mps", "dv_z_mps"):
        assert burns[column][own] == pytest.approx(alone.burns[column], abs=1e-7)


def test_a_handover_between_feedback_laws_makes_no_jump():
    later = CIRCLE | {"start": "36 d", "controller": "slow"}
    document = halo(CIRCLE, later, period="1 h", count=2, duration="72 d")
    document["flight"]["controllers"] = {"slow": {"name": "tracking", "period": "90 min"}}
    result = sim.run(document)
    assert result.column("position_error_m").max() < 1.0
    starts = result.burns["time_s"][result.burns["spacecraft"] == "sc-1"]
    assert set(np.diff(starts[starts > 37 * 86400]).round()) == {5400.0}


@pytest.mark.parametrize("computers", ["one", "each"])
def test_real_thrusters_pulse_for_one_while_they_burn_long_for_another(computers):
    document = mission()
    document["flight"]["computers"] = computers
    document["goal"][1]["tolerance"] = "30 m"  # the ring's 0.2 m/s now takes a minute to gain
    for craft in document["spacecraft"]:
        craft |= {"mass": "100 kg", "thrusters": {"max_thrust": "0.4 N"}}
    result = sim.run(document)
    assert [goal["reached"] for goal in result.goals] == [True] * 3
    assert result.burns["duration_s"].max() > 30.0


@pytest.mark.slow
def test_phases_cross_a_link_and_replay():
    here = sim.run(mission(), "here", record=True, report=False)
    same_flight(here, sim.run(mission(), "there", link="process", report=False))
    assert sim.replay("here").difference is None


def test_protection_restarts_the_phase_that_was_flying():
    fault = {
        "kind": "component-throws",
        "component": "controller",
        "window": ["1.3 orbits", "1.31 orbits"],
    }
    document = mission(fault=[fault])
    document["flight"]["protection"] = {"fallback": "tracking"}
    result = sim.run(document)
    assert "component_restarted" in [event["event"] for event in result.events]
    assert result.metrics["alpha"]["final_position_error_m"] < 0.1


def test_the_controller_option_replaces_the_default_or_else_all():
    swapped = sim.load(mission(), controller="minimum-energy")
    assert [laws.controller.component.name for laws in swapped.flight.goal_laws] == [
        "minimum-energy",
        "tracking",
        "tracking",
    ]
    assert "goal[1] names its own controller" in swapped.warnings[0]
    named = leo(APPROACH | {"controller": "tracking"}, duration="1 orbit")
    del named["flight"]["controller"]
    assert sim.load(named).flight.controller.component.name == "tracking"
    assert sim.load(named, controller="modal-lqr").flight.controller.component.name == "modal-lqr"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"goal[1].controller": "traking"}, "did you mean 'tracking'"),
        (
            {"goal[1].controller": "impulsive-planner"},
            "goal[1].controller: 'impulsive-planner' flies a TargetSetpoint",
        ),
        (
            {"flight.controllers.tracking.respons": "1 h"},
            "flight.controllers.tracking.respons: unknown key",
        ),
    ],
)
def test_a_phase_that_cannot_fly_is_refused_at_its_goal(changes, words):
    assert words in refusal(mission(), overrides=changes)
