"""Which of a table's states to interpolate through."""

from collections.abc import Callable

import numpy as np

from gnc.numerics.arrays import Array, norms

_NODES, _CROWDED = 8, 0.25  # of the step that holds the time
_SMOOTHER, _DIVERGING, _NEGLIGIBLE_M = 5.0, 3.0, 1e-3


def smooth_rows(offsets_s: Array, residual: Callable[[int], Array], pace_s: float) -> list[int]:
    """The two rows either side of time 0, and then neighbours, in the order that they were taken.

    A burn need not be marked, but a row beyond one moves the result far more than the rows before
    it did. So each row comes from the nearer side unless the other is much smoother, as in an
    essentially non-oscillatory scheme, and none is taken that makes the series diverge.
    """
    after = int(np.searchsorted(offsets_s, 0.0))
    rows = sorted([after - 1, after], key=lambda row: abs(offsets_s[row]))
    least_s = _CROWDED * (offsets_s[after] - offsets_s[after - 1])

    def term_m(nodes: list[int]) -> float:
        """How much the last one moves the state, with velocity counted over `pace_s`."""
        times = offsets_s[nodes]
        gaps = times[:, None] - times + np.eye(len(nodes))
        difference = (1.0 / gaps.prod(axis=1)) @ np.array([residual(row) for row in nodes])
        return float(norms((difference * times[:-1].prod()).reshape(2, 3)) @ [1.0, pace_s])

    terms_m = [term_m(rows)]
    while len(rows) < _NODES:
        earlier = np.searchsorted(offsets_s, offsets_s[min(rows)] - least_s, "right") - 1
        later = np.searchsorted(offsets_s, offsets_s[max(rows)] + least_s)
        sides = [int(row) for row in (earlier, later) if 0 <= row < len(offsets_s)]
        sides.sort(key=lambda row: abs(offsets_s[row]))
        sizes_m = [term_m([*rows, row]) for row in sides]
        limit_m = min(_DIVERGING * max(terms_m[-2:]), _SMOOTHER * min(sizes_m, default=0.0))
        fitting = [k for k, size in enumerate(sizes_m) if size <= max(limit_m, _NEGLIGIBLE_M)]
        if not fitting:
            break
        rows.append(sides[fitting[0]])
        terms_m.append(sizes_m[fitting[0]])
    return rows
