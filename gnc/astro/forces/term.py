"""What a force is given, and what it must offer.

A fleet is an array of 6-vectors. Row 0 is the reference's absolute state, and every other row is
an offset from it, so a metre keeps its sixteen digits however far the fleet is from the origin.
"""

from typing import NamedTuple, Protocol

import numpy as np

from gnc.astro.bodies import Body
from gnc.astro.sky import Sky
from gnc.numerics.arrays import Array, Vector3
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.table import Table
from gnc.numerics.vectors import Matrix, Vector, vector_at


class World(Protocol):
    """The part of `Dynamics` that forces are made from."""

    @property
    def bodies(self) -> tuple[Body, ...]: ...
    @property
    def body_x_m(self) -> tuple[float, ...]: ...
    @property
    def j2(self) -> float: ...
    @property
    def pole(self) -> Vector3: ...
    @property
    def sky(self) -> Sky | None: ...


class Loads(NamedTuple):
    """What each row of a fleet has of its own. An array that no force needs is empty."""

    thrust_mps2: Array
    sunlight_mps2: Array
    """The acceleration in full sunlight."""
    drag_m2_per_kg: Array
    """Cd A / 2m."""
    area_m2_per_kg: Array
    """For a user's own forces. It is negative for a stored reference, which they cannot move."""

    @classmethod
    def of(cls, thrust_mps2: Array, surfaces: Array) -> "Loads":
        """`surfaces` are a model's, which have a third column only if it has such forces."""
        sunlight, drag, *area = surfaces.T.copy()
        return cls(thrust_mps2, sunlight, drag, area[0] if area else np.zeros(0))


class Term(Protocol):
    """A named tuple of numbers and arrays, marked `with_kernels`."""

    @classmethod
    def of(cls, world: World) -> "Term": ...

    def accelerate(self, time_s: float, fleet: Array, loads: Loads, rates: Array) -> None:
        """Add to the reference its acceleration, and to each offset its own less that."""

    def gradient(self, time_s: float, r: Vector, i: int, row: Vector) -> Vector:
        """`row` plus the derivatives by position of the acceleration's component `i`."""


@inlined
def absolute(fleet: Array, n: int, first: int) -> Vector:
    """Row `n`'s absolute position, or with `first` = 3 its velocity."""
    return vector_at(fleet[0], first) + (1.0 if n else 0.0) * vector_at(fleet[n], first)


@inlined
def add_to(rates: Array, n: int, acceleration: Vector) -> None:
    for i in range(3):
        rates[n, 3 + i] += acceleration[i]


@inlined
def push(rates: Array, n: int, own: Vector, reference: Vector) -> None:
    """Add row `n`'s acceleration, less the reference's if the row is an offset."""
    for i in range(3):
        rates[n, 3 + i] += own[i] - reference[i] if n else own[i]


@in_place
def axes_at(table: Table, time_s: float) -> Matrix:
    return table.vector(0, time_s, 0), table.vector(1, time_s, 0), table.vector(2, time_s, 0)
