"""The ground's side of commanding: what is yet to be sent, and what has become of the goals."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from gnc.events import Event
from gnc.numerics.arrays import NS_PER_S
from gnc.runtime.commands import after_command, after_rejection
from gnc.runtime.computer import GroundCommand
from sim.flight.recorder import Recorder
from sim.scenario.loaded import Scenario


class Ground:
    """Holds commands until their times, and follows what the computers make of them."""

    def __init__(self, scenario: Scenario, recorder: Recorder) -> None:
        self._scenario, self._recorder = scenario, recorder
        self._waiting: dict[int, list[GroundCommand]] = defaultdict(list)
        for time_ns, command in scenario.commands:
            self.queue(time_ns, command)

    def queue(self, time_ns: int, command: GroundCommand) -> None:
        self._waiting[time_ns].append(command)

    def due(self, time_ns: int) -> tuple[GroundCommand, ...]:
        """Takes them from the queue."""
        return tuple(self._waiting.pop(time_ns, ()))

    def follow(
        self, time_ns: int, sent: Sequence[GroundCommand], events: Sequence[Event]
    ) -> list[int]:
        """Judge the run by the goals as they now stand. Returns the edges that this brings.

        A command counts if any computer that it concerns has accepted it.
        """
        scenario, edges_ns = self._scenario, list[int]()
        for command in sent:
            fleet = scenario.spacecraft
            answers = [
                each
                for each in events
                if each.source == "uplink" and each.details.get("command") == command.number
            ]
            accepted = any(each.event == "command_accepted" for each in answers)
            if accepted:
                flight = after_command(scenario.flight, command, time_ns, scenario.registry.find)
            else:
                flight = after_rejection(scenario.flight, command)
            scenario = self._scenario = replace(scenario, flight=flight)
            edges_ns += self._recorder.amend(scenario, time_ns) if accepted else ()
            reasons = (each.details.get("message") for each in answers)
            self._recorder.commands.append(
                {
                    "time_s": time_ns / NS_PER_S,
                    "do": command.action,
                    "spacecraft": list(command.names(fleet)),
                    "accepted": accepted,
                    "goal": len(flight.context.goals) - 1 if command.action == "goal" else None,
                    "reason": next(filter(None, reasons), None),
                }
            )
        return edges_ns
