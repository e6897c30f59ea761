"""The syntax of CCSDS orbit data messages, in KVN or XML.

A validating parser refuses real files over fields that we never use, so this only gathers text.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np

from gnc.errors import SetupError
from sim.basics.errors import quote
from sim.formats.orbits.orbit_file import number

AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_KINDS, _DEEPEST = ("OPM", "OEM", "OMM"), 20
_UNITS = dict(zip(AXES, ["km"] * 3 + ["km/s"] * 3, strict=True)) | {"MEAN_MOTION": "rev/day"}
_UNITS |= dict.fromkeys(("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER"), "deg")
_UNITS |= {"MEAN_ANOMALY": "deg"}


@dataclass
class Block:
    """One segment of a message."""

    kind: str
    fields: dict[str, list[str]] = field(default_factory=dict)
    """Every value that each keyword has, with its unit in brackets."""
    rows: list[tuple[str, list[float]]] = field(default_factory=list)
    """An OEM's time labels and states."""

    def add(self, key: str, value: str) -> None:
        self.fields.setdefault(key.strip().upper(), []).append(value.strip())

    def get(self, key: str) -> str:
        return self.fields.get(key, [""])[0]

    def text(self, key: str) -> str:
        if len(values := set(self.fields.get(key, ())) - {""}) != 1:
            fault = "has more than one" if values else "lacks"
            raise SetupError(f"is not a valid {self.kind}: it {fault} {key}")
        return values.pop()

    def number(self, key: str) -> float:
        value, _, unit = self.text(key).partition("[")
        if key in _UNITS and unit.strip("] ").lower() not in ("", _UNITS[key]):
            raise SetupError(f"its {key} has the unit {quote(unit[:-1])}, not {_UNITS[key]}")
        return number(value, key)


def blocks(text: str) -> list[Block]:
    return list(_xml(text.strip()) if text.lstrip().startswith("<") else _kvn(text))


def _known(kind: str) -> str:
    if kind not in _KINDS:
        raise SetupError(f"is a CCSDS {quote(kind)}; give an OPM, an OEM or an OMM")
    return kind


def _kvn(text: str) -> list[Block]:
    found, kind, in_covariance = list[Block](), "", False
    for count, line in enumerate(text.split("\n"), 1):
        words = line.split()
        word = words[0].upper() if words else "COMMENT"
        if start := re.match(r"CCSDS_(\w+)_VERS", word):
            kind = _known(start[1])
            found.append(Block(kind))
        elif word.startswith("COMMENT") or not kind:
            continue
        elif kind == "OEM" and word == "META_START":
            found, in_covariance = [*found, Block(kind)], False
        elif word in ("COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = word.endswith("START")
        elif in_covariance or word in ("META_START", "META_STOP"):
            continue
        elif "=" in line and word[0].isalpha():
            key, _, value = line.partition("=")
            found[-1].add(key, value)
        elif kind == "OEM":
            if len(words) not in (7, 10):
                raise SetupError(f"line {count}, {quote(line)}, is not a time and six numbers")
            state = [number(each, f"a value on line {count}") for each in words[1:7]]
            found[-1].rows.append((words[0], state))
    return [each for each in found if each.kind != "OEM" or each.rows]


def _xml(text: str) -> Iterator[Block]:
    if "<!DOCTYPE" in text.upper():
        raise SetupError("has a DOCTYPE, which orbit data messages never need; remove it")
    marks = re.findall(r"</|/>|<(?=\w)", text)
    if np.cumsum([1 if mark == "<" else -1 for mark in marks]).max(initial=0) > _DEEPEST:
        raise SetupError(f"is nested more than {_DEEPEST} levels deep")
    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise SetupError(f"is not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].upper()
    messages = [each for each in root.iter() if each.tag in _KINDS]
    if not messages:
        _known(root.tag)
    for message in messages:
        for segment in message.iter("SEGMENT"):
            if message.tag != "OEM":
                yield _gathered(message.tag, segment)
            elif states := [_gathered("OEM", each) for each in segment.iter("STATEVECTOR")]:
                block = _gathered("OEM", next(segment.iter("METADATA"), segment))
                block.rows = [(own.text("EPOCH"), [*map(own.number, AXES)]) for own in states]
                yield block


def _gathered(kind: str, parent: ElementTree.Element) -> Block:
    block = Block(kind)
    for element in parent.iter():
        unit = element.get("units")
        block.add(element.tag, (element.text or "") + (f"[{unit}]" if unit else ""))
    return block
