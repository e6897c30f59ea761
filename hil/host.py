"""Serves flight computers on a TCP port or a serial line."""

import socket
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import closing, suppress

from gnc.errors import SetupError
from gnc.runtime.plugins import PLUGIN_ROLES, Plugin, Registry
from hil.address import Serial, Tcp, parse
from hil.lines import Line, SerialLine, SocketLine
from hil.packets import WireError
from hil.port import Port
from hil.session import Session

MOST_CONNECTIONS = 128
GREETING_TIMEOUT_S = 30.0


class Host:
    """Loads every component before it listens, so that nothing received causes an import."""

    def __init__(
        self, plugins: Iterable[Plugin], key: bytes | None, say: Callable[[str], None]
    ) -> None:
        self._key, self._say = key, say
        self._plugins: dict[tuple[str, str], type] = {}
        registry = Registry(plugins)
        for role in PLUGIN_ROLES:
            for name in registry.names(role):
                try:
                    self._plugins[role, name] = registry.find(role, name)
                except SetupError as error:
                    say(f"warning: {error}")
        self._one_at_a_time = threading.Lock()  # plugins and solvers need not be thread-safe

    def serve(self, url: str, ready: Callable[[str], None]) -> None:
        """Serve for ever. `ready` is told the URL, with the port that port 0 became."""
        address = parse(url, self._key)
        try:
            if isinstance(address, Serial):
                with closing(SerialLine(address)) as line:
                    ready(url)
                    self._converse(line, None)
            else:
                self._accept(address, ready)
        except OSError as error:
            raise SetupError(f"cannot listen on {address}: {error.strerror or error}") from None

    def _accept(self, address: Tcp, ready: Callable[[str], None]) -> None:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        places = threading.Semaphore(MOST_CONNECTIONS)

        def attend(connection: socket.socket) -> None:
            with connection, suppress(OSError, WireError):
                self._converse(SocketLine(connection), time.monotonic() + GREETING_TIMEOUT_S)
            places.release()

        with socket.create_server((address.host, address.port), family=family) as server:
            server.settimeout(0.5)  # so that Ctrl-C is seen on every system
            ready(str(Tcp(address.host, server.getsockname()[1])))
            while True:
                places.acquire()
                try:
                    connection, _ = server.accept()
                except (TimeoutError, ConnectionError):
                    places.release()
                else:
                    threading.Thread(target=attend, args=(connection,), daemon=True).start()

    def _converse(self, line: Line, greet_by: float | None) -> None:
        port, session = Port(line, is_client=False), Session(self._find, self._key, self._say)
        while greet_by is None or session.greeted or time.monotonic() < greet_by:
            answered = None
            for packet in port.poll(1.0):
                with self._one_at_a_time:
                    reply = session.hear(packet)
                # Retries that queued up behind a slow cycle need only one answer.
                if reply is not None and reply is not answered and not port.backlog_is_full:
                    port.send(*reply)
                    answered = reply

    def _find(self, role: str, name: str) -> type:
        if (role, name) not in self._plugins:
            raise SetupError(f"it has no {role} named {name!r}; start it with --plugin FILE")
        return self._plugins[role, name]
