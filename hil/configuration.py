"""A flight computer's configuration as bytes: a fixed part for C, then the whole of it as JSON."""

import struct
from typing import get_args

from pydantic import ValidationError

from gnc.astro.references import Frame
from gnc.params import Find
from gnc.runtime import stored
from gnc.runtime.computer import FlightConfig
from hil.fields import Reader, doubles
from hil.packets import WireError

_FIXED = struct.Struct(">IIqqBdd")


def pack_config(config: FlightConfig) -> bytes:
    context, dynamics = config.context, config.context.model.dynamics
    numbers = getattr(config.controller.params, "parameters", ()) if is_external(config) else ()
    fixed = _FIXED.pack(
        len(context.spacecraft),
        len(numbers),
        config.controller.period_ns,
        context.duration_ns,
        get_args(Frame).index(context.model.frame),
        dynamics.mu_m3_per_s2,
        dynamics.rate_radps,
    )
    start = context.own_start()
    whole = stored.as_json(config)
    return fixed + doubles(start.reference, start.relative, numbers) + whole.encode()


def is_external(config: FlightConfig) -> bool:
    return bool(config.controller.component.external)


def read_config(data: bytes, find: Find) -> FlightConfig:
    """Raises WireError for a malformed one, and SetupError for one that cannot be built here."""
    reader = Reader(data)
    count, numbers, *_ = reader.unpack(_FIXED)
    reader.take(8 * (6 + 6 * count + numbers))
    try:
        config = stored.read_config(reader.json(), find)
    except ValidationError as error:
        raise WireError(stored.reason(error)) from None
    if count != len(config.context.spacecraft):
        raise WireError("its two parts count different fleets")
    return config
