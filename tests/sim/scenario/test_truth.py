"""The world and the flight side's belief are two descriptions."""

import math
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gnc
import sim
from hil.configuration import pack_config
from tests.sim.sky.support import space_weather
from tests.support import gnc_command, lengths, leo, metric, refusal

G0 = 9.80665


def servicing(**tables):
    craft = {
        "name": "chaser",
        "mass": "100 kg",
        "area": "1 m^2",
        "start": {"position": "[0, -1000, 0] m"},
        "thrusters": {"max_thrust": "2 N", "isp": "200 s"},
        "knowledge": {"position": "5 m", "velocity": "5 mm/s"},
        "sensors": [{"kind": "relative-position", "noise": "1 m"}],
    }
    document = leo(
        {"kind": "state", "window": "[0, 3000] s", "position": "[0, -100, 0] m"},
        controller="impulsive-planner",
        period="60 s",
        duration="3000 s",
        spacecraft=[craft],
        environment={"model": "two-body", "perturbations": ["j2", "drag"]},
        format=2,
    )
    document["reference"] |= {"mass": "900 kg", "area": "8 m^2"}
    return document | tables


def told(document, **options):
    return [pack_config(each) for each in sim.load(document, **options).computers]


TRUTHS = {
    "reference.drag_coefficient": 4.4,
    "reference.mass": "500 kg",
    "reference.elements.a": "7001 km",
    "environment.density_scale": 3,
    "environment.perturbations": ["drag", "srp"],
    "environment.j2": 2e-3,
    "spacecraft.chaser.mass": "104 kg",
    "spacecraft[0].area": "2 m^2",
    "spacecraft.chaser.thrusters.max_thrust": "1.5 N",
    "spacecraft.chaser.thrusters.isp": "150 s",
    "spacecraft.chaser.thrusters.misalignment": "2 deg",
    "spacecraft.chaser.sensors[0].noise": "3 m",
    "spacecraft.chaser.sensors[0].period": "90 s",
    "spacecraft.chaser.start.position": "[0, -1010, 0] m",
}


@given(st.sets(st.sampled_from(sorted(TRUTHS)), min_size=1))
def test_the_truth_never_reaches_the_flight_side(paths):
    nominal = sim.load(servicing())
    changed = sim.load(servicing(truth={path: TRUTHS[path] for path in paths}))
    start, same_start = changed.flight.context.start, nominal.flight.context.start
    assert_allclose(start.relative, same_start.relative, atol=1e-3)
    object.__setattr__(changed.flight.context, "start", same_start)
    assert pack_config(changed.flight) == pack_config(nominal.flight)


@pytest.mark.parametrize("path", TRUTHS)
def test_each_value_of_the_truth_changes_the_flight(path):
    nominal, changed = sim.run(servicing()), sim.run(servicing(truth={path: TRUTHS[path]}))
    assert lengths(changed.relative - nominal.relative).max() > 1e-4


def test_the_truth_is_set_by_path_nested_or_quoted_and_is_stored_with_the_run():
    path = "spacecraft.chaser.mass"
    quoted = sim.run(servicing(truth={path: "104 kg"}), "quoted")
    nested = sim.run(servicing(truth={"spacecraft": {"chaser": {"mass": "104 kg"}}}))
    replaced = sim.run(servicing(truth={path: "90 kg"}), overrides={f"truth.{path}": "104 kg"})
    assert quoted.metrics == nested.metrics == replaced.metrics == sim.run("quoted").metrics
    assert quoted.metrics["chaser"]["final_mass_kg"] > 103
    assert "104 kg" in Path("quoted/report.html").read_text("utf-8")
    removed = sim.run("quoted", overrides={f"truth.{path}": None})
    assert removed.metrics == sim.run(servicing()).metrics


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("flight.period", "5 s", 'truth."flight.period": is not part of the world'),
        ("spacecraft.chaser.knowledge.position", "1 m", "is not part of the world"),
        ("spacecraft.nobody.mass", "1 kg", "'nobody' is not in a list of 1"),
        ("spacecraft.chaser.mas", "1 kg", 'truth."spacecraft.chaser.mas": unknown key; did you'),
        ("spacecraft.chaser.mass", 104, 'truth."spacecraft.chaser.mass": 104 needs a unit'),
        ("spacecraft.chaser.name", "other", "the spacecraft and their names must be the same"),
        ("spacecraft.chaser.sensors[0].kind", "position", "each sensor's `kind` and `to`"),
        ("spacecraft", [{"name": "chaser", "mass": "1 kg"}], "would replace whole spacecraft"),
        ("spacecraft.chaser.thrusters.misalignment", "40 deg", "0.5 in SI units, not '40 deg'"),
        ("environment.perturbations", ["sun"], "needs a date"),
        ("spacecraft.chaser.start.position", "[-7000, 0, 0] km", "starts inside earth"),
    ],
)
def test_a_bad_entry_is_refused_by_its_path(path, value, words):
    assert words in refusal(servicing(truth={path: value}))


