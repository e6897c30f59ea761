import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import sim
from gnc import SetupError
from gnc.astro import Dynamics, Elements, LocalCoordinates, Model, modes_of, vary_constants
from gnc.astro.orbits.stability import drift_direction
from tests import support
from tests.support import MU_EARTH, halo, leo, refusal

EARTH_MOON, HILL = Dynamics.cr3bp(), Dynamics.hill()
J = np.kron([[0, 1], [-1, 0]], np.eye(3))
TO_MOMENTA = np.block([[np.eye(3), np.zeros((3, 3))], [np.cross(np.eye(3), [0, 0, 1]), np.eye(3)]])


def chief(e, anomaly=0.0, inclination=0.4):
    elements = Elements(a_m=7e6 / (1 - e), e=e, i_rad=inclination, true_anomaly_rad=anomaly)
    return Model.from_elements(Dynamics.two_body(), elements)


def named(dynamics, family, period=None, **selectors):
    period_s = period and period * dynamics.time_unit_s
    return modes_of(
        Model.from_orbit(sim.find_orbit(dynamics, family, period_s=period_s, **selectors))
    )


def tschauner_hempel(model, state, span_s):
    """Linear relative motion about a Keplerian chief, by SciPy."""
    r, v = model.start[:3], model.start[3:]
    h = np.linalg.norm(np.cross(r, v))

    def rates(_, s):
        radius, climb, x, y, z, vx, vy, vz = s
        turn, pull = h / radius**2, MU_EARTH / radius**3
        spin_up = -2 * climb * turn / radius
        ax = 2 * turn * vy + spin_up * y + (turn**2 + 2 * pull) * x
        ay = -2 * turn * vx - spin_up * x + (turn**2 - pull) * y
        return [climb, radius * (turn**2 - pull), vx, vy, vz, ax, ay, -pull * z]

    start = [np.linalg.norm(r), r @ v / np.linalg.norm(r), *state]
    return solve_ivp(rates, (0, span_s), start, "DOP853", rtol=1e-12, atol=1e-14).y[2:, -1]


def test_table_1_of_burnett_and_schaub():
    start = sim.decompose("eccentric-j2-drift", overrides={"environment.perturbations": []}).summary
    deputy = start["spacecraft"]["deputy"]
    assert_allclose(deputy["state"][:3], [-601.82, 432.25, 0.20], atol=0.005)
    assert_allclose(
        deputy["constants_m"], [4301.68, 0.21, 7068.58, 3602.47, 3610.91, -14.39], atol=0.005
    )


eccentricities = st.sampled_from([0, 1e-12, 0.0149, 0.0151, 0.949]) | st.floats(0, 0.949)
anomalies = st.sampled_from([0, np.pi, np.pi / 2]) | st.floats(0, 2 * np.pi)


@given(
    eccentricities,
    anomalies,
    st.sampled_from([0, 1, np.pi]),
    st.sampled_from(["spherical", "cartesian"]),
    st.floats(0.1, 2.5),
)
def test_keplerian_modes_are_the_integrated_linear_motion(e, anomaly, inclination, basis, orbits):
    model = chief(e, anomaly, inclination)
    modes, constants = modes_of(model, basis), np.array([1, -2, 3, 0.5, -1, 0.7])
    end = tschauner_hempel(model, modes.states(0, constants), orbits * model.period_s)
    assert_allclose(modes.states(orbits * model.period_s, constants)[:3], end[:3], atol=1e-6)
    assert_allclose(modes.constants(orbits * model.period_s, end), constants, atol=1e-4)
    ranges = np.linalg.norm(
        modes.matrix(np.linspace(0, model.period_s, 20_001))[:, :3], axis=1
    ).max(0)
    assert (ranges > 0.999).all()
    assert (ranges < 1 + 1e-6).all()


def test_the_planar_modes_have_the_shapes_that_name_them():
    model = chief(0.4, anomaly=0.0)
    psi = modes_of(model).matrix(np.linspace(0, model.period_s, 200))
    assert_allclose(psi[:, 0, 0], 0, atol=1e-12)
    assert_allclose(np.hypot(psi[:, 0, 4], psi[:, 1, 4] + 1 / 1.4), 0.4 / 1.4)


