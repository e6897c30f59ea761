"""The interface between the simulator and the flight software."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

from gnc.context import Context
from gnc.events import Event
from gnc.goals.base import Goal
from gnc.messages import Command, Estimate, Measurement, Readings, Shared
from gnc.numerics.arrays import Array, Integers
from gnc.params import Params
from gnc.runtime.protection.settings import Protection

COMMANDED = "as commanded"
"""The label of any phase that only a ground command has brought."""


@dataclass(frozen=True)
class ComponentConfig:
    """A component's class with its settings."""

    component: Any
    """The class of a navigator, a guidance or a controller."""
    params: Params
    period_ns: int


@dataclass(frozen=True)
class GoalLaws:
    """The guidance and the controller that fly one goal."""

    guidance: ComponentConfig
    controller: ComponentConfig


@dataclass(frozen=True)
class FlightConfig:
    context: Context
    navigator: ComponentConfig
    guidance: ComponentConfig
    controller: ComponentConfig
    fallback: ComponentConfig | None = None
    protection: Protection | None = None
    injected_faults: tuple[tuple[str, int, int], ...] = ()
    """A role, and the span of nanoseconds in which its component is made to throw."""
    goal_laws: tuple[GoalLaws, ...] = ()
    """One for each goal, unless `guidance` and `controller` fly them all."""
    first_labels: tuple[str, ...] = ()
    """The phases' labels as they stood before any command, since telemetry cannot change them."""

    def phase_names(self) -> list[str]:
        """One for each goal."""
        controllers = map(self.controller_for, range(len(self.context.goals)))
        pairs = zip(self.context.goals, controllers, strict=True)
        return [f"{goal.kind}, by {slot.component.name}" for goal, slot in pairs]

    def phase_labels(self) -> tuple[str, ...]:
        """What the values of the channel `phase` stand for."""
        return self.first_labels or (*dict.fromkeys(self.phase_names()), COMMANDED)

    def controller_for(self, goal: int) -> ComponentConfig:
        return self.goal_laws[goal].controller if self.goal_laws else self.controller


@dataclass(frozen=True)
class GroundCommand:
    """A new goal, new parameters for a controller, or an abort."""

    number: int
    """The event that accepts or rejects it repeats this."""
    action: Literal["goal", "set", "abort"]
    goal: Goal | None = None
    controller: ComponentConfig | None = None
    """What flies the goal, in place of the configuration's own controller."""
    tuned: str | None = None
    """The name of the controller that `parameters` are for."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """In SI, by their fields' names."""
    spacecraft: tuple[str, ...] | None = None
    """Those that abort; everyone, if left out."""

    def names(self, fleet: tuple[str, ...]) -> tuple[str, ...]:
        """Those whom it concerns."""
        return (self.goal.spacecraft if self.goal else self.spacecraft) or fleet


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
    commands: tuple[GroundCommand, ...] = ()
    override: Command | None = None
    """It takes the place of the controller's command, for this cycle."""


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

    def estimate(self, inputs: Inputs) -> Estimate | None:
        """The coming cycle's estimate, if it can be had before the rest of that cycle."""
        ...

    def step(self, inputs: Inputs) -> Cycle: ...

    def observe(self, time_ns: int) -> Telemetry:
        """Telemetry between cycles. Asking for it does not change the flight."""
        ...

    def drain_events(self) -> list[Event]: ...
