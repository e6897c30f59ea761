"""One end of a link: messages out, packets in."""

from collections import Counter
from collections.abc import Callable

from hil.lines import Line
from hil.packets import (
    LONGEST_PACKET,
    MOST_SEGMENTS,
    SEQUENCE_COUNTS,
    Kind,
    Message,
    Packet,
    WireError,
    decode,
    encode,
)

_WRITE_BYTES = 65_536
# A packet that arrives twice is one behind the count that is due.
_REPEATED = SEQUENCE_COUNTS - 1
_Apid = tuple[Kind, bool]


class Port:
    """Reads while it writes, so two ends with much to say cannot block each other."""

    def __init__(
        self,
        line: Line,
        is_client: bool,
        spoil: Callable[[list[bytes]], list[bytes]] | None = None,
    ) -> None:
        self._line, self._is_client, self._spoil = line, is_client, spoil
        self._outgoing = bytearray()
        # CCSDS counts the packets of each APID apart. An APID is a kind, signed or not.
        self._sent: Counter[_Apid] = Counter()
        self._due: Counter[_Apid] = Counter()
        self._due_if_shared = 0
        self.counts: Counter[str] = Counter()

    @property
    def sending(self) -> bool:
        return bool(self._outgoing)

    @property
    def backlog_is_full(self) -> bool:
        """Whether the other end has stopped reading."""
        return len(self._outgoing) > MOST_SEGMENTS * LONGEST_PACKET

    def send(self, message: Message, key: bytes | None) -> None:
        apid = message.kind, key is not None
        packets = encode(message, self._is_client, self._sent[apid], key)
        self._sent[apid] += len(packets)
        self.counts["packets_sent"] += len(packets)
        frames = [self._line.framing.wrap(packet) for packet in packets]
        self._outgoing += b"".join(self._spoil(frames) if self._spoil else frames)
        self._write()

    def poll(self, timeout_s: float) -> list[Packet]:
        if self._outgoing:
            self._write()
        data = self._line.receive(min(timeout_s, 0.001) if self._outgoing else timeout_s)
        self.counts["bytes_received"] += len(data)
        found, packets = self._line.framing.feed(data), []
        for candidate in self._spoil(found) if self._spoil else found:
            try:
                packet = decode(candidate)
            except WireError:
                self.counts["packets_rejected"] += 1
                continue
            if packet.is_request != self._is_client:
                self._count(packet)
                packets.append(packet)
        return packets

    def _write(self) -> None:
        while self._outgoing and (sent := self._line.send(bytes(self._outgoing[:_WRITE_BYTES]))):
            del self._outgoing[:sent]

    def _count(self, packet: Packet) -> None:
        """A peer may instead share one count among its APIDs, so a gap is what fits neither way."""
        apid, count = (packet.kind, bool(packet.tag)), packet.sequence_count
        if self.counts["packets_received"]:
            skipped = (
                (count - due) % SEQUENCE_COUNTS for due in (self._due[apid], self._due_if_shared)
            )
            self.counts["sequence_gaps"] += all(each not in (0, _REPEATED) for each in skipped)
        self.counts["packets_received"] += 1
        self._due[apid] = self._due_if_shared = count + 1
