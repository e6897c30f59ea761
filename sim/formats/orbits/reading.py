"""The one way in: a file's format is told from its content."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from gnc.errors import SetupError
from sim.basics.errors import InputError
from sim.basics.text import read_text
from sim.formats.orbits import ccsds, horizons, mean_elements, sp3, stk
from sim.formats.orbits.orbit_file import OrbitFile

LARGEST_MB = 64
Reader = Callable[[str, str | None], OrbitFile]
"""Takes the text, and the name or number of the object that is wanted."""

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


def read_orbit_file(path: Path, wanted: str | None = None) -> OrbitFile:
    text = read_text(path, LARGEST_MB, lossy=True).translate(_PLAIN)
    # Squeezed, so that no search for a mark takes longer than one pass.
    squeezed = re.sub(r"[ \t]{9,}", " ", text.strip())
    try:
        for mark, read in _READERS:
            if re.search(mark, squeezed, re.IGNORECASE | re.MULTILINE):
                return replace(read(text, wanted), path=path)
    except SetupError as error:
        raise InputError(path, str(error)) from None
    others = "nor a TLE, an OMM, an SP3 file, a Horizons vector table or an STK ephemeris"
    empty = "; it is empty" * (not squeezed)
    raise InputError(path, f"is not a valid OPM or OEM, {others}{empty}")
