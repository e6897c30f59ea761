"""The primal problem:  minimize the sum of |u_k|,  with  sum of B(t_k) u_k = change."""

from typing import Any, NamedTuple

import numpy as np

from gnc.numerics.arrays import Array, norms
from gnc.planning.constraints.half_spaces import HalfSpaces
from gnc.planning.scaled import Scaled
from gnc.planning.solvers import InfeasibleError, solve_checked
from gnc.planning.transfer import NO_BURNS

_INSIDE = 1e-6  # solved this far inside each size limit, so that rounding cannot cross it
# Breaking a half-space costs this many times the burn that would meet it, so it is a last resort.
_BREACH_PRICE = 100.0
# With more half-spaces than this, Clarabel is tried first, since it is then the quicker solver.
_MANY_HALF_SPACES = 80


class Primal(NamedTuple):
    burns: Array
    eta: Array
    pressures: Array
    """The half-spaces' multipliers."""
    value: float
    """The cost, and the price of any half-spaces that it breaks."""


def least_delta_v(
    scaled: Scaled,
    times_s: Array,
    largest: Array | None,
    least: tuple[Array, float] | None,
    half_spaces: HalfSpaces,
) -> Primal | None:
    """None if it cannot be done. `least` gives directions, and each burn's least part along its
    own. Half-spaces may be broken at a high price, so those that disagree still lead somewhere."""
    import cvxpy as cp

    control, count = scaled.control(times_s), len(times_s)
    flat, sizes = cp.Variable(3 * count), cp.Variable(count)
    burns = cp.reshape(flat, (3, count), order="F")
    goal = np.swapaxes(control, 0, 1).reshape(control.shape[1], -1) @ flat == scaled.change
    rules, cost = [goal, cp.SOC(sizes, burns, axis=0)], cp.sum(sizes)
    if largest is not None:
        rules.append(sizes <= largest * (1.0 - _INSIDE) - 1e-8)
    if least is not None:
        along, size = least
        rules.append(cp.sum(cp.multiply(along.T, burns), axis=0) >= size * (1.0 + _INSIDE) + 1e-8)
    if len(half_spaces.rows):
        chain, sums = _Chain.of(scaled, times_s, half_spaces), cp.Variable(6 * (count + 1))
        breaches = cp.Variable(len(half_spaces.rows), nonneg=True)
        rules.append(chain.steps @ sums == chain.kicks @ flat)
        rules.append(chain.rows @ sums - chain.dispersions @ sizes + breaches >= chain.floors)
        # An early burn has much leverage, but a half-space may have to be met by a late one.
        leverage = np.clip(chain.sizes * scaled.transfer.rate_radps, 1.0, 100.0)
        cost += _BREACH_PRICE * leverage @ breaches
    problem = cp.Problem(cp.Minimize(cost), rules)

    def answer() -> Primal | None:
        found = np.reshape(flat.value, (count, 3))
        if np.linalg.norm(scaled.residual(control, found)) > 1e-6:
            return None
        pressures = (
            np.ravel(rules[-1].dual_value) / chain.sizes if len(half_spaces.rows) else np.zeros(0)
        )
        return Primal(found, -np.ravel(goal.dual_value), pressures, float(problem.value))

    try:
        return solve_checked(problem, answer, large=len(half_spaces.rows) > _MANY_HALF_SPACES)
    except InfeasibleError:
        return None


class _Chain(NamedTuple):
    """The half-spaces, in terms of what the burns so far add to the constants. Written in the burns
    themselves they would be dense, and ten times as slow to solve."""

    steps: Any
    kicks: Any
    rows: Any
    dispersions: Any
    floors: Array
    sizes: Array
    """What each half-space was divided by."""

    @classmethod
    def of(cls, scaled: Scaled, times_s: Array, half_spaces: HalfSpaces) -> "_Chain":
        from scipy.sparse import csr_array

        def sparse(values: Array, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
            values, rows, columns = (
                each.ravel() for each in np.broadcast_arrays(values, rows, columns)
            )
            return csr_array((values, (rows, columns)), shape=shape)

        transfer, count = scaled.transfer, len(times_s)
        control, backwards = transfer.basis.inverse(times_s)[..., 3:], transfer._from_the_end
        # Each sum is measured in the largest of its terms, since modes grow and shrink.
        terms = np.maximum(
            norms(control), 1e-7 * norms(control).max(axis=0) * ~transfer.growth.astype(bool)
        )
        so_far, to_come = np.maximum.accumulate(terms), np.maximum.accumulate(terms[::-1])[::-1]
        units = np.where(
            backwards, np.vstack([to_come, to_come[-1]]), np.vstack([so_far[0], so_far])
        )
        units, index = np.maximum(units, 1e-300), np.arange(6 * (count + 1)).reshape(-1, 6)
        # A sum's own row says that it differs from its neighbour by one burn; the first is zero.
        own, other = (
            np.where(backwards, index[:-1], index[1:]),
            np.where(backwards, index[1:], index[:-1]),
        )
        own_units, square = units.ravel()[own], (index.size, index.size)
        steps = sparse(np.ones(1), index, index, square)
        steps -= sparse(units.ravel()[other] / own_units, own, other, square)
        effects = control * (np.where(backwards, -1.0, 1.0) / own_units)[..., None]
        columns = np.arange(3 * count).reshape(count, 1, 3)
        kicks = sparse(effects, own[..., None], columns, (index.size, 3 * count))

        largest = norms(transfer.response(half_spaces.times_s, half_spaces.rows, times_s)).max(
            axis=1
        )
        sizes = np.maximum(largest, 0.05 / transfer.rate_radps)[:, None]
        done, each = (
            np.searchsorted(times_s, half_spaces.times_s, side="right"),
            np.arange(len(sizes)),
        )
        rows = sparse(
            half_spaces.rows * units[done] / sizes,
            each[:, None],
            index[done],
            (len(sizes), index.size),
        )
        floors = -half_spaces.slacks_m(transfer, NO_BURNS) / sizes[:, 0] / (scaled.unit_mps or 1.0)
        dispersions = csr_array(half_spaces.dispersions(transfer, times_s) / sizes)
        return cls(steps, kicks, rows, dispersions, floors, sizes[:, 0])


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
