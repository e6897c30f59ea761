"""A flight computer's configuration as bytes: a fixed part for C, then the whole of it as JSON.

It is data. Components are named, and looked up among those that the reader already has.
"""

import json
import struct
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import BaseModel, Field, ValidationError, model_validator

from gnc.astro.modes import Basis
from gnc.astro.references import Frame
from gnc.astro.sky import Sky
from gnc.astro.track import Track
from gnc.components import Component, Context
from gnc.errors import SetupError
from gnc.goals import AnyGoal, Goal, OrbitGoal, OrbitTolerance
from gnc.hardware import Knowledge, Thrusters, Vehicle
from gnc.messages import Estimate
from gnc.numerics.arrays import to_ns
from gnc.quantities import LONGEST_S
from gnc.runtime.computer import Crew, FlightConfig, Slot
from gnc.runtime.contracts import diagnose
from gnc.runtime.protection.settings import Monitor, Protection
from hil.fields import Reader, doubles
from hil.models import SentModel, Strict, packed
from hil.packets import WireError
from hil.payloads import validating

Find = Callable[[str, str], type[Component]]
"""From a role and a name to a class. Raises SetupError."""

_FIXED = struct.Struct(">IIqqBdd")
_NEWER_KEYS = {
    OrbitGoal: ("free", "slot", "controller"),
    Goal: ("tolerance", "controller"),
    OrbitTolerance: ("slot_rad",),
    Thrusters: ("misalignment_rad",),
    Knowledge: ("of",),
    Monitor: ("latch",),
}
_NEWER_PARTS = ("sky", "track", "crews")
_Nanoseconds = Annotated[int, Field(ge=1000, le=to_ns(LONGEST_S))]
_Names = Annotated[tuple[str, ...], Field(min_length=1, max_length=10_000)]


class _Context(Strict):
    spacecraft: _Names
    model: SentModel
    goals: tuple[AnyGoal, ...] = Field(max_length=1000)
    duration_ns: _Nanoseconds
    vehicles: tuple[Vehicle, ...]
    fleet: _Names
    basis: Basis
    start: Estimate | None
    reference_knowledge: Knowledge

    @model_validator(mode="after")
    def _rows_agree(self) -> Self:
        count, surfaces = len(self.spacecraft), self.model.surfaces
        if (
            len(self.vehicles) != count
            or len(set(self.spacecraft) & set(self.fleet)) != count
            or (surfaces is not None and len(surfaces) != count + 1)
            or (self.start is not None and len(self.start.relative) != len(self.fleet))
        ):
            raise ValueError("does not have one row for each spacecraft")
        return self


class _Slot(Strict):
    name: str = Field(max_length=64)
    params: dict[str, Any]
    period_ns: _Nanoseconds

    def built(self, role: str, find: Find) -> Slot:
        cls = find(role, self.name)
        try:
            return Slot(cls, cls.Params.model_validate(self.params), self.period_ns)
        except ValidationError as error:
            raise SetupError(
                f"the {role} {self.name!r} does not take these settings: {diagnose(error)[0]}"
            ) from None


class _Crew(Strict):
    guidance: _Slot
    controller: _Slot


class _Config(Strict):
    context: _Context
    navigator: _Slot
    guidance: _Slot
    controller: _Slot
    fallback: _Slot | None
    protection: Protection | None
    sabotage: tuple[tuple[Literal["navigator", "guidance", "controller"], int, int], ...]
    crews: tuple[_Crew, ...] = ()

    @model_validator(mode="after")
    def _a_crew_for_each_goal(self) -> Self:
        if self.crews and len(self.crews) != len(self.context.goals):
            raise ValueError("needs a crew for each goal, or none")
        return self


def _plain(value: Any) -> Any:
    if isinstance(value, Slot):
        name, period_ns = value.component.name, value.period_ns
        return {"name": name, "params": _settings(value), "period_ns": period_ns}
    if isinstance(value, BaseModel):
        return {name: own for name, own in value if not _is_new_and_default(value, name)}
    if is_dataclass(value):
        own = {field.name: getattr(value, field.name) for field in fields(value)}
        if isinstance(value, Sky | Track):
            return {name: packed(each) for name, each in own.items()}
        return {name: each for name, each in own.items() if name not in _NEWER_PARTS or each}
    return np.asarray(value).tolist()


def _is_new_and_default(table: BaseModel, name: str) -> bool:
    """Such keys are left out, so that a host of the first release can still read the rest."""
    newer = next((keys for kind, keys in _NEWER_KEYS.items() if isinstance(table, kind)), ())
    return name in newer and getattr(table, name) == type(table).model_fields[name].default


def _settings(slot: Slot) -> Any:
    try:
        written = slot.params.model_dump(mode="json", round_trip=True)
        if type(slot.params).model_validate(written) == slot.params:
            return written
    except ValueError:
        pass
    raise SetupError(
        f"the settings of {slot.component.name!r} change when written as JSON and read back, so "
        "they cannot cross a link; keep them plain, and derive the rest in `reset`"
    )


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
    whole = json.dumps(config, default=_plain, separators=(",", ":"))
    return fixed + doubles(start.reference, start.relative, numbers) + whole.encode()


def is_external(config: FlightConfig) -> bool:
    return config.controller.component.name == "external"


def read_config(data: bytes, find: Find) -> FlightConfig:
    """Raises WireError for a malformed one, and SetupError for one that cannot be built here."""
    reader = Reader(data)
    count, numbers, *_ = reader.unpack(_FIXED)
    reader.take(8 * (6 + 6 * count + numbers))
    with validating():
        read = _Config.model_validate(reader.json())
    if count != len(read.context.spacecraft):
        raise WireError("its two parts count different fleets")
    return FlightConfig(
        Context(**read.context.changed(model=read.context.model.built())),
        read.navigator.built("navigator", find),
        read.guidance.built("guidance", find),
        read.controller.built("controller", find),
        read.fallback.built("controller", find) if read.fallback else None,
        read.protection,
        read.sabotage,
        tuple(
            Crew(own.guidance.built("guidance", find), own.controller.built("controller", find))
            for own in read.crews
        ),
    )
