"""The host's side of the conversation, with no I/O: packets in, replies out."""

import secrets
import zlib
from collections.abc import Callable
from typing import NamedTuple

from gnc.errors import FlightError, SetupError
from gnc.params import Find
from gnc.runtime.executive import Executive
from gnc.runtime.plugins import explain
from hil import payloads
from hil.configuration import is_external, read_config
from hil.fields import Reader, text
from hil.packets import (
    EXCHANGES,
    NONCE_BYTES,
    VERSION,
    Assembler,
    Kind,
    Message,
    Packet,
    WireError,
    session_key,
)
from hil.payloads import Cause

Reply = tuple[Message, bytes | None]
"""A message, and the key that signs it."""
_MOST_GREETINGS = 256


class _Greeting(NamedTuple):
    hello: bytes
    reply: Reply
    run_key: bytes | None


class Session:
    def __init__(self, find: Find, key: bytes | None, say: Callable[[str], None]) -> None:
        self._find, self._key, self._say = find, key, say
        self._run_key: bytes | None = None
        self._hello = b""
        self._greetings: dict[bytes, _Greeting] = {}
        """Answered, but not yet shown to come from one who has the key."""
        self._last: Reply | None = None
        self._assembler = Assembler()
        self._executive: Executive | None = None
        self._time_ns = -1

    @property
    def greeted(self) -> bool:
        return self._last is not None

    def hear(self, packet: Packet) -> Reply | None:
        if packet.kind == Kind.HELLO:
            return self._greet(packet)
        for greeting in self._greetings.values():
            follows = packet.exchange == (greeting.reply[0].exchange + 1) % EXCHANGES
            if follows and packet.signed_with(greeting.run_key):
                self._begin(greeting)
                break
        if self._last is None or not packet.signed_with(self._run_key):
            return None
        last = self._last[0].exchange
        if packet.exchange == last:  # a retry gets the same answer, and nothing runs twice
            return self._last if packet.segment == packet.segments - 1 else None
        if packet.exchange != (last + 1) % EXCHANGES:
            return None
        if (request := self._assembler.add(packet)) is None:
            return None
        self._last = self._answer(request), self._run_key
        return self._last

    def _greet(self, packet: Packet) -> Reply | None:
        def refusal(reason: str, key: bytes | None) -> Reply:
            self._say(f"refused a run: {reason}")
            payload = payloads.pack_error(Cause.REFUSED, reason)
            return Message(Kind.ERROR, packet.exchange, payload), key

        if not packet.signed_with(self._key):
            return refusal("the two ends do not have the same key", None)
        version, nonce = int.from_bytes(packet.payload[:2]), packet.payload[2:]
        if version != VERSION or len(nonce) != NONCE_BYTES:
            return refusal(f"it speaks protocol version {VERSION}, not {version}", self._key)
        if packet.payload == self._hello:
            return self._last if self._last and self._last[0].kind == Kind.HELLO else None
        if (greeting := self._greetings.get(packet.payload)) is None:
            own = secrets.token_bytes(NONCE_BYTES)
            reply = Message(Kind.HELLO, packet.exchange, VERSION.to_bytes(2) + own), self._key
            greeting = _Greeting(packet.payload, reply, session_key(self._key, nonce, own))
        if self._key is None:
            self._begin(greeting)
        else:  # it may be played back, so the run waits for a packet under its own key
            self._greetings[greeting.hello] = greeting
            if len(self._greetings) > _MOST_GREETINGS:
                del self._greetings[next(iter(self._greetings))]
        return greeting.reply

    def _begin(self, greeting: _Greeting) -> None:
        self._hello, self._last, self._run_key = greeting
        self._executive, self._assembler, self._greetings = None, Assembler(), {}

    def _answer(self, request: Message) -> Message:
        kind = request.kind
        try:
            payload = self._serve(request)
        except Exception as error:  # whatever one run does, the host lives on for the next
            causes = {SetupError: Cause.REFUSED, WireError: Cause.BAD_REQUEST}
            known = isinstance(error, FlightError | SetupError | WireError)
            reason = str(error) if known else explain(error)
            if key := isinstance(error, SetupError) and error.key:
                reason = f"{key}: {reason}"
            self._say(f"{request.kind.name} failed: {reason}")
            kind = Kind.ERROR
            payload = payloads.pack_error(causes.get(type(error), Cause.FLIGHT_FAILED), reason)
        if self._executive is not None:
            payload += payloads.pack_events(self._executive.drain_events())
        return Message(kind, request.exchange, payload)

    def _serve(self, request: Message) -> bytes:
        executive = self._executive
        if request.kind == Kind.CONFIGURE:
            return self._configure(request.payload)
        if request.kind == Kind.BYE:
            self._executive = None
            self._say("the run ended")
            return b""
        if executive is None or request.kind == Kind.ERROR:
            raise WireError(f"{request.kind.name} is out of turn")
        if request.kind == Kind.STEP:
            inputs = payloads.read_inputs(request.payload, executive.context, self._find)
            if inputs.measurement.time_ns <= self._time_ns:
                raise WireError("time does not move forwards")
            self._time_ns = inputs.measurement.time_ns
            return payloads.pack_cycle(executive.step(inputs))
        reader = Reader(request.payload)
        (time_ns,) = reader.unpack(payloads.TIME)
        reader.finish()
        if not 0 <= time_ns <= executive.context.duration_ns + 1:
            raise WireError("its time lies outside the run")
        return payloads.pack_telemetry(executive.observe(time_ns))

    def _configure(self, payload: bytes) -> bytes:
        self._executive, self._time_ns = None, -1
        config = read_config(payload, self._find)
        if is_external(config):
            raise SetupError('the controller "external" stands for your own program, not this host')
        self._executive = Executive(config, self._find)
        count, name = len(config.context.spacecraft), config.controller.component.name
        self._say(f"flying {count} spacecraft with {name}")
        names = " ".join(channel.name for channel in self._executive.channels)
        return zlib.crc32(payload).to_bytes(4) + text(names)
