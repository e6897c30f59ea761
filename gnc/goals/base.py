"""The class that a goal derives from, and the goal that asks for nothing."""

from functools import lru_cache
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import (
    Field,
)

from gnc.astro.model import Model
from gnc.errors import SetupError
from gnc.judging import TrueStates, in_plugin
from gnc.numerics.arrays import NS_PER_S, Array, to_ns
from gnc.params import Params
from gnc.quantities import (
    Instant,
)


@lru_cache(maxsize=1)
def _rows_by_name(fleet: tuple[str, ...]) -> dict[str, int]:
    return {name: row for row, name in enumerate(fleet)}


class Goal(Params):
    """What some spacecraft are asked to do. Its fields are its keys in a scenario.

    A subclass gives `kind` its own default. The simplest then writes `aim`, and has a field such as
    `tolerance_m`. One that needs more names its own `guidance`, which also says how it is judged.
    """

    role: ClassVar[str] = "goal"
    guidance: ClassVar[str] = "aims"
    """The guidance that a scenario gets when it names none."""
    kept_as_history: ClassVar[bool] = True
    """Whether it stays in the queue once a command has replaced it, for later goals to build on."""

    kind: str
    spacecraft: tuple[str, ...] | None = Field(default=None, min_length=1)
    """Who the goal is for; everyone, if left out."""
    controller: str | None = Field(default=None, min_length=1, max_length=100)
    """A controller or a preset to fly it, in place of `flight.controller`."""

    def aim(self, model: Model, times_s: Array, references: Array, count: int) -> ArrayLike:
        """The relative states that it wants for its `count` spacecraft, shaped (times, count, 6).

        `references` are the reference's absolute states at those times.
        """
        raise NotImplementedError

    def miss(self, truth: TrueStates) -> ArrayLike | None:
        """How far its spacecraft are from it, in the unit of its tolerance.

        It is shaped (instants, its spacecraft) or (instants,), and is not judged where it is NaN.
        Without an override, the miss is the distance from `aim`.
        """
        return None

    def aimed(self, model: Model, times_s: Array, references: Array, count: int) -> Array:
        """`aim`, with its shape checked. One state serves for every time and spacecraft."""
        with in_plugin(f"the `aim` of the {self.kind} goal"):
            states = np.asarray(self.aim(model, times_s, references, count), np.float64)
        shape = len(times_s), count, 6
        try:
            return np.broadcast_to(states, shape)
        except ValueError:
            raise SetupError(
                f"the `aim` of the {self.kind} goal has the shape {states.shape}, and needs "
                f"(times, spacecraft, 6), which is {shape} here",
                "goal",
            ) from None

    @property
    def due_ns(self) -> int:
        """When it must be met: at the end of its window, or else at its start."""
        window_s = getattr(self, "window_s", None)
        return to_ns(window_s[1]) if window_s else self.start_ns

    def starting_at(self, time_s: float) -> Self:
        """The same goal, commanded at that time, so that none of it lies in the past."""
        window_s, has_start = getattr(self, "window_s", None), "start_s" in type(self).model_fields
        if window_s and window_s[1] <= time_s:
            raise SetupError(f"its window ended at {window_s[1]:g} s")
        if window_s:
            return self.model_copy(update={"window_s": (max(window_s[0], time_s), window_s[1])})
        if not has_start:
            raise SetupError(
                f"a {self.kind} goal has no `start` or `window`, so it cannot come later"
            )
        return self.model_copy(update={"start_s": max(self.start_ns / NS_PER_S, time_s)})

    @property
    def start_ns(self) -> int:
        """When it takes over from its spacecraft's goal before."""
        window_s = getattr(self, "window_s", None)
        return to_ns(window_s[0] if window_s else getattr(self, "start_s", None) or 0.0)

    def rows(self, fleet: tuple[str, ...]) -> list[int]:
        if self.spacecraft is None:
            return list(range(len(fleet)))
        index = _rows_by_name(fleet)
        for name in self.spacecraft:
            if name not in index:
                raise SetupError(f"no spacecraft is named {name!r}", "spacecraft")
        return [index[name] for name in dict.fromkeys(self.spacecraft)]


class Idle(Goal):
    """No goal at all. An abort gives this, and it holds the place of a goal that was withdrawn."""

    guidance = "idle"

    kind: Literal["idle"] = "idle"
    start_s: Instant = 0.0