def test_the_cw_basis_is_the_papers():
    model = chief(0.0)
    modes, n = modes_of(model, "cw"), 2 * np.pi / model.period_s
    x, y, z, vx, vy, vz = state = np.array([10, -20, 5, 0.01, 0.02, -0.03])
    expected = [y - 2 * vx / n, -6 * n * x - 3 * vy, 3 * n * x + 2 * vy, vx, vz / 2, n * z / 2]
    assert_allclose(modes.constants(0, state) / modes.scales, expected)
    assert_allclose(
        modes.transition(9e3, 0) @ state, tschauner_hempel(model, state, 9e3), rtol=1e-8
    )
    with pytest.raises(SetupError, match="needs e below"):
        modes_of(chief(0.1), "cw")


def test_the_circular_example_of_gustafson_and_scheeres():
    """Section VI, in (r, theta, p_r, p_theta) with unit radius and rate."""
    model = chief(0.0)
    units = np.repeat([1, 2 * np.pi / model.period_s], 3)
    polar = np.array(
        [[1, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0], [0, 0, 0, 1, 0, 0], [2, 0, 0, 0, 1, 0]]
    )

    def transition(t):
        scaled = modes_of(model).transition(t / units[3], 0) * units / units[:, None]
        return polar @ scaled @ np.linalg.pinv(polar)

    cos, sin = np.cos(1.0), np.sin(1.0)
    printed = [
        [cos, 0, sin, 2 - 2 * cos],
        [-2 * sin, 1, 2 * cos - 2, 4 * sin - 3],
        [-sin, 0, cos, 2 * sin],
        [0, 0, 0, 1],
    ]
    assert_allclose(transition(1.0), printed, atol=1e-12)
    direction, slip = drift_direction(transition(2 * np.pi).round(10), np.eye(4)[1], np.eye(4)[3])
    assert_allclose(direction / slip, [0, 0, 0, -1 / (6 * np.pi)], atol=1e-10)


PATTERNS = {
    "centres": (("L2 halo", 2.18861119), "centre-1 centre-2 centre-3 centre-4"),
    "real pair": (("L2 halo", 3.37963571), "centre-1 centre-2 stable unstable"),
    "negative pair": (("9:2 NRHO",), "centre-1 centre-2 stable unstable"),
    "two real pairs": (("L1 lyapunov", 2.9), "stable-1 unstable-1 stable-2 unstable-2"),
    "quadruple": (("L1 halo", 2.9063), "stable-1 stable-2 unstable-1 unstable-2"),
    "planar": (("DRO", 2.0), "centre-1 centre-2 centre-3 centre-4"),
}


@pytest.mark.parametrize("pattern", PATTERNS)
def test_floquet_modes_for_every_pattern_of_multipliers(pattern):
    selection, names = PATTERNS[pattern]
    modes = named(EARTH_MOON, *selection)
    units, period = EARTH_MOON.state_units, modes.period_s
    assert modes.names == ("along-track", "drift", *names.split())
    assert (modes.period_map[5, 5] < 0) == (pattern == "negative pair") or "centre-4" in names

    def rates(_, y):  # a complex step gives the exact variation
        return np.append(
            support.cr3bp(0, y[:6]), support.cr3bp(0, y[:6] + 1e-30j * y[6:]).imag * 1e30
        )

    for start_s in (0.0, 0.7 * period, 40.6 * period):  # the last two cross a period's end
        span, local = 0.6 * period, modes.restarted(start_s)
        constants = np.random.default_rng(1).normal(size=6)
        y = np.append(modes.model.reference(start_s), local.states(start_s, constants)) / np.tile(
            units, 2
        )
        end = solve_ivp(
            rates, (0, span / EARTH_MOON.time_unit_s), y, "DOP853", rtol=1e-12, atol=1e-20
        ).y[6:, -1]
        assert_allclose(local.constants(start_s + span, end * units), constants, atol=1e-6)

    transition = modes.transition(41.3 * period, 40.9 * period) * units / units[:, None]
    canonical = TO_MOMENTA @ transition @ np.linalg.inv(TO_MOMENTA)
    assert_allclose(canonical.T @ J @ canonical, J, atol=1e-6)
    assert_allclose(
        modes.inverse(20.3 * period) @ modes.matrix(20.3 * period)[:, 0],
        np.eye(6)[0],
        atol=1e-9 * np.exp(20 * modes.growing.max()),
    )


