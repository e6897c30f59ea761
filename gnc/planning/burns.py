"""From a solver's cloud of small impulses to a few exact burns.

The paper's threshold on the primer vector picks whole clusters of nodes on a fine grid, and its
Eq. 63 can then give negative sizes. These steps keep every size positive and the cost unchanged.
"""

import numpy as np

from gnc.numerics.arrays import Array, apply, norms
from gnc.planning.grid import BurnGrid
from gnc.planning.scaled import Scaled
from gnc.planning.trajectory import STEP_RAD
from gnc.planning.transfer import Burns, PlanError

EXACT = 1e-9
_TOLERATED = 2e-5  # extra cost that a tidier plan may have


def fewest(control: Array, burns: Burns) -> Burns:
    """At most one burn per constraint, at no more cost (Caratheodory's theorem)."""
    sizes = norms(burns.vectors)
    directions = burns.vectors / np.maximum(sizes, 1e-300)[:, None]
    effects = apply(control, directions)
    sizes = np.where(sizes > 1e-11, sizes, 0.0)
    while len(live := np.flatnonzero(sizes)) > control.shape[1]:
        live = live[np.argsort(sizes[live])][: control.shape[1] + 1]
        idle = np.linalg.svd(effects[live].T)[2][-1]  # a mix of these burns that does nothing
        idle = idle if idle.sum() >= 0.0 else -idle
        ratios = np.where(idle > 1e-300, sizes[live] / np.maximum(idle, 1e-300), np.inf)
        sizes[live] = np.maximum(0.0, sizes[live] - ratios.min() * idle)
        sizes[live[ratios.argmin()]] = 0.0
    kept = np.flatnonzero(sizes)
    return Burns(burns.times_s, directions * sizes[:, None]).where(
        kept[np.argsort(burns.times_s[kept])]
    )


def merged(burns: Burns, grid: BurnGrid, only: int | None = None) -> Burns:
    """Neighbours that push the same way become one burn, at their mean time.

    With `only`, just that burn and the next may.
    """
    times, vectors = burns
    sizes = norms(vectors)
    reach = np.ptp(grid.nearest(times), axis=1)
    close = np.diff(times) <= np.maximum(reach[1:], reach[:-1])
    alike = np.vecdot(vectors[1:], vectors[:-1]) > 0.9 * sizes[1:] * sizes[:-1]
    if only is not None:
        close &= np.arange(len(close)) == only
    starts = np.flatnonzero(np.append(True, ~(close & alike)))
    means = np.add.reduceat(sizes * times, starts) / np.add.reduceat(sizes, starts)
    return Burns(grid.snap(means), np.add.reduceat(vectors, starts))


def made_exact(scaled: Scaled, burns: Burns, grid: BurnGrid) -> Burns | None:
    """The nearest burns that meet the goal to rounding, by Newton steps on vectors and times.

    Each moves in proportion to its size, which is what changes the cost least.
    """
    times, vectors = burns
    if not len(times):
        return None
    missed = np.inf
    for attempt in range(8):
        low, high = grid.nearest(times).T
        scale = (high - low) / (2 * STEP_RAD)
        free = (times - low > 1e-9 * scale) & (high - times > 1e-9 * scale)
        early, control, late = scaled.control(times + np.outer([-1e-5, 0.0, 1e-5], scale))
        residual = scaled.residual(control, vectors)
        before, missed = missed, float(norms(residual))
        if missed < 0.1 * EXACT:
            break
        if attempt > 1 and missed > EXACT and abs(missed - before) < 0.1 * before:
            return None  # it has settled on the least miss that these burns allow
        weight = np.sqrt(np.maximum(norms(vectors), 1e-12))
        by_time = apply(late - early, vectors) / 2e-5 * (free / weight)[:, None]
        columns = np.concatenate([control * weight[:, None, None], by_time[..., None]], axis=2)
        matrix = np.swapaxes(columns, 0, 1).reshape(len(residual), -1)
        step = np.linalg.lstsq(matrix, residual, rcond=1e-9)[0].reshape(-1, 4)
        vectors = vectors + step[:, :3] * weight[:, None]
        times = np.clip(times + step[:, 3] / weight * scale, low, high)
    else:
        if np.linalg.norm(scaled.residual(scaled.control(times), vectors)) > EXACT:
            return None
    return Burns(times, vectors).where(np.argsort(times))


def tidied(scaled: Scaled, control: Array, cloud: Burns, grid: BurnGrid) -> Burns:
    """The simplest version of a solver's answer that is exact and costs the same."""

    def exact(candidate: Burns) -> Burns | None:
        result = made_exact(scaled, candidate, grid)
        return result if result and result.cost <= cloud.cost * (1.0 + _TOLERATED) else None

    few = fewest(control, cloud)
    joined = merged(few, grid)
    sizes = norms(joined.vectors) / joined.cost
    for least in sorted(
        {sizes[sizes > floor].min() for floor in (1e-3, 1e-5, 1e-7, 0.0)}, reverse=True
    ):
        if result := exact(joined.where(sizes >= least)):
            return result
    # Merging everything left too few burns to meet the goal, so merge what can be, pair by pair.
    best = exact(few) or exact(cloud) or made_exact(scaled, few, BurnGrid.fixed(few.times_s))
    if best is None:
        raise PlanError("the solver's burns could not be made to meet the goal")
    for k in reversed(range(len(best.times_s) - 1)):
        best = exact(merged(best, grid, k)) or best
    return best


def thinned(scaled: Scaled, burns: Burns, grid: BurnGrid, worth: float) -> Burns:
    """Without the small burns that save less than one is `worth`."""
    for _ in range(len(burns.times_s) - 1):
        smallest = np.argsort(norms(burns.vectors))[:2]
        without = (burns.where(np.arange(len(burns.times_s)) != k) for k in smallest)
        exact = (made_exact(scaled, each, grid) for each in without)
        fewer = next((each for each in exact if each and each.cost < burns.cost + worth), None)
        if fewer is None:
            break
        burns = fewer
    return burns
