"""Carries out commands from the ground, and says of each whether it was accepted."""

from collections.abc import Callable

import numpy as np

from gnc.errors import SetupError
from gnc.events import EventLog
from gnc.numerics.arrays import Mask
from gnc.params import Find
from gnc.runtime.commands import after_command, after_rejection
from gnc.runtime.computer import FlightConfig, GroundCommand
from gnc.runtime.laws import Laws, laws_of
from gnc.runtime.mission import hand_over
from gnc.runtime.tasks.actuation import Actuation
from gnc.runtime.tasks.base import FlightState, Task
from gnc.runtime.wiring import setting_up


class Uplink(Task):
    """New laws are built and checked beside the old, so a command that is rejected changes nothing.

    `load` puts laws to work.
    """

    def __init__(
        self,
        config: FlightConfig,
        laws: Laws,
        find: Find,
        events: EventLog,
        actuation: Actuation,
        load: Callable[[Laws], None],
    ) -> None:
        self._config, self._find, self._actuation, self._load = config, find, actuation, load
        self._laws = laws
        self._events, self._log = events, events.logger("uplink")

    def run(self, state: FlightState) -> None:
        for command in state.inputs.commands:
            context, details = (
                self._config.context,
                {"command": command.number, "do": command.action},
            )
            rows = np.isin(context.spacecraft, command.names(context.fleet))
            try:
                self._obey(command, rows, state)
            except SetupError as refusal:
                self._config = after_rejection(self._config, command)
                if rows.any():
                    self._log.warning("command_rejected", message=str(refusal), **details)
            else:
                if rows.any():
                    self._log.info("command_accepted", **details)

    def _obey(self, command: GroundCommand, rows: Mask, state: FlightState) -> None:
        """A computer that has none of its spacecraft only keeps its queue of goals in step."""
        config = after_command(self._config, command, state.time_ns, self._find)
        if rows.any():
            laws = laws_of(config, self._events)
            olds = self._laws.guidance, self._laws.controller
            for old, new in zip(olds, (laws.guidance, laws.controller), strict=True):
                hand_over(old, new, state.time_ns)
                with setting_up(type(new)):
                    new.start_in_flight(state.estimate)
            self._laws = laws
            self._load(laws)
            state.woken = True
            if command.action == "abort":
                self._actuation.shut(rows, state.estimate)
            elif command.action == "goal":
                self._actuation.open(rows)
        self._config = config
