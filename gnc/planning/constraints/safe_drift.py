"""Whether one state's drift is safe, and the least change that would make it so."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnc.numerics.arrays import Array, apply
from gnc.planning.constraints.dispersion import Dispersion
from gnc.planning.constraints.scan import Losses, scan
from gnc.planning.limits import PassiveSafety
from gnc.planning.linearization import aimless
from gnc.planning.trajectory import Departure
from gnc.planning.transfer import Transfer

_SPARE = 0.02  # of the radius
_GROWTH, _MOST_STEPS = 1.7, 18


def _ways(count: int) -> Array:
    """The axes, and then directions spread evenly over the sphere."""
    heights, angles = np.linspace(-0.98, 0.98, count), 2.399963 * np.arange(count)
    rings = np.sqrt(1.0 - heights**2)
    spread = np.column_stack([rings * np.cos(angles), heights, rings * np.sin(angles)])
    return np.vstack([np.eye(3), -np.eye(3), spread])


_WAYS = _ways(40)
SHIFTS, KICKS = np.hstack([_WAYS, 0.0 * _WAYS]), np.hstack([0.0 * _WAYS, _WAYS])


@dataclass(frozen=True, eq=False)
class SafeDriftSearch:
    """Finds the least change of a state after which its free drift is safe."""

    here: Departure
    safety: PassiveSafety
    dispersion: Dispersion
    """Its `present` covariance is this state's."""
    span_s: float = 1.0
    """For how long from now a loss of thrust must be safe."""

    @cached_property
    def clearance_m(self) -> float:
        """How far from the reference its drift stays, less the margin."""
        return float(self._clearances_m(np.zeros((1, 6)))[0])

    @property
    def is_safe(self) -> bool:
        return self.clearance_m >= self.safety.radius_m

    def least_change(self, ways: Array, smallest: float) -> Array | None:
        """The least multiple of one of these changes of state that is safe. The first are
        preferred. A change of velocity is a burn, and has a burn's errors."""
        wanted_m = self.safety.radius_m * (1.0 + _SPARE)
        for size in smallest * _GROWTH ** np.arange(_MOST_STEPS):
            if (safe := self._clearances_m(size * ways) >= wanted_m).any():
                sizes = size / _GROWTH ** np.linspace(1.0, 0.0, 25)
                changes = (sizes[:, None, None] * ways[safe][:8]).reshape(-1, 6)
                good = (self._clearances_m(changes) >= wanted_m).reshape(len(sizes), -1)
                firsts = np.where(good.any(axis=0), good.argmax(axis=0), len(sizes) - 1)
                best = int((firsts <= firsts.min() + 3).argmax())
                return np.asarray(sizes[firsts[best]] * ways[safe][best])
        return None

    @cached_property
    def _transfer(self) -> Transfer:
        return aimless(self.here, self.span_s)

    def _clearances_m(self, changes: Array) -> Array:
        basis, now_s, safety = self._transfer.basis, self.here.time_s, self.safety
        inverse = basis.inverse(now_s) @ np.linalg.inv(basis.to_relative(now_s))
        spreads = np.tile(self.dispersion.present, (len(changes), 1, 1))
        spreads[:, 3:, 3:] += self.dispersion.of_burns(changes[:, 3:])
        spreads = safety.sigmas**2 * inverse @ spreads @ inverse.T
        times_s, arcs = np.full(len(changes), now_s), np.zeros(len(changes), np.int64)
        parts = (times_s, arcs, apply(inverse, changes), spreads)
        losses, drifts = Losses.coasts(parts, times_s + self.span_s), basis.drifts(safety.horizon_s)
        reach_m = safety.radius_m * (1.0 + 2 * _SPARE) if len(changes) > 1 else math.inf
        return scan(drifts, losses, safety.horizon_s, reach_m).least_m
