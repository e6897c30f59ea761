"""How uncertain a drift is."""

import math
from dataclasses import dataclass, field

import numpy as np

from gnc.numerics.arrays import Array, apply, norms
from gnc.planning.transfer import Burns, Transfer

_SETTLING = 1 / 18  # of an orbit: how long a filter takes to see an error


def _none() -> Array:
    return np.zeros((6, 6))


@dataclass(frozen=True, eq=False)
class Dispersion:
    """Covariances of the relative state, and the standard deviations of a burn."""

    present: Array = field(default_factory=_none)
    settled: Array = field(default_factory=_none)
    """What the navigation comes to between burns."""
    settled_at_m: float = 0.0
    """If that improves as the reference nears, the range at which it was found."""
    magnitude_error: float = 0.0
    pointing_error_rad: float = 0.0
    open_loop: bool = False
    """Whether errors pile up. If not, each burn is aimed afresh from what is known by then."""

    @property
    def exists(self) -> bool:
        known = self.present.any() or self.settled.any()
        return bool(known or self.magnitude_error or self.pointing_error_rad)

    def memory_s(self, period_s: float) -> float:
        return math.inf if self.open_loop else _SETTLING * period_s

    def of_burns(self, vectors: Array) -> Array:
        """The covariance of each."""
        along = vectors[:, :, None] * vectors[:, None]
        across = np.vecdot(vectors, vectors)[:, None, None] * np.eye(3) - along
        return np.asarray(self.magnitude_error**2 * along + self.pointing_error_rad**2 * across)

    def settled_at(self, ranges_m: Array) -> Array:
        shares = np.minimum(1.0, ranges_m / self.settled_at_m) if self.settled_at_m else 1.0
        return np.asarray(self.settled * (np.ones_like(ranges_m) * shares**2)[:, None, None])

    def spreads(self, transfer: Transfer, burns: Burns, times_s: Array) -> tuple[Array, Array]:
        """The covariance of the constants from the navigation, and from the burns, if thrust is
        lost at each time."""
        if not self.exists:
            return np.zeros((len(times_s), 6, 6)), np.zeros((len(times_s), 6, 6))
        basis, aimed_s = transfer.basis, last_burns_s(transfer, burns, times_s)
        when = np.append(aimed_s, transfer.time_s)
        inverses = basis.inverse(when) @ np.linalg.inv(basis.to_relative(when))
        ranges_m = (
            norms(transfer.relative(burns, aimed_s)[0][:, :3]) if self.settled_at_m else aimed_s
        )
        spreads = np.append(self.settled_at(ranges_m), [self.present], axis=0)
        spreads, memory_s = (
            inverses @ spreads @ inverses.swapaxes(1, 2),
            self.memory_s(basis.period_s),
        )
        unseen = np.exp(2 * (transfer.time_s - aimed_s) / memory_s)[:, None, None]

        control, errors = basis.inverse(burns.times_s)[..., 3:], self.of_burns(burns.vectors)
        ages = np.abs(aimed_s[:, None] - burns.times_s) / memory_s
        weights = (burns.times_s <= times_s[:, None]) * np.exp(-2 * ages)
        fired = np.tensordot(weights, control @ errors @ control.swapaxes(1, 2), 1)
        return unseen * spreads[-1] + (1.0 - unseen) * spreads[:-1], fired


def last_burns_s(transfer: Transfer, burns: Burns, times_s: Array) -> Array:
    """When the drift at each time began."""
    began_s = np.append(transfer.time_s, burns.times_s)
    return np.asarray(began_s[np.searchsorted(burns.times_s, times_s, side="right")])


def margins_m(normals: Array, spreads: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(0.0, np.vecdot(normals, apply(spreads, normals)))))
