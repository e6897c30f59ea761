"""Settings whose field names carry their SI units.

The field `radius_m` is metres in Python and the key `radius` in a scenario, where its value
needs a unit. The name is the only declaration, so the two cannot disagree.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import (
    AliasGenerator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    model_validator,
)

_SIMPLE = {"m": "m", "m2": "m^2", "m3": "m^3", "s": "s", "s2": "s^2", "s3": "s^3"}
_SIMPLE |= {"kg": "kg", "n": "N", "rad": "rad"}
_UNITS = _SIMPLE | {"mps": "m/s", "mps2": "m/s^2", "radps": "rad/s", "newton_s": "N*s"}
UNITS = (
    "",
    *_UNITS.values(),
    *(f"{a}/{b}" for a in ("1", *_UNITS.values()) for b in _SIMPLE.values()),
)
"""Every unit that a name can carry."""
Find = Callable[[str, str], Any]
"""From a role and a name to a plugin's class. Raises SetupError."""
_Params = TypeVar("_Params", bound="Params")
_NAME = re.compile(rf"(.+?)(?:_({'|'.join(_UNITS)}))?(?:_per_({'|'.join(_SIMPLE)}))?")


@cache
def split_unit(name: str) -> tuple[str, str]:
    """Split `mu_m3_per_s2` into `mu` and `m^3/s^2`. A plain number's unit is empty."""
    match = _NAME.fullmatch(name)
    if match is None:
        return name, ""
    key, above, below = match.groups()
    if below:
        return key, f"{_UNITS.get(above, '1')}/{_SIMPLE[below]}"
    return key, _UNITS.get(above, "")


@dataclass(frozen=True)
class ScenarioSyntax:
    """Validation context for values that come from a scenario: `read(value, unit)` gives SI."""

    read: Callable[[Any, str], Any]
    radius_m: float = 0.0
    """The central body's, from which altitudes are measured."""
    equator: Any = None
    """The matrix to ICRF axes from those of the body's equator, where there is a date."""
    find: Find | None = None


@dataclass(frozen=True)
class StoredSyntax:
    """Validation context for values in SI under their fields' names, as we store them."""

    find: Find | None = None


def plugin_class(role: str, name: str, info: ValidationInfo, built_in: Mapping[str, Any]) -> Any:
    """The class of that name, among the plugins of whatever is being read. Raises ValueError."""
    if name in built_in:
        return built_in[name]
    if find := getattr(info.context, "find", None):
        return find(role, name)
    raise ValueError(f"no {role} is named {name!r}; choose from {', '.join(built_in)}")


def validated(cls: type["_Params"], data: Any, info: ValidationInfo) -> "_Params":
    """A table inside another, whose class was not known beforehand, in the same syntax."""
    written = isinstance(info.context, ScenarioSyntax)
    return cls.model_validate(data, context=info.context, by_alias=written, by_name=not written)


@dataclass(frozen=True)
class UnknownKey:
    """Stands in for an unknown key's value, so that its error can offer the valid keys."""

    valid: tuple[str, ...]


@dataclass(frozen=True)
class Unreadable:
    """Stands in for a value that could not be read, so that it fails along with all the others."""

    reason: str


def nesting(data: object) -> int:
    """How many levels of tables and lists there are, found without recursion."""
    depth, level = 0, [data]
    while level := [item for item in level if isinstance(item, dict | list)]:
        depth += 1
        level = [c for item in level for c in (item.values() if isinstance(item, dict) else item)]
    return depth


def choices(annotation: Any) -> list[Any]:
    """The literal values that an annotation allows, at any depth."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in choices(inner)]


def _takes_bool(annotation: Any) -> bool:
    return annotation in (bool, Any) or any(map(_takes_bool, get_args(annotation)))


def _any_case(value: Any, words: list[Any]) -> Any:
    if isinstance(value, list):
        return [_any_case(item, words) if isinstance(item, str) else item for item in value]
    lower = {word.lower(): word for word in words if isinstance(word, str)}
    return lower.get(value.lower(), value) if isinstance(value, str) else value


def tagged_by(key: str) -> BeforeValidator:
    """Lets the key that picks a union's member be written in any letter case."""

    def lower(table: Any) -> Any:
        if isinstance(table, dict) and isinstance(table.get(key), str):
            return {**table, key: table[key].lower()}
        return table

    return BeforeValidator(lower)


class Params(BaseModel):
    """Base of component parameters, goals and scenario tables."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        alias_generator=AliasGenerator(validation_alias=lambda name: split_unit(name)[0]),
        validate_by_name=True,
        validate_by_alias=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _from_scenario(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(info.context, ScenarioSyntax) or not isinstance(data, dict):
            return data
        names = {split_unit(name)[0]: name for name in cls.model_fields}
        values = dict(data)
        for key, value in data.items():
            if key not in names:
                if cls.model_config.get("extra") == "forbid":
                    values[key] = UnknownKey(tuple(names))
                continue
            annotation, unit = cls.model_fields[names[key]].annotation, split_unit(names[key])[1]
            try:
                if isinstance(value, bool) and not _takes_bool(annotation):
                    raise ValueError("cannot be true or false")
                values[key] = (
                    info.context.read(value, unit)
                    if unit
                    else _any_case(value, choices(annotation))
                )
            except ValueError as error:
                values[key] = Unreadable(str(error))
        return values
