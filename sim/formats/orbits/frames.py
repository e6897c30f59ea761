"""The names that orbit files give to frames and centres."""

import re

from gnc.errors import SetupError
from sim.basics.errors import quote

_SPELLINGS = {"J2000": "EME2000", "GCRF": "ICRF", "ICRF2": "ICRF", "ICRF3": "ICRF"}
_CENTRES = {
    "ssb": "solar system barycenter",
    "earth moon barycenter": "earth barycenter",
    "luna": "moon",
}


def known_centre(name: str) -> str:
    centre = re.sub(r"[\s_-]+", " ", name.strip().lower()).replace("barycentre", "barycenter")
    return _CENTRES.get(centre, centre)


def known_frame(name: str, body: str) -> str:
    frame = name.strip().upper()
    frame = (
        "ITRF" if re.fullmatch(r"ITRF[-_ ]?(\d\d|\d{4})?", frame) else _SPELLINGS.get(frame, frame)
    )
    if frame not in ("ICRF", "EME2000", "TOD", "TEME", "ITRF"):
        raise SetupError(
            f"the frame {quote(name)} is not supported; use EME2000, GCRF, ICRF, TOD, TEME or ITRF"
        )
    if body != "earth" and frame not in ("ICRF", "EME2000"):
        raise SetupError(f"the frame {frame} is the Earth's; about {body}, use ICRF or EME2000")
    return frame
