"""The built-in sensors."""

from typing import ClassVar

import numpy as np

from gnc.numerics.arrays import Array
from gnc.numerics.vectors import ZERO, Vector, unit_vector
from gnc.sensors import observations
from gnc.sensors.base import Sensor, Sight


class _Compiled(Sensor):
    """A sensor whose arithmetic is in `observations`, where kernels can call it too."""

    code: ClassVar[int]

    def reading(self, sight: Sight) -> Array:
        return np.array(observations.observe(self.code, *_state(sight), ZERO)[: self.size])

    def partials(self, sight: Sight) -> Array:
        parts = map(unit_vector, range(self.size))
        rows = (observations.partials(self.code, *_state(sight), part) for part in parts)
        return np.array([[*by_r, *by_v] for by_r, by_v, _ in rows])

    def sees(self, sight: Sight) -> bool:
        return bool(sight.position_m.any()) or not observations.is_nonlinear(self.code)


def _state(sight: Sight) -> tuple[Vector, Vector]:
    return Vector(*map(float, sight.position_m)), Vector(*map(float, sight.velocity_mps))


class PositionFix(_Compiled):
    """The absolute position."""

    name, unit, size, absolute, code = "position", "m", 3, True, observations.POSITION


class VelocityFix(_Compiled):
    """The absolute velocity."""

    name, unit, size, absolute, code = "velocity", "m/s", 3, True, observations.VELOCITY


class RelativePosition(_Compiled):
    """The position from the target."""

    name, unit, size, code = "relative-position", "m", 3, observations.RELATIVE_POSITION


class Range(_Compiled):
    """The distance to the target."""

    name, unit, size, code = "range", "m", 1, observations.RANGE


class RangeRate(_Compiled):
    """The rate of the distance to the target."""

    name, unit, size, code = "range-rate", "m/s", 1, observations.RANGE_RATE


class Bearing(_Compiled):
    """The unit vector to the target."""

    name, unit, size, code = "bearing", "rad", 3, observations.BEARING


SENSORS: dict[str, type[Sensor]] = {
    cls.name: cls for cls in (PositionFix, VelocityFix, RelativePosition, Range, RangeRate, Bearing)
}


def kernel_code(sensor: Sensor) -> int:
    """Which arithmetic a kernel does for it. A subclass may have changed any method."""
    code: int = vars(type(sensor)).get("code", observations.IN_PYTHON)
    return code if isinstance(sensor, _Compiled) else observations.IN_PYTHON
