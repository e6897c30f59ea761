"""Finds the least of a quantity on the true path, however far apart the instants are.

Each span gives an estimate, with a bound on how wrong that may be. A span that could hold the least
value, and whose estimate is not close enough, is flown again in short steps and searched likewise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import Array
from sim.observers.base import Block

# An estimate stands if its bound is within this share of it. Real errors are several times less.
_TOLERANCE = 1e-3
# Three subdivisions leave spans of a few milliseconds in low orbit.
_MOST_SUBDIVISIONS = 3


class Least(NamedTuple):
    """A quantity's least in the span up to each instant, shaped (instants, columns).

    NaN means that the quantity does not apply there.
    """

    value: Array
    time_s: Array
    lower_bound: Array


Estimator = Callable[[Block], Least]


def least_on_path(
    block: Block, estimate: Estimator, found: Least, scale: float, limit: float = -np.inf
) -> Least:
    """Improves `found`, which is the block's own estimate, in place.

    A value below `scale` needs no more precision than one of that size. Every span that may be
    below `limit` is searched, and not only the one that holds the least.
    """
    if _is_doubtful(found, scale).any():
        # Windows start and end at edges, which are listed twice, and each needs its own least.
        edges = np.flatnonzero(np.diff(block.time_ns) == 0) + 1
        for first, end in zip([0, *edges], [*edges, len(block.time_ns)], strict=True):
            best = np.full(found.value.shape[1], np.inf)
            _search(
                block, estimate, found, range(first, end), best, (scale, limit), _MOST_SUBDIVISIONS
            )
    return found


def _is_doubtful(found: Least, scale: float) -> Array:
    """A span with a bound and no value is in doubt too."""
    allowed = _TOLERANCE * np.maximum(np.abs(found.lower_bound), scale)
    return np.asarray(~(found.value - found.lower_bound <= allowed) & np.isfinite(allowed))


def _search(
    block: Block,
    estimate: Estimator,
    found: Least,
    spans: range,
    best: Array,
    precision: tuple[float, float],
    depth: int,
) -> None:
    """`best` is a value that each column is known to reach. It is lowered in place."""
    scale, limit = precision
    own = Least(*(each[spans.start : spans.stop] for each in found))
    highest = 2.0 * own.value - own.lower_bound  # an estimate may be as far off either way
    np.fmin(best, np.maximum(np.fmin.reduce(highest), limit), out=best)
    lowest = np.where(_is_doubtful(own, scale), own.lower_bound, np.inf)
    candidates = np.flatnonzero((lowest < best).any(axis=1)) if depth else np.zeros(0, np.int64)
    for k in candidates[np.argsort(lowest[candidates].min(axis=1))]:
        if block.subdivide and spans[k] and (lowest[k] < best).any():
            finer = block.subdivide(block, spans[k])
            parts = estimate(finer)
            _search(finer, estimate, parts, range(len(finer.time_ns)), best, precision, depth - 1)
            least = np.nan_to_num(parts.value, nan=np.inf).argmin(axis=0)[None]
            own.value[k] = np.take_along_axis(parts.value, least, axis=0)[0]
            own.time_s[k] = np.take_along_axis(parts.time_s, least, axis=0)[0]
