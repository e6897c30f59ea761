"""The transfer law with default settings: free elements, J2's drift, and slots."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sim
from gnc.astro.elements import Elements
from gnc.astro.integrals import osculating
from gnc.astro.orbit_geometry import adapted
from tests.support import DAY, MU_EARTH, metric, refusal

LOW = {"a": "6900 km", "i": "45 deg"}


def raising(a_km, days, millinewtons=None, forces=("j2",), count=1, start=LOW, **goal):
    craft = {"name": "s", "count": count, "mass": "50 kg", "start": {"elements": start}}
    if millinewtons:
        craft["thrusters"] = {"max_thrust": f"{millinewtons} mN"}
    return {
        "format": 1,
        "duration": f"{days} d",
        "environment": {"model": "two-body", "perturbations": list(forces)},
        "spacecraft": [craft],
        "flight": {"period": "6 min", "controller": "lyapunov-transfer"},
        "goal": [{"kind": "orbit", "elements": LOW | {"a": f"{a_km} km"}, **goal}],
    }


def spiral_mps(a_km):
    return math.sqrt(MU_EARTH / 6900e3) - math.sqrt(MU_EARTH / (a_km * 1e3))


def test_a_small_raise_costs_what_hohmanns_does():
    result = sim.run(raising(6980, 1, forces=()))
    assert result.goals[0]["reached"]
    assert metric(result, "delta_v_mps") == pytest.approx(spiral_mps(6980), rel=0.05)


def test_a_free_node_is_not_chased():
    document = raising(7100, 5, 20, start=LOW | {"raan": "200 deg"}, free=["raan"])
    result = sim.run(document)
    assert result.goals[0]["reached"]
    assert metric(result, "delta_v_mps") == pytest.approx(spiral_mps(7100), rel=0.06)
    assert not [each for each in sim.load(document).warnings if "leaves out" in each]


def test_a_node_that_is_left_out_is_warned_of_with_its_turn():
    document = raising(6950, 1, forces=(), start=LOW | {"raan": "30 deg"})
    turn_deg = math.degrees(2 * math.asin(math.sin(math.radians(45)) * math.sin(math.radians(15))))
    warning = sim.load(document).warnings[0]
    assert f"turn the plane by {turn_deg:.3g} deg" in warning
    assert 'free = ["raan", "argp"]' in warning


def test_weak_thrust_meets_a_node_by_drifting():
    document = raising(6900, 16, 10)
    document["goal"][0]["elements"] |= {"raan": "2 deg"}
    steering_mps = math.pi / 2 * 7600 * math.sin(math.radians(45)) * math.radians(2)
    result = sim.run(document)
    assert result.goals[0]["reached"]
    assert metric(result, "delta_v_mps") < 0.8 * steering_mps


def test_a_string_of_slots_is_taken_and_held():
    slot = {"of": "s-1", "angle": "-10 deg"}
    result = sim.run(raising(6900, 6, 10, forces=(), count=3, slot=slot))
    lead, *others = result.absolute[-1]
    normal = np.cross(lead[:3], lead[3:]) / np.linalg.norm(np.cross(lead[:3], lead[3:]))
    angles = [
        math.atan2(np.cross(lead[:3], own[:3]) @ normal, lead[:3] @ own[:3]) for own in others
    ]
    assert np.degrees(angles) == pytest.approx([-10, -20], abs=0.25)
    assert all(each["reached"] for each in result.goals)


def test_a_slot_at_geo_costs_what_its_drift_does():
    ring = {"a": "42164 km", "i": "0 deg"}
    document = raising(
        42164, 24, 10, forces=(), count=2, start=ring, slot={"of": "s-1", "angle": "25 deg"}
    )
    document["goal"][0]["elements"], document["flight"]["period"] = ring, "30 min"
    result = sim.run(document)
    assert all(each["reached"] for each in result.goals)
    assert metric(result, "delta_v_mps")[1] < 1.15 * 2 * 42164e3 * math.radians(25) / (3 * 12 * DAY)


def test_warnings_about_the_inclination_and_the_leader():
    level = raising(6950, 3, 20, free=["raan", "argp"])
    del level["goal"][0]["elements"]["i"]
    assert "leaves out i, which" in sim.load(level).warnings[0]
    assert not sim.load(level, overrides={"goal.0.free": ["i", "raan", "argp"]}).warnings
    slot = {"of": "s-1", "angle": "5 deg"}
    behind = raising(6950, 3, forces=(), count=2, slot=slot, spacecraft=["s-2"])
    assert "mean `a`, which is 6900.0 km" in sim.load(behind).warnings[0]


@pytest.mark.parametrize(
    ("goal", "complaint"),
    [
        ({"slot": "odd"}, 'must be "even", or'),
        ({"slot": {"of": "t", "angle": "5 deg"}}, "goal[0].slot.of: no spacecraft is named 't'"),
        ({"slot": "even", "free": ["a"]}, "cannot be free"),
        ({"free": ["a", "e", "i", "raan", "argp"]}, "leaves nothing to aim for"),
    ],
)
def test_impossible_goals_are_refused(goal, complaint):
    assert complaint in refusal(raising(7000, 1, count=2, **goal))


ELEMENTS = st.tuples(
    st.floats(0.01, 0.7), st.floats(0.1, 3.0), st.floats(0, 6.2), st.floats(0, 6.2)
)


@given(ELEMENTS, ELEMENTS, st.tuples(*[st.booleans()] * 2))
def test_a_free_element_is_taken_from_the_flown_orbit(goal, flown, free):
    def orbit(e, i, raan, argp):
        elements = Elements(a_m=3e7, e=e, i_rad=i, raan_rad=raan, argp_rad=argp)
        return osculating(MU_EARTH, elements.state(MU_EARTH)[None])

    chosen = [free[0], free[1], not free[0], False]
    expected = orbit(*np.where(chosen, flown, goal))
    found = adapted(
        MU_EARTH, orbit(*goal), orbit(*flown), np.array([False, *chosen]), (0.0, 0.0, 1.0)
    )
    scale = np.repeat([1e11, MU_EARTH], 3)
    assert_allclose(found / scale, expected / scale, atol=1e-9)


@pytest.mark.slow
def test_the_ring_is_deployed():
    result = sim.run("ring-deployment")
    positions = result.absolute[-1, :, :3]
    directions = positions / np.linalg.norm(positions, axis=1, keepdims=True)
    assert result.status == "passed"
    assert np.linalg.norm(directions.mean(axis=0)) < 0.05
    assert (
        spiral_mps(6950)
        < metric(result, "delta_v_mps").min()
        < metric(result, "delta_v_mps").max()
        < 45
    )
    assert metric(result, "arrival_time_s").max() < 37 * DAY