def test_a_file_of_the_truth_is_found_beside_the_scenario_and_from_its_run():
    Path("study").mkdir()
    Path("study/storm.csv").write_text(space_weather("2024-05-03"))
    document = servicing(epoch="2024-05-08T00:00:00 UTC", duration="600 s", goal=[])
    document["flight"]["controller"] = "none"
    document["truth"] = {"environment.atmosphere": {"model": "msis", "file": "storm.csv"}}
    Path("study/s.toml").write_text(tomli_w.dumps(document))
    first = sim.run("study/s.toml", "out")
    assert sim.load("out").model.dynamics.sky.air is not None
    assert sim.load("out").flight.context.model.dynamics.sky is None
    assert sim.run("out").metrics == first.metrics
    assert gnc_command("export", "out", "--to", "oem", "--out", "oem").exit_code == 0


class Pulses(gnc.Controller):
    """Asks for the same burn in each of its first cycles, in turns along each axis."""

    name = "pulses"

    def step(self, estimate, setpoint):
        cycle = estimate.time_ns // self.period_ns
        burn = 0.1 * np.eye(3)[cycle % 3] * (cycle < 6)
        return gnc.Command.pulse(estimate, np.tile(burn, (len(estimate.relative), 1)))


def burns(truth, seed=0, count=None, **thrusters):
    """Each burn in the relative frame's axes, and its duration."""
    craft = {"name": "sc", "mass": "100 kg", "thrusters": thrusters}
    craft |= {"count": count} if count else {}
    document = leo(controller="pulses", period="20 s", duration="200 s", spacecraft=[craft])
    truth = {f"spacecraft.sc.{key}": value for key, value in truth.items()}
    scenario = sim.load(document | {"truth": truth}, plugins=[Pulses], seed=seed)
    found = sim.run(scenario).burns
    axes = scenario.model.relative_map(scenario.model.reference(found["time_s"]))[:, :3, :3]
    delta_v = np.column_stack([found[f"dv_{axis}_mps"] for axis in "xyz"])
    return np.einsum("kij,kj->ki", axes, delta_v), found["duration_s"]


@pytest.mark.parametrize(
    ("truth", "thrusters", "share"),
    [
        ({"mass": "104 kg"}, {}, 100 / 104),
        ({"mass": "104 kg"}, {"max_thrust": "2 N"}, 100 / 104),
        ({"thrusters.max_thrust": "1.8 N"}, {"max_thrust": "2 N"}, 0.9),
        ({"thrusters.max_thrust": "1.8 N"}, {"max_thrust": "2 N", "min_impulse": "10 N s"}, 0.9),
        ({"thrusters.max_thrust": "2.2 N", "mass": "110 kg"}, {"max_thrust": "2 N"}, 1.0),
    ],
)
def test_a_wrong_mass_or_thrust_changes_what_a_burn_gives_and_not_its_time(truth, thrusters, share):
    (believed, believed_s), (true, true_s) = burns({}, **thrusters), burns(truth, **thrusters)
    assert len(true) == 6
    assert_allclose(true, share * believed, atol=1e-9)
    assert_allclose(true_s, believed_s, atol=1e-8)


def test_a_wrong_isp_spends_the_propellant_that_the_on_time_says():
    craft = {"name": "sc", "mass": "100 kg", "thrusters": {"max_thrust": "2 N", "isp": "20 s"}}
    document = leo(controller="pulses", period="20 s", duration="200 s", spacecraft=[craft])
    document["truth"] = {"spacecraft.sc.thrusters.isp": "10 s"}
    result = sim.run(document, plugins=[Pulses])
    flow_kg_per_s = 2.0 / (10 * G0)
    spent_kg = flow_kg_per_s * result.burns["duration_s"].sum()
    assert metric(result, "propellant_kg") == pytest.approx(spent_kg, rel=1e-6)


def test_a_misalignment_is_one_rotation_of_every_burn_with_that_sigma():
    turned = burns({}, misalignment="1 deg")[0] / 0.1
    assert_allclose(turned[:3], turned[3:], atol=1e-9)
    assert_allclose(turned[:3] @ turned[:3].T, np.eye(3), atol=1e-9)
    assert np.abs(turned - burns({}, seed=1, misalignment="1 deg")[0] / 0.1).max() > 1e-3
    first = burns({}, count=400, misalignment="1 deg")[0][:400] / 0.1
    assert first[:, 1:].std(axis=0) == pytest.approx(math.radians(1), rel=0.12)


