"""Burnett and Schaub's dual problem (Eq. 61):  maximize eta . change,  with |B(t)' eta| <= 1.

Only a handful of times ever matter. So the problem is solved on a small working set, the times
where the primer vector B' eta exceeds 1 are added, and it is solved again.
"""

import threading
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gnc.numerics.arrays import Array, apply, norms
from gnc.planning.grid import BurnGrid
from gnc.planning.scaled import Scaled
from gnc.planning.solvers import InfeasibleError, solve_checked
from gnc.planning.transfer import PlanError

GAP_GOAL, GAP_ALLOWED = 2e-6, 5e-5
_FIRST_SIZE, _MOST_PEAKS, _MOST_ROUNDS = 24, 8, 60
# After whitening, no feasible eta is longer than 1. The ball keeps a poor working set bounded.
_BALL = 2.0
_IN_USE = threading.Lock()


@dataclass(frozen=True)
class Optimum:
    times_s: Array
    control: Array
    burns: Array
    eta: Array
    """Feasible at every allowed time, so `eta . change` is a lower bound."""


@cache
def _problem(constraints: int, nodes: int) -> tuple[Any, ...]:
    """Compiled once for each size. Later solves only set its parameters."""
    import cvxpy as cp

    eta = cp.Variable(constraints)
    rows, change = cp.Parameter((3 * nodes, constraints)), cp.Parameter(constraints)
    cones = cp.SOC(np.ones(nodes), cp.reshape(rows @ eta, (3, nodes), order="F"), axis=0)
    problem = cp.Problem(cp.Maximize(change @ eta), [cones, cp.SOC(cp.Constant(_BALL), eta)])
    return problem, eta, rows, change, cones


def _solve_on(control: Array, change: Array) -> tuple[Array, Array | None]:
    """eta, and the burns, which are the cones' multipliers; None if these times are too few."""
    count, constraints, _ = control.shape
    nodes = _FIRST_SIZE * 2 ** max(0, int(np.ceil(np.log2(count / _FIRST_SIZE))))
    padded = np.zeros((3 * nodes, constraints))
    padded[: 3 * count] = np.swapaxes(control, 1, 2).reshape(-1, constraints)
    with _IN_USE:
        problem, eta, rows, wanted, cones = _problem(constraints, nodes)
        rows.value, wanted.value = padded, change

        def answer() -> tuple[Array, Array | None] | None:
            if norms(eta.value @ control).max() > 1.0 + 1e-6:
                return None
            if np.linalg.norm(eta.value) > 0.999 * _BALL:
                return np.array(eta.value), None
            burns = -np.reshape(cones.dual_value[1], (3, nodes)).T[:count]
            short = np.linalg.norm(change - apply(control, burns).sum(axis=0))
            gap = abs(norms(burns).sum() - change @ eta.value)
            return (np.array(eta.value), burns) if max(short, gap) < 1e-6 else None

        try:
            return solve_checked(problem, answer)
        except InfeasibleError:
            raise PlanError(
                "the solvers called the dual problem infeasible, which it never is"
            ) from None


def primer_peaks(scaled: Scaled, grid: BurnGrid, eta: Array) -> tuple[Array, Array]:
    """When the primer vector is longest, and how long it is then, longest first."""
    return grid.peaks(norms(eta @ scaled.on_grid), lambda times: norms(eta @ scaled.control(times)))


def solve_dual(scaled: Scaled, grid: BurnGrid, hint_s: Array, negligible: float = 0.0) -> Optimum:
    """`hint_s` are an earlier plan's burn times. A `negligible` saving is not searched for."""
    times = grid.first_working_set(hint_s, _FIRST_SIZE)
    control = scaled.control(times)
    lower, best_eta, found = 0.0, 0.0 * scaled.change, None
    for round_number in range(_MOST_ROUNDS):
        eta, burns = _solve_on(control, scaled.change)
        peaks_s, heights = primer_peaks(scaled, grid, eta)
        feasible = eta / max(heights[0], norms(eta @ control).max())
        if feasible @ scaled.change > lower:
            lower, best_eta = feasible @ scaled.change, feasible
        if burns is not None:
            found = Optimum(times, control, burns, best_eta)
            if norms(burns).sum() - lower <= max(GAP_GOAL * lower, negligible):
                return found

        fresh = grid.around(peaks_s[:_MOST_PEAKS][heights[:_MOST_PEAKS] > 1.0], times)
        if not fresh.size:
            break
        primer = norms(eta @ control)
        # Dropping slack times keeps the problem small; if that starts to cycle, keep more.
        room = _FIRST_SIZE * 2 ** (round_number // 6) - len(fresh)
        used = 0 if burns is None else int((norms(burns) > 1e-7).sum())
        keep = np.argsort(-(primer if burns is None else primer + norms(burns)))[
            : max(room, used, 8)
        ]
        times = np.append(times[keep], fresh)
        control = np.concatenate([control[keep], scaled.control(fresh)])
    if found is not None and norms(found.burns).sum() - lower <= GAP_ALLOWED * lower:
        return Optimum(found.times_s, found.control, found.burns, best_eta)
    raise PlanError("the search for burn times did not converge")