def test_the_halos_of_burnett_and_schaub():
    stable, unstable = (
        named(EARTH_MOON, "L2 halo", 2.18861119),
        named(EARTH_MOON, "L2 halo", 3.37963571),
    )
    unit = EARTH_MOON.time_unit_s
    assert_allclose(stable.frequencies_radps[[2, 4]] * unit, [1.2516, 0.7605], atol=5e-5)
    assert unstable.frequencies_radps[2] * unit == pytest.approx(0.1286, abs=5e-5)
    assert unstable.period_map[5, 5] == pytest.approx(876.77, abs=0.005)
    table_3 = unstable.constants(
        0, [0, -0.923002, 0, -1.011107, 0, 0.624383] * EARTH_MOON.state_units
    )
    assert_allclose(table_3 / np.abs(table_3).max(), np.eye(6)[2] * np.sign(table_3[2]), atol=2e-3)


def test_modes_do_not_depend_on_the_eigensolvers_choices(monkeypatch):
    expected = [
        named(EARTH_MOON, "L2 halo", period).matrix(1e5) for period in (2.18861119, 3.37963571)
    ]
    solve = np.linalg.eig

    def contrary(matrix):
        values, vectors = solve(matrix)
        return values[::-1], vectors[:, ::-1] * np.where(values[::-1].imag, np.exp(2j), -1)

    monkeypatch.setattr(np.linalg, "eig", contrary)
    for period, psi in zip((2.18861119, 3.37963571), expected, strict=True):
        assert_allclose(named(EARTH_MOON, "L2 halo", period).matrix(1e5), psi, atol=1e-9)


def test_the_eigenvalues_of_l2():
    modes = named(HILL, "L2")
    assert modes.growing[5] / modes.period_s * HILL.time_unit_s == pytest.approx(
        np.sqrt(1 + 2 * np.sqrt(7))
    )
    assert_allclose(
        modes.frequencies_radps[[0, 2]] * HILL.time_unit_s, [np.sqrt(2 * np.sqrt(7) - 1), 2]
    )


@pytest.mark.parametrize("form", ["hamiltonian", "velocity"])
def test_local_coordinates_are_the_monodromys_and_behave_as_the_paper_says(form):
    modes = named(HILL, "L2 halo", 3.07492725)
    orbit, period, units = modes.model.orbit, modes.period_s, HILL.state_units
    to_form = TO_MOMENTA if form == "hamiltonian" else np.eye(6)
    monodromy = HILL.transition(orbit.states(0.3 * period), period)[1] * units / units[:, None]
    monodromy = to_form @ monodromy @ np.linalg.inv(to_form)
    u, s, alpha, beta, flow, general = (
        LocalCoordinates(modes, form, "generalized").axes(0.3 * period).T
    )
    assert_allclose(monodromy @ u, 1426.178 * u, atol=1e-3)
    assert_allclose(monodromy @ s, s / 1426.178, atol=1e-8)
    assert_allclose(
        monodromy @ (alpha + 1j * beta), np.exp(0.291699j) * (alpha + 1j * beta), atol=2e-6
    )
    assert_allclose(monodromy @ general - general, flow, atol=1e-6)
    assert_allclose(np.linalg.norm([u, s, flow], axis=1), 1)

    coordinates, times = LocalCoordinates(modes, form), np.linspace(0, 2 * period, 9)
    values = coordinates.of(times, modes.states(times, [2, 0, 1, 3, 5, 1e-3]))
    assert_allclose(values[4, :3] / values[0, :3], [1426.178, 1 / 1426.178, 1], rtol=1e-6)
    assert_allclose(values[:, 3], values[0, 3])
    assert_allclose(values[:, 5], 0, atol=1e-8)
    nudge = np.array([1, 2, 3, 1e-6, 2e-6, -1e-6])
    gained = HILL.energy(orbit.start + 10 * nudge) - HILL.energy(orbit.start - 10 * nudge)
    assert np.sign(coordinates.of(0, nudge)[5]) == np.sign(gained)


