"""Packets, framing and payloads, with no line."""

import contextlib
import re
import struct

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import sim
from gnc.errors import SetupError
from gnc.messages import Command, Measurement
from gnc.runtime.computer import Cycle, Inputs, Telemetry
from gnc.runtime.plugins import Registry
from hil import payloads
from hil.configuration import pack_config, read_config
from hil.fields import Reader
from hil.framing import MARKER, CobsFraming, MarkerFraming
from hil.packets import (
    LONGEST_PACKET,
    Assembler,
    Kind,
    Message,
    WireError,
    decode,
    encode,
    session_key,
)
from hil.port import Port
from hil.session import Session
from tests.support import ROOT, leo

FRAMINGS = st.sampled_from([MarkerFraming, CobsFraming])
KEY = b"sixteen byte key"


@pytest.fixture(scope="module")
def config():
    return sim.load(leo()).flight


def crc16(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


def test_a_packet_is_the_ccsds_layout_built_by_hand():
    assert crc16(b"123456789") == 0x29B1
    body = struct.pack(">HHHIHH", 0x1803, 0xC000 | 77, 12, 9, 0, 1) + b"abc"
    assert encode(Message(Kind.STEP, 9, b"abc"), True, 77, None) == [body + crc16(body).to_bytes(2)]


def documented_packets():
    chief, offset = np.array([7e6, 0, 0, 0, 7500, 0]), np.array([[0, 100.0, 0, 0, 0, 0]])
    states = {"reference": chief, "absolute": chief + offset, "relative": offset}
    inputs = Inputs(Measurement(time_ns=10**10, frame="rtn", **states), np.zeros(1))
    command = Command(time_ns=10**10, frame="rtn", delta_v_mps=[[0, -0.5, 0]])
    cycle = Cycle(command, Telemetry(offset, 0 * offset, np.zeros((0, 1))), 2 * 10**10)
    hello = Message(Kind.HELLO, 1, b"\0\1" + bytes(range(16)))
    (bye,) = encode(Message(Kind.BYE, 4, b""), True, 3, None)
    return {
        "hello": encode(hello, True, 0, None)[0],
        "signed-hello": encode(hello, True, 0, KEY)[0],
        "step": encode(Message(Kind.STEP, 3, payloads.pack_inputs(inputs)), True, 2, None)[0],
        "cycle": encode(Message(Kind.STEP, 3, payloads.pack_cycle(cycle)), False, 2, None)[0],
        "bye-tcp": MarkerFraming().wrap(bye),
        "bye-serial": CobsFraming().wrap(bye),
    }


def test_the_manuals_example_packets_are_what_is_sent():
    page = (ROOT / "docs/protocol.md").read_text("utf-8")
    found = re.findall(r"(?ms)^```text title=\"([\w-]+)\.hex\"\n(.*?)^```", page)
    shown = {name: bytes.fromhex(re.sub("#.*", "", text)) for name, text in found}
    assert shown == documented_packets()


@given(FRAMINGS, st.lists(st.integers(0, 9000), max_size=4), st.integers(1, 5000), st.booleans())
def test_messages_survive_any_splitting_and_merging(kind, sizes, chunk, signed):
    framing, assembler, key = kind(), Assembler(), KEY if signed else None
    sent = [Message(Kind.STEP, k, np.random.default_rng(k).bytes(n)) for k, n in enumerate(sizes)]
    stream = b"".join(framing.wrap(p) for m in sent for p in encode(m, True, 16383, key))
    reads = [stream[k : k + chunk] for k in range(0, len(stream), chunk)]
    packets = [decode(packet) for read in reads for packet in framing.feed(read)]
    assert all(packet.signed_with(key) and not packet.signed_with(b"other") for packet in packets)
    assert [message for packet in packets if (message := assembler.add(packet))] == sent


@settings(max_examples=200)
@given(FRAMINGS, st.lists(st.binary(max_size=40) | st.just(MARKER + b"\0\0\0\0\x0f\xff")))
@example(MarkerFraming, [MARKER * 20_000])
@example(CobsFraming, [b"\1" * 3000] * 20)
def test_garbage_is_bounded_and_the_next_packet_is_found(kind, garbage):
    framing = kind()
    for data in garbage:
        for candidate in framing.feed(data):
            with pytest.raises(WireError):
                decode(candidate)
        assert len(framing.held) <= LONGEST_PACKET + 20
    (packet,) = encode(Message(Kind.BYE, 1, b""), True, 0, None)
    assert framing.feed(framing.wrap(packet))[-1] == packet


@settings(max_examples=300)
@given(st.binary(min_size=14, max_size=40), st.booleans())
def test_any_bytes_with_a_right_crc_give_a_packet_or_a_rejection(data, plausible):
    if plausible:
        data = (
            b"\x18\x03\xc0\0" + (len(data) - 5).to_bytes(2) + data[6:10] + b"\0\0\0\1" + data[14:]
        )
    try:
        assert data[14:].startswith(decode(data + crc16(data).to_bytes(2)).payload)
    except WireError:
        assert not plausible


@settings(max_examples=400)
@given(st.integers(0, 3), st.integers(0, 10**6), st.binary(max_size=9), st.integers(0, 9))
def test_damaged_payloads_give_a_message_or_a_rejection(config, which, place, patch, dropped):
    context, start = config.context, config.context.own_start()
    states = {name: getattr(start, name) for name in Measurement.model_fields}
    telemetry = Telemetry(start.relative, start.relative, np.zeros((0, 2)))
    cycle = Cycle(Command.pulse(start, np.ones((2, 3))), telemetry, 5, np.zeros(2, dtype=int))
    data, read = [
        (payloads.pack_inputs(Inputs(Measurement(**states), np.zeros(2))),
         lambda data: payloads.read_inputs(data, context).measurement.relative),
        (payloads.pack_cycle(cycle),
         lambda data: payloads.read_cycle(Reader(data), context, 0, 0).telemetry.estimated),
        (pack_config(config),
         lambda data: read_config(data, Registry().find).context.own_start().relative),
        (b'[{"time_ns":1,"level":"info","source":"a","event":"b","details":{"x":[1]}}]',
         lambda data: np.zeros((2, 6)) + len(payloads.read_events(Reader(data)))),
    ][which]  # fmt: skip
    assert read(data).shape == (2, 6)
    place %= len(data)
    with contextlib.suppress(WireError, SetupError):
        assert read(data[:place] + patch + data[place + dropped :]).shape == (2, 6)


def test_a_command_that_is_not_finite_is_rejected_by_name(config):
    data = struct.pack(">qB6d", 5, 1, 0, 0, 0, np.nan, 0, 0)
    with pytest.raises(WireError, match="delta_v_mps is not finite"):
        payloads.read_cycle(Reader(data), config.context, 0, 0)


def test_every_bundled_configuration_is_unchanged_by_the_wire():
    for name in ("fault-recovery", "cluster-deployment", "halo-survey", "eccentric-j2-drift"):
        data = pack_config(sim.load(name).computers[-1])
        assert pack_config(read_config(data, Registry().find)) == data


def test_a_session_refuses_other_versions_keys_and_played_back_packets(config):
    session = Session(Registry().find, KEY, lambda _: None)

    def ask(kind, exchange, payload, key):
        packets = encode(Message(kind, exchange, payload), True, 0, key)
        return [session.hear(decode(packet)) for packet in packets][-1]

    assert b"same key" in ask(Kind.HELLO, 1, b"\0\1" + bytes(16), None)[0].payload
    assert b"version 1, not 2" in ask(Kind.HELLO, 1, b"\0\2" + bytes(16), KEY)[0].payload
    assert ask(Kind.HELLO, 1, b"\0\1" + bytes(16), KEY)[0].kind == Kind.HELLO
    for key in (None, KEY):  # the shared key alone signs nothing after the greeting
        assert ask(Kind.CONFIGURE, 2, pack_config(config), key) is None


class Caller:
    """The simulator's end of one keyed run."""

    def __init__(self, session, nonce, exchange):
        self.session, self.nonce, self.exchange = session, nonce.to_bytes(16), exchange
        self.key, self.sent = KEY, []

    def ask(self, kind, payload):
        self.exchange += 1
        packets = encode(Message(kind, self.exchange, payload), True, 0, self.key)
        self.sent += map(decode, packets)
        reply = [self.session.hear(packet) for packet in self.sent[-len(packets) :]][-1]
        return reply and reply[0]

    def greet(self):
        self.key = session_key(
            KEY, self.nonce, self.ask(Kind.HELLO, b"\0\1" + self.nonce).payload[2:]
        )

    def configure(self, config):
        assert self.ask(Kind.CONFIGURE, pack_config(config)).kind == Kind.CONFIGURE

    def is_flying(self):
        reply = self.ask(Kind.OBSERVE, payloads.TIME.pack(0))
        return reply is not None and reply.kind == Kind.OBSERVE


@pytest.mark.parametrize("same_host", [True, False])
@pytest.mark.parametrize("exchange", [0, 1000])
def test_a_played_back_hello_does_not_disturb_a_keyed_run(config, same_host, exchange):
    session, other = (Session(Registry().find, KEY, lambda _: None) for _ in range(2))
    earlier, live = Caller(session if same_host else other, 1, 0), Caller(session, 2, exchange)
    earlier.greet()
    earlier.configure(config)
    live.greet()
    session.hear(earlier.sent[0])  # even before the run's first request
    live.configure(config)
    for packet in (*earlier.sent, *live.sent):
        session.hear(packet)
        assert live.is_flying()


def test_a_keyed_run_takes_the_line_only_by_using_its_own_key(config):
    session = Session(Registry().find, KEY, lambda _: None)
    first, second = Caller(session, 1, 0), Caller(session, 2, 0)
    first.greet()
    assert not session.greeted  # so a played-back HELLO cannot keep a connection either
    first.configure(config)
    assert session.greeted
    second.greet()
    session.hear(second.sent[0])  # a retry must not change its key
    assert first.is_flying()
    second.configure(config)
    assert (first.is_flying(), second.is_flying()) == (False, True)


class Loopback:
    """A line that gives back what it is sent."""

    def __init__(self):
        self.framing, self.held = MarkerFraming(), b""

    def send(self, data):
        self.held += data
        return len(data)

    def receive(self, _timeout_s):
        data, self.held = self.held, b""
        return data


def test_packets_are_counted_for_each_apid_and_a_shared_count_is_accepted():
    first, second = list(Kind)[:2]
    kinds, line = [first, second, second, first, second], Loopback()
    sender, receiver = Port(line, is_client=True), Port(line, is_client=False)
    for kind in kinds:
        sender.send(Message(kind, 0, b""), None)
    assert [each.sequence_count for each in receiver.poll(0)] == [0, 0, 1, 1, 2]
    assert receiver.counts["sequence_gaps"] == 0

    def gaps(counts):
        port = Port(line, is_client=False)
        for kind, count in zip(kinds, counts, strict=True):
            line.send(line.framing.wrap(encode(Message(kind, 0, b""), True, count, None)[0]))
        port.poll(0)
        return port.counts["sequence_gaps"]

    assert [gaps(each) for each in ([0, 1, 2, 3, 4], [0, 1, 2, 3, 5], [0, 0, 1, 1, 3])] == [0, 1, 1]
