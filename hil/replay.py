"""Feeds a recording to a flight computer, and finds where its answers first differ."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnc.errors import FlightError
from gnc.events import describe_time
from gnc.numerics.arrays import NS_PER_S, Array
from gnc.params import Find
from gnc.runtime.computer import Cycle, FlightComputer, FlightConfig, Inputs
from gnc.runtime.jitter import carried_to
from hil import payloads
from hil.client import LinkError
from hil.configuration import read_config
from hil.fields import Reader
from hil.packets import WireError
from hil.recording import Entry, Record


@dataclass(frozen=True)
class Difference:
    time_s: float
    spacecraft: str
    field: str
    recorded: Any
    replayed: Any

    def __str__(self) -> str:
        return (
            f"at t = {describe_time(self.time_s)}, {self.field} of {self.spacecraft} "
            f"was {self.recorded!r} and is now {self.replayed!r}"
        )


@dataclass(frozen=True)
class Replay:
    cycles: int
    """How many agreed."""
    difference: Difference | None
    cut_off: bool = False
    """Whether the recording ends before its run did."""


@dataclass
class _Replayed:
    config: FlightConfig
    computer: FlightComputer
    channels: Sequence[str] = ()
    inputs: Inputs | None = None
    next_times_ns: tuple[int, int] = (0, 0)
    """When the recorded computer wanted its next cycle, and when today's does."""


def compare(
    records: Iterable[Record],
    find: Find,
    build: Callable[[int, FlightConfig], FlightComputer],
    tolerance: float,
) -> Replay:
    computers: dict[int, _Replayed] = {}
    cycles = 0
    for entry, number, payload in records:
        if entry == Entry.END:
            return Replay(cycles, None)
        if entry == Entry.CONFIGURATION:
            config = read_config(payload, find)
            computers[number] = _Replayed(config, build(number, config))
        elif (replayed := computers.get(number)) is None:
            raise WireError("a record comes before its computer's configuration")
        elif entry == Entry.CHANNELS:
            replayed.channels = payload.decode(errors="replace").split()
        elif entry == Entry.INPUTS:
            replayed.inputs = payloads.read_inputs(payload, replayed.config.context, find)
        elif difference := _step(replayed, entry, payload, tolerance):
            return Replay(cycles, difference)
        else:
            cycles += 1
    return Replay(cycles, None, cut_off=True)


def _step(replayed: _Replayed, entry: Entry, payload: bytes, tolerance: float) -> Difference | None:
    inputs, replayed.inputs, context = replayed.inputs, None, replayed.config.context
    if inputs is None:
        raise WireError("outputs come without their inputs")
    now, names = inputs.measurement.time_ns, context.spacecraft
    failed = payload.decode(errors="replace") if entry == Entry.FAILURE else None
    recorded_ns, wanted_ns = replayed.next_times_ns
    if now == recorded_ns < wanted_ns:  # within the tolerance, but a burn would not yet be due
        inputs.measurement = carried_to(context.model, inputs.measurement, wanted_ns)
    try:
        cycle = replayed.computer.step(inputs)
    except LinkError:
        raise
    except FlightError as error:
        return None if failed else Difference(now / NS_PER_S, names[0], "failure", None, str(error))
    replayed.computer.drain_events()
    if failed:
        return Difference(now / NS_PER_S, names[0], "failure", failed, None)
    before = payloads.read_cycle(Reader(payload), context, len(replayed.channels), now)
    replayed.next_times_ns = before.next_time_ns, cycle.next_time_ns
    today = dict(_fields(cycle, [each.name for each in replayed.computer.channels]))
    for field, old in _fields(before, replayed.channels):
        new = today.get(field)
        if not isinstance(old, np.ndarray) or not isinstance(new, np.ndarray):
            if type(old) is not type(new) or old != new:
                return Difference(now / NS_PER_S, names[0], field, _first(old), _first(new))
            continue
        with np.errstate(invalid="ignore"):
            same = (old == new) | (np.isnan(old) & np.isnan(new))
            if tolerance and (old.dtype.kind == "f" or field.endswith("_ns")):
                same |= np.abs(old - new) <= tolerance * _scale(field, old, before)
        if not same.all():
            row = int(np.argwhere(~same)[0, 0])
            pair = old[row].tolist(), new[row].tolist()
            return Difference(now / NS_PER_S, names[row], field, *pair)
    return None


def _scale(field: str, values: Array, cycle: Cycle) -> float:
    """A length is worked out from the positions, so even a tiny one carries their rounding."""
    sizes = [values, cycle.telemetry.estimated[:, :3]] if field.endswith("_m") else [values]
    return max(float(np.abs(np.nan_to_num(each)).max()) for each in sizes)


def _first(value: Any) -> Any:
    return value[0].tolist() if isinstance(value, np.ndarray) else value


def _fields(cycle: Cycle, channels: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """In the order in which the flight side works them out, so that a cause precedes its effect."""
    telemetry, command = cycle.telemetry, cycle.command
    yield "estimate", telemetry.estimated
    yield "covariance", telemetry.covariance
    yield "setpoint", telemetry.desired
    for name in ("delta_v_mps", "frame", "burn_time_ns", "duration_s"):
        yield f"command.{name}", getattr(command, name, None)
    yield "valves", cycle.valves
    yield "next_time_ns", np.array([cycle.next_time_ns])
    yield "shared", cycle.shared and cycle.shared.relative
    yield from zip(channels, telemetry.channels, strict=True)
