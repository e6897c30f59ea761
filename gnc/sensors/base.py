"""The class that a sensor derives from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.model import Model
from gnc.numerics.arrays import Array
from gnc.params import Params

# Central differences step by this share of the position or the velocity, which keeps ten digits.
_STEP_SHARE = 1e-5
# They step by at least these, so that a state of zero has a derivative too.
_LEAST_STEP_M = 1e-4
_LEAST_STEP_MPS = 1e-7


@dataclass(frozen=True, eq=False)
class Sight:
    """The state that a sensor measures at one time. Vectors are in the absolute frame's axes."""

    time_s: float
    position_m: Array
    """Its spacecraft's, less its target's; or the absolute one, for an `absolute` sensor."""
    velocity_mps: Array
    reference: Array
    """The reference's absolute state."""
    model: Model

    @cached_property
    def relative_axes(self) -> Array:
        """The matrix from the absolute frame's axes to the relative frame's."""
        return self.model.relative_map(self.reference, self.time_s)[:3, :3]


class Sensor(Params):
    """A kind of sensor. Its fields are its own keys in a scenario, beside `noise` and the rest."""

    role: ClassVar[str] = "sensor"
    name: ClassVar[str]
    """The `kind` that a scenario calls it."""
    unit: ClassVar[str]
    """The SI unit of its readings, and so of its noise and bias."""
    size: ClassVar[int]
    """The number of values in a reading, from 1 to 3."""
    absolute: ClassVar[bool] = False
    """Whether it measures its spacecraft's absolute state, and so has no target."""

    def reading(self, sight: Sight) -> ArrayLike:
        """Its `size` values, with no noise and no bias."""
        raise NotImplementedError

    def sees(self, sight: Sight) -> bool:
        """Whether it gives a reading at all."""
        return True

    def partials(self, sight: Sight) -> Array:
        """The reading's derivatives by the sight's position and velocity, shaped (size, 6).

        They are central differences, unless a subclass knows better.
        """
        columns = []
        for name, least in (("position_m", _LEAST_STEP_M), ("velocity_mps", _LEAST_STEP_MPS)):
            own = getattr(sight, name)
            step = max(least, _STEP_SHARE * float(np.linalg.norm(own)))
            for nudge in step * np.eye(3):
                sights = (replace(sight, **{name: own + side * nudge}) for side in (1, -1))
                ahead, behind = (np.ravel(self.reading(each)) for each in sights)
                columns.append((ahead - behind) / (2 * step))
        return np.column_stack(columns)
