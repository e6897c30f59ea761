"""The sufficient conditions for convergence of the paper's Propositions 3.2 and 3.5."""

import numpy as np

from gnc.control.transfer.coupling import Coupling
from gnc.control.transfer.law import Form
from gnc.numerics.arrays import Array, norms


def safe_level(mu: float, orbits: Array, coupling: Coupling, form: Form) -> float:
    """Proposition 3.2's c: while V is below it, every orbit is an ellipse.

    V is at least |e|^2 / (2 R) for a spacecraft with the error e, where R is its entry on the
    diagonal of the inverse of L. For the paper's pair R is 1 and 2, which gives Eq. 25 with its
    missing weights. In polar form V is infinite at l = 0, so only A sets a bound.
    """
    coupled, (weights, polar) = coupling.degrees > 0, form
    resistance: Array = np.ones(int(coupled.sum()))
    if len(coupling.links):
        resistance = np.asarray(np.linalg.inv(coupling.matrix[np.ix_(coupled, coupled)]).diagonal())
    room = weights[2] * (mu - norms(orbits[coupled, 3:]))
    if not polar:
        room = np.minimum(room, weights[0] * norms(orbits[coupled, :3]))
    return float((room**2 / (2.0 * resistance)).min(initial=np.inf))


def offset_failures(mu: float, orbits: Array, coupling: Coupling) -> list[str]:
    """Which of Proposition 3.5's conditions (Eqs. 45-46) some linked pair fails."""
    failures = set()
    for one, other in coupling.links.tolist():
        units = np.repeat([norms(orbits[one, :3]), mu], 3)
        momentum, laplace = (orbits[other] / units).reshape(2, 3)
        delta_l, delta_a = ((orbits[one] - orbits[other]) / units).reshape(2, 3)
        products = {
            "dl . dA = 0": delta_l @ delta_a,
            "dl . (ld - dl) = 0": delta_l @ momentum,
            "dA . (Ad - dA) = 0": delta_a @ laplace,
        }
        failures |= {name for name, value in products.items() if abs(value) > 1e-9}
        for sigma in (2**0.5, -(2**0.5)):
            if norms(np.append(momentum + sigma * delta_a, laplace + sigma * delta_l)) < 1e-9:
                failures.add("Eq. 46")
    return sorted(failures)
