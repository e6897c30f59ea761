import numpy as np

from gnc.control.rendezvous.quadratic import QuadraticController
from gnc.numerics.arrays import Array
from gnc.planning.target import Target
from gnc.planning.transfer import Transfer


class MinimumEnergy(QuadraticController):
    """Meets the goal on time with the least integral of thrust squared (Gustafson and Scheeres)."""

    name = "minimum-energy"

    def _cost_to_go(
        self,
        target: Target,
        transfer: Transfer,
        times_s: Array,
        spans_s: Array,
        steps: Array,
        final: Array,
    ) -> Array:
        """The controllability Gramian of the time that remains."""
        return np.asarray(final + np.cumsum(steps[::-1], axis=0)[::-1])
