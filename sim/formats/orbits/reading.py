"""The one way in: a file's format is told from its content."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from gnc.errors import SetupError
from sim.basics.errors import InputError
from sim.basics.text import read_text
from sim.formats.orbits import ccsds, horizons, mean_elements, sp3, stk
from sim.formats.orbits.orbit_file import OrbitFile, Segment
from sim.formats.orbits.read_as import ReadAs

Reader = Callable[[str, str | None, ReadAs], OrbitFile]
"""Takes the text, the name or number of the object that is wanted, and any overrides."""

_READERS: tuple[tuple[str, Reader], ...] = (
    (r"\$\$SOE", horizons.read),
    (r"\A\s*<|^[ \t]*CCSDS_\w+_VERS[ \t]*=", ccsds.read),
    (r"\A\s*#[a-d][PV ]\d{4}", sp3.read),
    (r"^[ \t]*(stk\.v\.|BEGIN[ \t]+Ephemeris)", stk.read),
    (r'"MEAN_MOTION"[ \t]*:', mean_elements.read_json),
    (r"\bMEAN_MOTION\b", mean_elements.read_csv),
    (r"^[ \t]*1 +\w{1,5}[UCS ] ", mean_elements.read_tles),
)
_PLAIN = {0x2212: "-", 0x2013: "-", 0xA0: " ", 0x1A: ""}


def read_orbit_file(
    path: Path, wanted: str | None = None, read_as: ReadAs | None = None
) -> OrbitFile:
    read_as = read_as or ReadAs()
    text = read_text(path, lossy=True).translate(_PLAIN)
    # Squeezed, so that no search for a mark takes longer than one pass.
    squeezed = re.sub(r"[ \t]{9,}", " " * 8, text.strip())
    try:
        for mark, read in _READERS:
            if re.search(mark, squeezed, re.IGNORECASE | re.MULTILINE):
                file = read(text, wanted, read_as)
                segments = [_relabelled(each, read_as) for each in file.segments]
                return replace(file, segments=segments, path=path, read_as=read_as)
    except SetupError as error:
        raise InputError(path, str(error)) from None
    others = "nor a TLE, an OMM, an SP3 file, a Horizons vector table or an STK ephemeris"
    empty = "; it is empty" * (not squeezed)
    raise InputError(path, f"is not a valid OPM or OEM, {others}{empty}")


def _relabelled(segment: Segment, read_as: ReadAs) -> Segment:
    centre, frame = read_as.centre or segment.centre, read_as.frame or segment.frame
    return replace(segment, centre=centre, frame=frame)
