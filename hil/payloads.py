"""The seam's messages as bytes. What is read is validated into the same pydantic messages."""

import json
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum
from typing import Any, cast

import numpy as np
from pydantic import ValidationError

from gnc.components import ROLES
from gnc.context import Context
from gnc.events import Event
from gnc.hardware import Valves
from gnc.messages import Command, Measurement, Readings, Shared, seal_scalars
from gnc.params import Find, nesting
from gnc.runtime import stored
from gnc.runtime.computer import Cycle, Inputs, Telemetry
from gnc.runtime.contracts import Contract, diagnose
from gnc.runtime.plugins import Registry
from hil.fields import Reader, doubles, integers, text
from hil.packets import WireError

TIME = struct.Struct(">q")
_TIME_AND_FLAGS = struct.Struct(">qB")
_TIME_AND_COUNT = struct.Struct(">qI")
_COMMAND, _INERTIAL, _TIMES, _DURATIONS, _VALVES, _SHARED = (1 << bit for bit in range(6))
# These are the bits of the inputs' form.
_READINGS = 1
_UPLINK = 2
# This bit of a shared estimate's count of rows says that payloads follow it.
_PAYLOADS = 1 << 31
_DEEPEST_EVENT = 64


class Cause(IntEnum):
    """The first byte of an ERROR."""

    REFUSED = 1
    FLIGHT_FAILED = 2
    BAD_REQUEST = 3


@contextmanager
def validating() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise WireError(diagnose(error)[0][:500]) from None
    except ValueError as error:
        raise WireError(str(error)[:500]) from None


def pack_inputs(inputs: Inputs) -> bytes:
    given = inputs.measurement
    if isinstance(given, Readings):
        count = len(given.sensors).to_bytes(4)
        body = count + integers(given.taken_ns, given.sensors) + doubles(given.values)
    else:
        body = doubles(given.reference, given.absolute, given.relative)
    uplink = b""
    if inputs.commands or inputs.override is not None:
        uplink = stored.as_json({"commands": inputs.commands, "override": inputs.override}).encode()
    form = _READINGS * isinstance(given, Readings) | _UPLINK * bool(uplink)
    head = _TIME_AND_FLAGS.pack(given.time_ns, form)
    heard = b"".join([len(inputs.heard).to_bytes(4), *map(_pack_shared, inputs.heard)])
    return head + doubles(inputs.delivered_mps) + body + heard + uplink


def read_inputs(data: bytes, context: Context, find: Find | None = None) -> Inputs:
    reader, count = Reader(data), len(context.spacecraft)
    time_ns, form = reader.unpack(_TIME_AND_FLAGS)
    measurement: Measurement | Readings
    with validating():
        # With no sensors, a navigator that dead-reckons is given readings too, but empty ones.
        if (
            (context.sensors and not form & _READINGS)
            or form > _READINGS | _UPLINK
            or time_ns > context.duration_ns
        ):
            raise WireError("its form or time does not fit the configuration")
        delivered = seal_scalars(reader.doubles(count))
        if form & _READINGS:
            size = reader.unsigned(4)
            taken, sensors = reader.integers(size), reader.integers(size)
            if ((sensors < 0) | (sensors >= len(context.sensors)) | (taken < 0)).any():
                raise WireError("a reading has no such sensor or time")
            measurement = Readings(
                time_ns=time_ns, taken_ns=taken, sensors=sensors, values=reader.doubles(size, 3)
            )
        else:
            states = reader.doubles(2 * count + 1, 6)
            measurement = Measurement(
                time_ns=time_ns,
                frame=context.model.frame,
                reference=states[0],
                absolute=states[1 : count + 1],
                relative=states[count + 1 :],
            )
        heard = tuple(_read_shared(reader, context, time_ns) for _ in range(reader.unsigned(4)))
        inputs = Inputs(measurement, delivered, heard)
        if form & _UPLINK:
            _read_uplink(reader.json(), inputs, context, find or Registry().find)
    reader.finish()
    return inputs


def _read_uplink(data: Any, inputs: Inputs, context: Context, find: Find) -> None:
    if not (isinstance(data, dict) and isinstance(data.get("commands"), list)):
        raise WireError("its uplink has no list of commands")
    inputs.commands = tuple(stored.read_command(each, find) for each in data["commands"])
    if data.get("override") is not None:
        command = Command.model_validate(data["override"])
        inputs.override = Contract((Command,), context).check(command, inputs.measurement.time_ns)


