"""What the flight side is told of its start, and what its filter makes of that."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sim
from tests.support import lengths, leo, refusal

TLE = {"position": "1 km", "velocity": "1 m/s"}
FIXES = [{"kind": "position", "noise": "5 m"}]


def told_errors(knowledge, reference=None, count=600, seed=0):
    """In the relative frame, and in the absolute one."""
    craft = {"name": "sc", "count": count, "knowledge": knowledge}
    document = leo(spacecraft=[craft], seed=seed)
    document["flight"]["navigator"] = "ideal"
    document["reference"] |= {"knowledge": reference} if reference else {}
    scenario = sim.load(document)
    told = scenario.flight.context.start
    return told.relative - scenario.start, told.absolute - scenario.model.start


def test_knowledge_may_differ_along_each_axis_of_the_relative_frame():
    errors = told_errors({"position": "[100, 1000, 200] m"})[0]
    assert errors[:, :3].std(axis=0) == pytest.approx([100, 1000, 200], rel=0.1)
    errors = told_errors({"velocity": "[3, 1, 0] mm/s"})[0]
    assert errors[:, 3:].std(axis=0) == pytest.approx([3e-3, 1e-3, 0], rel=0.1, abs=1e-9)


@pytest.mark.parametrize("of", ["relative", "absolute"])
def test_knowledge_is_of_the_offset_or_of_the_absolute_state(of):
    relative, absolute = told_errors({"position": "5 m", "of": of}, TLE)
    known, unknown = (relative, absolute) if of == "relative" else (absolute, relative)
    assert np.sqrt((known[:, :3] ** 2).mean()) == pytest.approx(5, rel=0.1)
    assert lengths(unknown).min() > 100


def servicer(knowledge, sensors, **tables):
    craft = {"name": "sc", "start": {"position": "[0, -5, 0] km"}, "knowledge": knowledge}
    document = leo(period="60 s", duration="600 s", spacecraft=[craft | {"sensors": sensors}])
    document["reference"]["knowledge"] = TLE
    return document | tables


def test_the_filter_knows_that_its_own_fixes_say_nothing_of_the_target():
    known = {"position": "[5, 20, 5] m", "velocity": "5 mm/s", "of": "absolute"}
    runs = [sim.run(servicer(known, FIXES), seed=seed) for seed in range(40)]
    assert runs[0].column("bound.error.y_m")[0] == pytest.approx(3000, rel=0.01)
    errors_m = np.array([each.column("error.y_m")[0, 0] for each in runs])
    assert errors_m.std() == pytest.approx(1000, rel=0.3)
    assert np.mean([each.column("nees")[-2] for each in runs]) == pytest.approx(6, rel=0.3)


def test_an_offset_that_is_known_far_better_than_the_target_is_warned_of():
    known = {"position": "5 m", "velocity": "5 mm/s"}
    (warning,) = sim.load(servicer(known, FIXES)).warnings
    assert 'add of = "absolute"' in warning
    assert sim.load(servicer(known | {"of": "relative"}, FIXES)).warnings == ()


@pytest.mark.parametrize("link", [None, pytest.param("process", marks=pytest.mark.slow)])
def test_with_no_sensors_it_flies_on_what_it_was_told(link):
    goal = {"kind": "state", "window": "[0, 4000] s", "position": "[0, -100, 0] m"}
    document = servicer(TLE, [], goal=[goal], duration="4000 s")
    del document["reference"]["knowledge"]
    document["flight"]["controller"] = "impulsive-planner"
    result = sim.run(document, link=link)
    assert_allclose(result.estimated[-1, 0, :3], [0, -100, 0], atol=5)
    assert result.goals[0]["miss"] > 1000
    assert "it has no `sensors`" in result.goals[0]["cause"]
    (warning,) = sim.load(document, overrides={"flight.navigator": "ideal"}).warnings
    assert warning.startswith("spacecraft.sc.knowledge does nothing")


@pytest.mark.parametrize("position", ["[1, 2] m", "[1, -2, 3] m", [[1], 2], {"x": "1 m"}, "-1 m"])
def test_a_malformed_knowledge_is_refused_by_its_key(position):
    assert "spacecraft[0].knowledge.position" in refusal(servicer({"position": position}, FIXES))
