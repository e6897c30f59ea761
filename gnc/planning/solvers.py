"""Runs cvxpy's solvers, and trusts neither until its answer has been checked."""

import warnings
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any, TypeVar

from gnc.planning.transfer import PlanError

SOLVERS = ("ECOS", "CLARABEL")
# With many walls, this takes half of ECOS's time.
_QUICK = "CLARABEL", {"direct_solve_method": "qdldl", "iterative_refinement_enable": False}

Answer = TypeVar("Answer")


class InfeasibleError(Exception):
    """Clarabel found that the constraints cannot be met, and no solver met them."""


def solve_checked(problem: Any, answer: Callable[[], Answer | None], large: bool = False) -> Answer:
    """`answer` reads the solution, and returns None if it does not stand up.

    "Infeasible" is not believed until every installed solver has tried, and never on ECOS's word
    alone.
    """
    import cvxpy

    tries = [_QUICK] * large + [(solver, {}) for solver in SOLVERS if _installed(solver)]
    outcomes = []
    for solver, options in tries:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                problem.solve(solver=solver, warm_start=False, **options)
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


@cache
def _installed(solver: str) -> bool:
    """Asking for one that is absent would cost a problem its compiled form, at every solve."""
    return find_spec(solver.lower()) is not None
