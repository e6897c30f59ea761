"""The free drift from the truth, the missed-burn fault, and the pictures of both."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.linalg import expm

import sim
from tests.support import circular_plant, lengths, leo, metric, refusal

GO = {"kind": "state", "window": ["0 s", "1 orbit"], "position": "[0, -100, 20] m"}


def flight(controller="impulsive-planner", **tables):
    given = {
        "duration": "1.5 orbits",
        "reference": {"elements": {"a": "7000 km", "i": "50 deg"}},
        "spacecraft": [{"name": "<b>c</b>", "start": {"position": "[10, -400, 0] m"}}],
    }
    return leo(GO, controller=controller, period="60 s", **given | tables)


@pytest.mark.parametrize("controller", ["impulsive-planner", "minimum-energy", "none"])
def test_the_series_is_the_closest_approach_of_each_instants_drift(controller):
    result = sim.run(flight(controller, safety={"horizon": "1.5 orbits"}))
    period_s = result.summary["environment"]["reference_period_s"]
    step, states = expm(circular_plant(period_s) * period_s / 2000), result.relative[:, 0]
    least_m = lengths(states)
    for _ in range(3000):
        states = states @ step.T
        least_m = np.minimum(least_m, lengths(states))
    series_m = result.column("drift_clearance_m")[:, 0]
    assert series_m == pytest.approx(least_m, abs=1.0)  # the oracle is linear
    # The metric also sees the instant before each burn, up to a cycle after a sample.
    assert series_m.min() - 1.5 < metric(result, "closest_drift_m") <= series_m.min()


def test_it_is_measured_only_when_asked_for():
    assert "drift_clearance_m" not in sim.run(flight()).columns
    required = flight(require=[{"metric": "closest_drift", "min": "1 km"}])
    assert sim.run(required).status == "failed"


def test_another_controller_is_measured_over_the_planners_horizon():
    rule = {"radius": "50 m", "horizon": "1000 s"}
    document = flight({"name": "impulsive-planner", "passive_safety": rule})
    assert sim.run(document, controller="none").summary["safety"]["horizon_s"] == 1000.0


@pytest.mark.parametrize(("later", "flown"), [(False, [0, 2]), (True, [0])])
def test_a_missed_burn_drops_that_one_or_all_from_there(later, flown):
    open_loop = {"name": "impulsive-planner", "replan": False, "nodes": 4}
    planned_s = sim.run(flight(open_loop)).burns["time_s"][:3]
    result = sim.run(
        flight(open_loop, fault=[{"kind": "missed-burn", "burn": 2, "all_later": later}])
    )
    assert result.burns["time_s"][:2] == pytest.approx(planned_s[flown])
    assert "a missed-burn fault struck" in result.goals[0]["cause"]


def test_a_burn_that_never_comes_is_no_pass():
    result = sim.run(flight(fault=[{"kind": "missed-burn", "burn": 99}]))
    assert any("no burn 99" in each.get("message", "") for each in result.events)
    assert "needs `burn`" in refusal(flight(fault=[{"kind": "missed-burn"}]))
    assert "takes no `burn`" in refusal(
        flight(fault=[{"kind": "thruster-dead", "start": "0 s", "burn": 1}])
    )


@pytest.mark.slow
def test_a_campaign_sweeps_the_burn():
    sweep = [{"path": "fault[0].burn", "sweep": [1, 2]}]
    document = flight(fault=[{"kind": "missed-burn", "burn": 1}], disperse=sweep)
    sim.campaign(document, "out", workers=1)
    cases = pq.read_table("out/cases.parquet")
    assert cases["fault[0].burn"].to_pylist() == [1, 2]
    assert len(set(cases["delta_v_mps"].to_pylist())) == 2


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "plan"])
def test_the_planes_show_the_limits_and_the_slider_moves_the_spacecraft(open_report, command):
    cone = {"axis": [0, -1, 0], "half_angle": "20 deg", "range": "60 m"}
    document = flight({"name": "impulsive-planner", "keep_out": "50 m", "corridor": cone})
    sim.run(document, "out") if command == "run" else sim.plan(document).write("out")
    section = open_report("out/report.html").locator("section", has_text="Equal scales. Triangles")
    chart, slider = section.locator(".chart").first, section.locator("input")
    assert {"sphere", "corridor", "drift", "hold point", "<b>c</b>"} <= set(
        chart.locator(".legendtext").all_text_contents()
    )
    assert chart.evaluate("c => c.layout.yaxis.scaleanchor") == "x"
    place = "c => [c.data.at(-1).x[0], c.data.at(-1).y[0]]"
    slider.fill(slider.get_attribute("max"))
    assert chart.evaluate(place) == pytest.approx([-100, 0], abs=5)
    slider.fill("0")
    assert chart.evaluate(place) == pytest.approx([-400, 10], abs=0.1)
    section.get_by_text("Play").click()
    section.page.wait_for_function("document.querySelector('.player input').value > 5")
