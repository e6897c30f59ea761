"""The three interfaces that a plugin implements."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, final

import numpy as np
from numpy.typing import ArrayLike
from structlog.typing import FilteringBoundLogger

from gnc import params as settings
from gnc.astro.dynamics import ENVIRONMENTS, Environment
from gnc.astro.model import Model
from gnc.astro.modes import Basis, Modes, modes_of
from gnc.errors import SetupError
from gnc.events import EventLog
from gnc.goals import Goal
from gnc.hardware import Knowledge, Propulsion, Sensor, Vehicle
from gnc.messages import Command, Estimate, Measurement, Readings, RelativeSetpoint, Setpoint
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Integers


@dataclass(frozen=True)
class Context:
    """All that flight code knows before the run."""

    spacecraft: tuple[str, ...]
    """Names, in the order of a message's rows."""
    model: Model
    """The on-board model."""
    goals: tuple[Goal, ...]
    duration_ns: int
    vehicles: tuple[Vehicle, ...]
    """The data sheet of each of `spacecraft`."""
    fleet: tuple[str, ...]
    """Every spacecraft in the scenario, those on other computers too."""
    basis: Basis = "auto"
    start: Estimate | None = None
    """Where the ground says that the whole fleet starts."""
    reference_knowledge: Knowledge = field(default_factory=Knowledge)

    @cached_property
    def rows(self) -> tuple[int, ...]:
        """The places of `spacecraft` in `fleet`."""
        places = {name: row for row, name in enumerate(self.fleet)}
        return tuple(places[name] for name in self.spacecraft)

    @cached_property
    def sensors(self) -> tuple[tuple[int, int | None, Sensor], ...]:
        """Each sensor's spacecraft and target, as rows, with its data sheet."""
        return tuple(
            (row, None if sensor.to is None else self.spacecraft.index(sensor.to), sensor)
            for row, vehicle in enumerate(self.vehicles)
            for sensor in vehicle.sensors
        )

    def serving(self, names: tuple[str, ...]) -> "Context":
        """The context of a computer that serves only these."""
        rows = [self.spacecraft.index(name) for name in names]
        vehicles = tuple(self.vehicles[row] for row in rows)
        return replace(self, spacecraft=names, vehicles=vehicles, model=self.model.for_rows(rows))

    def own_start(self) -> Estimate:
        if self.start is None:
            return self.nominal()
        own = {
            "absolute": self.start.absolute[self.rows, :],
            "relative": self.start.relative[self.rows, :],
        }
        return self.start.model_copy(update=own)

    @cached_property
    def propulsion(self) -> Propulsion:
        return Propulsion(self.vehicles)

    @cached_property
    def modes(self) -> Modes:
        """The on-board model's modes, in the scenario's basis."""
        try:
            return modes_of(self.model, self.basis)
        except SetupError as error:
            error.key = "modes.basis" if error.key else "reference"
            raise

    def nominal(self, time_ns: int = 0) -> Estimate:
        """An estimate with every spacecraft on the reference, for checks before the run."""
        reference = self.model.reference(time_ns / NS_PER_S)
        return self._resting(time_ns, reference)

    def _resting(self, time_ns: int, reference: Array) -> Estimate:
        at_start = self.model.start - self.model.reference(0.0)  # zero, unless it is chiefless
        rows = np.tile(at_start, (len(self.spacecraft), 1))
        return Estimate(
            time_ns=time_ns,
            frame=self.model.frame,
            reference=reference,
            absolute=rows + reference,
            relative=rows,
        )


