"""The names that orbit files give to frames and centres."""

import re

import erfa
import numpy as np

from gnc.errors import SetupError
from sim.formats.orbits.read_as import unknown

# JPL keeps the obliquity of 1976, in arcseconds.
ECLIPTIC_FROM_ICRF = erfa.rx(84_381.448 * erfa.DAS2R, np.eye(3))
FRAMES = ("EME2000", "GCRF", "ICRF", "ECLIPJ2000", "TOD", "TEME", "ITRF")
_OF_ANY_BODY = ("EME2000", "ICRF", "ECLIPJ2000")
_SPELLINGS = {
    "EME2000": r"J2000|EME2K|EME00|EMEJ2000|MJ2000EQ",
    "ICRF": r"GCRF|GCRS|ICRS|ICRF[123]",
    # The ITRF's realizations, and the frames of GNSS and laser ranging that are tied to it.
    "ITRF": r"ITRF[-_ ]?(\d\d|\d{4})?|ITRS|ITR(\d\d|2K)|ECEF|ECF"
    r"|IG[SBCR]\d\d|IGS|SLR\d\d|DPO\d\d|WGS-?84|GTRF",
}
_CENTRES = {
    "ssb": "solar system barycenter",
    "emb": "earth barycenter",
    "earth moon barycenter": "earth barycenter",
    "luna": "moon",
    # These are NAIF's numbers.
    "0": "solar system barycenter",
    "3": "earth barycenter",
    "10": "sun",
    "301": "moon",
    "399": "earth",
}


def known_centre(name: str) -> str:
    centre = re.sub(r"[\s_-]+", " ", name.strip().lower()).replace("barycentre", "barycenter")
    return _CENTRES.get(centre, centre)


def frame_named(name: str) -> str | None:
    """One of FRAMES, or None if the name is not known."""
    label = name.strip().upper()
    spelled = (frame for frame, others in _SPELLINGS.items() if re.fullmatch(others, label))
    return next(spelled, label if label in FRAMES else None)


def known_frame(name: str, body: str) -> str:
    if (frame := frame_named(name)) is None:
        raise unknown("frame", name, FRAMES if body == "earth" else _OF_ANY_BODY)
    if body != "earth" and frame not in _OF_ANY_BODY:
        raise SetupError(f"the frame {frame} is the Earth's; about {body}, use ICRF or EME2000")
    return frame
