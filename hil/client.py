"""A flight computer at the far end of a link."""

import time
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from gnc.errors import FlightError, SetupError
from gnc.events import Event, describe_time
from gnc.messages import Estimate
from gnc.numerics.arrays import NS_PER_S
from gnc.runtime.computer import Channel, Cycle, FlightConfig, Inputs, Telemetry
from hil import payloads
from hil.address import Serial, Tcp
from hil.configuration import is_external, pack_config
from hil.exchange import Requester
from hil.faults import LinkFaults
from hil.fields import Reader
from hil.lines import Line, connect
from hil.packets import Kind, Message, WireError
from hil.payloads import Cause

T = TypeVar("T")
_COUNTS = ("packets_sent", "packets_received", "packets_rejected", "sequence_gaps", "retries")


class LinkError(FlightError):
    """The link failed, not the flight code."""


class RemoteComputer:
    """`open` raises SetupError if the host refuses. A dead link shows at the next cycle."""

    def __init__(
        self, address: Tcp | Serial, config: FlightConfig, channels: Sequence[Channel]
    ) -> None:
        self._address, self._config, self.channels = address, config, tuple(channels)
        self._context, self._count = config.context, len(config.context.spacecraft)
        self._line: Line | None = None
        self._requester: Requester | None = None
        self._places: list[int] = []
        self._complete = True
        self._events: list[Event] = []
        self._failure: str | None = "the link is not open"
        self._cycles, self._total_s, self._longest_s = 0, 0.0, 0.0

    def open(
        self, key: bytes | None, timeout_s: float, faults: LinkFaults, random: np.random.Generator
    ) -> None:
        configuration = pack_config(self._config)
        spoiled = faults.loss or faults.duplicate or faults.corrupt
        spoil = partial(faults.strike, random=random) if spoiled else None
        try:
            self._line = connect(self._address, timeout_s)
            self._requester = Requester(self._line, key, timeout_s, faults.delay_s, spoil)
            self._opened(self._requester.greet())
        except WireError as error:
            raise SetupError(f"cannot fly with the host at {self._address}: {error}") from None
        except OSError as error:
            advice = "lower link.faults" if spoiled else "check that `gnc host` is listening there"
            reason = error.strerror or error
            self._failure = f"the link to {self._address} could not be opened: {reason}; {advice}"
            return
        self._failure = None
        with suppress(FlightError):  # the first cycle reports it, into a run folder
            self._ask(Kind.CONFIGURE, configuration, 0, partial(self._agree, configuration))

    def estimate(self, inputs: Inputs) -> Estimate | None:
        return None  # a cycle at the far end is one exchange, which cannot be split

    def step(self, inputs: Inputs) -> Cycle:
        now, started = inputs.measurement.time_ns, time.perf_counter()
        cycle = self._ask(
            Kind.STEP,
            payloads.pack_inputs(inputs),
            now,
            lambda reader: payloads.read_cycle(reader, self._context, len(self._places), now),
        )
        took_s = time.perf_counter() - started
        self._cycles, self._total_s = self._cycles + 1, self._total_s + took_s
        self._longest_s = max(self._longest_s, took_s)
        return cycle if self._complete else replace(cycle, telemetry=self._filled(cycle.telemetry))

    def observe(self, time_ns: int) -> Telemetry:
        telemetry = self._ask(
            Kind.OBSERVE,
            payloads.TIME.pack(time_ns),
            time_ns,
            lambda reader: payloads.read_telemetry(reader, self._count, len(self._places)),
        )
        return self._filled(telemetry)

    def drain_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def statistics(self) -> dict[str, Any]:
        counts = self._requester.counts if self._requester else {}
        return {
            "url": str(self._address),
            "cycles": self._cycles,
            "mean_round_trip_s": self._total_s / self._cycles if self._cycles else None,
            "max_round_trip_s": self._longest_s if self._cycles else None,
            **{name: counts.get(name, 0) for name in _COUNTS},
        }

    def close(self) -> None:
        if self._requester is not None and self._failure is None:
            self._requester.timeout_s = min(self._requester.timeout_s, 1.0)
            with suppress(OSError):
                self._requester.ask(Kind.BYE, b"")
        if self._line is not None:
            self._line.close()

    def _ask(self, kind: Kind, payload: bytes, time_ns: int, read: Callable[[Reader], T]) -> T:
        if self._failure is not None:
            raise LinkError(self._failure)
        assert self._requester is not None
        self._failure = "the link was interrupted"  # stands if Ctrl-C breaks the exchange
        try:
            reply = self._requester.ask(kind, payload)
            self._failure = None
            reader = self._opened(reply, kind)
            answer = read(reader)
            self._events += payloads.read_events(reader)
        except OSError as error:
            reason = str(error.strerror or error)
        except WireError as error:
            reason = f"a {kind.name} message was not valid: {error}"
        else:
            return answer
        when = describe_time(time_ns / NS_PER_S)
        self._failure = f"the link to {self._address} failed at t = {when}: {reason}"
        raise LinkError(self._failure)

    def _opened(self, reply: Message, asked: Kind = Kind.HELLO) -> Reader:
        reader = Reader(reply.payload)
        if reply.kind != Kind.ERROR:
            return reader
        cause, reason = reader.unsigned(1), reader.text()[:2000] or "it gave no reason"
        self._events += payloads.read_events(reader)
        if asked in (Kind.HELLO, Kind.CONFIGURE):
            raise SetupError(f"the host at {self._address} refused the run: {reason}")
        if cause == Cause.FLIGHT_FAILED:
            raise FlightError(reason)
        raise WireError(reason)

    def _agree(self, configuration: bytes, reader: Reader) -> None:
        if reader.unsigned(4) != zlib.crc32(configuration):
            raise WireError("the host's checksum of the configuration is wrong")
        theirs, ours = reader.text().split(), [channel.name for channel in self.channels]
        self._complete = theirs == ours
        if not (self._complete or (is_external(self._config) and set(theirs) <= set(ours))):
            differing = ", ".join(sorted(set(theirs) ^ set(ours))[:5]) or "their order"
            raise SetupError(
                f"the host at {self._address} has other telemetry channels ({differing}); "
                "run the same components at both ends, or declare an external one's `channels`"
            )
        self._places = [ours.index(name) for name in theirs]

    def _filled(self, telemetry: Telemetry) -> Telemetry:
        channels = np.full((len(self.channels), self._count), np.nan)
        channels[self._places] = telemetry.channels
        return replace(telemetry, channels=channels)
