"""What a commanded burn gives a spacecraft whose mass or thrust is not what its computer believes.

The computer turns delta-v into an impulse with the mass that it believes, and that into an on-time
with the thrust that it believes. The true thrust then acts on the true mass for that time.
"""

from collections.abc import Sequence

import numpy as np

from gnc.hardware import Propulsion, Vehicle
from gnc.numerics.arrays import Array, norms

# No burn spends more than this share of the mass, so that the rocket equation has an answer.
_MOST_MASS_SHARE = 1.0 - 1e-9


class Impulses:
    """Turns commanded delta-v into true delta-v. `propulsion` is the true hardware."""

    def __init__(self, believed: Sequence[Vehicle], true: Sequence[Vehicle]) -> None:
        self._believed, self.propulsion = Propulsion(believed), Propulsion(true)
        sheets, believed_sheets = self.propulsion.sheets, self._believed.sheets
        self.as_believed = all(
            np.array_equal(sheets[key], believed_sheets[key])
            for key in ("mass_kg", "thrust_n", "exhaust_mps")
        )
        # With no thrust or no mass to go by, a computer asks for the delta-v itself.
        timed = np.isfinite(sheets["thrust_n"]) & np.isfinite(believed_sheets["thrust_n"])
        self._thrust_ratios = np.ones(len(true))
        np.divide(sheets["thrust_n"], believed_sheets["thrust_n"], self._thrust_ratios, where=timed)
        self._has_believed_mass = np.array([bool(each.mass_kg) for each in believed])
        # The least impulse is that of the shortest on-time, so it goes with the thrust.
        unchanged = sheets["bit_newton_s"] == believed_sheets["bit_newton_s"]
        sheets["bit_newton_s"] *= np.where(unchanged, self._thrust_ratios, 1.0)
        self._commanded_mps = np.zeros(len(true))

    def true_delta_v(self, commanded: Array, spent_mps: Array) -> Array:
        """Call it once for each command, since the believed mass falls with each."""
        believed, true, sizes_mps = self._believed, self.propulsion, norms(commanded)
        impulses = (
            -believed.mass_kg(self._commanded_mps)
            * believed.exhaust_mps
            * np.expm1(-sizes_mps / believed.exhaust_mps)
        )
        self._commanded_mps += sizes_mps
        mass_shares = self._thrust_ratios * impulses / (true.mass_kg(spent_mps) * true.exhaust_mps)
        true_mps = -true.exhaust_mps * np.log1p(-np.minimum(mass_shares, _MOST_MASS_SHARE))
        gains = np.where(self._has_believed_mass, true_mps / np.maximum(sizes_mps, 1e-300), 1.0)
        return np.asarray(commanded * gains[:, None])
