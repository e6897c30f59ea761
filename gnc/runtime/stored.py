"""A flight computer's configuration, and commands to it, as JSON.

They are data. Plugins are named, and looked up among those that the reader already has.
"""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, Field, ValidationError, model_validator

from gnc.astro.forces.plugin import Force
from gnc.astro.modes import Basis
from gnc.astro.sky import Sky
from gnc.astro.track import Track
from gnc.context import Context
from gnc.errors import SetupError
from gnc.goals.base import Goal
from gnc.goals.built_in import AnyGoal, OrbitGoal, OrbitTolerance
from gnc.hardware import Knowledge, SensorSheet, Thrusters, Vehicle
from gnc.messages import Estimate
from gnc.numerics.arrays import to_ns
from gnc.params import Find, StoredSyntax
from gnc.quantities import LONGEST_S
from gnc.runtime.computer import ComponentConfig, FlightConfig, GoalLaws, GroundCommand
from gnc.runtime.contracts import diagnose
from gnc.runtime.protection.settings import Monitor, Protection
from gnc.runtime.stored_model import SentModel, Strict, packed

_NEWER_KEYS = {
    OrbitGoal: ("free", "slot", "controller"),
    Goal: ("tolerance", "controller"),
    OrbitTolerance: ("slot_rad",),
    Thrusters: ("misalignment_rad",),
    Knowledge: ("of",),
    Monitor: ("latch",),
}
_NEWER_PARTS = ("sky", "track", "goal_laws", "first_labels", "forces", "seed")
_STORED_KEYS = {"goal_laws": "crews", "injected_faults": "sabotage"}
"""The fields that the protocol knows by other names."""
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
    seed: int | None = Field(default=None, ge=0)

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


class _ComponentConfig(Strict):
    name: str = Field(max_length=64)
    params: dict[str, Any]
    period_ns: _Nanoseconds

    def built(self, role: str, find: Find) -> ComponentConfig:
        cls = find(role, self.name)
        try:
            return ComponentConfig(cls, cls.Params.model_validate(self.params), self.period_ns)
        except ValidationError as error:
            raise SetupError(
                f"the {role} {self.name!r} does not take these settings: {diagnose(error)[0]}"
            ) from None


class _GoalLaws(Strict):
    guidance: _ComponentConfig
    controller: _ComponentConfig


class _Config(Strict):
    context: _Context
    navigator: _ComponentConfig
    guidance: _ComponentConfig
    controller: _ComponentConfig
    fallback: _ComponentConfig | None
    protection: Protection | None
    sabotage: tuple[tuple[Literal["navigator", "guidance", "controller"], int, int], ...]
    crews: tuple[_GoalLaws, ...] = ()

    @model_validator(mode="after")
    def _laws_for_each_goal(self) -> Self:
        if self.crews and len(self.crews) != len(self.context.goals):
            raise ValueError("`crews` needs an entry for each goal, or none")
        return self


class _Command(Strict):
    number: int
    action: Literal["goal", "set", "abort"]
    goal: AnyGoal | None = None
    controller: _ComponentConfig | None = None
    tuned: str | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    spacecraft: _Names | None = None

    @model_validator(mode="after")
    def _fits_its_action(self) -> Self:
        if (self.goal is None) == (self.action == "goal"):
            raise ValueError('a `goal` goes with do = "goal", and only with that')
        if self.spacecraft and self.action != "abort":
            raise ValueError('`spacecraft` goes only with do = "abort"')
        return self


def _plain(value: Any) -> Any:
    if isinstance(value, ComponentConfig):
        name, period_ns = value.component.name, value.period_ns
        return {"name": name, "params": _settings(value), "period_ns": period_ns}
    if isinstance(value, Force):
        return {"name": value.name, "settings": dict(value)}
    if isinstance(value, SensorSheet) and not type(value.model).model_fields:
        return {name: own for name, own in value if name != "model"}
    if isinstance(value, BaseModel):
        return {name: own for name, own in value if not _is_new_and_default(value, name)}
    if is_dataclass(value):
        own = {field.name: getattr(value, field.name) for field in fields(value)}
        if isinstance(value, Sky | Track):
            return {name: packed(each) for name, each in own.items()}
        kept = {name: each for name, each in own.items() if name not in _NEWER_PARTS or each}
        return {_STORED_KEYS.get(name, name): each for name, each in kept.items()}
    return np.asarray(value).tolist()


def _is_new_and_default(table: BaseModel, name: str) -> bool:
    """Such keys are left out, so that a host of the first release can still read the rest."""
    newer = next((keys for kind, keys in _NEWER_KEYS.items() if isinstance(table, kind)), ())
    return name in newer and getattr(table, name) == type(table).model_fields[name].default


def _settings(slot: ComponentConfig) -> Any:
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


def as_json(value: Any) -> str:
    """Of a configuration or a command, or of plain data that holds them."""
    return json.dumps(value, default=_plain, separators=(",", ":"))


def reason(error: Exception) -> str:
    """Why some data could not be read."""
    return (diagnose(error)[0] if isinstance(error, ValidationError) else str(error))[:500]


def read_config(data: Any, find: Find) -> FlightConfig:
    """Raises ValidationError if it is malformed, and SetupError if it cannot be built here."""
    read = _Config.model_validate(data, context=StoredSyntax(find))
    return FlightConfig(
        Context(**read.context.changed(model=read.context.model.built())),
        read.navigator.built("navigator", find),
        read.guidance.built("guidance", find),
        read.controller.built("controller", find),
        read.fallback.built("controller", find) if read.fallback else None,
        read.protection,
        read.sabotage,
        tuple(
            GoalLaws(own.guidance.built("guidance", find), own.controller.built("controller", find))
            for own in read.crews
        ),
    )


def read_command(data: Any, find: Find) -> GroundCommand:
    """It raises as `read_config` does."""
    read = _Command.model_validate(data, context=StoredSyntax(find))
    controller = read.controller.built("controller", find) if read.controller else None
    return GroundCommand(**read.changed(controller=controller))


def read_plain_command(
    table: Mapping[str, Any], number: int, config: FlightConfig, find: Find
) -> GroundCommand:
    """From a table with a scenario's `do`, and values in SI. Raises SetupError."""
    data = {key: own for key, own in table.items() if key not in ("do", "controller")}
    data |= {"number": number, "action": table.get("do")}
    if data["action"] == "set":
        data["tuned"] = table.get("controller", config.controller.component.name)
    if isinstance(goal := data.get("goal"), Mapping) and goal.get("controller"):
        period_ns = config.controller.period_ns
        data["controller"] = {"name": goal["controller"], "params": {}, "period_ns": period_ns}
    try:
        return read_command(data, find)
    except ValidationError as error:
        problem = reason(error).removeprefix("_Command.")
        advice = "here it takes SI numbers under their fields' names, such as `window_s`"
        raise SetupError(f"this command is not valid: {problem}; {advice}") from None
