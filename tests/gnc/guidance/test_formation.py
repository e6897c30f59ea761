import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sim
from gnc.runtime.mission import preview
from tests.support import CIRCLE, DAY, OMEGA, halo, lengths, leo, refusal

directions = st.tuples(*[st.floats(-1, 1)] * 3).filter(lambda v: np.linalg.norm(v) > 1e-3)


def path_of(document):
    setpoint = preview(sim.load(document).flight)[0]
    return lambda time_s: setpoint.state_at(round(time_s * 1e9))


@given(directions, st.integers(2, 7))
def test_a_circle_turns_about_its_normal_with_even_spacing(normal, count):
    states = sim.load(halo(CIRCLE | {"normal": list(normal)}, count=count, controller="none")).start
    momentum = np.cross(states[:, :3], states[:, 3:]) / (1e6 * 2 * np.pi / (36 * DAY))
    assert_allclose(momentum, np.tile(normal / np.linalg.norm(normal), (count, 1)), atol=1e-9)
    assert_allclose(lengths(states), 1000)
    assert_allclose(lengths(states - np.roll(states, 1, 0)), 2000 * np.sin(np.pi / count))


def test_shapes_pass_through_known_points():
    assert_allclose(path_of(halo(CIRCLE))(9 * DAY)[0, :3], [0, 0, 1000], atol=1e-9)
    eight = path_of(halo(CIRCLE | {"shape": "figure-eight"}))
    assert_allclose(eight(4.5 * DAY)[0, :3], [0, 1000 / np.sqrt(2), 500], atol=1e-9)
    goal = {"kind": "formation", "shape": "lissajous", "period": "36 d", "ratios": [1, 3, 2]}
    curve = path_of(halo(goal | {"amplitudes": "[3, 2, 1] km", "phases": "[0, 0, 0] deg"}))
    assert_allclose(curve(6 * DAY)[0, :3], [1500, -2000, -500], atol=1e-9)


def test_an_inertial_circle_turns_backwards_in_the_rotating_frame():
    position = path_of(halo(CIRCLE | {"frame": "inertial"}))(72 * DAY)[0, :3]
    angle = OMEGA * 72 * DAY
    assert_allclose(position, [1000 * np.sin(angle), 1000 * np.cos(angle), 0], atol=1e-8)


@pytest.mark.parametrize("frame", ["rotating", "inertial"])
@pytest.mark.parametrize("base", [halo, leo])
def test_the_wanted_velocity_is_the_rate_of_the_wanted_position(base, frame):
    goal = CIRCLE | {"frame": frame, "normal": [1, 2, 3], "period": "0.2 orbit"}
    document = base(goal, controller="none")
    if base is leo:
        document["environment"]["perturbations"] = ["j2"]
    path, period_s = path_of(document), sim.load(document).model.period_s
    time_s, step_s = round(0.7 * period_s), round(1e-5 * period_s, 3)
    rate = (path(time_s + step_s) - path(time_s - step_s))[:, :3] / (2 * step_s)
    assert_allclose(path(time_s)[:, 3:], rate, atol=1e-6 * np.abs(rate).max())


def test_groups_fly_their_own_shapes_and_the_rest_hold_the_centre():
    inner = CIRCLE | {"spacecraft": ["sc-3", "sc-1"], "radius": "300 m", "normal": [0, 1, 0]}
    outer = CIRCLE | {"spacecraft": ["sc-4"]}
    result = sim.run(halo(inner, outer, count=4, duration="40 d"))
    assert_allclose(lengths(result.relative[-1]), [300, 0, 300, 1000], atol=0.4)


def test_a_later_goal_takes_over():
    wider = CIRCLE | {"radius": "2 km", "start": "10.1 d"}
    damped = {"name": "stabilizing-feedback", "damping": 1}
    result = sim.run(halo(CIRCLE, wider, controller=damped, duration="120 d"))
    assert lengths(result.relative[[40, -1], 0]) == pytest.approx([1000, 2000], abs=1)


def test_slots_that_would_collide_are_warned_of():
    eight = CIRCLE | {"shape": "figure-eight"}
    assert "same point" in sim.load(halo(eight, count=4)).warnings[0]
    assert not sim.load(halo(eight, count=3)).warnings
    assert not sim.load(halo(CIRCLE, count=4)).warnings


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"normal": [0, 0, 0]}, "goal[0].normal: a direction cannot be zero"),
        ({"axis": [2, 0, 0]}, "goal[0].axis: is parallel"),
        ({"spacecraft": ["ghost"]}, "goal[0].spacecraft: no spacecraft is named 'ghost'"),
        ({"start": "1 d"}, 'must start at "0 s"'),
        ({"ratios": [1, 2, 3]}, "lissajous"),
    ],
)
def test_bad_goals_are_refused(change, words):
    assert words in refusal(halo(CIRCLE | change))
