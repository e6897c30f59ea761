"""OPM and OEM files, in KVN or XML."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ccsds_ndm
import numpy as np

from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S, Array, Integers
from sim.basics.errors import InputError
from sim.basics.text import read_text
from sim.formats.ccsds.frames import known_centre, known_frame
from sim.formats.times import describe, known_system, read_labels

LARGEST_MB, _DEEPEST = 64, 20
_AXES = ("x", "y", "z", "x_dot", "y_dot", "z_dot")


@dataclass(frozen=True, eq=False)
class Segment:
    """States in SI, in their own frame. An OPM is a segment of one."""

    centre: str
    frame: str
    frame_epoch_ns: int | None
    times_ns: Integers
    states: Array
    useable_ns: tuple[int, int]


@dataclass(frozen=True)
class OrbitFile:
    path: Path
    is_opm: bool
    segments: list[Segment]
    warnings: list[str]


def read_orbit_file(path: Path) -> OrbitFile:
    text = read_text(path, LARGEST_MB)
    try:
        message = _parse(text)
        if isinstance(message, ccsds_ndm.Opm):
            data = message.segment.data
            state = np.array([[getattr(data.state_vector, axis) for axis in _AXES]])
            segment = _segment(message.segment.metadata, [data.state_vector.epoch], state)
            count = len(re.findall(r"(?i)(?<!/)MAN_EPOCH_IGNITION", text))
            return OrbitFile(
                path, True, [segment], [f"its {count} maneuvers are not flown"] * bool(count)
            )
        parts = [(each.metadata, each.data) for each in message.segments]
        if len({metadata.object_name.upper() for metadata, _ in parts}) != 1:
            raise SetupError("its segments are of different objects; keep one object in a file")
        segments = [
            _segment(metadata, data.state_vector_epochs, data.state_vector_numpy[:, :6])
            for metadata, data in parts
        ]
        last, metadata = segments[-1], parts[-1][0]
        stop_ns = read_labels([metadata.stop_time], known_system(metadata.time_system))[0]
        short = bool(last.times_ns[-1] < stop_ns - NS_PER_S)
        if short and not text.endswith(("\n", ">")):
            raise SetupError(
                "it ends in mid-line, before its STOP_TIME, so it was cut off; get it again"
            )
    except SetupError as error:
        raise InputError(path, str(error)) from None
    return OrbitFile(path, False, segments, ["its states end before its STOP_TIME"] * short)


def _parse(text: str) -> Any:
    # Only numbers, times and keywords are used, so letters beyond ASCII need not survive.
    text = text.translate({0x2212: "-", 0x2013: "-", 0xA0: " ", 9: " ", 0x1A: ""}).strip()
    text = text.encode("ascii", "replace").decode() + "\n"
    text = _plain_xml(text) if text.startswith("<") else _plain_kvn(text)
    try:
        message = ccsds_ndm.from_str(text)
    except Exception as error:
        reason = " ".join(str(error).split())[:400]
        if re.search(r"[ =>]-?\d+,\d", text):
            reason += "; numbers need a decimal point, not a comma"
        raise SetupError(f"is not a valid OPM or OEM: {reason}") from None
    if not isinstance(message, ccsds_ndm.Opm | ccsds_ndm.Oem):
        kind = type(message).__name__.upper()
        raise SetupError(f"is a CCSDS {kind}; give a file that holds one OPM or one OEM")
    return message


def _plain_xml(text: str) -> str:
    if "<!DOCTYPE" in text.upper():
        raise SetupError("has a DOCTYPE, which orbit data messages never need; remove it")
    marks = re.findall(r"</|/>|<(?=\w)", text)
    if np.cumsum([1 if mark == "<" else -1 for mark in marks]).max(initial=0) > _DEEPEST:
        raise SetupError(f"is nested more than {_DEEPEST} levels deep")
    return re.sub(r"^<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', text)


def _plain_kvn(text: str) -> str:
    text = "\n".join(line.strip() for line in text.split("\n"))
    text = re.sub(r"(?m)^[A-Za-z]\w*", lambda keyword: keyword[0].upper(), text)
    # Tools put these where the standard forbids them, and none is used. Line numbers are kept.
    unused = r"COMMENT\b|META_|MAN_" if re.search("(?m)^CCSDS_OPM_VERS", text) else r"COMMENT\b"
    return re.sub(rf"(?m)^({unused}).*", "", text)


def _segment(metadata: Any, labels: list[str], states_km: Array) -> Segment:
    centre = known_centre(metadata.center_name)
    frame, system = known_frame(metadata.ref_frame, centre), known_system(metadata.time_system)
    times_ns, states = read_labels(labels, system), 1e3 * states_km
    for k in np.flatnonzero(~(np.abs(states) < 1e15).all(axis=1))[:1]:
        raise SetupError(f"its state at {labels[k]} is not finite, or is beyond 1e12 km")
    steps = np.diff(times_ns)
    repeats = (steps == 0) & ~np.diff(states, axis=0).any(axis=1)
    for k in np.flatnonzero((steps <= 0) & ~repeats)[:1]:
        raise SetupError(f"its times do not rise at {labels[k + 1]}; a burn needs a new segment")

    def stated(key: str) -> int | None:
        label = getattr(metadata, key, None)
        return int(read_labels([label], system)[0]) if label else None

    first, last = int(times_ns[0]), int(times_ns[-1])
    useable = (
        max(first, stated("useable_start_time") or first),
        min(last, stated("useable_stop_time") or last),
    )
    if useable[0] > useable[1]:
        raise SetupError(f"its useable times hold none of the states from {describe(first)}")
    frame_epoch_ns = stated("ref_frame_epoch") if frame in ("TOD", "TEME") else None
    kept = np.append(True, ~repeats)
    return Segment(centre, frame, frame_epoch_ns, times_ns[kept], states[kept], useable)
