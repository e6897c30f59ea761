import signal
import subprocess
import sys
from types import SimpleNamespace

import cvxpy as cp
import pytest

import sim
from gnc.planning import PlanError, solvers
from gnc.planning.solvers import InfeasibleError, solve_checked


def solved(monkeypatch, **statuses):
    """The solver that is believed, when those named are installed and answer so."""
    problem = SimpleNamespace()

    def solve(solver, **_):
        if statuses[solver] == "failed":
            raise cp.SolverError
        problem.solver, problem.status = solver, statuses[solver]

    problem.solve = solve
    monkeypatch.setattr(solvers, "_installed", statuses.__contains__)
    return solve_checked(problem, lambda: problem.solver)


def test_a_solution_overrules_infeasible(monkeypatch):
    assert solved(monkeypatch, ECOS="infeasible", CLARABEL="optimal") == "CLARABEL"


@pytest.mark.parametrize("ecos", [{"ECOS": "infeasible"}, {"ECOS": "failed"}, {}])
def test_infeasible_is_believed_from_clarabel(monkeypatch, ecos):
    with pytest.raises(InfeasibleError):
        solved(monkeypatch, CLARABEL="infeasible", **ecos)


@pytest.mark.parametrize("clarabel", ["failed", "user_limit"])
def test_infeasible_is_not_believed_from_ecos_alone(monkeypatch, clarabel):
    with pytest.raises(PlanError, match=rf"\(ECOS infeasible, CLARABEL {clarabel}\)"):
        solved(monkeypatch, ECOS="infeasible", CLARABEL=clarabel)


@pytest.mark.slow
def test_the_planner_finds_the_same_plans_without_ecos():
    code = "import sys; sys.modules['ecos'] = None; import sim\n"
    code += "for name in sys.argv[1:]: print(sim.plan(name).summary['delta_v_mps'])"
    names = ["eccentric-reconfiguration", "leo-rendezvous"]
    costs = subprocess.check_output([sys.executable, "-c", code, *names], text=True).split()
    wanted = [sim.plan(name).summary["delta_v_mps"] for name in names]
    assert list(map(float, costs)) == pytest.approx(wanted, rel=1e-4)


def test_ctrl_c_that_ecos_caught_is_passed_on(monkeypatch):
    ecos = pytest.importorskip("ecos")
    solve, flags = ecos.solve, [-4, -4]

    def interrupted(*arguments, **options):
        solution = solve(*arguments, **options)
        solution["info"]["exitFlag"] = flags.pop() if flags else solution["info"]["exitFlag"]
        return solution

    monkeypatch.setattr(ecos, "solve", interrupted)
    x, heard = cp.Variable(), []
    problem = cp.Problem(cp.Minimize(cp.abs(x - 2)))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_checked(problem, lambda: x.value)
        # A run's own handler only asks it to stop, so the plan must still be ECOS's.
        signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
        assert solve_checked(problem, lambda: problem.solver_stats.solver_name) == "ECOS"
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (heard, x.value) == ([signal.SIGINT], pytest.approx(2))
