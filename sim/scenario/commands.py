"""Reads commands from the ground: those of a scenario, and those that are sent in flight."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from gnc.errors import SetupError
from gnc.events import EventLog
from gnc.numerics.arrays import to_ns
from gnc.params import split_unit
from gnc.runtime.commands import after_command, after_rejection
from gnc.runtime.computer import ComponentConfig, FlightConfig, GroundCommand
from gnc.runtime.laws import laws_of
from hil.configuration import is_external
from sim.basics.errors import quote, suggest
from sim.scenario.document import Document
from sim.scenario.flight import as_setting, named_controller
from sim.scenario.safety import own_rules
from sim.scenario.schema import CommandTable, ScenarioFile
from sim.scenario.validation import Validator

Timed = tuple[int, GroundCommand]
"""A command, with the time in nanoseconds at which it is sent."""


@dataclass(frozen=True, eq=False)
class CommandReader:
    """Turns a command's table into what the flight side is sent, with its values in SI."""

    document: Document
    file: ScenarioFile
    flight: FlightConfig
    validator: Validator

    def __call__(self, table: Mapping[str, Any], number: int) -> GroundCommand:
        """One that is sent in flight. Raises InputError."""
        validator = replace(self.validator, source="send", problems={})
        if isinstance(table, Mapping) and "at" in table:
            validator.add("at", "is only for a scenario, since this is sent now; remove it")
        given = {**table, "at": "0 s"} if isinstance(table, Mapping) else table
        read = validator.validate(CommandTable, given)
        command = read and self._command(read, number, "", validator)
        validator.raise_problems()
        assert isinstance(command, GroundCommand)
        return command

    def scheduled(self) -> tuple[Timed, ...]:
        """The scenario's own, in order of time. One that will be rejected gets a warning."""
        validator, timed = self.validator, list[Timed]()
        for number, table in enumerate(self.file.command):
            place = f"command[{number}]"
            if table.at_s >= self.file.duration_s:
                validator.warnings.append(f"{place} does nothing, since the run ends before it")
            else:
                timed.append(
                    (to_ns(table.at_s), self._command(table, number, f"{place}.", validator))
                )
        validator.raise_problems()
        timed.sort(key=lambda each: each[0])
        flight = self.flight
        for time_ns, command in timed:
            try:
                amended = after_command(flight, command, time_ns, validator.registry.find)
                laws_of(amended, EventLog())
            except SetupError as refusal:
                amended = after_rejection(flight, command)
                validator.warnings.append(f"command[{command.number}] will be rejected: {refusal}")
            flight = amended
        return tuple(timed)

    def _command(
        self, table: CommandTable, number: int, place: str, validator: Validator
    ) -> GroundCommand:
        if is_external(self.flight):
            validator.add(f"{place}do", "an outside program takes no commands; remove this one")
        command = GroundCommand(number, table.do, table.goal, spacecraft=table.spacecraft)
        fleet = self.flight.context.fleet
        for name in set(command.names(fleet)) - set(fleet):
            key = f"{place}{'goal.' * bool(table.goal)}spacecraft"
            validator.add(key, f"no spacecraft is named {quote(name)}; {suggest(name, fleet)}")
        if table.do == "set":
            return self._setting(command, table, place, validator)
        if not (table.goal and table.goal.controller):
            return command
        main, key = self.flight.controller, f"{place}goal.controller"
        slot = named_controller(
            table.goal.controller, key, main.component, self.document, self.file, validator
        )
        judged = own_rules(main.component, main.params).items()
        if slot and slot.params and not own_rules(slot.component, slot.params).items() <= judged:
            stated = self.file.flight.safety.model_fields_set
            if own_rules(slot.component, slot.params).keys() - {
                split_unit(own)[0] for own in stated
            }:
                validator.add(key, "has safety rules of its own; move them to [flight.safety]")
        return replace(command, controller=slot)

    def _setting(
        self, command: GroundCommand, table: CommandTable, place: str, validator: Validator
    ) -> GroundCommand:
        slot, given = self._tuned(table, place, validator), table.parameters or {}
        for key in given.keys() & set(slot.component.safety_rules):
            validator.add(
                f"{place}parameters.{key}", "is a safety rule, which holds for the whole run"
            )
        params = validator.validate(
            slot.component.Params, as_setting(slot.params) | given, f"{place}parameters"
        )
        names = {name for name, _ in slot.params if split_unit(name)[0] in given}
        values = params.model_dump(mode="json", round_trip=True, include=names) if params else {}
        return replace(command, tuned=slot.component.name, parameters=values)

    def _tuned(self, table: CommandTable, place: str, validator: Validator) -> ComponentConfig:
        """The controller that is named; or else the first that has all of those parameters."""
        slots = [self.flight.controller, *(laws.controller for laws in self.flight.goal_laws)]
        names = [slot.component.name for slot in slots]
        if table.controller is None:
            keys = set(table.parameters or ())
            having = (
                own for own in slots if keys <= {split_unit(name)[0] for name, _ in own.params}
            )
            return next(having, slots[0])
        if table.controller.lower() in names:
            return slots[names.index(table.controller.lower())]
        if table.controller.lower() in validator.registry.names("controller"):
            # An earlier command may bring it in. If none has, the computer rejects this one.
            cls = validator.registry.find("controller", table.controller)
            return replace(slots[0], component=cls, params=cls.Params.model_construct())
        advice = suggest(table.controller, names)
        validator.add(f"{place}controller", f"{quote(table.controller)} is not flying; {advice}")
        return slots[0]
