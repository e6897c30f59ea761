"""The forces, one a file. `Term` says what each must offer."""

from typing import NamedTuple, get_type_hints

from gnc.astro.forces.drag import Drag
from gnc.astro.forces.gravity import Gravity
from gnc.astro.forces.oblateness import Oblateness
from gnc.astro.forces.sunlight import Sunlight
from gnc.astro.forces.term import Term, World


class Forces(NamedTuple):
    """Every model has all of them. One that it does not use adds nothing."""

    gravity: Gravity
    j2: Oblateness
    sunlight: Sunlight
    drag: Drag

    @classmethod
    def of(cls, world: World) -> "Forces":
        kinds: dict[str, type[Term]] = get_type_hints(cls)
        return cls._make(kind.of(world) for kind in kinds.values())
