"""Puts each flight computer where the user wants it: here, in a child process or behind a link."""

import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from gnc.errors import SetupError
from gnc.params import Find
from gnc.runtime.computer import Channel, FlightComputer, FlightConfig
from gnc.runtime.executive import Executive
from gnc.runtime.plugins import Plugin, plugin_files
from hil.address import Serial, parse, read_key
from hil.client import RemoteComputer
from hil.configuration import is_external
from hil.process import local_host
from sim.basics.errors import InputError
from sim.basics.randomness import stream
from sim.scenario.link import Link

Urls = str | Sequence[str] | None
KeyFile = str | os.PathLike[str] | None


@contextmanager
def blaming(option: str) -> Iterator[None]:
    try:
        yield
    except SetupError as error:
        raise InputError(option, str(error)) from None


class Links(ExitStack):
    """Builds flight computers, and on leaving closes their links and stops their processes."""

    def __init__(
        self, urls: Urls, key_file: KeyFile, plugins: Iterable[Plugin], settings: Link, seed: int
    ) -> None:
        super().__init__()
        self._urls = [urls] if isinstance(urls, str) else list(urls or ["local"])
        self._key_file, self._plugins = key_file, tuple(plugins)
        self._settings, self._seed = settings, seed
        self._children: dict[int, tuple[str, bytes]] = {}
        self._serial_lines: set[str] = set()
        self._remotes: list[RemoteComputer] = []

    def expect(self, computers: int) -> None:
        if len(self._urls) not in (1, computers):
            raise InputError(
                "--link",
                f"there are {len(self._urls)} links for {computers} flight computer(s); "
                "give one link for all, or one each",
            )

    def computer(
        self, number: int, config: FlightConfig, channels: Sequence[Channel], find: Find
    ) -> FlightComputer:
        place = min(number, len(self._urls) - 1)
        url = self._urls[place]
        with blaming("--link"):
            if url.lower() in ("local", "process") and is_external(config):
                raise SetupError(
                    'the controller "external" stands for your own program; '
                    "start it, and give its URL with --link"
                )
            if url.lower() == "local":
                return Executive(config, find)
            key: bytes | None
            url, key = self._child(place) if url.lower() == "process" else (url, None)
            key = key or read_key(self._key_file)
            address = parse(url, key)
            if isinstance(address, Serial):
                if address.device in self._serial_lines:
                    raise SetupError("a serial line serves one computer; give each its own --link")
                self._serial_lines.add(address.device)
            remote = RemoteComputer(address, config, channels)
            self.callback(remote.close)
            self._remotes.append(remote)
            random = stream(self._seed, "link", str(number))
            remote.open(key, self._settings.timeout_s, self._settings.faults, random)
        return remote

    def statistics(self) -> list[dict[str, Any]]:
        return [remote.statistics() for remote in self._remotes]

    def _child(self, place: int) -> tuple[str, bytes]:
        if place not in self._children:
            files, key = plugin_files(self._plugins), secrets.token_hex().encode()
            self._children[place] = self.enter_context(local_host(plugins=files, key=key)).url, key
        return self._children[place]
