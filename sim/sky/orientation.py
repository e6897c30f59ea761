"""How each body is turned, and the Earth's frames to ICRF axes."""

import math
from dataclasses import dataclass

import erfa
import numpy as np

from gnc.astro.atmosphere import SPIN_RADPS
from gnc.numerics.arrays import Array, Integers, Vector3, apply, unit
from sim.formats import iers
from sim.formats.orbits.frames import ECLIPTIC_FROM_ICRF
from sim.formats.times import julian

# In degrees, from the IAU's working group (Archinal and others, 2011): the pole's right ascension
# and declination at J2000, their rates per century, the prime meridian and its rate per day.
_ELEMENTS = {
    "sun": (286.13, 63.87, 0.0, 0.0, 84.176, 14.1844),
    "moon": (269.9949, 66.5392, 0.0031, 0.0130, 38.3213, 13.17635815),
    "mars": (317.68143, 52.8865, -0.1061, -0.0609, 176.630, 350.89198226),
    "jupiter": (268.056595, 64.495303, -0.006499, 0.002413, 284.95, 870.536),
    "europa": (268.08, 64.51, -0.009, 0.003, 36.022, 101.3747235),
    "saturn": (40.589, 83.537, -0.036, -0.004, 38.90, 810.7939024),
    "titan": (39.4827, 83.4279, 0.0, 0.0, 186.5855, 22.5769768),
}
# The Moon's librations: an angle and its rate per century, then what its sine adds to the right
# ascension, its cosine to the declination, and its sine to the prime meridian.
_LIBRATIONS = np.array(
    [
        [125.045, -1935.5364525, -3.8787, 1.5419, 3.5610],
        [250.089, -3871.072905, -0.1204, 0.0239, 0.1208],
        [260.008, 475263.3328725, 0.0700, -0.0278, -0.0642],
        [176.625, 487269.629985, -0.0172, 0.0068, 0.0158],
        [357.529, 35999.0509575, 0.0, 0.0, 0.0252],
        [311.589, 964468.49931, 0.0072, -0.0029, -0.0066],
        [134.963, 477198.869325, 0.0, 0.0009, -0.0047],
        [276.617, 12006.300765, 0.0, 0.0, -0.0046],
        [34.226, 63863.5132425, 0.0, 0.0, 0.0028],
        [15.134, -5806.6093575, -0.0052, 0.0008, 0.0052],
        [119.743, 131.84064, 0.0, 0.0, 0.0040],
        [239.961, 6003.1503825, 0.0, 0.0, 0.0019],
        [25.053, 473327.79642, 0.0043, -0.0009, -0.0044],
    ]
)
# About x, y and z, from those mean axes to the principal ones (Park and others, 2021).
_TO_PRINCIPAL_ARCSEC = 0.2785, 78.6944, 67.8526


