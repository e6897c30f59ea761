"""What a controller can say of its own linear closed loop, without flying it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from gnc.numerics.arrays import Array


class Forecast(NamedTuple):
    """The predicted flight over one part of a mission."""

    times_s: Array
    states: Array
    """Relative ones, shaped (times, spacecraft, 6)."""
    spent_mps: Array
    """Since the start of the run, shaped (times, spacecraft)."""
    span_ns: tuple[int, int] | None
    """When its shape is in force, if it has one."""


@dataclass(frozen=True, eq=False)
class LoopDesign:
    """A closed loop's stability and cost, as `gnc design` shows them."""

    stable: bool
    forecasts: list[Forecast]
    bounds_mps: Array
    """A bound on each spacecraft's delta-v."""
    peaks_mps2: Array
    """Each spacecraft's greatest thrust acceleration."""
    times_s: Array
    """Over one period of the reference."""
    eigenvalues_per_s: Array
    """The closed loop's at each of those times, shaped (times, 6)."""
    potential_per_s2: Array
    """The eigenvalues of its potential, shaped (times, 3)."""
    studies: dict[str, Any]
    """Plain data for the summary."""
