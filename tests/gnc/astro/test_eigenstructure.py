import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import sim
from gnc import SetupError
from gnc.astro import assign_potential, conoid_test, linear_elements
from gnc.control.feedback.law import FeedbackLaw
from tests.support import CIRCLE, OMEGA, halo, metric, refusal

J = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0.0]])


def simulate(potential, gyroscopic, position, velocity, span):
    def rates(_, x):
        return np.concatenate([x[3:], potential @ x[:3] + gyroscopic @ x[3:]])

    times = np.linspace(0, span, 200, endpoint=False)
    start = np.concatenate([position, velocity])
    return times, solve_ivp(rates, (0, span), start, "DOP853", times, rtol=1e-11, atol=1e-13).y.T


@pytest.mark.parametrize("fraction", [0.1, 0.37, 0.8])
def test_linear_elements_match_ellipses_fitted_to_simulated_modes(fraction):
    model = sim.load(halo()).model
    time_s = fraction * model.period_s
    law = FeedbackLaw("eigenstructure", model, gain=10)
    potential, gyroscopic = law.closed_loop(time_s, model.reference(time_s))
    elements = linear_elements(potential, gyroscopic)
    potential, gyroscopic = potential / OMEGA**2, gyroscopic / OMEGA
    for k, w in enumerate(elements.frequency_radps / OMEGA):
        shape = np.linalg.svd(-(w**2) * np.eye(3) - 1j * w * gyroscopic - potential)[2][-1].conj()
        _, states = simulate(potential, gyroscopic, shape.real, -w * shape.imag, 2 * np.pi / w)
        _, sizes, axes = np.linalg.svd(states[:, :3], full_matrices=False)
        normal = axes[2] * np.sign(np.cross(states[0, :3], states[0, 3:]) @ axes[2])
        node = np.cross([0, 0, 1], normal)
        orientation = np.arctan(axes[0] @ np.cross(normal, node) / (axes[0] @ node))
        assert sizes[2] < 1e-8 * sizes[0]
        assert elements.axis_ratio[k] == pytest.approx(sizes[0] / sizes[1], rel=1e-6)
        ours = [elements.inclination_rad[k], elements.node_rad[k], elements.orientation_rad[k]]
        assert_allclose(
            ours, [np.arccos(normal[2]), np.arctan2(node[1], node[0]), orientation], atol=1e-6
        )


def test_lines_circles_and_unstable_modes():
    lines = linear_elements(-4 * np.eye(3), np.zeros((3, 3)))
    assert (lines.frequency_radps.tolist(), lines.axis_ratio.tolist()) == ([2] * 3, [np.inf] * 3)
    circles = linear_elements(np.diag([-3.0, -3, -4]), 2 * J)
    assert_allclose(circles.frequency_radps, [1, 2, 3])
    assert_allclose(circles.axis_ratio, [1, np.inf, 1])
    assert_allclose(circles.inclination_rad, [0, np.nan, np.pi], atol=1e-12)
    assert np.isnan(linear_elements(np.diag([9.0, -3, -4]), 2 * J).frequency_radps).sum() == 1


@given(st.integers(0, 10**6), st.floats(0.2, 12))
def test_an_assigned_potential_is_definite_and_flies_the_mode(seed, k):
    alpha, beta = np.random.default_rng(seed).normal(size=(2, 3))
    # On the mode's own plane, the equations of motion leave the potential no freedom.
    forced = (
        np.array([alpha, beta])
        @ np.array([2 * k * J @ beta - k**2 * alpha, -2 * k * J @ alpha - k**2 * beta]).T
    )
    if np.linalg.eigvalsh(forced).max() >= 0:
        with pytest.raises(SetupError, match="its period must be under"):
            assign_potential(1.0, k, alpha, beta)
        return
    potential = assign_potential(1.0, k, alpha, beta)
    times, states = simulate(potential, 2 * J, alpha, -k * beta, 2 * np.pi / k)
    assert np.linalg.eigvalsh(potential).max() < 0
    assert_allclose(
        states[:, :3],
        np.outer(np.cos(k * times), alpha) - np.outer(np.sin(k * times), beta),
        atol=1e-7,
    )
    assert conoid_test(potential, 1.0, k, alpha, beta).passed
    assert not conoid_test(1.1 * potential, 1.0, k, alpha, beta).passed


def test_the_papers_circle_and_the_modes_that_cannot_be_had():
    potential = assign_potential(1.0, 5.0, [0, 1, 0], [1, 0, 0])
    assert_allclose(np.diag(potential)[:2], [-(25 + 10)] * 2)
    assert (
        conoid_test(np.diag([-35, -35, -30]), 1.0, 5.0, [0, 1, 0], [1, 0, 0]).surface == "ellipsoid"
    )
    assert (
        "one-sheet" in conoid_test(np.diag([-35, -35, -9]), 1.0, 5.0, [0, 1, 0], [1, 0, 0]).surface
    )
    with pytest.raises(SetupError, match=r"under 182\.6 d"):
        assign_potential(OMEGA, 1.5 * OMEGA, [1, 0, 0], [0, 1, 0])
    with pytest.raises(SetupError, match="along a line"):
        assign_potential(1.0, 5.0, [1, 0, 0], [0, 0, 0])


def test_a_coupled_potential_flies_a_tilted_circle_with_position_feedback_alone():
    potential = assign_potential(OMEGA, 2 * np.pi / (36 * 86400), [0, 1, 0], [0, 0, -1])
    controller = {
        "name": "stabilizing-feedback",
        "form": "position",
        "potential": f"{potential.tolist()} /s^2",
    }
    assert metric(sim.run(halo(CIRCLE, controller=controller)), "max_plane_error_rad") < 1e-3
    assert "not a mode" in refusal(halo(CIRCLE | {"period": "30 d"}, controller=controller))
