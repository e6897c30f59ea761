import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sim
from gnc.control.feedback.analysis import design as design_module
from gnc.control.feedback.analysis.closed_loop import floquet_multipliers
from gnc.control.feedback.law import FeedbackLaw
from tests import support
from tests.support import CIRCLE, HALO_PERIOD, HALO_STATE, gnc_command, halo, leo, metric, refusal

SLEW = {"kind": "reorient", "normal": [0, 1, 2], "window": ["10 d", "25.1 d"]}
SCATTERED = [
    {"name": "sc", "count": 3, "start": {"on_shape": True, "scatter": {"position": "400 m"}}}
]


def law(name="stabilizing-feedback", **parameters):
    return {"name": name, **parameters}


@pytest.fixture(scope="module")
def stabilize():
    return sim.design(
        halo(spacecraft=[{"name": "sc", "start": {"position": "[1, 0, 0] km"}}])
    ).summary


@pytest.mark.parametrize(
    "document",
    [
        halo(CIRCLE, count=3),
        halo(CIRCLE | {"shape": "figure-eight"}, count=4),
        halo(CIRCLE | {"normal": [0, 0, -1]}, controller=law(form="position")),
        halo(CIRCLE | {"frame": "inertial"}, SLEW, controller="reorientation", count=3),
        halo(CIRCLE, SLEW, controller=law("reorientation", matching_impulses=False), count=3),
        halo(CIRCLE, controller=law(damping=0.7), spacecraft=SCATTERED),
        halo(spacecraft=[{"name": "sc", "start": {"velocity": "[0, 1, 1] mm/s"}}]),
    ],
)
def test_the_prediction_matches_the_flight_and_the_bound_is_above_it(document, monkeypatch):
    monkeypatch.setattr(
        design_module, "_gain_study", lambda _: {"smallest_stable": 1, "smallest_definite": 1}
    )
    summary, result = sim.design(document).summary, sim.run(document)
    predicted, bound = np.array([list(own.values()) for own in summary["spacecraft"].values()]).T
    flown = metric(result, "delta_v_mps")
    assert predicted == pytest.approx(flown, rel=0.01)
    assert (flown < bound).all()
    for forecast, target in zip(summary["targets"], result.summary.get("targets", []), strict=True):
        assert forecast["delta_v_mps"] == pytest.approx(target["delta_v_mps"], rel=0.06)


def test_cost_against_frequency_matches_table_2(stabilize):
    rows = {row["k"]: row for row in stabilize["cost_against_frequency"]}
    for k, cost, papers_bound in [
        (1.01, 0.0108, 0.0267),
        (5.03, 0.0348, 0.0593),
        (10.83, 0.1492, 0.218),
    ]:
        assert rows[k]["yearly_delta_v_mps"] == pytest.approx(cost, rel=0.005)
        assert rows[k]["yearly_bound_mps"] == pytest.approx(papers_bound, rel=0.04)


@pytest.mark.parametrize(
    ("factors", "papers_bound"), [((1.43, 1.01, 0.71), 0.0483), ((7.11, 5.03, 3.56), 0.181)]
)
def test_unequal_frequencies_are_near_table_2(factors, papers_bound):
    """The paper does not say how its axes lie, which moves the bound by some per cent."""
    shape = {"kind": "formation", "shape": "lissajous", "frame": "inertial", "ratios": factors}
    shape |= {"amplitudes": "[1, 0, 0] km", "period": f"{2 * np.pi / support.OMEGA} s"}
    summary = sim.design(halo(shape, controller=law(allow_indefinite=True))).summary
    yearly = summary["legs"][0]["delta_v_bound_mps"] * support.YEAR / summary["duration_s"]
    assert yearly == pytest.approx(papers_bound, rel=0.13)


def test_a_reorientation_costs_less_than_table_1s_bound():
    overrides = {"flight.controller.matching_impulses": False}
    summary = sim.design("halo-reorientation", overrides=overrides).summary
    cost, bound = np.array([*summary["spacecraft"]["collector-1"].values()]) * 365.25 / 92
    assert cost < 0.220
    assert bound == pytest.approx(0.220, rel=0.2)


def scipy_growth(gain):
    """Eq. 22 and its monodromy, from the test suite's own Hill equations."""

    def rates(_, y):
        steps = 1e-30j * np.eye(6)
        plant = np.array([support.hill(0, y[:6] + step).imag * 1e30 for step in steps]).T
        values, vectors = np.linalg.eig(plant)
        for k in (values.real.argmax(), values.real.argmin()):
            u = vectors[:3, k].real
            plant[3:, :3] -= gain * values[k].real ** 2 * np.outer(u, u) / (u @ u)
        return np.append(support.hill(0, y[:6]), plant @ y[6:].reshape(6, 6))

    end = solve_ivp(
        rates, (0, HALO_PERIOD), np.append(HALO_STATE, np.eye(6)), "DOP853", rtol=1e-9, atol=1e-10
    )
    return np.abs(np.linalg.eigvals(end.y[6:, -1].reshape(6, 6))).max()


@pytest.mark.parametrize("gain", [0, 0.5, 2.04, 10])
def test_floquet_multipliers_match_scipy(gain):
    ours = floquet_multipliers(FeedbackLaw("eigenstructure", sim.load(halo()).model, gain=gain))
    assert abs(ours[0]) == pytest.approx(scipy_growth(gain), rel=2e-4)


def test_the_smallest_gains_are_where_things_change(stabilize):
    stable, definite = stabilize["gain"]["smallest_stable"], stabilize["gain"]["smallest_definite"]
    assert scipy_growth(1.002 * stable) < 1.001 < scipy_growth(0.998 * stable)
    assert "not negative definite" in refusal(halo(controller=law(gain=0.999 * definite)))
    (warning,) = sim.load(halo(controller=law(gain=1.001 * definite))).warnings
    assert f"multiplies an error by {scipy_growth(1.001 * definite):.2f}" in warning


def test_a_definite_potential_can_still_be_unstable_and_the_command_says_so():
    result = gnc_command(
        "design", "halo-stabilize", "--set", "flight.controller.gain=2.04", "--json"
    )
    leg = json.loads(result.stdout)["legs"][0]
    assert (result.exit_code, leg["negative_definite"], leg["stable"]) == (1, True, False)


def test_a_refused_law_is_explained_and_another_environment_is_bad_input():
    summary = sim.design(halo(CIRCLE, controller=law(form="position"), duration="9 d")).summary
    assert "x-y plane" in summary["refusal"]
    assert summary["assignment"]["conoid"]["passed"]
    with pytest.raises(sim.InputError, match="hill, cr3bp or"):
        sim.design(leo())


def test_two_spacecraft_cover_one_ring_in_half_a_turn():
    result = sim.run(
        halo(CIRCLE, count=2, period="1 h", duration="30 d", imaging={"cell": "200 m"})
    )
    target, coverage = result.summary["targets"][0], result.column("uv_coverage")[:, 0]
    cells = np.argwhere(np.array([list(row) for row in target["uv_map"]]) == "#") - 10
    assert np.abs(np.hypot(*cells.T) - 10).max() < np.sqrt(0.5)
    assert 2 * np.pi * 10 <= len(cells) <= 8 * 10  # between the circle's length and its square's
    assert coverage[9 * 24] == pytest.approx(
        coverage[-1] / 2, rel=5 / len(cells)
    )  # and two end cells
    assert coverage[18 * 24] == coverage[-1] == target["uv_coverage"]
