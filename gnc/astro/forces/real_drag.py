"""Drag in the tabulated atmosphere, which turns with the real Earth."""

from typing import NamedTuple

import numpy as np

from gnc.astro.forces.drag import Drag, slowing
from gnc.astro.forces.term import Loads, World, absolute, axes_at, push
from gnc.astro.sky import Air
from gnc.astro.thermosphere import HOURS, LONGITUDES, SHAPE, tabulated_density
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import with_kernels
from gnc.numerics.table import Table
from gnc.numerics.triples import ZERO, Triple, to_axes


@with_kernels
class RealDrag(NamedTuple):
    air: Air
    axes: Table
    work: Array
    exponential: Drag
    """It stands in where there is no table."""

    @classmethod
    def of(cls, world: World) -> "RealDrag":
        assert world.sky is not None
        air = world.sky.air or Air(0.0, 1.0, np.zeros((0, *SHAPE), np.float32))
        return cls(air, world.sky.axes, np.empty(HOURS + LONGITUDES), Drag.of(world))

    def accelerate(self, time_s: float, fleet: Array, loads: Loads, rates: Array) -> None:
        if not len(self.air.terms):
            self.exponential.accelerate(time_s, fleet, loads, rates)
            return
        axes, reference = axes_at(self.axes, time_s), ZERO
        for n, ballistic in enumerate(loads.drag_m2_per_kg):
            own = ZERO
            if ballistic:
                r = absolute(fleet, n, 0)
                air = tabulated_density(self.air, time_s, to_axes(axes, r), self.work)
                own = slowing(ballistic * air, r, absolute(fleet, n, 3), axes[2])
            reference = reference if n else own
            push(rates, n, own, reference)

    def gradient(self, time_s: float, r: Triple, i: int, row: Triple) -> Triple:
        return row
