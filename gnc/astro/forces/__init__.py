"""The forces, one a file. `Term` says what each must offer.

Each force is written once, over a model of what it depends on: where the bodies are, the air, or
the Sun. An idealized world has simple models, and the real solar system has tabulated ones. Each
choice is compiled apart, so neither pays for the other.
"""

from typing import NamedTuple

from gnc.astro.forces.drag import Drag
from gnc.astro.forces.gravity import Gravity
from gnc.astro.forces.harmonics import Harmonics
from gnc.astro.forces.oblateness import Oblateness
from gnc.astro.forces.sunlight import Sunlight
from gnc.astro.forces.term import Loads, World
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import with_kernels


@with_kernels
class Forces(NamedTuple):
    """Every model has all of these. One that it does not use adds nothing."""

    gravity: Gravity
    field: Oblateness | Harmonics
    sunlight: Sunlight
    drag: Drag

    @classmethod
    def of(cls, world: World) -> "Forces":
        field = Oblateness.of(world) if world.sky is None else Harmonics.of(world)
        return cls(Gravity.of(world), field, Sunlight.of(world), Drag.of(world))

    def longest_step_s(self, time_s: float, fleet: Array, loads: Loads) -> float:
        """The longest step of the integrator that cannot pass over a force unseen."""
        shadows_s = self.sunlight.sun.longest_step_s(time_s, fleet, loads)
        return min(shadows_s, self.field.longest_step_s(time_s, fleet, loads))
