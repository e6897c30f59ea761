"""Validates parts of a scenario, and gathers every problem in the scenario's own words."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from gnc.errors import ConvergenceError, SetupError
from gnc.numerics.arrays import Array
from gnc.params import ScenarioSyntax, UnknownKey, Unreadable
from gnc.quantities import LONGEST_S
from gnc.runtime.plugins import Registry
from sim.basics.errors import InputError, Problem, quote, suggest
from sim.scenario.units import UnitReader

_MOST_PROBLEMS = 50


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


@dataclass
class Validator:
    source: str
    folder: Path = Path()
    """What paths in the scenario are relative to."""
    units: UnitReader = field(default_factory=UnitReader)
    problems: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    radius_m: float = 6.4e6
    """The central body's; a stand-in, until the environment has been read."""
    equator: Array | None = None
    """The matrix to ICRF axes from those of that body's equator, once there is a date."""
    registry: Registry = field(default_factory=Registry)

    def add(self, key: str, message: str) -> None:
        self.problems.setdefault(key, message)

    def validate(self, kind: Any, data: Any, place: str = "") -> Any:
        """`data` as that type, or None with its problems noted."""
        syntax = ScenarioSyntax(self.units.read, self.radius_m, self.equator, self.registry.find)
        try:
            return _adapter(kind).validate_python(
                data, by_alias=True, by_name=False, context=syntax
            )
        except ValidationError as error:
            for details in error.errors(include_url=False)[: 4 * _MOST_PROBLEMS]:
                key, written = _locate(place, details, data)
                self.add(key, _message(details, written))
            return None

    @contextmanager
    def noting(self, place: str = "") -> Iterator[None]:
        """Note a refusal from the flight side as a problem under `place`."""
        try:
            yield
        except (SetupError, ConvergenceError) as error:
            self.add(".".join(filter(None, [place, getattr(error, "key", None)])), str(error))
        except InputError as error:
            self.add(place, str(error))

    def raise_problems(self) -> None:
        if self.problems:
            found = [Problem(*item) for item in self.problems.items()]
            raise InputError(self.source, found[:_MOST_PROBLEMS])


def _locate(place: str, details: ErrorDetails, data: Any) -> tuple[str, Any]:
    """The path and the value as the user wrote them, without pydantic's labels for unions."""
    path = details["loc"]
    for position, part in enumerate(path):
        if isinstance(data, list) and isinstance(part, int) and part < len(data):
            place, data = f"{place}[{part}]", data[part]
        elif isinstance(data, dict) and part in data:
            place, data = f"{place}.{str(part)[:60]}", data[part]
        elif details["type"] == "missing" and isinstance(part, str) and position == len(path) - 1:
            place = f"{place}.{part}"
    if details["type"].startswith("union_tag"):
        place += "." + details["ctx"]["discriminator"].split(" | ")[-1].strip("'")
    return place.lstrip("."), data


def _message(details: ErrorDetails, written: Any) -> str:
    kind, value, context = details["type"], details["input"], details.get("ctx", {})
    if isinstance(value, Unreadable):
        return value.reason
    if isinstance(value, UnknownKey):
        return f"unknown key; {suggest(str(details['loc'][-1]), value.valid)}"
    if kind == "missing" and isinstance(details["loc"][-1], int):
        return f"has {len(value)} values, which is too few"
    if kind in ("missing", "union_tag_not_found"):
        return "is missing; add it"
    if kind == "value_error":
        return str(context["error"])
    if kind in ("union_tag_invalid", "literal_error"):
        given = context.get("tag", value)
        options = context.get("expected_tags") or context["expected"].replace(" or ", ", ")
        valid = [option.strip("'") for option in options.split(", ")]
        if isinstance(given, str) and given in options.split(", "):
            return f"must be the number {given}, without quotes"
        return f"{quote(given)} is not known; {suggest(str(given), valid)}"
    if kind == "dict_type" and isinstance(value, list):
        return "must be a table by name, or a list of the right length"
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        return f"must be a table of keys, not {quote(value)}"
    if kind in ("tuple_type", "list_type"):
        return f"must be a list, not {quote(value)}; a list of tables is written [[name]]"
    if kind == "too_long":
        return (
            f"has {context['actual_length']} entries; at most {context['max_length']} are allowed"
        )
    if kind == "too_short":
        return f"needs at least {context['min_length']} valid entry"
    if context.get("le") == LONGEST_S:
        return "is beyond the limit of 200 years"
    demand = details["msg"].replace("Input should", "must")
    if isinstance(written, str) and not isinstance(value, str):  # it had a unit, and is now in SI
        if kind == "float_type":
            return f"must be one value, not {quote(written)}"
        return f"{demand}{' in SI units' * bool(context)}, not {quote(written)}"
    return f"{demand}, not {quote(value)}"
