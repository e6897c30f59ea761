import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sim
from gnc.astro import Dynamics, Elements, Model, modes_of
from gnc.planning import Limits, PlanError, plan_burns, solvers
from gnc.planning.planner import Planner

ALPHA_MPS = 5.2e-6 * 384_400e3 / 375_190.26
EARTH = Dynamics.two_body()
CIRCULAR = Model.from_elements(EARTH, Elements(a_m=6878e3))


def scenario_plan(name, nodes=None, linear=True, **overrides):
    overrides = overrides | ({"flight.controller.nodes": nodes} if nodes else {})
    return sim.plan(name, linear=linear, overrides=overrides).summary


def proven(summary):
    assert summary["lower_bound_mps"] == pytest.approx(summary["delta_v_mps"], rel=1e-5)
    assert summary["goals"][0]["residual"] < 1e-9
    return summary["delta_v_mps"]


def test_table_1_on_the_papers_grid_and_off_it():
    grid, free = (scenario_plan("eccentric-reconfiguration", nodes) for nodes in (100, None))
    assert proven(grid) == pytest.approx(2.748659, rel=1e-6)
    assert_allclose(
        [b["time_s"] for b in grid["burns"]], [4627.2, 6426.6, 8226.1, 8338.5, 12612.2], atol=0.05
    )
    assert proven(free) == pytest.approx(2.748503, rel=1e-6)
    for burn in free["burns"]:
        assert np.abs(burn["time_s"] - np.array([4646, 6449, 8265, 12622])).min() < 45
    assert free["goals"][0]["two_burns_at_ends"]["delta_v_mps"] == pytest.approx(102.4, abs=0.05)
    assert free["goals"][0]["best_two_burns"]["delta_v_mps"] == pytest.approx(2.7499, abs=5e-5)


@pytest.mark.parametrize(("perturbations", "cost"), [([], 2.7487), (["j2"], 2.753)])
def test_table_1_reaimed(perturbations, cost):
    changes = {"environment.perturbations": perturbations}
    summary = scenario_plan("eccentric-reconfiguration", linear=False, **changes)
    assert summary["goals"][0]["miss_m"] < 1e-3
    assert summary["delta_v_mps"] == pytest.approx(cost, rel=5e-4 if perturbations else 1e-4)


@pytest.mark.parametrize(
    ("name", "nodes", "cost"),
    [
        ("halo-stable-transfer", 100, 0.749021),
        ("halo-centre-transfer", 100, 0.566499),
        ("halo-rendezvous", 100, 0.273918),
        ("halo-rendezvous", 2000, 0.273916),
    ],
)
def test_tables_2_to_4(name, nodes, cost):
    assert proven(scenario_plan(name, nodes)) / ALPHA_MPS == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize("scale", [1e-6, 1, 500])
@pytest.mark.parametrize(
    ("a_m", "e", "start", "end", "span_s", "cost"),
    [
        (7011e3, 0.004, [0, -1e4, 0], [0, -100, 0], 64_620, 0.102525),
        (6878e3, 0, [100, -2000, 300], [0, -50, 0], 11_000, 0.613566),
    ],
)
def test_rendezvous_at_any_size(a_m, e, start, end, span_s, cost, scale):
    modes = modes_of(Model.from_elements(EARTH, Elements(a_m=a_m, e=e)))
    plan = plan_burns(
        modes,
        scale * np.array([*start, 0, 0, 0]),
        (0, span_s),
        to_state=scale * np.array([*end, 0, 0, 0]),
    )
    assert plan.delta_v_mps / scale == pytest.approx(cost, rel=1e-5)


def primal(model, start, end, times):
    """The least delta-v at these times, from integrated transition matrices and no modes."""
    references, inertial = model.dynamics.transition(model.start, times)
    to_rtn = model.relative_map(references)
    from_start = to_rtn @ inertial @ np.linalg.inv(to_rtn[0])
    effects = np.hstack(np.linalg.inv(from_start)[..., 3:])
    wanted = np.linalg.solve(from_start[-1], end) - start
    orthonormal, triangle = np.linalg.qr(effects.T)
    target = np.linalg.solve(triangle.T, wanted)
    burns = cp.Variable((len(times), 3))
    rule = orthonormal.T @ cp.vec(burns, order="C") == target / np.linalg.norm(target)
    cost = cp.Problem(cp.Minimize(cp.sum(cp.norm(burns, axis=1))), [rule]).solve("CLARABEL")
    return cost * np.linalg.norm(target)


@settings(max_examples=40)
@given(
    st.sampled_from([0, 0.9]) | st.floats(0, 0.9),
    st.sampled_from([0, np.pi]) | st.floats(0, 6.28),
    st.sampled_from([0, 1]),
    st.sampled_from([1, 20]) | st.floats(0.05, 20),
    st.integers(0, 10**6),
)
def test_random_transfers_match_a_separately_written_primal(e, anomaly, inclination, orbits, seed):
    model = Model.from_elements(
        EARTH, Elements(a_m=7e6 / (1 - e), e=e, i_rad=inclination, true_anomaly_rad=anomaly)
    )
    random, span_s = np.random.default_rng(seed), orbits * model.period_s
    start, end = (
        random.normal(size=(2, 6))
        * np.repeat([1, 6 / model.period_s], 3)
        * 10 ** random.uniform(-3, 6)
    )
    plan = plan_burns(modes_of(model), start, (0, span_s), to_state=end)
    # With our times among its own, the primal can do as well as we do, and must not do better.
    times = np.union1d(np.linspace(0, span_s, 300), np.minimum(plan.times_s, span_s))
    assert plan.delta_v_mps == pytest.approx(primal(model, start, end, times), rel=1e-4)
    assert plan.lower_bound_mps == pytest.approx(plan.delta_v_mps, rel=1e-4)
    assert np.linalg.norm(plan.primer(np.linspace(0, span_s, 5000)), axis=1).max() < 1 + 1e-6
    assert_allclose(plan.path([span_s + 1e-9])[0, :3], end[:3], atol=1e-5 * np.abs(end).max())
    assert len(plan.times_s) <= 6


