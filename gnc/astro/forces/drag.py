"""Drag, in an atmosphere that turns with the Earth."""

from typing import NamedTuple

import numpy as np

from gnc.astro.atmosphere import SPIN_RADPS, density
from gnc.astro.forces.oblateness import Oblateness
from gnc.astro.forces.term import Loads, World, absolute, axes_at, push
from gnc.astro.sky import Air
from gnc.astro.thermosphere import HOURS, LONGITUDES, SHAPE, tabulated_density
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import with_kernels
from gnc.numerics.table import Table
from gnc.numerics.vectors import ZERO, Matrix, Vector, cross, norm, to_axes


@with_kernels
class ExponentialAir(NamedTuple):
    """Air whose density depends on height alone."""

    radius_m: float
    pole: Vector

    def earth_axes(self, time_s: float) -> Matrix:
        """By rows. Only the last, which is the pole, matters to this model."""
        return self.pole, self.pole, self.pole

    def density_at(self, time_s: float, axes: Matrix, r: Vector) -> float:
        return density(norm(r) - self.radius_m)


@with_kernels
class TabulatedAir(NamedTuple):
    """NRLMSISE-00 over the real Earth. With no table, the exponential model serves."""

    table: Air
    axes: Table
    work: Array
    exponential: ExponentialAir

    def earth_axes(self, time_s: float) -> Matrix:
        if not len(self.table.terms):
            return self.exponential.earth_axes(time_s)
        return axes_at(self.axes, time_s)

    def density_at(self, time_s: float, axes: Matrix, r: Vector) -> float:
        if not len(self.table.terms):
            return self.exponential.density_at(time_s, axes, r)
        return tabulated_density(self.table, time_s, to_axes(axes, r), self.work)


@with_kernels
class Drag(NamedTuple):
    air: ExponentialAir | TabulatedAir

    @classmethod
    def of(cls, world: World) -> "Drag":
        exponential = ExponentialAir(float(world.bodies[0].radius_m), Oblateness.of(world).pole)
        if world.sky is None:
            return cls(exponential)
        table = world.sky.air or Air(0.0, 1.0, np.zeros((0, *SHAPE), np.float32))
        return cls(TabulatedAir(table, world.sky.axes, np.empty(HOURS + LONGITUDES), exponential))

    def accelerate(self, time_s: float, fleet: Array, loads: Loads, rates: Array) -> None:
        if not len(loads.drag_m2_per_kg):
            return
        axes, reference = self.air.earth_axes(time_s), ZERO
        for n, ballistic in enumerate(loads.drag_m2_per_kg):
            own = ZERO
            if ballistic:
                r = absolute(fleet, n, 0)
                wind = absolute(fleet, n, 3) - SPIN_RADPS * cross(axes[2], r)
                own = -ballistic * self.air.density_at(time_s, axes, r) * norm(wind) * wind
            reference = reference if n else own
            push(rates, n, own, reference)

    def gradient(self, time_s: float, r: Vector, i: int, row: Vector) -> Vector:
        return row  # a thousandth of J2's, or less, above 250 km
