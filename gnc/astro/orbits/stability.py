"""The eigenstructure of a monodromy matrix, with its defective unit pair taken out by hand.

`eig` would split that pair into 1 +- 2e-6, with two nearly equal, useless eigenvectors.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnc.numerics.arrays import Array

Complex = NDArray[np.complex128]

TO_MOMENTA = np.eye(6)
"""Nondimensional (r, v) to (r, p), with p = v + w x r."""
TO_MOMENTA[3, 1], TO_MOMENTA[4, 0] = -1.0, 1.0
SYMPLECTIC = TO_MOMENTA.T @ np.kron([[0.0, 1.0], [-1.0, 0.0]], np.eye(3)) @ TO_MOMENTA
"""The form that transition matrices keep, in nondimensional (r, v). Its product with the flow
is minus the energy gradient."""


def drift_direction(monodromy: Array, flow: Array, gradient: Array) -> tuple[Array, float]:
    """The vector w, and the slip s, with  (M - I) w = s flow,  gradient . w = 1,  flow . w = 0.

    w / s is the generalized eigenvector. This form stays finite where the period is stationary.
    """
    size = len(flow)
    matrix = np.zeros((size + 2, size + 1))
    matrix[:size, :size], matrix[:size, size] = monodromy - np.eye(size), -flow
    matrix[size, :size], matrix[size + 1, :size] = gradient, flow
    solution = np.linalg.lstsq(matrix, np.eye(size + 2)[size], rcond=1e-14)[0]
    return solution[:size], float(solution[size])


class Spectrum(NamedTuple):
    flow: Array
    drift: Array
    slip: float
    multipliers: Complex
    """The four that are not the unit pair."""
    vectors: Complex


def spectrum(monodromy: Array, flow: Array) -> Spectrum:
    """All nondimensional. The four modes are those that keep the energy and do not slip."""
    flow = flow / np.linalg.norm(flow)
    gradient = -SYMPLECTIC @ flow
    drift, slip = drift_direction(monodromy, flow, gradient / np.linalg.norm(gradient))
    # On the energy surface, and modulo the flow, the monodromy is a regular 4 by 4 matrix.
    section = np.linalg.svd([flow, gradient])[2][2:].T
    multipliers, reduced = np.linalg.eig(section.T @ monodromy @ section)
    vectors = section @ reduced
    partner = drift @ SYMPLECTIC
    vectors = vectors - np.outer(flow, partner @ vectors) / (partner @ flow)
    multipliers = multipliers.astype(complex)
    for k, value in enumerate(multipliers):
        if abs(value) < 0.5:  # rounding hurts the small one; its partner is exact
            multipliers[k] = 1.0 / multipliers[np.abs(multipliers * value - 1.0).argmin()]
    return Spectrum(flow, drift, slip, multipliers, vectors.astype(complex))
