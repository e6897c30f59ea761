"""A trajectory that is stored over the whole run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.dynamics import Dynamics
from gnc.errors import ConvergenceError
from gnc.numerics.arrays import Array, norms
from gnc.numerics.hermite import Hermite

_STANDING_OUT, _LEAST_BURN_MPS = 10.0, 1e-4


@dataclass(frozen=True, eq=False)
class Track:
    """Absolute states at rising times. A time that stands twice is an impulse."""

    times_s: Array
    states: Array
    natural: bool = True
    """Whether the truth's forces fly it. If not, it has burns and forces of its own."""


@dataclass(frozen=True, eq=False)
class TrackCurve:
    """A track between its knots: a coast from the last one, and a cubic that meets the next.

    So gravity does the interpolating, and the cubic holds only what gravity does not explain.
    """

    dynamics: Dynamics
    track: Track

    def states(self, times_s: ArrayLike) -> Array:
        knots_s, times = self.track.times_s, np.asarray(times_s, dtype=np.float64)
        if times.size and not knots_s[0] <= times.min() <= times.max() <= knots_s[-1]:
            first_d, last_d = knots_s[[0, -1]] / 86_400
            raise ConvergenceError(
                f"this looks beyond the stored reference, which runs from day {first_d:.4g} to "
                f"day {last_d:.4g}; lengthen `duration`"
            )
        rest = np.concatenate([self._rest.at(times), self._rest.slope(times)], axis=-1)
        return np.where((times == knots_s[-1])[..., None], 0.0, rest) + self._coast(times)

    def pushed_mps(self, times_s: ArrayLike) -> Array:
        """The velocity that gravity does not explain, gained up to and including each time."""
        knots_s, times = self.track.times_s, np.asarray(times_s)
        piece = np.searchsorted(knots_s[1:-1], times, side="right")
        return np.asarray(self._gained[piece] + self._rest.slope(times))

    @cached_property
    def gaps(self) -> Array:
        """Each knot but the first, less the coast to it from the one before."""
        times_s, states = self.track.times_s, self.track.states
        arrivals_s = np.nextafter(times_s[1:], -np.inf)
        arrived = self._coast(arrivals_s)
        arrived[:, :3] += arrived[:, 3:] * (times_s[1:] - arrivals_s)[:, None]
        return states[1:] - np.where(np.diff(times_s)[:, None] > 0.0, arrived, states[:-1])

    @cached_property
    def burn_edges_s(self) -> Array:
        """The knots on either side of each push that stands out from the steady rest."""
        times_s, pushes_mps = self.track.times_s, norms(self.gaps[:, 3:])
        spans_s = np.diff(times_s)
        pushed = (spans_s > 0.0) & (pushes_mps > _LEAST_BURN_MPS * 1e-4)
        steady_mps2 = (
            np.median(pushes_mps[pushed] / spans_s[pushed]) if pushed.mean() > 0.1 else 0.0
        )
        burns = pushes_mps > np.maximum(_STANDING_OUT * steady_mps2 * spans_s, _LEAST_BURN_MPS)
        return np.union1d(times_s[:-1][burns], times_s[1:][burns])

    @cached_property
    def _gained(self) -> Array:
        return np.cumsum(np.vstack([np.zeros(3), self.gaps[:, 3:]]), axis=0)

    @cached_property
    def _rest(self) -> Hermite:
        arriving = np.vstack([np.zeros(6), self.gaps])
        none = np.zeros((len(arriving), 3))
        return Hermite.through(self.track.times_s, none, none, *np.hsplit(arriving, 2))

    def _coast(self, times_s: Array) -> Array:
        track = self.track
        return self.dynamics.sample(track.times_s, track.states[:, None], times_s)[..., 0, :]
