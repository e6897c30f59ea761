"""A run's flight computers: behind their links, recorded, and paced by the wall clock."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gnc.numerics.arrays import NS_PER_S
from gnc.runtime.computer import FlightComputer
from hil import pacing
from hil.configuration import pack_config
from hil.recording import Entry, Recorded, Tape
from sim.flight.links import Links, blaming
from sim.results.folder import RECORDING
from sim.scenario.loaded import Scenario


def connect(scenario: Scenario, links: Links, record: bool) -> list[FlightComputer]:
    """Raises InputError if they cannot be linked as asked, or cannot be recorded."""
    links.expect(len(scenario.computers))
    with blaming("--record"):
        for each in scenario.computers if record else ():
            pack_config(each)
    own = [each for each in scenario.channels if each not in pacing.CHANNELS]
    find = scenario.registry.find
    return [links.computer(k, each, own, find) for k, each in enumerate(scenario.computers)]


@contextmanager
def recording(
    folder: Path, scenario: Scenario, computers: list[FlightComputer]
) -> Iterator[list[FlightComputer]]:
    with (folder / RECORDING).open("wb") as file:
        tape = Tape(file)
        yield [Recorded(each, scenario.computers[k], tape, k) for k, each in enumerate(computers)]
        tape.write(Entry.END)


def paced(
    scenario: Scenario, computers: list[FlightComputer], clock: pacing.Clock
) -> list[FlightComputer]:
    settings = scenario.file.link
    if not settings.realtime:
        return computers
    period_s = scenario.flight.controller.period_ns / NS_PER_S / settings.realtime
    deadline_s = settings.deadline_s or period_s
    return [pacing.Paced(each, clock, deadline_s, settings.on_miss) for each in computers]
