"""The forces, one a file. `Term` says what each must offer."""

import math
from typing import NamedTuple, get_type_hints

from gnc.astro.forces.drag import Drag
from gnc.astro.forces.gravity import Gravity
from gnc.astro.forces.harmonics import Harmonics
from gnc.astro.forces.oblateness import Oblateness
from gnc.astro.forces.planets import Planets
from gnc.astro.forces.real_drag import RealDrag
from gnc.astro.forces.real_sunlight import RealSunlight
from gnc.astro.forces.sunlight import Sunlight
from gnc.astro.forces.term import Loads, Term, World
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import with_kernels


@with_kernels
class Forces(NamedTuple):
    """An idealized model has all of these. One that it does not use adds nothing."""

    gravity: Gravity
    j2: Oblateness
    sunlight: Sunlight
    drag: Drag

    def longest_step_s(self, time_s: float, fleet: Array, loads: Loads) -> float:
        return math.inf

    def roughness(self) -> float:
        return 1.0


@with_kernels
class RealForces(NamedTuple):
    """Those of a model with a sky. They are compiled apart, so other models never pay for them."""

    gravity: Planets
    field: Harmonics
    sunlight: RealSunlight
    drag: RealDrag

    def longest_step_s(self, time_s: float, fleet: Array, loads: Loads) -> float:
        shadows_s = self.sunlight.longest_step_s(time_s, fleet, loads)
        return min(shadows_s, self.field.longest_step_s(time_s, fleet, loads))

    def roughness(self) -> float:
        """For its size, an offset feels a field of degree n some n times more than an orbit."""
        return max(1.0, self.field.degree)


def forces_of(world: World) -> Forces | RealForces:
    bundle = Forces if world.sky is None else RealForces
    kinds: dict[str, type[Term]] = get_type_hints(bundle)
    return bundle._make(kind.of(world) for kind in kinds.values())