def _pack_shared(shared: Shared) -> bytes:
    head = _TIME_AND_COUNT.pack(
        shared.time_ns, len(shared.rows) | _PAYLOADS * bool(shared.payloads)
    )
    parts = [head, integers(shared.rows), doubles(shared.reference, shared.relative)]
    for role in ROLES if shared.payloads else ():
        values = cast(Any, shared.payloads).get(role, ())
        parts += [len(values).to_bytes(4), doubles(values)]
    return b"".join(parts)


def _read_shared(reader: Reader, context: Context, now_ns: int) -> Shared:
    time_ns, flagged = reader.unpack(_TIME_AND_COUNT)
    rows = reader.integers(count := flagged & ~_PAYLOADS)
    if not count or time_ns > now_ns or rows.min() < 0 or rows.max() >= len(context.fleet):
        raise WireError("a shared estimate has no such rows or time")
    fields: dict[str, Any] = {"reference": reader.doubles(6), "relative": reader.doubles(count, 6)}
    if flagged & _PAYLOADS:
        payloads = {role: reader.doubles(reader.unsigned(4)) for role in ROLES}
        fields["payloads"] = {role: values for role, values in payloads.items() if len(values)}
    return Shared(time_ns=time_ns, rows=rows, **fields)


def pack_cycle(cycle: Cycle) -> bytes:
    flags, parts, command = 0, [], cycle.command
    if command is not None:
        flags |= _COMMAND | _INERTIAL * (command.frame == "inertial")
        parts.append(doubles(command.delta_v_mps))
        if command.burn_time_ns is not None:
            flags |= _TIMES
            parts.append(integers(command.burn_time_ns))
        if command.duration_s is not None:
            flags |= _DURATIONS
            parts.append(doubles(command.duration_s))
    if cycle.valves is not None:
        flags |= _VALVES
        parts.append(cycle.valves.astype(np.uint8).tobytes())
    if cycle.shared is not None:
        flags |= _SHARED
        parts.append(_pack_shared(cycle.shared))
    head = _TIME_AND_FLAGS.pack(cycle.next_time_ns, flags)
    return b"".join([head, *parts, pack_telemetry(cycle.telemetry)])


def read_cycle(reader: Reader, context: Context, channels: int, time_ns: int) -> Cycle:
    next_ns, flags = reader.unpack(_TIME_AND_FLAGS)
    count, command, valves, shared = len(context.spacecraft), None, None, None
    if next_ns <= time_ns:
        raise WireError(f"it asks for its next cycle at {next_ns} ns, which is not in the future")
    if flags >= 2 * _SHARED or (flags & (_INERTIAL | _TIMES | _DURATIONS) and not flags & _COMMAND):
        raise WireError(f"its flags, {flags:#04x}, are not valid")
    with validating():
        if flags & _COMMAND:
            command = Command(
                time_ns=time_ns,
                frame="inertial" if flags & _INERTIAL else context.model.frame,
                delta_v_mps=reader.doubles(count, 3),
                burn_time_ns=reader.integers(count) if flags & _TIMES else None,
                duration_s=reader.doubles(count) if flags & _DURATIONS else None,
            )
        if flags & _VALVES:
            valves = np.array([Valves(byte) for byte in reader.take(count)], dtype=np.int64)
        if flags & _SHARED:
            shared = _read_shared(reader, context, time_ns)
    return Cycle(command, read_telemetry(reader, count, channels), next_ns, valves, shared)


def pack_telemetry(telemetry: Telemetry) -> bytes:
    always = doubles(telemetry.estimated, telemetry.desired, telemetry.channels)
    covariance = telemetry.covariance
    return b"\0" + always if covariance is None else b"\1" + always + doubles(covariance)


def read_telemetry(reader: Reader, count: int, channels: int) -> Telemetry:
    has_covariance = reader.unsigned(1)
    states = reader.doubles(2, count, 6)
    values = reader.doubles(channels, count)
    covariance = reader.doubles(count, 6, 6) if has_covariance else None
    if has_covariance > 1 or (np.abs(states) > 1e150).any():
        raise WireError("its telemetry has a bad flag or an infinite state")
    return Telemetry(states[0], states[1], values, covariance)


def pack_events(events: Sequence[Event]) -> bytes:
    return json.dumps([event.model_dump() for event in events]).encode() if events else b""


def read_events(reader: Reader) -> list[Event]:
    if (listed := reader.json()) is None:
        return []
    if not isinstance(listed, list) or nesting(listed) > _DEEPEST_EVENT:
        raise WireError(f"its events are not a list, at most {_DEEPEST_EVENT} levels deep")
    with validating():
        return [Event.model_validate(each) for each in listed]


def pack_error(cause: Cause, message: str) -> bytes:
    return bytes([cause]) + text(message)
