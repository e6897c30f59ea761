"""Which of a scenario's values belong to the world, and so may differ from what is believed."""

from collections.abc import Sequence
from typing import Any

_SURFACE = ("mass", "area", "reflectivity", "drag_coefficient")
_OF_THE_WORLD = ("environment", "reference", "spacecraft", "crosslink", "fault", "integration")


def is_physical(keys: Sequence[Any]) -> bool:
    """Whether a path leads to the environment, a mass, a surface, a thruster or a sensor."""
    match list(keys):
        case ["environment", *_]:
            return True
        case ["reference", key, *_]:
            return key in _SURFACE
        case ["spacecraft", _, key, *_]:
            return key in (*_SURFACE, "thrusters", "sensors")
    return False


def check_of_the_world(keys: Sequence[Any]) -> None:
    """Raises ValueError unless the path leads to a value that the world can have for itself."""
    if keys[0] == "spacecraft" and len(keys) < 3:
        raise ValueError(
            "would replace whole spacecraft, starts and all; give each value by its path, as in "
            '"spacecraft.NAME.mass" = "104 kg"'
        )
    if keys[0] not in _OF_THE_WORLD or "knowledge" in keys:
        raise ValueError(
            "is not part of the world, so it cannot differ from what the flight side is told; the "
            f"world is in {', '.join(_OF_THE_WORLD[:-1])} and {_OF_THE_WORLD[-1]}, "
            "apart from `knowledge`"
        )
