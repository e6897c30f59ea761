"""Rules on the path, checked against Clohessy and Wiltshire's equations."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.optimize import minimize

from gnc.astro import Dynamics, Elements, Model, modes_of
from gnc.planning import Corridor, Limits, PassiveSafety, PlanError, plan_burns
from gnc.planning.constraints.scan import Losses, scan
from gnc.planning.drifts import Drifts
from tests.support import circular_plant, lengths

MODEL = Model.from_elements(Dynamics.two_body("earth"), Elements(a_m=6878e3))
ORBIT = MODEL.period_s
PLANT = circular_plant(ORBIT)
SAFE = PassiveSafety(radius_m=200, horizon_s=4 * ORBIT)
CONE = Corridor(axis=(0, -1, 0), half_angle_rad=0.2, range_m=300, closing_speed_mps=0.15)


def at_rest(along_m):
    return np.array([0.0, along_m, 0, 0, 0, 0])


def plan(start_m, goal_m, orbits, **limits):
    window, goal = (0, orbits * ORBIT), at_rest(goal_m)
    return plan_burns(
        modes_of(MODEL), at_rest(start_m), window, to_state=goal, limits=Limits(**limits)
    )


def coasts(start_m, found, beyond_s, step_s=5.0):
    """The states along each coast, and for so long after it would have ended."""
    state, time_s, step = at_rest(start_m), 0.0, expm(PLANT * step_s)
    ends_s = [*found.times_s[1:], found.times_s[-1]]
    for burn_s, burn, end_s in zip(found.times_s, found.burns_mps, ends_s, strict=True):
        state, time_s = expm(PLANT * (burn_s - time_s)) @ state + [0, 0, 0, *burn], burn_s
        states = [state]
        for _ in range(int((end_s - burn_s + beyond_s) / step_s)):
            states.append(step @ states[-1])
        yield np.array(states)


def worst_drift_m(start_m, found):
    return min(lengths(each).min() for each in coasts(start_m, found, 4 * ORBIT))


@pytest.mark.parametrize(
    ("start_m", "goal_m", "orbits", "plain_mps", "plain_m", "safe_mps"),
    [(-3000, -300, 3, 0.1057, 177.0, 0.1604), (-1000, 1000, 2, 0.1174, 0.2, 0.2471)],
)
def test_the_reference_transfers_are_safe_and_no_dearer(
    start_m, goal_m, orbits, plain_mps, plain_m, safe_mps
):
    plain = plan(start_m, goal_m, orbits, nodes=37)
    assert plain.delta_v_mps == pytest.approx(plain_mps, abs=1e-4)
    assert worst_drift_m(start_m, plain) < plain_m + 5.0
    safe = plan(start_m, goal_m, orbits, passive_safety=SAFE)
    assert plain_mps < safe.delta_v_mps <= safe_mps
    assert worst_drift_m(start_m, safe) >= 200.0
    assert list(coasts(start_m, safe, 0.0))[-1][0] == pytest.approx(at_rest(goal_m), abs=1e-3)


def test_an_unsafe_goal_is_refused_with_the_nearest_safe_one():
    with pytest.raises(PlanError, match=r"cannot be safe.* within 100 m") as caught:
        plan(-1000, -100, 2, passive_safety=SAFE)
    advised_m = float(re.search(r"\[0, (\S+), 0\] m", str(caught.value))[1])
    assert -210.0 < advised_m < -200.0
    assert worst_drift_m(-1000, plan(-1000, advised_m, 2, passive_safety=SAFE)) >= 200.0


@pytest.mark.parametrize(("start_m", "goal_m"), [(1000, -20), (-20, 1000)])
def test_the_corridor_is_the_way_through_the_sphere_in_and_out(start_m, goal_m):
    found = plan(start_m, goal_m, 2, keep_out_m=200, corridor=CONE)
    states = np.concatenate(list(coasts(start_m, found, 0.0)))
    states = states[lengths(states) < 300.0]
    assert np.arccos(-states[:, 1] / lengths(states)).max() <= 0.2
    assert (-np.vecdot(states[:, :3], states[:, 3:]) / lengths(states)).max() <= 0.15
    assert lengths(states).min() == pytest.approx(20.0, abs=1.0)


def test_what_a_corridor_cannot_do_is_said():
    with pytest.raises(PlanError, match="180 deg from its axis"):
        plan(-1000, 50, 2, corridor=CONE)
    with pytest.raises(PlanError, match="at this speed takes") as caught:
        plan(-300, -20, 0.2, corridor=CONE)
    assert caught.value.key == "corridor.closing_speed"


def straight_drift(place, velocity, covariance):
    """Motion with no forces, for 100 s."""
    times = np.linspace(0.0, 100.0, 5)
    modes = np.eye(6) + times[:, None, None] * np.eye(6, k=3)
    drifts = Drifts(times, modes, times[:1], times[:1], np.zeros((1, 5, 6)))
    spread = np.zeros((6, 6))
    spread[:3, :3] = covariance
    parts = np.zeros(1), np.zeros(1, np.int64), np.array([[*place, *velocity]]), spread[None]
    losses = Losses(*(np.array([each, each]) for each in parts), np.zeros(1))
    return scan(drifts, losses, 100.0, np.inf).least_m[0]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(0.0, 500.0), st.floats(1.0, 99.0), st.floats(0.1, 300.0))
def test_a_pass_between_knots_is_found_however_fast(miss_m, when_s, speed_mps):
    found_m = straight_drift([miss_m, -speed_mps * when_s, 0], [0, speed_mps, 0], np.zeros((3, 3)))
    assert found_m == pytest.approx(miss_m, abs=1e-3 * speed_mps)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_the_margin_is_the_distance_to_the_ellipsoid_and_never_more(seed):
    random = np.random.default_rng(seed)
    root = np.linalg.qr(random.normal(size=(3, 3)))[0] * [600.0, 30.0, 10.0]
    place = root[:, 0] * random.uniform(-1.5, 1.5) + root[:, 1] * random.uniform(4.0, 12.0)
    ball = {"type": "ineq", "fun": lambda u: 1.0 - u @ u}
    best = minimize(
        lambda u: np.linalg.norm(place + root @ u) / 100, np.zeros(3), constraints=ball, tol=1e-12
    )
    found_m = straight_drift(place, [0, 0, 0], root @ root.T)
    assert 0.93 * 100 * best.fun <= found_m <= 100 * best.fun + 1e-3
