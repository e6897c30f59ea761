"""How uncertain a drift is, and how far from the reference it stays in spite of that."""

import math
from dataclasses import dataclass, field

import numpy as np

from gnc.numerics.arrays import Array, apply, norms
from gnc.planning.paths.walls import directions, nearest_on
from gnc.planning.transfer import Burns, Transfer

_SETTLING = 1 / 18  # of an orbit: how long a filter takes to see an error
_STRETCHES = np.array([1e6, 3.0, 0.3, 3e-2, 3e-3, 1e-4])


def _none() -> Array:
    return np.zeros((6, 6))


@dataclass(frozen=True, eq=False)
class Doubt:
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

    def spreads(self, transfer: Transfer, burns: Burns, times_s: Array) -> Array:
        """The covariance of the constants, if thrust is lost at each time."""
        if not self.exists:
            return np.zeros((len(times_s), 6, 6))
        basis, done = transfer.basis, burns.times_s <= times_s[:, None]
        aimed_s = np.where(done, burns.times_s, transfer.time_s).max(
            axis=1, initial=transfer.time_s
        )
        when = np.append(aimed_s, transfer.time_s)
        inverses = basis.inverse(when) @ np.linalg.inv(basis.to_relative(when))
        settled = self.settled_at(norms(transfer.relative(burns, aimed_s)[0][:, :3]))
        spreads = inverses @ np.append(settled, [self.present], axis=0) @ inverses.swapaxes(1, 2)
        settling_s = self.memory_s(basis.period_s)
        unseen = np.exp((transfer.time_s - aimed_s) / settling_s)[:, None, None] ** 2
        navigation = unseen * spreads[-1] + (1.0 - unseen) * spreads[:-1]

        control, errors = basis.inverse(burns.times_s)[..., 3:], self.of_burns(burns.vectors)
        ages = np.maximum(0.0, aimed_s[:, None] - burns.times_s) / settling_s
        fired = np.tensordot(done * np.exp(-2 * ages), control @ errors @ control.swapaxes(1, 2), 1)
        return np.asarray(navigation + fired)


def margins_m(normals: Array, spreads: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(0.0, np.vecdot(normals, apply(spreads, normals)))))


def clearances(ends: Array, spreads: Array) -> tuple[Array, Array]:
    """How far from the origin each pair of ellipsoids, and all between them, stays; and the normal
    of the plane that proves it. `ends` is (2, points, 3), and `spreads` their matrices.

    The best normal is (S + k I)^-1 times the nearest point, for some k. A few are tried.
    """
    stretches = _STRETCHES if spreads.any() else _STRETCHES[:1]
    variances, axes = np.linalg.eigh(spreads[1]) if spreads.any() else (np.zeros(3), np.eye(3))
    largest = np.maximum(variances[..., -1:], 1e-12)
    weights = 1.0 / (np.maximum(variances, 0.0) + stretches[:, None, None] * largest)
    start, end = apply(axes.swapaxes(-1, -2), ends)
    nearest = nearest_on(start, end, weights)
    normals = directions(apply(axes, weights * nearest))
    either = np.vecdot(normals[:, None], ends) - margins_m(normals[:, None], spreads)
    best, points = either.min(axis=1).argmax(axis=0), np.arange(ends.shape[1])
    return either.min(axis=1)[best, points], normals[best, points]
