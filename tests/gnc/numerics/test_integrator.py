import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gnc.astro import Dynamics, Elements, Model, correct_orbit
from gnc.astro.fleet import Collision, Fleet
from tests import support
from tests.support import HALO_PERIOD, HALO_STATE, MU_EARTH, R_EARTH, scipy_flow

ECCENTRIC = Elements(a_m=26e6, e=0.7, i_rad=1.1, raan_rad=0.4, argp_rad=4.0, true_anomaly_rad=1.0)
NRHO = [1.0221, 0, -0.1821, 0, -0.1033, 0]


@pytest.mark.parametrize("j2", [0.0, support.J2_EARTH])
def test_a_fleet_matches_scipy_about_an_eccentric_orbit(j2):
    model = Model.from_elements(Dynamics.two_body(j2=bool(j2)), ECCENTRIC)
    relative = np.array([[1e3, -2e3, 500, 1, 0, -1], [3e5, 1e6, -2e5, 0, -50, 80]])
    fleet = Fleet(model, 0, model.start, relative)
    start = fleet.absolute
    fleet.advance(90_000 * 10**9)
    for ours, state in zip(fleet.absolute, start, strict=True):
        assert_allclose(ours, scipy_flow(support.two_body, state, 90_000, j2), rtol=0, atol=0.02)


@pytest.mark.parametrize(
    ("dynamics", "equations", "state"),
    [(Dynamics.hill(), support.hill, HALO_STATE), (Dynamics.cr3bp(), support.cr3bp, NRHO)],
)
@pytest.mark.parametrize("span", [1.5, -1.5])
def test_rotating_models_match_scipy_and_keep_their_energy(dynamics, equations, state, span):
    start = state * dynamics.state_units
    end = dynamics.propagate(start, span * dynamics.time_unit_s)
    assert_allclose(end / dynamics.state_units, scipy_flow(equations, state, span), atol=1e-10)
    assert dynamics.energy(end) == pytest.approx(dynamics.energy(start), rel=1e-12)


@given(st.floats(0, 0.9), st.floats(0, np.pi), st.floats(0, 6.28))
def test_j2_keeps_energy_and_polar_momentum(e, inclination, anomaly):
    dynamics = Dynamics.two_body(j2=True)
    elements = Elements(a_m=7e6 / (1 - e), e=e, i_rad=inclination, true_anomaly_rad=anomaly)
    states = dynamics.propagate(elements.state(MU_EARTH), [0, 5 * elements.period_s(MU_EARTH)])
    momentum = np.cross(states[:, :3], states[:, 3:])
    assert_allclose(*dynamics.energy(states), rtol=1e-10)
    assert abs(momentum[1, 2] - momentum[0, 2]) < 1e-10 * np.linalg.norm(momentum[0])


@pytest.mark.parametrize(
    ("dynamics", "state"),
    [
        (Dynamics.two_body(j2=True), ECCENTRIC.state(MU_EARTH)),
        (Dynamics.hill(), np.add(HALO_STATE, 0.01) * Dynamics.hill().state_units),
        (Dynamics.cr3bp(), np.add(NRHO, 0.01) * Dynamics.cr3bp().state_units),
    ],
)
def test_the_plant_is_the_derivative_of_the_rates(dynamics, state):
    steps = np.diag([10.0] * 3 + [0.01] * 3)
    numeric = (
        (dynamics.rates(state + steps) - dynamics.rates(state - steps)).T / 2 / steps.diagonal()
    )
    assert_allclose(dynamics.plant(state), numeric, rtol=1e-5, atol=1e-19)


@pytest.mark.parametrize("offset_m", [1.0, 1e-3])
def test_a_small_offset_at_sun_earth_l2_survives_rounding(offset_m):
    """Barycentric coordinates are 1.5e11 m there, so their last bit is 0.03 mm."""
    dynamics, hill = Dynamics.cr3bp("sun-earth"), Dynamics.hill()
    guess = HALO_STATE * hill.state_units + [dynamics.body_x_m[0], 0, 0, 0, 0, 0]
    orbit = correct_orbit(dynamics, guess, (HALO_PERIOD + 0.0205) * dynamics.time_unit_s)
    offset = np.array([offset_m, 0, 0, 0, 0, 0])
    fleet = Fleet(Model.from_orbit(orbit), 0, orbit.start, offset[None])
    for hour in range(1, 721):
        fleet.advance(hour * 3600 * 10**9)
    linear = dynamics.transition(orbit.start, 720 * 3600.0)[1] @ offset
    assert_allclose(fleet.relative[0, :3], linear[:3], rtol=0, atol=1e-8 * offset_m)


def test_one_spacecraft_is_as_accurate_in_a_large_fleet_as_alone():
    model = Model.from_elements(Dynamics.two_body(), ECCENTRIC)
    far = np.array([[5e5, 3e6, 0, 0, 100, 0]])
    alone = Fleet(model, 0, model.start, far, tolerance=1e-8)
    crowd = Fleet(model, 0, model.start, np.vstack([far, np.zeros((500, 6))]), tolerance=1e-8)
    for fleet in (alone, crowd):
        fleet.advance(40_000 * 10**9)
    assert_allclose(crowd.relative[0], alone.relative[0], rtol=0, atol=1e-3)


@pytest.mark.parametrize("depth_m", [500e3, 10.0, -10.0])
def test_an_impact_is_timed_as_kepler_says_and_a_graze_is_not_missed(depth_m):
    a = 20e6
    e = 1 - (R_EARTH - depth_m) / a
    elements = Elements(a_m=a, e=e, true_anomaly_rad=np.pi)
    model = Model.from_elements(Dynamics.two_body(), elements)
    fleet = Fleet(model, 0, model.start, np.zeros((1, 6)), solid=True)
    if depth_m < 0:
        fleet.advance(round(model.period_s * 1e9))
        assert_allclose(fleet.absolute[0], model.start, atol=0.01)
        return
    with pytest.raises(Collision, match="earth"):
        fleet.advance(round(model.period_s * 1e9))
    anomaly = np.arccos((1 - R_EARTH / a) / e)
    expected_s = (np.pi - anomaly + e * np.sin(anomaly)) * np.sqrt(a**3 / MU_EARTH)
    assert fleet.time_ns / 1e9 == pytest.approx(expected_s, abs=1e-3)


@pytest.mark.parametrize("stop_s", [0.5, 4.0, 20.0])
def test_steps_that_are_cut_very_short_are_as_accurate(stop_s):
    model = Model.from_elements(Dynamics.two_body(j2=True), Elements(a_m=7e6, e=0.05, i_rad=1.0))
    fleet = Fleet(model, 0, model.start, np.array([[1e3, -2e3, 500, 1, 0, -1]]))
    start = fleet.absolute[0]
    for stop in range(1, round(2000 / stop_s) + 1):
        fleet.advance(round(stop * stop_s * 10**9))
    expected = scipy_flow(support.two_body, start, 2000, support.J2_EARTH)
    assert_allclose(fleet.absolute[0], expected, rtol=0, atol=1e-4)
