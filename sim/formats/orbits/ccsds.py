"""What OPMs and OEMs mean. An OMM goes on to SGP4."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S
from sim.formats.orbits.frames import frame_named
from sim.formats.orbits.identity import Identity, records_of
from sim.formats.orbits.mean_elements import from_omms
from sim.formats.orbits.messages import Block, blocks
from sim.formats.orbits.orbit_file import CUT_OFF, OrbitFile, Segment, between_burns
from sim.formats.orbits.read_as import ReadAs
from sim.formats.times import describe, read_labels


def read(text: str, wanted: str | None, read_as: ReadAs) -> OrbitFile:
    whole = text.rstrip(" \t").endswith(("\n", ">"))
    try:
        found = blocks(text, read_as)
    except SetupError as error:
        in_last_line = f"line {text.count(chr(10)) + 1}" in str(error)
        raise SetupError(CUT_OFF if in_last_line and not whole else str(error)) from None
    if found and all(each.kind == "OMM" for each in found):
        return from_omms(found, wanted, read_as)
    named = (
        (Identity(block.get("OBJECT_NAME"), designator=block.get("OBJECT_ID")), block)
        for block in found
        if block.kind != "OMM"
    )
    own = records_of(named, wanted)
    if ephemeris := [each for each in own if each.kind == "OEM"]:
        segments = _segments(ephemeris, read_as)
        short = _ends_early(ephemeris[-1], segments[-1], read_as)
        if short and not whole:
            raise SetupError(CUT_OFF)
        return OrbitFile(segments, ["its states end before its STOP_TIME"] * short)
    for block in own:
        block.rows = [(block.text("EPOCH"), block.state(read_as))]
    count = sum(len(block.fields.get("MAN_EPOCH_IGNITION", ())) for block in own)
    unflown = "its maneuver is" if count == 1 else f"its {count} maneuvers are"
    warnings = [f"{unflown} not flown"] * bool(count)
    return OrbitFile(_segments(own, read_as), warnings, is_snapshot=True)


def _stated(block: Block, key: str, read_as: ReadAs) -> int | None:
    system = read_as.system(block.label("TIME_SYSTEM"))
    return int(read_labels([block.text(key)], system)[0]) if block.get(key) else None


def _ends_early(block: Block, segment: Segment, read_as: ReadAs) -> bool:
    with suppress(SetupError):
        stop_ns = _stated(block, "STOP_TIME", read_as)
        return stop_ns is not None and bool(segment.times_ns[-1] < stop_ns - NS_PER_S)
    return False


def _segments(blocks: list[Block], read_as: ReadAs) -> list[Segment]:
    return [segment for block in blocks for segment in _arcs(block, read_as)]


def _arcs(block: Block, read_as: ReadAs) -> list[Segment]:
    labels, rows_si = zip(*block.rows, strict=True)
    times_ns = read_labels(labels, read_as.system(block.label("TIME_SYSTEM")))
    centre, frame = block.label("CENTER_NAME"), read_as.frame or block.label("REF_FRAME")
    of_date = frame_named(frame) in ("TOD", "TEME")
    held_ns = _stated(block, "REF_FRAME_EPOCH", read_as) if of_date else None
    from_ns = _stated(block, "USEABLE_START_TIME", read_as)
    until_ns = _stated(block, "USEABLE_STOP_TIME", read_as)
    states, arcs = np.clip(rows_si, -1e300, 1e300), []
    for rows in between_burns(times_ns, states):
        arc = Segment.of(centre, frame, times_ns[rows], states[rows])
        first, last = arc.useable_ns
        first, last = max(first, from_ns or first), min(last, until_ns or last)
        arcs += [replace(arc, useable_ns=(first, last), frame_epoch_ns=held_ns)] * (first <= last)
    if not arcs:
        raise SetupError(f"its useable times hold none of the states from {describe(times_ns[0])}")
    return arcs
