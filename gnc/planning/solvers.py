"""Runs cvxpy's solvers, and trusts neither until its answer has been checked."""

import signal
import warnings
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any, TypeVar

from gnc.planning.transfer import PlanError

SOLVERS = ("ECOS", "CLARABEL")
# With many half-spaces, this takes half of ECOS's time.
_QUICK = "CLARABEL", {"direct_solve_method": "qdldl", "iterative_refinement_enable": False}
_ECOS_INTERRUPTED = -4
_INTERRUPTIBLE = "formation-gnc"  # the name by which cvxpy knows `_solve`

Answer = TypeVar("Answer")


class InfeasibleError(Exception):
    """Clarabel found that the constraints cannot be met, and no solver met them."""


def solve_checked(problem: Any, answer: Callable[[], Answer | None], large: bool = False) -> Answer:
    """`answer` reads the solution, and returns None if it does not stand up.

    "Infeasible" is not believed until every installed solver has tried, and never on ECOS's word
    alone.
    """
    import cvxpy

    cvxpy.Problem.register_solve(_INTERRUPTIBLE, _solve)
    tries = [_QUICK] * large + [(solver, {}) for solver in SOLVERS if _installed(solver)]
    outcomes = []
    for solver, options in tries:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                problem.solve(method=_INTERRUPTIBLE, solver=solver, **options)
        except cvxpy.SolverError:
            outcomes.append("failed")
            continue
        if problem.status.startswith("optimal") and (result := answer()) is not None:
            return result
        outcomes.append(problem.status.replace("optimal", "gave a wrong optimum"))
    told = [f"{solver} {outcome}" for (solver, _), outcome in zip(tries, outcomes, strict=True)]
    if any(each.startswith("CLARABEL infeasible") for each in told):
        raise InfeasibleError
    raise PlanError(f"no solver could plan this ({', '.join(told)})")


def _solve(problem: Any, solver: str, **options: Any) -> None:
    """ECOS swallows Ctrl-C, so it is raised again. If the handler returns, the solve restarts."""
    data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
    while True:
        solution = chain.solve_via_data(problem, data, warm_start=False, solver_opts=dict(options))
        if solver != "ECOS" or solution["info"]["exitFlag"] != _ECOS_INTERRUPTED:
            break
        signal.raise_signal(signal.SIGINT)
    problem.unpack_results(solution, chain, inverse)


@cache
def _installed(solver: str) -> bool:
    """Asking for one that is absent would cost a problem its compiled form, at every solve."""
    return find_spec(solver.lower()) is not None
