"""Whether the thrusters work, judged by whether burns change the estimate.

Without thrust every plan is soon wrong, and the search for a safe one is slow. So after one lost
burn it tries a small one before it searches. After two it stops planning, and tries now and then.
"""

from dataclasses import dataclass

import numpy as np

from gnc.control.rendezvous.maneuver_plan import Burn
from gnc.numerics.arrays import NS_PER_S, Array, norms, to_ns
from gnc.planning.trajectory import Departure

_LOST, _SETTLING_PERIODS, _PROBES_PER_ORBIT = 2, 10, 6
_NO_EFFECT, _CLEAR = 0.2, 10.0  # of a burn; and times the navigation's error


@dataclass(eq=False)
class ThrustCheck:
    """Counts the burns that have had no effect on the estimate."""

    period_s: float
    _before: Departure | None = None
    """The state before the burns that are yet to be judged."""
    _largest_mps: float = 0.0
    _error_mps: float = 0.0
    _ended_s: float = 0.0
    _lost: int = 0
    _asked: bool = False

    @property
    def has_failed(self) -> bool:
        return self._lost >= _LOST

    @property
    def is_testing(self) -> bool:
        return self.has_failed or self._asked

    def vouch(self) -> bool:
        """Whether the last burn is known to have worked. If it was lost, a test begins."""
        self._asked = self._lost > 0
        return not (self._asked or self._before)

    def fired(self, here: Departure, covariance: Array, burn: Burn) -> None:
        size_mps = float(norms(burn.delta_v_mps))
        if self._before is None:
            self._before, self._largest_mps, self._error_mps = (
                here,
                0.0,
                self._noise_mps(covariance),
            )
        if size_mps > _NO_EFFECT / 2 * self._largest_mps:
            self._largest_mps, self._ended_s = (
                max(self._largest_mps, size_mps),
                burn.end_ns / NS_PER_S,
            )

    def review(self, here: Departure, covariance: Array) -> None:
        """A filter believes a burn at first, and takes some readings to doubt it."""
        # A probe is small, so it takes longer to show.
        periods = _SETTLING_PERIODS * (2 if self.has_failed else 1)
        settling_s = periods * self.period_s * covariance.any()
        if self._before is None or here.time_s <= self._ended_s + settling_s:
            return
        coast, self._before = self._before.fleet(self._before.offset), None
        coast.advance(to_ns(here.time_s))
        moved_m, moved_mps = norms((here.relative - coast.relative[0]).reshape(2, 3))
        effect_mps = moved_m / (here.time_s - self._ended_s) if settling_s else moved_mps
        if self._largest_mps > _CLEAR * self._error_mps:
            lost = effect_mps < (2.5 if self.is_testing else 1.0) * _NO_EFFECT * self._largest_mps
            self._lost, self._asked = self._lost + 1 if lost else 0, False

    def probe(self, here: Departure, covariance: Array, size_m: float) -> Array | None:
        """A burn along the third axis, which starts no drift about a chief; or None, until due."""
        rest_s = self.has_failed * here.model.period_s / _PROBES_PER_ORBIT
        if self._before or here.time_s < self._ended_s + rest_s:
            return None
        seen_mps = 1.5 * _CLEAR * self._noise_mps(covariance)
        size_mps = max(seen_mps, here.engine.least_mps, 2e-2 * size_m * here.rate_radps)
        return np.array([0.0, 0.0, size_mps])

    def _noise_mps(self, covariance: Array) -> float:
        place_m, speed_mps = np.sqrt(covariance.diagonal().reshape(2, 3).sum(axis=1))
        return float(place_m / (_SETTLING_PERIODS * self.period_s) + speed_mps)
