"""Runs cvxpy's solvers, and trusts neither until its answer has been checked."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar

from gnc.planning.transfer import PlanError

SOLVERS = ("ECOS", "CLARABEL")
# With many walls, this takes half of ECOS's time.
_QUICK = "CLARABEL", {"direct_solve_method": "qdldl", "iterative_refinement_enable": False}

Answer = TypeVar("Answer")


class InfeasibleError(Exception):
    """Every solver found that the constraints cannot be met."""


def solve_checked(problem: Any, answer: Callable[[], Answer | None], large: bool = False) -> Answer:
    """`answer` reads the solution, and returns None if it does not stand up.

    A solver that is not installed counts as failed. One that finds no solution is not believed
    until the others have tried.
    """
    import cvxpy

    outcomes, tries = [], [_QUICK] * large + [(solver, {}) for solver in SOLVERS]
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
    if any(outcome.startswith("infeasible") for outcome in outcomes):
        raise InfeasibleError
    told = ", ".join(
        f"{solver} {outcome}" for (solver, _), outcome in zip(tries, outcomes, strict=True)
    )
    raise PlanError(f"no solver could plan this ({told})")
