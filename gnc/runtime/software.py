"""The flight side alone, for a loop of the user's own."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from gnc.context import Context
from gnc.errors import SetupError
from gnc.messages import Command, Estimate, Measurement, Readings, Setpoint, Shared
from gnc.numerics.arrays import Array, Integers
from gnc.params import Find
from gnc.runtime import stored
from gnc.runtime.computer import FlightConfig, GroundCommand, Inputs
from gnc.runtime.executive import Executive
from gnc.runtime.jitter import carried_to
from gnc.runtime.plugins import Plugin, Registry

FORMAT = 1
# A call that is early by up to this share of the time since the last one counts as on time.
# That is far more than a clock's jitter, and too little to mistake one cycle for the next.
_EARLY_SHARE = 0.25

CommandReader = Callable[[Mapping[str, Any], int], GroundCommand]
"""From a table and its number to the command."""


class FlightSoftware:
    """One flight computer, with no simulator behind it.

    Get one from `Scenario.flight_software`, or from `from_configuration`. Then call `step` at
    `next_time_ns`, or near it, and fire what it returns.
    """

    def __init__(
        self, config: FlightConfig, find: Find, read_command: CommandReader | None = None
    ) -> None:
        self._config, self._find, self._read_command = config, find, read_command
        self._executive = Executive(config, find)
        self._uplinked: list[GroundCommand] = []
        self._sent, self._called_ns, self._stepped_ns = 0, -1, -1
        self.next_time_ns = 0
        """When it next needs a step."""

    @classmethod
    def from_configuration(cls, text: str | bytes, plugins: Iterable[Plugin] = ()) -> Self:
        """From what `configuration` gave. It is data, so it needs the same `plugins` again."""
        find = Registry(plugins).find
        try:
            whole = json.loads(text)
            if whole["format"] > FORMAT:
                raise SetupError("a newer release wrote it; upgrade formation-gnc")
            return cls(stored.read_config(whole["configuration"], find), find)
        except json.JSONDecodeError:
            raise SetupError(
                "this configuration cannot be used: give its JSON text itself"
            ) from None
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise SetupError(f"this configuration cannot be used: {stored.reason(error)}") from None

    def configuration(self) -> str:
        """All that it knew before the flight, as JSON text."""
        return stored.as_json({"format": FORMAT, "configuration": self._config})

    @property
    def context(self) -> Context:
        """Its spacecraft, its model and its first goals."""
        return self._config.context

    @property
    def estimate(self) -> Estimate:
        """That of the last step."""
        return self._executive.state.estimate

    @property
    def setpoint(self) -> Setpoint:
        """That of the last step."""
        return self._executive.state.setpoint

    @property
    def channels(self) -> dict[str, Array]:
        """What its components have published, with a value for each spacecraft."""
        values = self._executive.state.outputs.telemetry.channels.copy()
        return {each.name: own for each, own in zip(self._executive.channels, values, strict=True)}

    @property
    def valves(self) -> Integers | None:
        """For each spacecraft: 0 for its primary thrusters, 1 for the backup, and 2 for none.

        It is None while nothing has moved them.
        """
        return self._executive.state.outputs.valves

    @property
    def shared(self) -> Shared | None:
        """What the last step has for the other computers, if there are any."""
        return self._executive.state.outputs.shared

    def events(self) -> list[dict[str, Any]]:
        """Those that were logged since this was last called."""
        return [event.record() for event in self._executive.drain_events()]

    def send(self, command: Mapping[str, Any]) -> None:
        """A table like a scenario's [[command]], without `at`. The next step carries it out.

        One that was built from a configuration takes values in SI, under their fields' names.
        """
        if self._read_command is None:
            read = stored.read_plain_command(command, self._sent, self._config, self._find)
        else:
            read = self._read_command(command, self._sent)
        if unknown := set(read.names(self.context.fleet)) - set(self.context.fleet):
            raise SetupError(f"no spacecraft is named {min(unknown)!r}")
        self._uplinked.append(read)
        self._sent += 1

    def step(
        self,
        measurement: Measurement | Readings,
        *,
        delivered_mps: ArrayLike | None = None,
        heard: Shared | Iterable[Shared | None] = (),
    ) -> Command | None:
        """How to thrust, or None to coast. Raises FlightError if a component fails.

        `delivered_mps` is each spacecraft's delta-v so far, from its accelerometer, which
        protection needs. `heard` is what other computers have `shared`.
        """
        self._check(measurement, delivered_mps)
        messages = (
            [heard] if isinstance(heard, Shared) else [own for own in heard if own is not None]
        )
        model, called_ns, earlier_ns = self.context.model, measurement.time_ns, self._called_ns
        self._called_ns = called_ns
        early_ns = self.next_time_ns - called_ns
        if 0 < early_ns <= _EARLY_SHARE * (called_ns - earlier_ns):
            measurement = carried_to(model, measurement, self.next_time_ns)
        elif called_ns <= self._stepped_ns:  # the step for this time came early
            measurement = carried_to(model, measurement, self._stepped_ns + 1)
        count, commands, self._uplinked = len(self.context.spacecraft), self._uplinked, []
        delivered = np.zeros(count) if delivered_mps is None else np.array(delivered_mps, float)
        cycle = self._executive.step(
            Inputs(measurement, delivered, tuple(messages), tuple(commands))
        )
        self._stepped_ns, self.next_time_ns = measurement.time_ns, cycle.next_time_ns
        if cycle.command is None or cycle.command.time_ns == called_ns:
            return cycle.command
        return cycle.command.model_copy(update={"time_ns": called_ns})

    def _check(self, given: Measurement | Readings, delivered_mps: ArrayLike | None) -> None:
        context, kind = self.context, self._config.navigator.component.reads
        count, protection = len(context.spacecraft), self._config.protection
        if not isinstance(given, kind):
            raise TypeError(f"its navigator reads gnc.{kind.__name__}, not {type(given).__name__}")
        if given.time_ns <= self._called_ns:
            raise ValueError(
                f"time must move on, but {given.time_ns} ns is not after the last step"
            )
        if isinstance(given, Readings):
            if not set(given.sensors.tolist()) <= set(range(len(context.sensors))):
                raise ValueError(f"a reading names a sensor beyond its {len(context.sensors)}")
        elif (given.frame, len(given.relative)) != (context.model.frame, count):
            raise ValueError(
                f"it needs a row for each of {', '.join(context.spacecraft)} in the "
                f"{context.model.frame} frame, not {len(given.relative)} in the {given.frame} frame"
            )
        if delivered_mps is None and protection and (protection.thrust or protection.budget):
            raise ValueError("its protection watches the thrust, so give `delivered_mps` too")
        if delivered_mps is not None and np.shape(delivered_mps) != (count,):
            raise ValueError(f"`delivered_mps` needs one value for each of {count} spacecraft")
