"""Relative elements, and burn schedules."""

import numpy as np
import pytest

import sim
from tests.support import DAY, lengths, leo, refusal

HELIX = {"dey": "300 m", "diy": "500 m"}
KEEP = {"kind": "relative-orbit", "window": ["0 s", "2 orbits"], "elements": HELIX}
NEAR = {"kind": "state", "window": ["0 s", "3 orbits"], "position": "[0, -100, 0] m"}


def helix(goal=KEEP, start=HELIX, duration="4 d", schedule=None, **reference):
    controller = {"name": "impulsive-planner"} | ({"schedule": schedule} if schedule else {})
    return leo(
        goal,
        controller=controller,
        period="5 min",
        duration=duration,
        environment={"model": "two-body", "perturbations": ["j2"]},
        reference={"elements": {"a": "6892.9 km", "e": 0.001, "i": "97.44 deg"} | reference},
        spacecraft=[{"name": "a", "start": {"relative_elements": start}}],
    )


def sizes(result):
    return lengths(np.column_stack([result.burns[f"dv_{axis}_mps"] for axis in "xyz"]))


def test_a_helix_costs_what_the_turning_of_its_e_vector_does():
    result = sim.run(helix())
    assert result.goals[0]["reached"]
    assert result.metrics["a"]["delta_v_mps"] / 4 == pytest.approx(0.01005, rel=0.1)
    assert len(sizes(result)) <= 4 * 6


def test_a_change_of_the_e_vector_costs_half_its_size_times_the_rate():
    result = sim.run(helix(start={"dey": "100 m", "diy": "500 m"}, duration="2 orbits"))
    assert result.metrics["a"]["delta_v_mps"] == pytest.approx(200 * 1.1032e-3 / 2, rel=0.01)
    assert result.column("elements.dey_m")[-1] == pytest.approx(300.0, abs=0.1)


def test_a_free_element_is_left_alone():
    goal = KEEP | {"elements": HELIX | {"da": "5 m"}, "free": ["dl"]}
    result = sim.run(helix(goal, duration="1 d"))
    assert result.goals[0]["reached"]
    assert result.column("elements.dl_m")[-1] < -500.0
    assert 'free = ["dl"]' in refusal(helix(goal | {"free": []}))


@pytest.mark.slow
def test_elements_are_kept_about_an_eccentric_chief():
    result = sim.run(helix(start={"dl": "1 km"}, a="16000 km", e=0.55, i="40 deg", argp="30 deg"))
    assert result.goals[0]["reached"]
    assert (result.burns["time_s"] > 0.5 * DAY).sum() < 20


@pytest.mark.parametrize("most", [1, 2])
def test_no_day_has_more_burns_than_the_schedule_allows(most):
    goal = KEEP | {"window": ["0 s", "3 d"]}
    result = sim.run(helix(goal, {"dl": "-3 km"}, "3 d", {"per_day": most}))
    assert result.goals[0]["reached"]
    assert (
        np.bincount((np.minimum(result.burns["time_s"], 3 * DAY - 1) // DAY).astype(int)).max()
        <= most
    )


def test_no_burn_is_made_in_shadow():
    def lit(schedule):
        scenario = sim.load(
            helix(
                NEAR, {"dl": "-3 km", "dex": "500 m"}, "6 orbits", schedule, true_anomaly="170 deg"
            )
        )
        result, model = sim.run(scenario), scenario.model
        assert result.goals[0]["reached"]
        times = result.burns["time_s"]
        positions = model.reference(times)[:, :3]
        along = np.vecdot(positions, model.towards_sun(times))
        return (along > 0) | (lengths(positions) ** 2 - along**2 > 6378137.0**2)

    assert not lit(None).all()
    assert lit({"eclipse": False}).all()


def test_one_burn_a_lap_at_apolune_contains_an_unstable_halo():
    document = leo(
        {"kind": "modes", "window": ["0 s", "1 h"], "constants": {}, "tolerance": "100 km"},
        controller={"name": "impulsive-planner", "schedule": {"at": "apoapsis"}},
        period="6 h",
        duration="20 orbits",
        environment={"model": "cr3bp", "system": "earth-moon"},
        reference={"family": "9:2 NRHO", "phase": "90 deg"},
        spacecraft=[{"name": "a", "start": {"velocity": "[5, 5, -5] mm/s"}}],
    )
    scenario = sim.load(document)
    result = sim.run(scenario)
    assert result.goals[0]["reached"]
    laps = result.burns["time_s"] / scenario.model.period_s - 0.75
    assert laps == pytest.approx(np.rint(laps), abs=1e-3)
    assert np.diff(laps).min() > 0.99
    assert result.metrics["a"]["delta_v_mps"] < 0.1
    assert not sim.run(document, controller="none").goals[0]["reached"]


def test_burns_at_apoapsis_alone_cannot_move_across_the_plane():
    document = helix(
        NEAR, {"dix": "500 m"}, "3 orbits", {"at": "apoapsis"}, a="16000 km", e=0.5, argp="90 deg"
    )
    assert "flight.controller.schedule" in refusal(
        document, overrides={"environment.perturbations": []}
    )


@pytest.mark.parametrize("schedule", [None, {"per_day": 8}])
def test_elements_are_kept_against_strong_differential_drag(schedule):
    document = helix(
        KEEP | {"tolerance": "100 m"},
        duration="1.5 d",
        schedule=schedule,
        a="6778 km",
        i="51.6 deg",
    )
    document["environment"]["perturbations"].append("drag")
    document["reference"] |= {"mass": "100 kg", "area": "1 m^2"}
    document["spacecraft"][0] |= {"mass": "100 kg", "area": "1.1 m^2"}
    assert sim.run(document).goals[0]["reached"]


def test_burns_at_apoapsis_do_not_chase_what_they_can_barely_move():
    def cost(*forces):
        goal = KEEP | {"window": ["0 s", "4 orbits"], "elements": {"dl": "1 km"}}
        document = helix(
            goal, {"dl": "2 km"}, "6 orbits", {"at": "apoapsis"}, a="24400 km", e=0.72, i="28 deg"
        )
        result = sim.run(document, overrides={"environment.perturbations": list(forces)})
        assert result.goals[0]["reached"]
        return result.metrics["a"]["delta_v_mps"]

    assert cost("j2") < 2 * cost()