def test_local_coordinates_about_a_point_and_where_there_are_none():
    modes = named(HILL, "L2")
    times = np.array([0, HILL.time_unit_s])
    values = LocalCoordinates(modes).of(times, modes.states(times, np.ones(6)))
    sigma = np.sqrt(1 + 2 * np.sqrt(7))
    assert_allclose(values[1] / values[0], [np.exp(sigma), np.exp(-sigma), 1, 1, 1, 1])
    with pytest.raises(SetupError, match="one stable, one unstable"):
        LocalCoordinates(named(EARTH_MOON, "DRO", 2.0))


def recorded(result):
    return np.stack(
        [result.column(name)[:, 0] for name in result.columns if name.startswith("mode.")], 1
    )


@pytest.mark.parametrize("rotating", [False, True])
def test_recorded_constants_are_those_of_the_basis(rotating):
    document = leo(duration="3.2 orbits", period="600 s")
    if rotating:
        fleet = document["spacecraft"]
        document = halo(controller="none", period="5 d", duration="1.2 orbits", spacecraft=fleet)
    scenario = sim.load(document)
    result, modes = sim.run(scenario), modes_of(scenario.model)
    times, states = result.time_s, result.relative[:, 0, :, None]
    expected = np.linalg.solve(modes.matrix(times, times), states)[..., 0]
    sizes = np.abs(expected).max(axis=1, keepdims=True)
    assert_allclose(recorded(result) / sizes, expected / sizes, rtol=0, atol=1e-9)


def test_variation_of_parameters_follows_the_truth_under_j2():
    small = {"e": 2e-7, "i": "2e-5 deg", "true_anomaly": "3e-6 deg"}
    misses = {}
    for size, changes in (("km", {}), ("m", {"spacecraft.0.start.element_differences": small})):
        scenario = sim.load("eccentric-j2-drift", overrides={"duration": "1 orbit", **changes})
        result = sim.run(scenario)
        flown, times = recorded(result)[::40], result.time_s[::40]
        for order in ("nonlinear", "linear", "first-order"):
            ours = vary_constants(modes_of(scenario.model), scenario.model, flown[0], times, order)
            misses[size, order] = np.abs(ours - flown).max() / np.ptp(flown, axis=0).max()
    assert misses["km", "nonlinear"] < 1e-5
    assert misses["m", "linear"] < 1e-3 < misses["m", "first-order"] < 0.1


def test_thrust_changes_the_constants_through_the_control_matrix():
    model = chief(0.3, 1.0)
    modes, thrust = modes_of(model), np.array([1e-6, -2e-6, 3e-6])
    end = vary_constants(modes, model, np.zeros(6), [0, 1.0], thrust=lambda _: thrust)[-1]
    assert_allclose(modes.states(1.0, end)[3:], thrust, rtol=2e-3)


def test_restarting_on_the_chief_stops_the_constants_wobble_growing():
    options = {"duration": "12 orbits", "flight.period": "100 s"}
    fixed, restarted = (
        np.ptp(recorded(sim.run("eccentric-j2-drift", overrides=options | extra))[-80:, 5])
        for extra in ({}, {"modes.restart": "0.25 orbit"})
    )
    assert restarted < fixed / 5


def test_constants_stay_put_in_a_coasting_run_that_starts_from_them():
    document = leo(duration="3 orbits", period="100 s")
    document["spacecraft"] = [{"name": "sc", "start": {"modes": "[1, 2, 3, 4, 5, 6] mm"}}]
    constants = recorded(sim.run(document))
    assert_allclose(constants, np.tile(np.arange(1, 7) / 1e3, (len(constants), 1)), atol=1e-8)
    bad = {"spacecraft.0.start.modes": {"teardrop": "1 m"}}
    assert "sc.start: no mode is named 'teardrop'; choose from along-track" in refusal(
        document, overrides=bad
    )
