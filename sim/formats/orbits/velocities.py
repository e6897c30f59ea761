"""Velocities for a table that holds only positions."""

import numpy as np

from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S, Array, Integers, norms
from sim.results.formatting import quantity

FEWEST, _NODES, _DOUBTFUL_MPS = 4, 11, 0.01


def with_velocities(times_ns: Integers, positions: Array) -> tuple[Array, list[str]]:
    """States, and warnings."""
    if len(times_ns) < FEWEST or (np.diff(times_ns) <= 0).any():
        raise SetupError(f"has no velocities, so it needs {FEWEST} positions at rising times")
    count = min(_NODES, len(times_ns))
    fine, rough = (_slopes(times_ns, positions, nodes) for nodes in (count, count - 1))
    doubt_mps = float(norms(fine - rough).max())
    warning = (
        f"it has no velocities, and its positions give them only to {quantity(doubt_mps, 'm/s', 2)}"
    )
    return np.hstack([positions, fine]), [warning] * (doubt_mps > _DOUBTFUL_MPS)


def _slopes(times_ns: Integers, positions: Array, count: int) -> Array:
    """Of the polynomial through each position and its neighbours, in barycentric form."""
    own = np.arange(len(times_ns))
    window = np.clip(own - count // 2, 0, len(own) - count)[:, None] + np.arange(count)
    offsets_s = (times_ns[window] - times_ns[:, None]) / NS_PER_S
    products = np.ones_like(offsets_s)
    for k in range(count):
        gaps_s = offsets_s - offsets_s[:, [k]]
        products *= np.where(gaps_s, gaps_s, 1.0)
    at_own = products[window == own[:, None]][:, None]
    weights = at_own / products / np.where(offsets_s, -offsets_s, np.inf)
    return np.asarray(np.einsum("nk,nkx->nx", weights, positions[window] - positions[:, None]))
