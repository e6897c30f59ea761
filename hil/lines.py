"""TCP and serial lines behind one interface. A failed line raises OSError."""

import os
import select
import socket
import sys
from contextlib import suppress
from typing import Protocol

from gnc.errors import SetupError
from hil.address import Serial, Tcp
from hil.framing import CobsFraming, Framing, MarkerFraming

_READ_BYTES = 65_536


class Line(Protocol):
    framing: Framing

    def send(self, data: bytes) -> int:
        """Write what fits without waiting, and say how much that was."""
        ...

    def receive(self, timeout_s: float) -> bytes: ...

    def close(self) -> None: ...


class SocketLine:
    def __init__(self, connection: socket.socket) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        connection.setblocking(False)
        self._socket = connection
        self.framing: Framing = MarkerFraming()

    def send(self, data: bytes) -> int:
        try:
            return self._socket.send(data)
        except BlockingIOError:
            return 0

    def receive(self, timeout_s: float) -> bytes:
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return b""
        if data := self._socket.recv(_READ_BYTES):
            return data
        raise ConnectionError("the other end closed the connection")

    def close(self) -> None:
        self._socket.close()


class SerialLine:
    def __init__(self, address: Serial) -> None:
        try:
            import serial

            self.framing: Framing = CobsFraming()
        except ImportError:
            raise SetupError('a serial link needs: pip install "formation-gnc[serial]"') from None
        try:
            self._port = serial.Serial(address.device, address.baud, timeout=0, write_timeout=0)
        except ValueError as error:
            raise SetupError(f"cannot open {address}: {error}") from None
        self._writing = b""

    def send(self, data: bytes) -> int:
        if sys.platform == "win32":
            # The write goes on in the background, so there may be one only, and its bytes are kept.
            if self._port.out_waiting:
                return 0
            self._writing = data
            return self._port.write(data) or 0
        try:  # pyserial's own write would spin until there is room
            return os.write(self._port.fileno(), data)
        except BlockingIOError:
            return 0

    def receive(self, timeout_s: float) -> bytes:
        # Changing the timeout reconfigures the port, so there are only two.
        wait_s = 0.1 if timeout_s >= 0.5 else 0.002
        if self._port.timeout != wait_s:
            self._port.timeout = wait_s
        first = self._port.read(1)
        return first and first + self._port.read(min(self._port.in_waiting, _READ_BYTES))

    def close(self) -> None:
        # Closing would wait for unsent bytes. An unplugged port raises more than OSError here.
        with suppress(Exception):
            self._port.reset_output_buffer()
        self._port.close()


def connect(address: Tcp | Serial, timeout_s: float) -> Line:
    if isinstance(address, Serial):
        return SerialLine(address)
    return SocketLine(socket.create_connection((address.host, address.port), timeout_s))
