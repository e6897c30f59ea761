"""Many 6 by 6 inverses. LAPACK's fixed cost for each is several times this elimination's."""

import numpy as np

from gnc.numerics.arrays import Array
from gnc.numerics.compiling import kernel


def inverses(matrices: Array, velocity_weight: float = 1.0) -> Array:
    """Shaped (..., 6, 6). The weight makes the last three rows comparable to the first three."""
    stack = np.array(matrices, np.float64, order="C").reshape(-1, 6, 6)
    if not _invert(stack, float(velocity_weight)):
        raise np.linalg.LinAlgError("Singular matrix")
    return stack.reshape(matrices.shape)


@kernel
def _invert(matrices: Array, velocity_weight: float) -> bool:
    table = np.empty((6, 12))
    for matrix in matrices:
        for i in range(6):
            weight = 1.0 if i < 3 else velocity_weight
            for j in range(6):
                table[i, j], table[i, 6 + j] = weight * matrix[i, j], weight * (i == j)
        for k in range(6):
            pivot = k
            for i in range(k + 1, 6):
                pivot = i if abs(table[i, k]) > abs(table[pivot, k]) else pivot
            if not table[pivot, k]:
                return False
            share = 1.0 / table[pivot, k]
            for j in range(12):
                table[pivot, j], table[k, j] = table[k, j], table[pivot, j] * share
            for i in range(6):
                factor = table[i, k]
                if i != k and factor != 0.0:
                    for j in range(12):
                        table[i, j] -= factor * table[k, j]
        for i in range(6):
            for j in range(6):
                matrix[i, j] = table[i, 6 + j]
    return True