def rendezvous(model=None, start=(100, -2000, 300), end=(0, -50, 0), **limits):
    goal = {"to_state": [*end, 0, 0, 0], "limits": Limits(**limits), "model": model}
    plan = plan_burns(modes_of(CIRCULAR), [*start, 0, 0, 0], (0, 11_000), **goal)
    assert (
        plan.miss_m < 1e-3
        if model
        else np.allclose(plan.path([11_000])[0], goal["to_state"], atol=1e-5)
    )
    assert plan.delta_v_mps >= plan.lower_bound_mps * (1 - 1e-8)
    return plan


def test_free_constants_cost_what_a_closed_form_says():
    """Stopping a drift alone takes one along-track burn of n da / 2."""
    n = 2 * np.pi / CIRCULAR.period_s
    goal = np.append(np.full(5, np.nan), 0)
    plan = plan_burns(
        modes_of(CIRCULAR), [100, 0, 50, 0, -150 * n, 0], (0, 9000), to_constants=goal
    )
    assert plan.delta_v_mps == pytest.approx(50 * n)
    assert len(plan.times_s) == 1


def test_a_goal_that_is_already_met_needs_no_burn():
    assert rendezvous(start=(0, -50, 0)).delta_v_mps == 0


@pytest.mark.parametrize("model", [None, CIRCULAR], ids=["linear", "reaimed"])
def test_each_limit_is_kept(model):
    times = rendezvous(model, no_burn_s=[(1000, 5000), (9500, 10_500)]).times_s
    assert not (((times > 1000) & (times < 5000)) | ((times > 9500) & (times < 10_500))).any()
    capped = rendezvous(model, max_burn_mps=0.08, burn_spacing_s=200)
    assert np.linalg.norm(capped.burns_mps, axis=1).max() <= 0.08
    assert np.diff(capped.times_s).min() >= 200 - 1e-6
    raised = rendezvous(model, min_burn_mps=0.15)
    assert np.linalg.norm(raised.burns_mps, axis=1).min() >= 0.15
    assert max(capped.delta_v_mps, raised.delta_v_mps) < 1.05 * 0.613566


def test_the_keep_out_sphere_holds_between_nodes():
    ends, times = {"start": (0, -1000, 0), "end": (0, 300, 0)}, np.linspace(0, 11_000, 100_001)
    free, limited = rendezvous(**ends), rendezvous(**ends, keep_out_m=200)
    assert np.linalg.norm(free.path(times)[:, :3], axis=1).min() < 150
    assert 200 <= np.linalg.norm(limited.path(times)[:, :3], axis=1).min() < 201
    assert (free.local, limited.local, len(limited.times_s) <= 6) == (False, True, True)


@pytest.mark.parametrize(
    ("limits", "key", "words"),
    [
        ({"max_burn_mps": 1e-3}, "max_burn", "needs at least 0.6136 m/s"),
        ({"keep_out_m": 60}, "keep_out", "goal lies inside"),
        ({"keep_out_m": 3000}, "keep_out", "before it may burn"),
        ({"no_burn_s": [(1, 20_000)], "nodes": 9}, "no_burn", "cannot reach"),
        ({"no_burn_s": [(0, 20_000)]}, "no_burn", "no time to burn"),
    ],
)
def test_an_impossible_goal_names_the_limit(limits, key, words):
    with pytest.raises(PlanError, match=words) as caught:
        rendezvous(**limits)
    assert caught.value.key == key


@pytest.mark.parametrize("fault", ["fails", "lies"])
def test_a_solver_that_fails_or_lies_is_not_believed(fault, monkeypatch):
    pytest.importorskip("ecos")
    solve = cp.Problem.solve

    def unreliable(problem, solver, **options):
        if solver == "ECOS" and fault == "fails":
            raise cp.SolverError
        solve(problem, solver=solver, **options)
        if solver == "ECOS":
            problem.variables()[0].value = 0.96 * problem.variables()[0].value

    monkeypatch.setattr(cp.Problem, "solve", unreliable)
    assert rendezvous().delta_v_mps == pytest.approx(0.613566, rel=1e-5)
    monkeypatch.setattr(solvers, "SOLVERS", ("ECOS",))
    with pytest.raises(PlanError, match="no solver could plan this"):
        rendezvous()


@pytest.mark.parametrize("along_m", [-2000.0, -2020.0, -3000.0, 900.0])
def test_a_like_plans_primer_gives_a_true_bound_that_is_tight_for_a_like_goal(along_m):
    def planned(along_m):
        start = [100, along_m, 300, 0, 0, 0]
        return plan_burns(modes_of(CIRCULAR), start, (0, 11000), to_state=[0, -50, 0, 0, 0, 0])

    like, best = planned(-2000.0), planned(along_m)
    dear = best._burns.times(10.0)  # so that their cost does not cap the bound
    bound_mps = Planner(best._transfer, 0.0, Limits()).bounded(dear, like).lower_bound_mps
    assert bound_mps <= best.delta_v_mps * (1 + 1e-6)
    assert bound_mps > 0.999 * best.delta_v_mps or abs(along_m + 2000) > 100
