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
from sim.formats.orbits.orbit_file import CUT_OFF, is_cut_short, number
from sim.formats.orbits.read_as import ReadAs

AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_KINDS = ("OPM", "OEM", "OMM")
# Real messages nest XML elements about eight deep.
_DEEPEST = 20
# The standard allows only kilometres, but a file that says metres leaves no doubt.
_LENGTHS_M = {"": 1e3, "km": 1e3, "m": 1.0}
_SPEEDS_MPS = {"": 1e3, "km/s": 1e3, "m/s": 1.0}
_UNITS = {"MEAN_MOTION": "rev/day"}
_UNITS |= dict.fromkeys(("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER"), "deg")
_UNITS |= {"MEAN_ANOMALY": "deg"}


@dataclass
class Block:
    """One segment of a message."""

    kind: str
    fields: dict[str, list[str]] = field(default_factory=dict)
    """Every value that each keyword has, with its unit in brackets."""
    rows: list[tuple[str, list[float]]] = field(default_factory=list)
    """An OEM's time labels and states, in SI."""

    def add(self, key: str, value: str) -> None:
        self.fields.setdefault(key.strip().upper(), []).append(value.strip())

    def get(self, key: str) -> str:
        return self.fields.get(key, [""])[0]

    def text(self, key: str) -> str:
        if len(values := set(self.fields.get(key, ())) - {""}) != 1:
            fault = "has more than one" if values else "lacks"
            raise SetupError(f"is not a valid {self.kind}: it {fault} {key}")
        return values.pop()

    def label(self, key: str) -> str:
        """A frame, a centre or a time system, which the scenario may give instead."""
        return self.text(key) if any(self.fields.get(key, ())) else ""

    def state(self, read_as: ReadAs) -> list[float]:
        """In SI."""
        state = []
        for k, axis in enumerate(AXES):
            unit = self.text(axis).partition("[")[2].strip("] ")
            length_m = _LENGTHS_M.get(unit.lower()) if k < 3 else 1.0
            speed_mps = _SPEEDS_MPS.get(unit.lower()) if k >= 3 else 1.0
            state.append(self.number(axis) * float(read_as.units(unit, length_m, speed_mps)[k]))
        return state

    def number(self, key: str) -> float:
        value, _, unit = self.text(key).partition("[")
        if key in _UNITS and unit.strip("] ").lower() not in ("", _UNITS[key]):
            raise SetupError(f"its {key} has the unit {quote(unit[:-1])}, not {_UNITS[key]}")
        return number(value, key)


def blocks(text: str, read_as: ReadAs) -> list[Block]:
    if text.lstrip().startswith("<"):
        return list(_xml(text.strip(), read_as))
    found = _kvn(text, read_as.units("km", 1e3, 1e3).tolist())
    if found and _ends_in_a_value(text, found[-1]):
        raise SetupError(CUT_OFF)
    return found


def _ends_in_a_value(text: str, block: Block) -> bool:
    """Whether KVN with no final line end stops within a number that we use."""
    last_line = text.rpartition("\n")[2]
    key, words = last_line.partition("=")[0].strip().upper(), last_line.split()
    if block.kind == "OMM":  # the standard has MEAN_MOTION_DOT after all that SGP4 needs
        return key == "BSTAR" and not block.get("MEAN_MOTION_DOT") and "]" not in last_line
    if key == "Z_DOT":
        return is_cut_short(block.get(key), [block.get("X_DOT"), block.get("Y_DOT")])
    return len(words) == 7 and words[0][0].isdigit() and is_cut_short(words[6], words[4:6])


def _known(kind: str) -> str:
    if kind not in _KINDS:
        raise SetupError(f"is a CCSDS {quote(kind)}; give an OPM, an OEM or an OMM")
    return kind


def _kvn(text: str, sizes: list[float]) -> list[Block]:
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
            values = (number(each, f"a value on line {count}") for each in words[1:7])
            state = [value * size for value, size in zip(values, sizes, strict=True)]
            found[-1].rows.append((words[0], state))
    return [each for each in found if each.kind != "OEM" or each.rows]


def _xml(text: str, read_as: ReadAs) -> Iterator[Block]:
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
                block = _gathered(message.tag, segment)
                block.add("CREATION_DATE", message.findtext("HEADER/CREATION_DATE", ""))
                yield block
            elif states := [_gathered("OEM", each) for each in segment.iter("STATEVECTOR")]:
                block = _gathered("OEM", next(segment.iter("METADATA"), segment))
                block.rows = [(own.text("EPOCH"), own.state(read_as)) for own in states]
                yield block


def _gathered(kind: str, parent: ElementTree.Element) -> Block:
    block = Block(kind)
    for element in parent.iter():
        unit = element.get("units")
        block.add(element.tag, (element.text or "") + (f"[{unit}]" if unit else ""))
    return block
