"""A file of the flight side's inputs and outputs, in the link's own payloads."""

import struct
import zlib
from collections.abc import Iterator
from enum import IntEnum
from typing import BinaryIO, NamedTuple

from gnc.errors import FlightError
from gnc.events import Event
from gnc.messages import Estimate
from gnc.runtime.computer import Cycle, FlightComputer, FlightConfig, Inputs, Telemetry
from hil import payloads
from hil.client import LinkError
from hil.configuration import pack_config
from hil.packets import MOST_SEGMENTS, SEGMENT_BYTES, WireError

MAGIC, FORMAT = b"GNCREC", 1
_HEAD = struct.Struct(">BHI")


class Entry(IntEnum):
    CONFIGURATION = 1
    CHANNELS = 2
    INPUTS = 3
    OUTPUTS = 4
    FAILURE = 5
    END = 6


class Record(NamedTuple):
    entry: Entry
    computer: int
    payload: bytes


class Tape:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.write(MAGIC + FORMAT.to_bytes(2))

    def write(self, entry: Entry, computer: int = 0, payload: bytes = b"") -> None:
        data = _HEAD.pack(entry, computer, len(payload)) + payload
        self._file.write(data + zlib.crc32(data).to_bytes(4))


def read_tape(file: BinaryIO) -> Iterator[Record]:
    """A tape that was cut off just ends, with no END record. Damage raises WireError."""
    head = file.read(len(MAGIC) + 2)
    if not head.startswith(MAGIC):
        raise WireError("it is not a recording")
    if int.from_bytes(head[len(MAGIC) :]) > FORMAT:
        raise WireError("it was written by a newer release; upgrade formation-gnc")
    while len(head := file.read(_HEAD.size)) == _HEAD.size:
        entry, computer, size = _HEAD.unpack(head)
        damaged = WireError(f"the record at byte {file.tell() - _HEAD.size} is damaged")
        if size > MOST_SEGMENTS * SEGMENT_BYTES or not Entry.CONFIGURATION <= entry <= Entry.END:
            raise damaged
        payload, check = file.read(size), file.read(4)
        if len(check) < 4:
            return
        if zlib.crc32(head + payload) != int.from_bytes(check):
            raise damaged
        yield Record(Entry(entry), computer, payload)


class Recorded:
    def __init__(
        self, computer: FlightComputer, config: FlightConfig, tape: Tape, number: int
    ) -> None:
        self._computer, self._tape, self._number = computer, tape, number
        self.channels = computer.channels
        tape.write(Entry.CONFIGURATION, number, pack_config(config))
        tape.write(Entry.CHANNELS, number, " ".join(each.name for each in self.channels).encode())

    def estimate(self, inputs: Inputs) -> Estimate | None:
        return self._computer.estimate(inputs)

    def step(self, inputs: Inputs) -> Cycle:
        self._tape.write(Entry.INPUTS, self._number, payloads.pack_inputs(inputs))
        try:
            cycle = self._computer.step(inputs)
        except LinkError:
            raise
        except FlightError as error:
            self._tape.write(Entry.FAILURE, self._number, str(error).encode(errors="replace"))
            raise
        self._tape.write(Entry.OUTPUTS, self._number, payloads.pack_cycle(cycle))
        return cycle

    def observe(self, time_ns: int) -> Telemetry:
        return self._computer.observe(time_ns)

    def drain_events(self) -> list[Event]:
        return self._computer.drain_events()
