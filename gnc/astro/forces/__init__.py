"""The forces, one a file. `Term` says what each must offer."""

from typing import NamedTuple, get_type_hints

from gnc.astro.forces.drag import Drag
from gnc.astro.forces.gravity import Gravity
from gnc.astro.forces.harmonics import Harmonics
from gnc.astro.forces.oblateness import Oblateness
from gnc.astro.forces.planets import Planets
from gnc.astro.forces.real_drag import RealDrag
from gnc.astro.forces.real_sunlight import RealSunlight
from gnc.astro.forces.sunlight import Sunlight
from gnc.astro.forces.term import Term, World


class Forces(NamedTuple):
    """An idealized model has all of these. One that it does not use adds nothing."""

    gravity: Gravity
    j2: Oblateness
    sunlight: Sunlight
    drag: Drag


class RealForces(NamedTuple):
    """Those of a model with a sky. They are compiled apart, so other models never pay for them."""

    gravity: Planets
    field: Harmonics
    sunlight: RealSunlight
    drag: RealDrag


def forces_of(world: World) -> Forces | RealForces:
    bundle = Forces if world.sky is None else RealForces
    kinds: dict[str, type[Term]] = get_type_hints(bundle)
    return bundle._make(kind.of(world) for kind in kinds.values())
