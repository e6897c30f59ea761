"""Every safety rule gets a verdict against the truth, whichever controller flies."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w

import gnc
import sim
from tests.support import gnc_command, leo, refusal

CORRIDOR = {"axis": [0, -1, 0], "half_angle": "10 deg", "range": "100 m"}
POINT = {"kind": "state", "window": "[0, 3000] s", "position": "[0, -100, 0] m"}


def passing(position, velocity, duration="4 s", **rules):
    """So quick a pass, in a single cycle, that it is a straight line."""
    craft = {"name": "a", "start": {"position": f"{position} m", "velocity": f"{velocity} m/s"}}
    document = leo(period=duration, duration=duration, spacecraft=[craft], format=2)
    document["reference"] = {"elements": {"a": "400000 km"}}
    document["flight"]["safety"] = rules
    return document


def only(document, **options):
    (verdict,) = sim.run(document, **options).rules
    return verdict


@pytest.mark.parametrize(("radius", "kept"), [("29 m", True), ("31 m", False)])
def test_a_sphere_is_judged_between_instants(radius, kept):
    result = sim.run(passing([30, -300, 0], [0, 200, 0], keep_out=radius))
    (verdict,) = result.rules
    assert verdict == {
        "rule": "keep_out",
        "spacecraft": "a",
        "kept": kept,
        "worst": pytest.approx(30, abs=0.01),
        "limit": float(radius[:2]),
        "unit": "m",
        "time_s": pytest.approx(1.5, abs=1e-3),
    }
    assert result.status == ("passed" if kept else "failed")


def test_a_pass_through_a_corridors_range_outside_its_cone_is_seen():
    verdict = only(passing([60, -300, 0], [0, 200, 0], corridor=CORRIDOR))
    # It leaves the range at y = 80 m, which is where it is farthest from the axis.
    assert (verdict["kept"], verdict["unit"]) == (False, "rad")
    assert verdict["worst"] == pytest.approx(np.arctan2(60, -80), abs=0.003)
    assert only(passing([101, -300, 0], [0, 200, 0], corridor=CORRIDOR))["worst"] is None


@pytest.mark.parametrize(("limit", "kept"), [("71 m/s", True), ("69 m/s", False)])
def test_a_corridor_is_the_way_into_the_sphere_at_its_own_speed(limit, kept):
    rules = {"keep_out": "50 m", "corridor": CORRIDOR | {"closing_speed": limit}}
    sphere, corridor = sim.run(passing([1, -300, 0], [0, 70, 0], **rules)).rules
    assert (sphere["kept"], sphere["worst"]) == (True, pytest.approx(105, abs=0.2))
    assert corridor["kept"] is kept
    assert corridor["worst"] == pytest.approx(np.arctan2(1, 20) if kept else 70, rel=5e-3)


def test_passive_safety_is_broken_by_a_drift_that_is_never_flown():
    rule = {"radius": "40 m", "horizon": "10 s"}
    verdict = only(passing([30, -300, 0], [0, 50, 0], "1 s", passive_safety=rule))
    assert (verdict["kept"], verdict["worst"]) == (False, pytest.approx(30, abs=0.05))
    short = rule | {"horizon": "3 s"}
    verdict = only(passing([30, -300, 0], [0, 50, 0], "1 s", passive_safety=short))
    assert (verdict["kept"], verdict["worst"]) == (True, pytest.approx(np.hypot(30, 100), abs=0.05))


def meeting(**controller):
    """One is sent to where the other stands."""
    fleet = [
        {"name": "a", "start": {"position": "[0, -200, 0] m"}},
        {"name": "b", "start": {"position": "[0, 400, 0] m"}},
    ]
    goal = POINT | {"spacecraft": ["a"], "position": "[0, 400, 0] m"}
    planner = {"name": "impulsive-planner"} | controller
    document = leo(goal, controller=planner, period="60 s", duration="3000 s", spacecraft=fleet)
    return document | {"reference": {"elements": {"a": "7000 km"}}}


def test_a_planners_own_key_means_the_same_as_the_scenarios():
    own = sim.run(meeting(keep_out="150 m"))
    stated = sim.run(meeting(), "out", overrides={"flight.safety.keep_out": "150 m"})
    assert (own.rules, own.metrics) == (stated.rules, stated.metrics)
    assert [each["kept"] for each in own.rules] == [True, True]
    assert sim.run(meeting()).metrics["a"]["min_range_m"] < 150
    wider = sim.run("out", overrides={"flight.safety.keep_out": "180 m"})
    assert wider.metrics["a"]["min_range_m"] >= 180


def test_a_broken_rule_is_shown_everywhere():
    document = meeting()
    document["safety"] = {"rules": {"separation": "50 m"}}
    Path("s.toml").write_text(tomli_w.dumps(document))
    ran = gnc_command("run", "s.toml", "--strict", "--out", "out")
    assert (ran.exit_code, "BROKEN  separation, by a and 1 more" in ran.stdout) == (1, True)
    page, result = Path("out/report.html").read_text("utf-8"), sim.Result("out")
    assert page.index("<b>broken</b>separation") < page.index("<section")
    assert "BROKEN" in result._repr_html_()
    assert "0 of 1 safety rule kept" in repr(result)


def test_a_controller_that_is_swapped_in_is_judged_by_the_old_ones_rules():
    Path("s.toml").write_text(tomli_w.dumps(meeting(keep_out="195 m")))
    flags = ["--controller", "impulsive-planner", "--controller", "minimum-energy", "--strict"]
    ran = gnc_command("compare", "s.toml", *flags)
    (row,) = (line.split() for line in ran.stdout.splitlines() if line.startswith("keep_out"))
    assert (ran.exit_code, row) == (1, ["keep_out", "kept", "BROKEN"])


def test_a_presets_rule_holds_only_while_it_flies():
    closer = POINT | {"window": "[3000, 6000] s", "position": "[0, -30, 0] m", "controller": "near"}
    craft = {"name": "a", "start": {"position": "[0, -500, 0] m"}}
    planner = {"name": "impulsive-planner", "keep_out": "80 m"}
    document = leo(
        POINT, closer, controller=planner, period="60 s", duration="6000 s", spacecraft=[craft]
    )
    document["flight"]["controllers"] = {"near": planner | {"keep_out": "20 m"}}
    assert only(document)["kept"]
    assert not only(document, overrides={"flight.safety.keep_out": "50 m"})["kept"]
    assert not only(document, overrides={"flight.controllers.near.keep_out": None})["kept"]


def test_a_spacecraft_that_is_the_reference_need_not_keep_out_of_itself():
    document = meeting(keep_out="100 m")
    document["spacecraft"][1]["start"] = {}
    assert [each["spacecraft"] for each in sim.run(document).rules] == ["a"]


def test_a_run_that_stops_early_has_not_kept_its_rules():
    fault = {"kind": "component-throws", "component": "controller", "start": "600 s"}
    result = sim.run(meeting(keep_out="10 m") | {"fault": [fault]})
    assert [each["kept"] for each in result.rules] == [None, None]


def test_a_rule_that_cannot_be_judged_is_refused():
    document = leo(spacecraft=[{"name": "a", "start": {"elements": {"a": "7000 km"}}}])
    del document["reference"]
    words = "flight.safety.keep_out: needs a [reference]"
    assert words in refusal(document, overrides={"flight.safety.keep_out": "5 m"})
    rules = {"keep_out": "200 m", "corridor": CORRIDOR}
    assert "ends inside the sphere" in refusal(leo(), overrides={"flight.safety": rules})


@pytest.mark.slow
@pytest.mark.parametrize(("version", "code"), [(1, 0), (2, 1)])
def test_a_campaign_counts_the_cases_that_broke_each_rule(version, code):
    document = passing([30, -300, 0], [0, 200, 0], keep_out="40 m") | {"format": version}
    places = ["[50, -300, 0] m", "[30, -300, 0] m", "[60, -300, 0] m"]
    document["disperse"] = [{"path": "spacecraft.a.start.position", "sweep": places}]
    Path("s.toml").write_text(tomli_w.dumps(document))
    ran = gnc_command("campaign", "s.toml", "--out", "out", "--workers", 1)
    assert (ran.exit_code, "BROKEN  keep_out in 1 of 3 cases" in ran.stdout) == (code, True)
    campaign = sim.Campaign("out")
    assert campaign.summary["rules"] == [{"rule": "keep_out", "kept": 2, "broken": 1}]
    assert campaign.cases["keep_out.broken"].tolist() == [False, True, False]
    assert "Cases that broke it" in Path("out/report.html").read_text("utf-8")
    assert gnc_command("campaign", "s.toml", "--out", "out", "--strict").exit_code == 1


def test_a_rule_that_is_only_judged_holds_beside_a_laxer_one():
    document = passing([100, -300, 0], [0, 200, 0], keep_out="50 m")
    verdict = only(document | {"safety": {"rules": {"keep_out": "200 m"}}})
    assert (verdict["kept"], verdict["limit"]) == (False, 200)


class Sidestep(gnc.Controller):
    """One burn swings its drift from one side of the reference to the other."""

    name = "sidestep"

    def step(self, estimate, setpoint):
        return None if estimate.time_ns else gnc.Command.pulse(estimate, [[-0.2, 0, 0]])


@pytest.mark.parametrize(("thrusters", "worst_m"), [({}, 95.6), ({"max_thrust": "1 N"}, 0)])
def test_a_finite_burn_that_would_be_unsafe_if_cut_short_breaks_passive_safety(thrusters, worst_m):
    rule = {"radius": "50 m", "horizon": "2000 s"}
    document = passing([100, -1000, 0], [0, 1, 0], "4 s", passive_safety=rule)
    document["spacecraft"][0] |= {"mass": "10 kg", "thrusters": thrusters}
    document["flight"]["controller"] = "sidestep"
    assert only(document, plugins=[Sidestep])["worst"] == pytest.approx(worst_m, abs=0.1)
    document["flight"]["safety"], document["safety"] = {}, {"horizon": "2000 s"}
    metrics = sim.run(document, plugins=[Sidestep]).metrics["a"]
    assert metrics["closest_drift_m"] == pytest.approx(worst_m, abs=0.1)


def test_a_swap_keeps_the_rule_of_the_goals_own_controller():
    document = meeting()
    document["flight"]["controllers"] = {"wary": {"name": "impulsive-planner", "keep_out": "195 m"}}
    document["goal"][0]["controller"] = "wary"
    assert not sim.run(document, controller="minimum-energy").rules[0]["kept"]
    later = document["goal"][0] | {"window": "[3000, 4000] s", "controller": "minimum-energy"}
    document["goal"].append(later)
    assert "is no longer judged" in " ".join(sim.load(document, controller="none").warnings)


def test_an_override_cannot_undo_a_swap():
    named = {"flight.controller": {"name": "impulsive-planner", "keep_out": "195 m"}}
    result = sim.run(meeting(), controller="minimum-energy", overrides=named)
    assert not result.rules[0]["kept"]
