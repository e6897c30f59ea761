"""Reads values such as "6878 km" and "[0, 1, 0] mm/s" into SI.

The grammar is ours and is plain: numbers, then unit names with small powers. No text is ever
evaluated as an expression.
"""

import json
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sim.basics.errors import quote
from sim.scenario.unit_names import REVOLUTIONS, lookup

_LONGEST = 1000
_DIGITS = r"[+-]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_VALUE = re.compile(rf"(\[.*\]|{_DIGITS})\s*(.*)", re.DOTALL)
_FACTOR = re.compile(r"\s*([/*·]?)\s*([^\W\d]+|[°%])(?:(?:\^|\*\*)?([+-]?\d)(?!\d))?\s*")
_SPELLINGS = {"orbits": "orbit", "periods": "orbit", "period": "orbit"}
_EXAMPLES = {"m": "km", "rad": "deg", "rad/s": "deg/d", "": "%"}
_NEEDS = {
    "orbit": "a reference orbit",
    "LU": "a hill, cr3bp or ephemeris environment",
    "TU": "a hill, cr3bp or ephemeris environment",
}


@dataclass(frozen=True)
class UnitReader:
    """`local` holds the scenario's own units (orbit, LU, TU): their size, and their SI unit."""

    local: Mapping[str, tuple[float, str]] = field(default_factory=dict)

    def read(self, value: Any, unit: str, depth: int = 0) -> Any:
        """A number, vector or matrix in `unit`, which is SI; empty for a plain number."""
        if isinstance(value, list) and depth < 2:
            return [self.read(item, unit, depth + 1) for item in value]
        if isinstance(value, dict) and not depth:
            return {key: self.read(item, unit, 2) for key, item in value.items()}
        example = _EXAMPLES.get(unit, unit)
        if isinstance(value, int | float) and not isinstance(value, bool):
            if not unit:
                return value
            raise ValueError(f'{quote(value)} needs a unit, as in "{quote(value)} {example}"')
        if not isinstance(value, str) or len(value) > _LONGEST:
            raise ValueError(f'must be a number with a unit, such as "1 {example}"')

        text = unicodedata.normalize("NFKC", value.replace("º", "°")).strip()
        match = _VALUE.fullmatch(re.sub("[\u2212\u2013]", "-", text))
        if match is None:
            raise ValueError(
                f'{quote(value)} must be a finite number and a unit, such as "1 {example}"'
            )
        numbers, given = match.groups()
        if re.match(r"[,'\s]?\d", given) and not given.startswith("1/"):
            raise ValueError(
                f"{quote(value)} is ambiguous; write the number with a decimal point and no "
                "thousands separators"
            )
        if unit and not given:
            raise ValueError(f'{quote(value)} needs a unit, as in "{numbers[:40]} {example}"')
        (size, dimensions), (wanted_size, wanted) = self._unit(given), self._unit(unit)
        if dimensions != wanted and "orbit" in self.local:  # "3 revs" may be a time
            size, dimensions = self._unit(REVOLUTIONS.sub("orbit", given))
        if dimensions != wanted:
            kind = f"a unit like {example}" if unit else "a plain number"
            raise ValueError(f"{quote(value)} has the wrong kind of unit; this needs {kind}")
        return _numbers(numbers, size / wanted_size)

    def _unit(self, text: str) -> tuple[float, dict[str, int]]:
        size, powers = 1.0, Counter[str]()
        position = 1 if text.startswith("1/") else 0
        while position < len(text):
            match = _FACTOR.match(text, position)
            if match is None:
                raise ValueError(f"cannot read the unit {quote(text)}; write it like km/s^2")
            operator, name, exponent = match.groups()
            power = int(exponent or 1) * (-1 if operator == "/" else 1)
            name, scale = _SPELLINGS.get(name, name), 1.0
            if name in self.local:
                scale, name = self.local[name]
            elif name in _NEEDS:
                raise ValueError(f"the unit {name!r} needs {_NEEDS[name]}, and cannot be used here")
            factor, dimensions = lookup(name)
            try:
                size *= (scale * factor) ** power
            except OverflowError:
                size = math.inf
            for base, count in dimensions:
                powers[base] += count * power
            position = match.end()
        return size, {base: count for base, count in powers.items() if count}


def _numbers(text: str, scale: float) -> Any:
    """A number or nested lists of numbers, scaled."""
    if text[0] != "[":
        return float(text) * scale
    try:
        if text.count("[") > 7 or re.search(r"[^\d\s\[\],.eE_+-]", text):
            raise ValueError
        scaled = re.sub(_DIGITS, lambda number: f" {float(number[0]) * scale!r} ", text)
        return json.loads(re.sub(r"(?<=\d)\s*,\s*\]", "]", scaled))
    except ValueError:
        raise ValueError(
            f"cannot read the vector {quote(text)}; write it like [1, 0, -2.5]"
        ) from None


def write(value: Any, unit: str) -> Any:
    """An SI value as a scenario would hold it. Reading it back gives the same bits."""
    if isinstance(value, tuple | list):
        value = [write(item, "") for item in value]
    return f"{value!r} {unit.removeprefix('1')}" if unit else value
