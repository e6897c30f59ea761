"""Modes along a stored trajectory:  Psi(t) = Phi(t, 0) Psi(0),  with the model's own Phi.

Any error in Psi(0) would grow into the unstable mode. So the trajectory's own stable, centre and
unstable subspaces are found first (Ginelli and others, 2007), and each mode is kept in its own.
They start as near as they can to the Floquet modes of the orbit that the trajectory came from.
"""

import copy
import itertools
import math
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.model import Model
from gnc.astro.modes.base import Modes
from gnc.astro.modes.floquet import FloquetModes, numbered
from gnc.numerics.arrays import Array, Integers, norms

_HYPERBOLIC = math.log(4.0)  # in a period: less may be a drift, or the orbit's own pulsing
# Each has a share of every mode, even where motions are uncoupled, so they sort by growth.
MIXED = np.linalg.qr(np.sin(np.arange(1.0, 37.0).reshape(6, 6) ** 2))[0]


class CarriedModes(Modes):
    basis = "floquet"

    def __init__(self, model: Model) -> None:
        assert model.track is not None
        self.model = model.bare
        self._times_s = times = np.union1d(model.track.times_s, [0.0])
        states, zero = model.reference(times), int(np.searchsorted(times, 0.0))
        units = np.repeat([1.0, math.tau / model.period_s], 3)
        maps = model.relative_map(states, times) / units[:, None]
        coasts = model.dynamics.transitions(states[:-1], np.diff(times), times[:-1])
        steps, laps = maps[1:] @ coasts @ np.linalg.inv(maps[:-1]), times / model.period_s

        if model.orbit is None:
            growth = _forwards(steps, MIXED)[2].sum(axis=0) / np.ptp(laps)
            growth = np.sort(np.where(np.abs(growth) > _HYPERBOLIC, growth, 0.0))[::-1]
            kinds = np.select([growth > 0, growth < 0], ["unstable", "stable"], "centre")
            self.names, first, last = numbered(kinds.tolist()), MIXED, None
        else:
            ideal = FloquetModes(Model.from_orbit(model.orbit))
            self.names, self.frequencies_radps = ideal.names, ideal.frequencies_radps
            growth, ends = ideal.growing, times[[0, zero, -1]]
            first, start, last = ideal.matrix(ends, ends) / units[:, None]
        groups = np.unique(-growth.round(6), return_inverse=True)[1]
        spaces = _subspaces(steps, first, last, groups)
        start = spaces[zero] if model.orbit is None else start

        ahead = _carry(start, steps[zero:], spaces[zero:], groups)
        behind = _carry(start, np.linalg.inv(steps[:zero])[::-1], spaces[zero::-1], groups)
        shapes, logs = (np.concatenate([b[:0:-1], a]) for a, b in zip(ahead, behind, strict=True))
        self._growth = np.where(growth != 0.0, np.polyfit(laps, logs, 1)[0], 0.0)
        modes = shapes * np.exp(logs - np.outer(laps, self._growth))[:, None]
        columns = np.swapaxes(np.linalg.solve(maps, modes), 1, 2)
        self._knots = np.concatenate([states[:, None], columns], axis=1)

    def split(self, times_s: ArrayLike) -> tuple[Array, Integers]:
        """No period is like the first, so each has its own Psi, with its growth taken out."""
        times = np.asarray(times_s, dtype=np.float64)
        periods = ((times - self.epoch_s) // self.period_s).astype(np.int64)
        laps = periods + round(self.epoch_s / self.period_s)
        return self._unscaled(times, laps) / self.scales, periods

    def restarted(self, time_s: float, reference: Array | None = None) -> Self:
        modes = copy.copy(self)
        modes.epoch_s = time_s // self.period_s * self.period_s
        return modes

    def _unscaled(self, times_s: Array, laps: Integers | int) -> Array:
        model, knots_s = self.model, self._times_s
        fleets = model.dynamics.sample(knots_s, self._knots, times_s)
        knot_s = knots_s[np.maximum(np.searchsorted(knots_s, times_s, side="right") - 1, 0)]
        grown = np.exp(np.multiply.outer(knot_s / self.period_s - laps, self._growth))
        modes = np.swapaxes(fleets[..., 1:, :], -1, -2) * grown[..., None, :]
        return np.asarray(model.relative_map(fleets[..., 0, :], times_s) @ modes)

    def _first_period(self, elapsed_s: Array) -> Array:
        return self._unscaled(elapsed_s, 0)

    def _one_period_on(self) -> Array:
        return np.diag(np.exp(self._growth))

    @cached_property
    def _pace(self) -> tuple[Array, Array]:
        times = self.model.origin.survey_times_s()
        return times, self.model.dynamics.local_rates(self.model.reference(times), times)


def _forwards(steps: Array, first: Array) -> tuple[list[Array], list[Array], Array]:
    """Orthogonal axes at each knot, the steps between them, and each axis's growth in each."""
    axes, triangles = [np.linalg.qr(first)[0]], []
    for step in steps:
        orthogonal, triangle = np.linalg.qr(step @ axes[-1])
        axes.append(orthogonal)
        triangles.append(triangle)
    return axes, triangles, np.log(np.abs(np.diagonal(triangles, axis1=1, axis2=2)))


def _subspaces(steps: Array, first: Array, last: Array | None, groups: Integers) -> Array:
    """At each knot, columns that span each group's subspace. Group 0 grows the most.

    Carried forwards, axes settle on what grows most, and backwards on what shrinks most.
    """
    order = np.argsort(groups, kind="stable")
    ranks = groups[order]
    axes, triangles, _ = _forwards(steps, first[:, order])
    mixing = np.eye(6) if last is None else axes[-1].T @ last[:, order] * (ranks[:, None] <= ranks)
    edges = list(itertools.pairwise(np.searchsorted(ranks, np.arange(ranks[-1] + 2))))
    spaces = [axes[-1] @ mixing]
    for own, triangle in zip(axes[-2::-1], reversed(triangles), strict=True):
        mixing = np.asarray(np.linalg.solve(triangle, mixing), np.float64)
        for low, high in edges:
            mixing[:high, low:high] = np.linalg.qr(mixing[:high, low:high])[0]
        spaces.append(own @ mixing)
    return np.array(spaces[::-1])[..., np.argsort(order)]


def _carry(start: Array, steps: Array, spaces: Array, groups: Integers) -> tuple[Array, Array]:
    """The modes at each knot as unit columns, and the logarithms of their sizes."""
    same, modes = groups[:, None] == groups, start
    shapes, sizes = [], []
    for step, space in zip([np.eye(6), *steps], spaces, strict=True):
        modes = space @ (np.linalg.solve(space, step @ modes) * same)
        sizes.append(norms(modes.T))
        modes = modes / sizes[-1]
        shapes.append(modes)
    return np.array(shapes), np.cumsum(np.log(sizes), axis=0)