class Component:
    """What navigators, guidance and controllers share."""

    role: ClassVar[str]
    name: ClassVar[str]
    """What a scenario calls it."""
    environments: ClassVar[tuple[Environment, ...]] = ENVIRONMENTS
    channels: ClassVar[Mapping[str, str]] = {}
    """Telemetry that it publishes: a name that ends in its unit, and a title."""

    class Params(settings.Params):
        """No parameters."""

    params: Any

    def __init__(
        self,
        params: settings.Params,
        context: Context,
        period_ns: int,
        log: FilteringBoundLogger | None = None,
    ) -> None:
        self.params = params
        self.context = context
        self.period_ns = period_ns
        self.period_s = period_ns / NS_PER_S
        self.log = log or EventLog().logger(self.name)
        self.wake_ns = NEVER_NS
        """Set this to get one more cycle at a time off the regular grid."""
        self._published = np.full((len(self.channels), len(context.spacecraft)), np.nan)
        self._channel_rows = {name: row for row, name in enumerate(self.channels)}

    def reset(self) -> None:
        """Set up all state that changes in flight. Raise SetupError to refuse the scenario."""

    @final
    def restart(self) -> None:
        """Return to the state before the first step. Plugins override `reset`, not this."""
        self.wake_ns = NEVER_NS
        self._published[:] = np.nan
        self.reset()

    def resume(self, estimate: Estimate) -> None:
        """Start again in mid-flight, after a failure, from the best estimate there is."""
        self.restart()

    def publish(self, channel: str, values: ArrayLike) -> None:
        """Set a declared channel: one number, or one per spacecraft. It holds until set again."""
        if channel not in self._channel_rows:
            raise KeyError(f"{channel} is not declared in `channels`")
        try:
            self._published[self._channel_rows[channel]] = values
        except ValueError as error:
            raise ValueError(
                f"{channel} takes one number, or one per spacecraft: {error}"
            ) from None

    def next_tick_ns(self, time_ns: int) -> int:
        """The first regular cycle after `time_ns`."""
        return (time_ns // self.period_ns + 1) * self.period_ns


class Navigator(Component, ABC):
    role = "navigator"
    reads: ClassVar[type[Measurement] | type[Readings]] = Measurement
    """Readings, for a navigator of spacecraft with real sensors."""

    @cached_property
    def _additions(self) -> dict[str, Any]:
        """What the executive adds to this cycle's estimate. Putting it in at once spares a copy."""
        return {}

    @abstractmethod
    def step(self, measurement: Any) -> Estimate:
        """The estimate at the measurement's time."""

    def commanded(self, command: Command) -> None:
        """Hear of each command as it goes to the thrusters."""


class Guidance(Component, ABC):
    role = "guidance"
    goals: ClassVar[tuple[str, ...]] = ()
    """The kinds of goal that it reads."""

    @abstractmethod
    def step(self, estimate: Estimate) -> Setpoint:
        """What is wanted at the estimate's time."""

    def preview(self) -> Iterable[Setpoint]:
        """Setpoints for the controller to check before the run. The first is for time 0."""
        return [self.step(self.context.nominal())]


class Controller(Component, ABC):
    role = "controller"
    setpoints: ClassVar[tuple[type[Setpoint], ...]] = (RelativeSetpoint,)
    """The setpoints that it can fly."""
    pulsed: ClassVar[bool] = True
    """Whether each command stands for one period. If not, burns run as long as they need."""
    safety_rules: ClassVar[tuple[str, ...]] = ()
    """The keys of [flight.safety] that it takes as parameters of the same names."""

    @abstractmethod
    def step(self, estimate: Estimate, setpoint: Any) -> Command | None:
        """How to thrust, or None to coast. Both arguments are for the present time."""

    def _pulse_ends_ns(self, time_ns: int) -> Integers:
        """For each spacecraft, the end of the period that its command stands for; or never."""
        self._ends_ns.fill(self.next_tick_ns(time_ns) if self.pulsed else NEVER_NS)
        return self._ends_ns

    @cached_property
    def _ends_ns(self) -> Integers:
        return np.empty(len(self.context.spacecraft), np.int64)

    def check(self, setpoint: Any) -> None:
        """Look at a setpoint before the run. Raise SetupError to refuse it."""


ROLES: dict[str, type[Component]] = {base.role: base for base in (Navigator, Guidance, Controller)}
