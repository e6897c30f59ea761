"""What OPMs and OEMs mean. An OMM goes on to SGP4."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S
from sim.formats.orbits.mean_elements import from_omms
from sim.formats.orbits.messages import AXES, Block, blocks
from sim.formats.orbits.orbit_file import CUT_OFF, OrbitFile, Segment, between_burns, picked
from sim.formats.times import describe, known_system, read_labels


def read(text: str, wanted: str | None) -> OrbitFile:
    whole = text.rstrip(" \t").endswith(("\n", ">"))
    try:
        found = blocks(text)
    except SetupError as error:
        in_last_line = f"line {text.count(chr(10)) + 1}" in str(error)
        raise SetupError(CUT_OFF if in_last_line and not whole else str(error)) from None
    if found and all(each.kind == "OMM" for each in found):
        return from_omms(found, wanted)
    objects = dict[str, list[Block]]()
    for block in found:
        if block.kind != "OMM":
            objects.setdefault(block.get("OBJECT_NAME").upper(), []).append(block)
    keys = "OBJECT_NAME", "OBJECT_ID"
    own = picked({tuple(map(each[0].get, keys)): each for each in objects.values()}, wanted)
    if ephemeris := [each for each in own if each.kind == "OEM"]:
        segments = _segments(ephemeris)
        short = _ends_early(ephemeris[-1], segments[-1])
        if short and not whole:
            raise SetupError(CUT_OFF)
        return OrbitFile(segments, ["its states end before its STOP_TIME"] * short)
    for block in own:
        block.rows = [(block.text("EPOCH"), [*map(block.number, AXES)])]
    count = sum(len(block.fields.get("MAN_EPOCH_IGNITION", ())) for block in own)
    unflown = "its maneuver is" if count == 1 else f"its {count} maneuvers are"
    warnings = [f"{unflown} not flown"] * bool(count)
    return OrbitFile(_segments(own), warnings, is_snapshot=True)


def _stated(block: Block, key: str) -> int | None:
    system = known_system(block.text("TIME_SYSTEM"))
    return int(read_labels([block.text(key)], system)[0]) if block.get(key) else None


def _ends_early(block: Block, segment: Segment) -> bool:
    with suppress(SetupError):
        stop_ns = _stated(block, "STOP_TIME")
        return stop_ns is not None and bool(segment.times_ns[-1] < stop_ns - NS_PER_S)
    return False


def _segments(blocks: list[Block]) -> list[Segment]:
    return [segment for block in blocks for segment in _arcs(block)]


def _arcs(block: Block) -> list[Segment]:
    labels, states_km = zip(*block.rows, strict=True)
    times_ns = read_labels(labels, known_system(block.text("TIME_SYSTEM")))
    centre, frame = block.text("CENTER_NAME"), block.text("REF_FRAME")
    held_ns = _stated(block, "REF_FRAME_EPOCH") if frame.upper() in ("TOD", "TEME") else None
    from_ns, until_ns = _stated(block, "USEABLE_START_TIME"), _stated(block, "USEABLE_STOP_TIME")
    states, arcs = 1e3 * np.clip(states_km, -1e300, 1e300), []
    for rows in between_burns(times_ns, states):
        arc = Segment.of(centre, frame, times_ns[rows], states[rows])
        first, last = arc.useable_ns
        first, last = max(first, from_ns or first), min(last, until_ns or last)
        arcs += [replace(arc, useable_ns=(first, last), frame_epoch_ns=held_ns)] * (first <= last)
    if not arcs:
        raise SetupError(f"its useable times hold none of the states from {describe(times_ns[0])}")
    return arcs
