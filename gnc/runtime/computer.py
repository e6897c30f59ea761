"""The seam between the world and the flight side."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from gnc.components import Component, Context
from gnc.events import Event
from gnc.messages import Command, Measurement, Readings, Shared
from gnc.numerics.arrays import Array, Integers
from gnc.params import Params
from gnc.runtime.protection.settings import Protection


@dataclass(frozen=True)
class Slot:
    """A component's class with its settings."""

    component: type[Component]
    params: Params
    period_ns: int


@dataclass(frozen=True)
class Crew:
    """The components that fly one goal."""

    guidance: Slot
    controller: Slot


@dataclass(frozen=True)
class FlightConfig:
    context: Context
    navigator: Slot
    guidance: Slot
    controller: Slot
    fallback: Slot | None = None
    protection: Protection | None = None
    sabotage: tuple[tuple[str, int, int], ...] = ()
    """A role, and the span of nanoseconds in which its component is made to throw."""
    crews: tuple[Crew, ...] = ()
    """One for each goal, unless `guidance` and `controller` fly them all."""

    def controller_for(self, goal: int) -> Slot:
        return self.crews[goal].controller if self.crews else self.controller


class Channel(NamedTuple):
    """A telemetry column. Its name ends in its unit. `labels` name the values of a mode."""

    name: str
    title: str
    group: str
    labels: tuple[str, ...] = ()


@dataclass(slots=True)
class Inputs:
    measurement: Measurement | Readings
    delivered_mps: Array
    """Each spacecraft's delta-v so far, from its accelerometer."""
    heard: tuple[Shared, ...] = ()


@dataclass(slots=True)
class Telemetry:
    """The flight side's view at one instant. NaN marks what it does not have."""

    estimated: Array
    """Relative states, (spacecraft, 6)."""
    desired: Array
    """Relative states, (spacecraft, 6)."""
    channels: Array
    """Shaped (channels, spacecraft)."""
    covariance: Array | None = None
    """Of `estimated`, at the navigator's own cycles."""


@dataclass(slots=True)
class Cycle:
    command: Command | None
    telemetry: Telemetry
    next_time_ns: int
    """When the computer wants its next inputs."""
    valves: Integers | None = None
    shared: Shared | None = None


class FlightComputer(Protocol):
    """`step` and `observe` raise FlightError when the flight side fails.

    What they take and give is only lent until the next call, apart from the messages in it.
    """

    channels: tuple[Channel, ...]

    def step(self, inputs: Inputs) -> Cycle: ...

    def observe(self, time_ns: int) -> Telemetry:
        """Telemetry between cycles. Asking for it does not change the flight."""
        ...

    def drain_events(self) -> list[Event]: ...
