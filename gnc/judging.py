"""What the truth is measured by: the true states, a user's metrics, and a goal's criteria.

Only the simulator calls these. They stand beside the flight code so that one class can hold all of
a goal: its keys, what to aim at, and how it is judged.
"""

import math
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.model import Model
from gnc.errors import SetupError
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Integers, Mask
from gnc.params import Params

LEAST_STAY_SHARE = 0.1
"""A stay that the goal's end cuts short must last this share of the dwell. A formation's slot moves
over half its radius in that time, so a spacecraft that it merely sweeps past does not count."""


class TrueStates(NamedTuple):
    """The truth at some instants, in order. An instant may be listed more than once."""

    time_ns: Integers
    reference: Array
    """The reference's absolute states, shaped (instants, 6)."""
    absolute: Array
    """Shaped (instants, spacecraft, 6), as `relative` is."""
    relative: Array
    model: Model
    """The true one."""

    @property
    def time_s(self) -> Array:
        return self.time_ns / NS_PER_S

    def of(self, rows: Sequence[int]) -> "TrueStates":
        """With only those spacecraft."""
        return self._replace(absolute=self.absolute[:, rows], relative=self.relative[:, rows])


class Metric(Params):
    """A series that is computed from the truth. Its fields are its settings.

    It is stored and plotted, and its `max_`, `min_`, `final_` and `rms_` can be required.
    """

    role: ClassVar[str] = "metric"
    name: ClassVar[str]
    """The series' name, which ends in its unit, as `altitude_m` does."""

    def measure(self, truth: TrueStates) -> ArrayLike:
        """Shaped (instants, spacecraft), or (instants,) for the whole fleet. NaN does not count."""
        raise NotImplementedError


class Assignment(NamedTuple):
    """One goal, for those of its spacecraft whose next goal starts at the same time."""

    index: int  # type: ignore[assignment]
    goal: Any
    rows: list[int]
    until_ns: int


@dataclass(frozen=True, eq=False)
class Criterion:
    """What a goal demands of the truth: of whom, from when, for how long, and within what.

    Its miss comes from one of `errors`, `miss` and `series`.
    """

    goal: int
    kind: str
    rows: list[int]
    start_ns: int
    due_ns: int
    until_ns: int
    """When a later goal takes over."""
    tolerance: float
    errors: Callable[[TrueStates], Array] | None = None
    """The true states less the goal's, (instants, rows, 6). They are followed between instants."""
    miss: Callable[[TrueStates], Array] | None = None
    """Shaped (instants, rows), in `unit`. It is not judged where it is NaN."""
    series: str | None = None
    """The name of a measured series that is its miss."""
    unit: str = "m"
    dwell_ns: int | None = None
    """With no deadline, it is judged from its first stay this long within the tolerance."""
    held_within: float = 1.0
    """After that stay, its miss may grow to this many tolerances."""
    judges_velocity: bool = False
    speed_tolerance_mps: float | None = None
    least_speed_tolerance_mps: float = math.inf
    """The floor of a speed tolerance that is worked out from the flight. Infinity passes any."""
    wanted: Callable[[Array], Array] | None = None
    """From times to the wanted positions, (times, rows, 3), where thrust must keep it to them."""
    windows_ns: Integers | None = None
    """When it opens and closes by turns, if it is not in force throughout."""
    withdrawn: bool = False
    """Whether a command from the ground ended it, so that it did not get all its time."""

    @property
    def last_ns(self) -> int:
        """The last time at which it is judged."""
        # At `until_ns`, a series is already about the next goal.
        until_ns = self.until_ns - (self.series is not None)
        return until_ns if self.withdrawn else max(self.due_ns, until_ns)

    @property
    def edges_ns(self) -> list[int]:
        """When it starts or stops being measured, and when it is due."""
        windows_ns = [] if self.windows_ns is None else self.windows_ns.tolist()
        return [self.start_ns, self.due_ns, self.until_ns, *windows_ns]

    def is_open(self, times_ns: Integers) -> Mask:
        if self.windows_ns is None:
            return np.ones(len(times_ns), dtype=bool)
        return np.asarray(np.searchsorted(self.windows_ns, times_ns, side="right") % 2 == 1)

    def judged_by_ns(self, end_ns: int) -> int:
        """In a run that ends then, it is judged from this time even with no long stay."""
        if not self.dwell_ns or self.withdrawn:
            return NEVER_NS
        return min(self.until_ns, end_ns) - round(LEAST_STAY_SHARE * self.dwell_ns)

    def ended_for(self, places: Sequence[int], until_ns: int) -> "Criterion":
        """For only those of its spacecraft, by their places in `rows`, and only until then."""

        def narrowed(function: Callable[[Any], Array] | None) -> Any:
            return function and (lambda given: function(given)[:, places])

        functions: Mapping[str, Any] = {
            name: narrowed(getattr(self, name)) for name in ("errors", "miss", "wanted")
        }
        return replace(
            self,
            rows=[self.rows[place] for place in places],
            until_ns=min(until_ns, self.until_ns),
            # The next goal's first burn may then share this one's last instant.
            judges_velocity=self.judges_velocity and until_ns > self.due_ns,
            withdrawn=self.withdrawn or until_ns < self.until_ns,
            **functions,
        )


@contextmanager
def in_plugin(what: str) -> Iterator[None]:
    """An exception from a user's goal or metric is reported as that plugin's, with its line."""
    try:
        yield
    except SetupError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = (
            f", at line {frames[2].lineno}"
            if len(frames) > 2 and frames[2].filename != __file__
            else ""
        )
        raise SetupError(f"{what} failed{line}: {type(error).__name__}: {error}") from error


def for_each_spacecraft(values: ArrayLike, shape: tuple[int, ...], what: str) -> Array:
    """A plugin's values as (instants, spacecraft). One for each instant serves them all."""
    array = np.asarray(values, np.float64)
    if array.shape not in (shape, shape[:1]):
        raise ValueError(f"{what} must have the shape {shape} or {shape[:1]}, not {array.shape}")
    return np.array(np.broadcast_to(array.reshape(shape[0], -1), shape))
