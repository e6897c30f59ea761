"""Spreads a slew's two impulses over its first and last pulses, where the thrust is weak."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gnc.numerics.arrays import Array, norms

_BRIEF, _LEAST_PULSES = 0.02, 2  # in periods: a burn that is as good as an impulse, and a ramp


@dataclass(frozen=True, eq=False)
class Ramps:
    """The law flies a twin that is given the impulses whole. The spacecraft keeps a cubic offset
    from it, which ends where it began, and whose slope at the slew's ends undoes them."""

    start_s: float
    end_s: float
    length_s: float
    opening_mps: Array
    closing_mps: Array

    @classmethod
    def needed(
        cls,
        window_s: tuple[float, float],
        opening: Array,
        closing: Array,
        spare_mps2: Array,
        period_s: float,
    ) -> Self | None:
        burn_s = float((np.maximum(norms(opening), norms(closing)) / spare_mps2).max())
        if burn_s <= _BRIEF * period_s:
            return None
        # A cubic's greatest acceleration is four times its mean.
        length_s = max(4.0 * burn_s, _LEAST_PULSES * period_s)
        return cls(*window_s, min(length_s, window_s[1] - window_s[0]), opening, closing)

    def offsets(self, time_s: float) -> Array:
        """The spacecraft's states less their twins'."""
        from_ends_s = np.array([time_s - self.start_s, self.end_s - time_s])
        s = np.clip(from_ends_s / self.length_s, 0.0, 1.0)
        shape, slope = self.length_s * s * (1.0 - s) ** 2, (1.0 - s) * (1.0 - 3.0 * s)
        positions = -shape[0] * self.opening_mps - shape[1] * self.closing_mps
        return np.hstack([positions, slope[1] * self.closing_mps - slope[0] * self.opening_mps])
