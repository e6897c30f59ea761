"""Whether the thrusters work, judged by whether burns change the estimate.

Without thrust every plan is soon wrong, and the search for a safe one is slow. So after two lost
burns it stops planning, and tries a small burn now and then.
"""

import math
from dataclasses import dataclass

import numpy as np

from gnc.control.rendezvous.course import Burn
from gnc.numerics.arrays import NS_PER_S, Array, norms, to_ns
from gnc.planning.trajectory import Departure

_LOST, _SETTLING_PERIODS, _PROBES_PER_ORBIT = 2, 10, 6
_NO_EFFECT, _CLEAR = 0.2, 10.0  # of a burn; and times the navigation's error


@dataclass(eq=False)
class Proving:
    period_s: float
    _before: Departure | None = None
    """The state before the burns that are yet to be judged."""
    _largest_mps: float = 0.0
    _ended_s: float = 0.0
    _lost: int = 0

    @property
    def has_failed(self) -> bool:
        return self._lost >= _LOST

    def fired(self, here: Departure, burn: Burn) -> None:
        if self._before is None:
            self._before, self._largest_mps = here, 0.0
        self._largest_mps = max(self._largest_mps, float(norms(burn.delta_v_mps)))
        self._ended_s = burn.end_ns / NS_PER_S

    def review(self, here: Departure, covariance: Array) -> None:
        """A filter believes a burn at first, and takes some readings to doubt it."""
        settling_s = _SETTLING_PERIODS * self.period_s * covariance.any()
        if self._before is None or here.time_s <= self._ended_s + settling_s:
            return
        coast, self._before = self._before.fleet(self._before.offset), None
        coast.advance(to_ns(here.time_s))
        moved_m, moved_mps = norms((here.relative - coast.relative[0]).reshape(2, 3))
        since_s = max(here.time_s - self._ended_s, 1.0 / here.rate_radps if not settling_s else 0.0)
        effect_mps = moved_m / since_s if settling_s else moved_mps + moved_m / since_s
        if self._largest_mps > _CLEAR * _error_mps(covariance, since_s):
            self._lost = self._lost + 1 if effect_mps < _NO_EFFECT * self._largest_mps else 0

    def probe(self, here: Departure, covariance: Array, size_m: float) -> Array | None:
        """A burn along the third axis, which starts no drift about a chief; or None, until due."""
        if self._before or here.time_s < self._ended_s + here.model.period_s / _PROBES_PER_ORBIT:
            return None
        seen_mps = 2.0 * _CLEAR * _error_mps(covariance, _SETTLING_PERIODS * self.period_s)
        size_mps = max(seen_mps, here.engine.least_mps, 1e-2 * size_m * here.rate_radps)
        return np.array([0.0, 0.0, size_mps])


def _error_mps(covariance: Array, span_s: float) -> float:
    return math.sqrt(covariance[:3, :3].trace()) / span_s
