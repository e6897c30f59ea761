"""Targets that are no natural motion, and lie where the reference's own state puts them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.model import Model
from gnc.astro.relative_elements import ElementMap
from gnc.numerics.arrays import Array, Mask, apply, norms
from gnc.planning.target import Target

_NUDGE_S = 30.0


@dataclass(frozen=True, eq=False)
class _Moving(Target):
    model: Model = field(kw_only=True)
    moving = True

    def constants_at(self, times_s: ArrayLike) -> Array:
        references = self.modes.model.reference(np.subtract(times_s, self.modes.epoch_s))
        states = self.states_at(times_s, np.zeros(6), times_s, references)
        return apply(self.modes.inverse(times_s, times_s), states)

    def _references(self, times_s: ArrayLike, known: Array | None) -> Array:
        return self.model.reference(times_s) if known is None else known


@dataclass(frozen=True, eq=False)
class ElementsTarget(_Moving):
    """Mean relative orbital elements, with NaN for those left free."""

    elements_m: Array = field(kw_only=True)
    chart: ElementMap = field(kw_only=True)

    @cached_property
    def free(self) -> Mask:
        return np.isnan(self.elements_m)

    def states_at(
        self, times_s: ArrayLike, known: Array, known_s: ArrayLike, references: Array | None = None
    ) -> Array:
        """Free elements are those of `known`, which is taken to be at the same times."""
        chiefs, wanted = self._references(times_s, references), self.elements_m
        if self.free.any():
            wanted = np.where(self.free, self.chart.elements(times_s, chiefs, known), wanted)
        return self.chart.states(times_s, chiefs, wanted)

    def measures(self, start_s: float, end_s: float, reference: Array) -> tuple[Array, Mask]:
        if not self.free.any():
            return super().measures(start_s, end_s, reference)
        rows = np.linalg.inv(self.chart.jacobian(end_s, reference, np.nan_to_num(self.elements_m)))
        order = np.argsort(self.free, kind="stable")
        return np.asarray(rows[order]), ~self.free[order]

    @cached_property
    def distance_m(self) -> float:
        times_s = np.linspace(0.0, self.model.period_s, 65)
        states = self.chart.states(
            times_s, self.model.reference(times_s), np.nan_to_num(self.elements_m)
        )
        return float(norms(states[:, :3]).max())


@dataclass(frozen=True, eq=False)
class LineTarget(_Moving):
    """A point on a line from the reference, to be held from `end_ns` to `until_ns`."""

    direction: Array | None = field(kw_only=True)
    """In inertial axes; or None, for the Sun's."""
    offset_m: float = field(kw_only=True)

    @cached_property
    def held(self) -> bool:
        return True

    @cached_property
    def distance_m(self) -> float:
        return abs(self.offset_m)

    @property
    def clearance_m(self) -> float:
        return self.distance_m / 2

    def states_at(
        self, times_s: ArrayLike, known: Array, known_s: ArrayLike, references: Array | None = None
    ) -> Array:
        chiefs = self._references(times_s, references)
        times = np.broadcast_to(times_s, chiefs.shape[:-1])
        nudges_s = _NUDGE_S * np.array([-1.0, 0.0, 1.0])
        places = chiefs[..., None, :3] + nudges_s[:, None] * chiefs[..., None, 3:]
        lines = self.offset_m * self._towards(times[..., None] + nudges_s, places)
        rates = (lines[..., 2, :] - lines[..., 0, :]) / (2 * _NUDGE_S)
        offsets = np.concatenate([lines[..., 1, :], rates], axis=-1)
        return apply(self.model.relative_map(chiefs, times), offsets)

    def _towards(self, times_s: Array, places: Array) -> Array:
        """In the absolute frame's axes."""
        if self.direction is not None:
            return apply(self.model.origin.absolute_axes(times_s), self.direction)
        lines = self.model.sun_position(times_s) - places
        return np.asarray(lines / norms(lines)[..., None])
