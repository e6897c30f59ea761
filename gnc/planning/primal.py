"""The primal problem:  minimize the sum of |u_k|,  with  sum of B(t_k) u_k = change."""

from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import Array, norms
from gnc.planning.scaled import Scaled
from gnc.planning.solvers import InfeasibleError, solve_checked

_INSIDE = 1e-6  # solved this far inside each size limit, so that rounding cannot cross it


class Primal(NamedTuple):
    burns: Array
    eta: Array
    pressures: Array
    """The walls' multipliers."""


def least_delta_v(
    scaled: Scaled,
    times_s: Array,
    largest: Array | None,
    least: tuple[Array, float] | None,
    walls: tuple[Array, Array],
) -> Primal | None:
    """None if it cannot be done. `least` gives directions, and each burn's least part along its
    own. `walls` are A and b of  A u >= b."""
    import cvxpy as cp

    control, count = scaled.control(times_s), len(times_s)
    flat, sizes = cp.Variable(3 * count), cp.Variable(count)
    burns = cp.reshape(flat, (3, count), order="F")
    goal = np.swapaxes(control, 0, 1).reshape(control.shape[1], -1) @ flat == scaled.change
    rules = [goal, cp.SOC(sizes, burns, axis=0)]
    if largest is not None:
        rules.append(sizes <= largest * (1.0 - _INSIDE) - 1e-8)
    if least is not None:
        along, size = least
        rules.append(cp.sum(cp.multiply(along.T, burns), axis=0) >= size * (1.0 + _INSIDE) + 1e-8)
    rows, floors = walls[0].reshape(-1, 3 * count), walls[1]
    scale = np.maximum(norms(rows), 1.0)
    if len(rows):
        rules.append(rows / scale[:, None] @ flat >= floors / scale)

    def answer() -> Primal | None:
        found = np.reshape(flat.value, (count, 3))
        if np.linalg.norm(scaled.residual(control, found)) > 1e-6:
            return None
        pressures = np.ravel(rules[-1].dual_value) / scale if len(rows) else np.zeros(0)
        return Primal(found, -np.ravel(goal.dual_value), pressures)

    try:
        return solve_checked(cp.Problem(cp.Minimize(cp.sum(sizes)), rules), answer)
    except InfeasibleError:
        return None


def least_multiple(scaled: Scaled, largest: Array) -> float:
    """How many times larger the largest burns at the grid's times must be, for a plan to exist."""
    import cvxpy as cp

    flat, multiple = cp.Variable(3 * len(largest)), cp.Variable()
    effects = np.swapaxes(scaled.on_grid, 0, 1).reshape(len(scaled.change), -1)
    burns = cp.reshape(flat, (3, len(largest)), order="F")
    rules = [
        effects @ flat == scaled.change,
        cp.SOC(multiple * largest / largest.sum(), burns, axis=0),
    ]
    found = solve_checked(cp.Problem(cp.Minimize(multiple), rules), lambda: float(multiple.value))
    return float(found / largest.sum())
