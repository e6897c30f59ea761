"""Replays a run folder's recording."""

import math
import os
from collections.abc import Iterable

from gnc.errors import SetupError
from gnc.runtime.computer import FlightComputer, FlightConfig
from gnc.runtime.executive import Executive
from gnc.runtime.plugins import Plugin
from hil.client import LinkError
from hil.packets import WireError
from hil.recording import read_tape
from hil.replay import Replay, compare
from sim.basics.errors import InputError
from sim.basics.text import user_path
from sim.flight.links import KeyFile, Links, Urls
from sim.results.folder import RECORDING
from sim.scenario.flight import as_plugins, registry_of
from sim.scenario.link import Link


def replay(
    folder: str | os.PathLike[str],
    *,
    plugins: Iterable[Plugin] = (),
    tolerance: float = 0.0,
    link: Urls = None,
    key_file: KeyFile = None,
) -> Replay:
    """Feed recorded inputs to today's flight code, with no truth model, and compare its outputs.

    `tolerance` is relative to the largest value in each field. Zero asks for the same bits.
    """
    path, plugins = user_path(folder) / RECORDING, as_plugins(plugins)
    if not (math.isfinite(tolerance) and tolerance >= 0):
        raise InputError("--tolerance", "must be zero or more, such as 1e-9")
    if not os.path.isfile(path):
        raise InputError(folder, f"has no {RECORDING}; fly the run with --record")
    find = registry_of(plugins).find

    def build(number: int, config: FlightConfig) -> FlightComputer:
        return links.computer(number, config, Executive(config).channels if link else (), find)

    try:
        with Links(link, key_file, plugins, Link(), 0) as links, path.open("rb") as file:
            found = compare(read_tape(file), find, build, tolerance)
    except (WireError, SetupError, LinkError, OSError) as error:
        raise InputError(path, f"cannot be replayed: {error}") from None
    if not (found.cycles or found.difference):
        raise InputError(path, "holds no cycle; fly the run again with --record")
    return found
