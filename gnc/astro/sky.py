"""The real solar system over one run, as plain numbers. Times are from the run's start."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnc.numerics.arrays import Array
from gnc.numerics.table import Table


class Field(NamedTuple):
    """A body's gravity in spherical harmonics."""

    mu_m3_per_s2: float
    radius_m: float
    terms: Array
    """Fully normalized C and then S, shaped (2, degree + 1, order + 1)."""

    @property
    def degree(self) -> int:
        return int(self.terms.shape[1]) - 1

    def j2(self, radius_m: float) -> float:
        """For a body of that radius."""
        return float(-(5.0**0.5) * self.terms[0, 2, 0] * (self.radius_m / radius_m) ** 2)

    def cut(self, degree: int, order: int) -> "Field":
        return self._replace(terms=self.terms[:, : degree + 1, : order + 1].copy())


class Air(NamedTuple):
    """The logarithm of density, in slices of whole days. `thermosphere` gives its basis."""

    midnight_s: float
    """When the first slice starts. The first and the last also stand for all time beyond them."""
    slice_s: float
    terms: NDArray[np.float32]
    """Shaped (slices, latitude, local time, longitude, height)."""


@dataclass(frozen=True, eq=False)
class Sky:
    paths: Table
    """Where each of `Dynamics.bodies` is, from the first of them."""
    axes: Table
    """The first body's own x, y and z axes. Empty if no force turns with it."""
    line: Table
    """What the rotating frame's x axis follows: from the larger body to the smaller. Or empty."""
    field: Field | None = None
    air: Air | None = None
    """Without it, the atmosphere is the exponential one."""

    @property
    def span_s(self) -> tuple[float, float]:
        return self.paths.start_s, self.paths.end_s

    def numbers(self) -> Array:
        """All of it, in one array."""
        parts: tuple[Any, ...] = (
            *self.paths,
            *self.axes,
            *self.line,
            *(self.field or ()),
            *(self.air or ()),
        )
        return np.concatenate([np.ravel(part) for part in parts])