def open_loop(**disperse):
    """The target's drag is all that disturbs it."""
    return {
        "format": 2,
        "duration": "6 orbits",
        "environment": {"model": "two-body", "perturbations": ["drag"]},
        "reference": {
            "elements": {"a": "6778 km", "i": "51.6 deg"},
            "mass": "1000 kg",
            "area": "10 m^2",
            "drag_coefficient": 2.2,
        },
        "spacecraft": [
            {"name": "s", "mass": "500 kg", "area": "5 m^2", "start": {"position": "[0, -5, 0] km"}}
        ],
        "flight": {"period": "120 s", "controller": {"name": "impulsive-planner", "replan": False}},
        "goal": [{"kind": "state", "window": ["0 s", "6 orbits"], "position": "[0, -500, 0] m"}],
        "disperse": [{"path": "reference.drag_coefficient"} | disperse],
    }


@pytest.mark.parametrize(
    ("version", "disperse", "known"),
    [
        (2, {"uniform": [4.4, 4.4]}, False),
        (2, {"uniform": [4.4, 4.4], "known": True}, True),
        (2, {"sweep": [4.4]}, True),
        (2, {"sweep": [4.4], "known": False}, False),
        (1, {"uniform": [4.4, 4.4]}, True),
        (1, {"sweep": [4.4], "known": False}, False),
    ],
)
def test_a_drag_that_is_not_known_causes_a_miss(version, disperse, known):
    (goal,) = sim.run(open_loop(**disperse) | {"format": version}, case=0).goals
    assert goal["miss"] == (pytest.approx(0, abs=0.01) if known else pytest.approx(3700, rel=0.03))


def test_a_draw_that_is_not_known_lies_about_the_truths_value():
    document = open_loop(normal={"sigma": 1e-9}) | {"truth": {"reference.drag_coefficient": 3}}
    assert sim.load(document, case=0).reference.drag_coefficient == pytest.approx(3)
    assert told(document, case=0) == told(open_loop(sweep=[2.2]))


def test_a_drawn_start_is_told_unless_it_is_said_not_to_be():
    draw = {"path": "spacecraft.s.start.position", "normal": {"sigma": "100 m"}}
    for known, told_m in (({}, None), ({"known": False}, [0, -5000, 0])):
        case = sim.load(open_loop() | {"disperse": [draw | known]}, case=0)
        assert np.abs(case.start[0, :3] - [0, -5000, 0]).max() > 1
        believed_m = case.flight.context.start.relative[0, :3]
        assert_allclose(believed_m, told_m or case.start[0, :3], atol=1e-6)
    of_flight = {"path": "flight.period", "sweep": ["60 s"], "known": False}
    assert "is not part of the world" in refusal(open_loop() | {"disperse": [of_flight]})


def test_one_value_has_one_entry():
    twice = {"spacecraft.chaser.mass": "90 kg", "spacecraft[0].mass": "95 kg"}
    assert "is the same value as" in refusal(servicing(truth=twice))
    changes = {"truth.spacecraft[0].mass": "95 kg"}
    once = sim.load(servicing(truth={"spacecraft.chaser.mass": "90 kg"}), overrides=changes)
    assert once.fleet[0].mass_kg == 95


def test_a_dispersion_that_the_truth_holds_still_is_warned_of():
    document = open_loop(sweep=[1, 2]) | {"truth": {"reference.drag_coefficient": 3}}
    (warning,) = sim.load(document).warnings
    assert "changes only what the flight side is told" in warning


def test_a_plan_goes_by_what_is_told():
    truth = {
        "spacecraft.chaser.mass": "150 kg",
        "spacecraft.chaser.start.position": "[0, -3, 0] km",
    }
    nominal = sim.plan(servicing()).summary
    assert sim.plan(servicing(truth=truth)).summary == nominal
    assert sim.plan(sim.load(servicing(truth=truth))).summary == nominal


def test_a_cause_names_the_entries_of_the_spacecraft_that_missed():
    document = servicing(truth={"spacecraft.chaser.sensors[0].bias": "[30, 0, 0] m"})
    document["spacecraft"].append(document["spacecraft"][0] | {"name": "other"})
    document["truth"]["spacecraft.other.mass"] = "101 kg"
    cause = sim.run(document).goals[0]["cause"]
    assert cause.endswith("off; it is not told of [truth]'s spacecraft.chaser.sensors[0].bias")


def test_a_true_on_time_step_sets_each_burns_length():
    delta_v, durations_s = burns({"thrusters.on_time_step": "4 s"}, max_thrust="2 N")
    assert_allclose(durations_s, 4.0)
    assert_allclose(lengths(delta_v), 0.08)
