"""Loading's work is counted here. benchmarks/scaling.py times it."""

import numpy as np
import pytest

import sim
from gnc.astro import Dynamics
from gnc.guidance.nominal import nominal_at
from gnc.guidance.targets import TargetSetpoint
from gnc.runtime.mission import preview
from tests.support import leo

SPAN_S = 40 * 6000


def goal(kind, k):
    start, end = f"{k * SPAN_S} s", f"{k * SPAN_S + 4000} s"
    return {
        "state": {"window": [start, end], "position": f"[0, {100 + k}, 0] m"},
        "formation": {"start": start, "radius": f"{100 + k} m", "period": "6000 s"},
    }[kind] | {"kind": kind}


def mission(kinds, count):
    goals = [goal(kinds[k % len(kinds)], k) for k in range(count)]
    return leo(*goals, controller="tracking", period="100 s", duration=f"{count * SPAN_S} s")


@pytest.mark.parametrize("kinds", [["state"], ["formation"], ["state", "formation"]], ids="+".join)
def test_twice_the_goals_take_about_twice_the_propagation(kinds, monkeypatch):
    propagate, spans_s = Dynamics.propagate, []

    def counted(dynamics, state, times_s, start_s=0.0):
        spans_s[-1] += np.max(times_s)
        return propagate(dynamics, state, times_s, start_s)

    monkeypatch.setattr(Dynamics, "propagate", counted)
    for count in (10, 20):
        spans_s.append(0.0)
        sim.load(mission(kinds, count))
    assert 1.5 < spans_s[1] / spans_s[0] < 2.5


def test_a_phases_guidance_does_not_work_through_past_goals(monkeypatch):
    config, made = sim.load(mission(["state", "formation"], 20)).flight, []
    towards = TargetSetpoint.towards
    monkeypatch.setattr(TargetSetpoint, "towards", lambda *own: made.append(0) or towards(*own))
    parts = [part for each in preview(config) for part in each.parts.values()]
    assert [part.targets[0].goal for part in parts[::2]] == list(range(0, 20, 2))
    assert [part.leg.target for part in parts[1::2]] == [f"target {k}" for k in range(2, 21, 2)]
    assert len(made) == 10


def test_a_preview_shows_each_goal_and_no_stage_twice():
    document = mission(["state"], 4)
    for own, name in zip(document["goal"], ["alpha", "beta", "beta", "alpha"], strict=True):
        own["spacecraft"] = [name]
    stages = [[own.goal for own in each.targets] for each in preview(sim.load(document).flight)]
    assert stages == [[0, 1], [0, 2], [3, 2]]


def test_waypoints_keep_to_the_reference_whatever_was_asked_before():
    first, second = (sim.load(leo()).flight.context for _ in range(2))
    early_ns, late_ns = 10**13, 10**15
    nominal_at(first, 2 * late_ns)
    late = nominal_at(first, late_ns)
    assert (late.absolute == nominal_at(second, late_ns).absolute).all()
    assert late.absolute == pytest.approx(first.nominal(late_ns).absolute, abs=1.0)
    assert (nominal_at(first, early_ns).absolute == first.nominal(early_ns).absolute).all()