@dataclass(frozen=True)
class Orientation:
    """What a scenario gives here stands in for the IERS's values."""

    ut1_minus_utc_s: float | None = None
    polar_motion_rad: tuple[float, float] | None = None

    def axes(self, body: str, tai_ns: Integers) -> Array:
        """Matrices from ICRF axes to the body's own, in which its gravity field is given."""
        if body == "earth":
            spun, wobble = self._earth(tai_ns)
            return np.asarray(wobble @ spun)
        day, fraction = julian(tai_ns, "TDB")
        days, (ascension, declination, *rates, meridian, spin) = day - erfa.DJ00, _ELEMENTS[body]
        centuries = (days + fraction) / erfa.DJC
        ascension, declination = (
            ascension + rates[0] * centuries,
            declination + rates[1] * centuries,
        )
        meridian, last = meridian + spin * days % 360.0 + spin * fraction, np.eye(3)
        if body == "moon":
            angles = np.radians(_LIBRATIONS[:, 0] + np.outer(centuries, _LIBRATIONS[:, 1]))
            ascension = ascension + np.sin(angles) @ _LIBRATIONS[:, 2]
            declination = declination + np.cos(angles) @ _LIBRATIONS[:, 3]
            meridian = meridian + np.sin(angles) @ _LIBRATIONS[:, 4]
            x, y, z = erfa.DAS2R * np.array(_TO_PRINCIPAL_ARCSEC)
            last = erfa.rz(z, erfa.ry(y, erfa.rx(x, last)))
        node = erfa.rz(np.radians(90.0 + ascension), np.eye(3))
        equator = erfa.rx(np.radians(90.0 - declination), node)
        return np.asarray(last @ erfa.rz(np.radians(meridian), equator))

    def to_icrf(self, states: Array, frame: str, tai_ns: Integers) -> Array:
        """IAU 2006/2000A. The slow turning of the pole is left out of velocities: 0.1 mm/s."""
        if frame == "ICRF":
            return states
        tt, vectors = julian(tai_ns, "TT"), states.reshape(-1, 2, 3).copy()
        if frame == "EME2000":
            into = erfa.bp06(*tt)[0]
        elif frame == "ECLIPJ2000":
            into = np.tile(ECLIPTIC_FROM_ICRF, (len(states), 1, 1))
        elif frame == "TOD":
            into = erfa.pnm06a(*tt)
        elif frame == "TEME":  # its axes hardly depend on UT1
            ut1 = erfa.ufunc.utcut1(*julian(tai_ns, "UTC"), self.ut1_minus_utc_s or 0.0)[:2]
            into = erfa.rz(erfa.era00(*ut1) - erfa.gmst82(*ut1), erfa.c2i06a(*tt))
        else:
            into, wobble = self._earth(tai_ns)
            vectors = vectors @ wobble
            vectors[:, 1] += np.cross([0.0, 0.0, SPIN_RADPS], vectors[:, 0])
        return apply(np.swapaxes(into, 1, 2)[:, None], vectors).reshape(-1, 6)

    def lacks(self, tai_ns: Integers) -> str | None:
        """A warning, if the Earth's orientation is not known at those times."""
        (first, last), days = iers.span_mjd(), iers.modified_julian(tai_ns)
        if self.ut1_minus_utc_s is not None or first <= days.min() <= days.max() <= last:
            return None
        ends = ("{}-{:02}-{:02}".format(*erfa.jd2cal(erfa.DJM0, day)[:3]) for day in (first, last))
        return (
            f"the Earth's orientation is known from {' to '.join(ends)} and is held beyond that, "
            "so it may be 0.5 km off at the surface; upgrade astropy-iers-data, or set "
            "environment.ut1_minus_utc"
        )

    def _earth(self, tai_ns: Integers) -> tuple[Array, Array]:
        """From ICRF axes to those that turn about the true pole; and from those to ITRF."""
        tt, (*polar, late_s, dx, dy) = julian(tai_ns, "TT"), iers.earth_orientation(tai_ns).T
        if self.ut1_minus_utc_s is not None and self.polar_motion_rad is not None:
            dx = dy = 0.0  # so that a scenario can do without the IERS altogether
        late_s = late_s if self.ut1_minus_utc_s is None else self.ut1_minus_utc_s
        ut1, (x, y, s) = erfa.ufunc.utcut1(*julian(tai_ns, "UTC"), late_s)[:2], erfa.xys06a(*tt)
        spun = erfa.rz(erfa.era00(*ut1), erfa.c2ixys(x + dx, y + dy, s))
        return spun, erfa.pom00(*(self.polar_motion_rad or polar), erfa.sp00(*tt))


def day_s(body: str) -> float:
    """How long it takes to turn once."""
    return math.tau / SPIN_RADPS if body == "earth" else 360.0 / _ELEMENTS[body][-1] * 86_400


def pole(body: str, tai_ns: int) -> Vector3:
    """The one that an idealized model holds for the whole run."""
    tt = julian(tai_ns, "TT")
    if body == "earth":
        x, y, z = erfa.pnm06a(*tt)[2].tolist()
        return x, y, z
    ascension, declination = _ELEMENTS[body][:2]
    if body == "moon":  # its pole circles the ecliptic's in 18.6 years
        start, rate, sideways, upwards, _ = _LIBRATIONS[0]
        node = math.radians(start + rate * (tt[0] + tt[1] - erfa.DJ00) / erfa.DJC)
        ascension += sideways * math.sin(node)
        declination += upwards * math.cos(node)
    x, y, z = erfa.s2c(math.radians(ascension), math.radians(declination)).tolist()
    return x, y, z


def equator_of_date(body: str, tai_ns: int) -> Array:
    """The matrix to ICRF axes from those of the body's true equator at that time.

    The Earth's x axis is its true equinox. Another body's is the IAU's: where its equator rises
    through the ICRF's.
    """
    if body == "earth":
        return np.asarray(erfa.pnm06a(*julian(tai_ns, "TT")).T)
    north = Orientation().axes(body, np.array([tai_ns]))[0, 2]
    node = unit(np.cross([0.0, 0.0, 1.0], north))
    return np.column_stack([node, np.cross(north, node), north])
