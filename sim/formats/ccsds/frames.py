"""Named frames to ICRF axes, and where the poles and the Sun are at an epoch."""

import math
import re

import erfa
import numpy as np

from gnc.astro.atmosphere import SPIN_RADPS
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, Integers, Vector3, apply
from sim.basics.errors import quote
from sim.formats.ccsds.times import julian

_SPELLINGS = {"J2000": "EME2000", "GCRF": "ICRF", "ICRF2": "ICRF", "ICRF3": "ICRF"}
# Right ascension and declination at J2000, in degrees (IAU working group, Archinal et al. 2011).
_POLES = {
    "sun": (286.13, 63.87),
    "moon": (269.9949, 66.5392),
    "mars": (317.68143, 52.8865),
    "jupiter": (268.056595, 64.495303),
    "europa": (268.08, 64.51),
    "saturn": (40.589, 83.537),
    "titan": (39.4827, 83.4279),
}
_PLANETS = {"earth": 3, "moon": 3, "mars": 4, "jupiter": 5, "europa": 5, "saturn": 6, "titan": 6}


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


def to_icrf(
    states: Array,
    frame: str,
    tai_ns: Integers,
    ut1_minus_utc_s: float = 0.0,
    polar_motion_rad: tuple[float, float] = (0.0, 0.0),
) -> Array:
    """IAU 2006/2000A. The slow turning of TOD and TEME is left out of velocities: 0.1 mm/s."""
    if frame == "ICRF":
        return states
    tt = julian(tai_ns, "TT")
    vectors = states.reshape(-1, 2, 3).copy()
    if frame == "EME2000":
        into = erfa.bp06(*tt)[0]
    elif frame == "TOD":
        into = erfa.pnm06a(*tt)
    else:
        ut1 = erfa.ufunc.utcut1(*julian(tai_ns, "UTC"), ut1_minus_utc_s)[:2]
        into = erfa.rz(erfa.era00(*ut1), erfa.c2i06a(*tt))
        if frame == "TEME":
            into = erfa.rz(-erfa.gmst82(*ut1), into)
        else:
            vectors = vectors @ erfa.pom00(*polar_motion_rad, erfa.sp00(*tt))
            vectors[:, 1] += np.cross([0.0, 0.0, SPIN_RADPS], vectors[:, 0])
    return apply(np.swapaxes(into, 1, 2)[:, None], vectors).reshape(-1, 6)


def pole(body: str, tai_ns: int) -> Vector3:
    tt = julian(tai_ns, "TT")
    if body == "earth":
        x, y, z = erfa.pnm06a(*tt)[2].tolist()
        return x, y, z
    ascension, declination = _POLES[body]
    if body == "moon":  # its pole circles the ecliptic's in 18.6 years
        node = math.radians(125.045 - 0.0529921 * (tt[0] + tt[1] - erfa.DJ00))
        ascension, declination = (
            ascension - 3.8787 * math.sin(node),
            declination + 1.5419 * math.cos(node),
        )
    x, y, z = erfa.s2c(math.radians(ascension), math.radians(declination)).tolist()
    return x, y, z


def sun_longitude_rad(body: str, tai_ns: int, ecliptic: Array) -> float:
    if body not in _PLANETS:
        return 0.0
    x, y, _ = -erfa.ufunc.plan94(*julian(tai_ns, "TT"), _PLANETS[body])[0]["p"] @ ecliptic
    return math.atan2(y, x)
