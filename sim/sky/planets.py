"""Where the Sun, the planets and their moons are: JPL's DE440, and any kernels laid over it."""

import itertools
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import erfa
import numpy as np

from gnc.astro.bodies import AU_M, BODIES, Body
from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S, Array, Integers
from sim.formats.spk import Link, read_kernel
from sim.formats.times import ORIGIN_JD, describe, julian

DATA = Path(__file__).parent / "data"
_BUILT_IN = DATA / "de440.bsp"
_TDB_AHEAD_S = 60  # more than TDB is ahead of TAI
_SLACK_NS = 100 * NS_PER_S  # more than TDB is ahead of UTC
_DAYS_WITH_LABELS = -14_000, 105_000  # from 2000, which nanoseconds in 64 bits can reach
BARYCENTRE = "solar system barycenter"
# NAIF's numbers. A planet's system stands in for the planet, unless a kernel has the planet too.
_NUMBERS = {"sun": 10, "earth": 399, "moon": 301, "europa": 502, "titan": 606, BARYCENTRE: 0}
_SYSTEMS = {"mercury": 1, "venus": 2, "mars": 4}
_SYSTEMS |= {"jupiter": 5, "saturn": 6, "uranus": 7, "neptune": 8}
BODY_NAMES = ("sun", "earth", "moon", "mars", "jupiter", "saturn")
_NUMBERS |= {f"{name} barycenter": number for name, number in (_SYSTEMS | {"earth": 3}).items()}
CENTRES = (*_NUMBERS, *_SYSTEMS)
# How far each of these can be from its system's barycentre, and a kernel of NAIF's that has it.
_STAND_INS = {
    "jupiter": ("230 km", "jup365.bsp"),
    "saturn": ("310 km", "sat441.bsp"),
    "uranus": ("45 km", "ura111.bsp"),
    "neptune": ("75 km", "nep097.bsp"),
}
# DE440's GM (Park and others, 2021), each planet's with its moons; radius; and distance in au.
_PLANETS = {
    "mercury": (2.2031868551e13, 2_440e3, 0.387),
    "venus": (3.24858592e14, 6_052e3, 0.723),
    "mars": (4.2828375816e13, 3_396e3, 1.524),
    "jupiter": (1.267127641e17, 71_492e3, 5.204),
    "saturn": (3.79405848418e16, 60_268e3, 9.572),
    "uranus": (5.7945564e15, 25_559e3, 19.19),
    "neptune": (6.83652710058e15, 24_764e3, 30.07),
}
PLANETS = tuple(_PLANETS)
_MASSES = {"sun": 1.32712440041279e20, "earth": 3.98600435507e14, "moon": 4.902800118e12}
_PLAN94 = {"earth": 3, "moon": 3, "mars": 4, "jupiter": 5, "europa": 5, "saturn": 6, "titan": 6}


def third_body(name: str, centre: Body) -> Body:
    """A body as the ephemeris has it. One that shares the centre's system is itself alone."""
    known = BODIES.get(name)
    if known and (name in _MASSES or known.sun_distance_m == centre.sun_distance_m):
        mu = _MASSES.get(name, known.mu_m3_per_s2)
        return Body(name, mu, known.radius_m, 0.0, known.sun_distance_m)
    mu, radius_m, distance_au = _PLANETS[name]
    return Body(name, mu, radius_m, 0.0, distance_au * AU_M)


class Ephemeris:
    """DE440 with kernels laid over it, by SPICE's rule.

    A body's place comes from the last segment that covers the date, in the last kernel with one.
    """

    def __init__(self, kernels: Iterable[Path] = ()) -> None:
        self._links: dict[int, list[Link]] = {}
        """By the body, with the highest priority first."""
        self.warnings: list[str] = []
        for path in (_BUILT_IN, *kernels):
            links, skipped = read_kernel(path)
            self.warnings += [f"{path}: {warning}" for warning in skipped]
            for link in links:
                self._links.setdefault(link.target, []).insert(0, link)
        self._edges_jd = np.unique([own.span_jd for each in self._links.values() for own in each])
        """The same links serve between one of these and the next."""

    def states(self, names: Sequence[str], centre: str, tai_ns: Integers) -> Array:
        """Each body's state from the centre, shaped (times, bodies, 6)."""
        self.require([*names, centre], int(tai_ns.min()), int(tai_ns.max()))
        whole, fraction = julian(tai_ns, "TDB")
        days, states = whole + fraction, np.zeros((len(tai_ns), len(names), 6))
        stretches = np.searchsorted(self._edges_jd, days)
        for stretch in np.unique(stretches):
            rows, day = stretches == stretch, self._edges_jd[stretch - 1 : stretch + 1].mean()
            below, *chains = (self._chain(name, day) or [] for name in (centre, *names))
            # A link that both share is left out, so the Moon keeps its digits beside the Earth.
            needed = {link for chain in chains for link in set(chain) ^ set(below)}
            for link in sorted(needed, key=lambda each: each.target):
                signs = np.array([(link in chain) - (link in below) for chain in chains])
                states[rows] += link.states((whole[rows], fraction[rows]))[:, None] * signs[:, None]
        return states

    def span_ns(self, names: Sequence[str], near_ns: int) -> tuple[int, int]:
        """The unbroken span in which all of them are known, that holds that time or is nearest."""
        spans_jd: list[tuple[float, float]] = []
        for start, end in itertools.pairwise(self._edges_jd.tolist()):
            if all(self._chain(name, (start + end) / 2) is not None for name in names):
                joined = spans_jd and spans_jd[-1][1] == start
                spans_jd.append((spans_jd.pop()[0] if joined else start, end))
        if not spans_jd:
            lacking = [name for name in names if self._number(name) not in (0, *self._links)]
            raise SetupError(
                f"the ephemeris has no {next(iter(lacking), 'date with all of these bodies')}; "
                "name an SPK kernel that has, in `environment.ephemeris.file`"
            )
        day = float(sum(julian(near_ns, "TDB")))
        nearest = min(spans_jd, key=lambda span: max(span[0] - day, day - span[1]))
        first, last = np.clip(np.array(nearest) - ORIGIN_JD, *_DAYS_WITH_LABELS)
        return math.ceil(first * 86_400) * NS_PER_S, math.floor(
            last * 86_400 - _TDB_AHEAD_S
        ) * NS_PER_S

    def require(self, names: Sequence[str], first_ns: int, last_ns: int) -> None:
        start_ns, end_ns = self.span_ns(names, first_ns)
        if not start_ns <= first_ns <= last_ns <= end_ns:
            beyond_ns = first_ns if first_ns < start_ns or first_ns > end_ns else last_ns
            start, end, beyond = (
                describe(each)[:10] for each in (start_ns + _SLACK_NS, end_ns, beyond_ns)
            )
            raise SetupError(
                f"the ephemeris runs from {start} to {end}, and this needs {beyond}; change "
                "`epoch` or `duration`, or name an SPK kernel in `environment.ephemeris.file`"
            )

    def stand_in(self, names: Iterable[str], tai_ns: int) -> str | None:
        """A warning, if a barycentre stands in for one of these planets at that time."""
        day = float(sum(julian(tai_ns, "TDB")))
        for name in names:
            if name in _STAND_INS and self._link(_planet_number(name), day) is None:
                error, kernel = _STAND_INS[name]
                return (
                    f"the barycentre of {name.title()}'s system stands in for the planet, so the "
                    f"state may be {error} off; name a kernel such as {kernel} in "
                    "`environment.ephemeris.file`"
                )
        return None

    def fallback(self, names: Sequence[str], first_ns: int, last_ns: int) -> str | None:
        """A warning, if DE440 serves in that span for a body that a named kernel has."""
        first, last = (float(sum(julian(each, "TDB"))) for each in (first_ns, last_ns))
        within = self._edges_jd[(first < self._edges_jd) & (self._edges_jd < last)]
        for start, end in itertools.pairwise([first, *within, last]):
            for name in names:
                chain = self._chain(name, (start + end) / 2) or []
                wanted = [link.target for link in chain] + [_planet_number(name)] * bool(chain)
                served = {link.target for link in chain if link.path != _BUILT_IN}
                for number in (each for each in wanted if each in self._links):
                    named = self._links[number][0].path
                    if named != _BUILT_IN and number not in served:
                        date = "{}-{:02}-{:02}".format(*erfa.jd2cal(start, 0.0)[:3])
                        return f"{named} does not cover {name} from {date}, so DE440 serves there"
        return None

    def _number(self, name: str) -> int:
        return _NUMBERS.get(name, _SYSTEMS.get(name, -1))

    def _link(self, number: int, day: float) -> Link | None:
        links = self._links.get(number, ())
        return next((own for own in links if own.span_jd[0] <= day <= own.span_jd[1]), None)

    def _chain(self, name: str, day: float) -> list[Link] | None:
        """The links from a body down to the solar system's barycentre, if it has them that day."""
        number = self._number(name)
        if self._link(_planet_number(name), day):
            number = _planet_number(name)
        chain: list[Link] = []
        while number:
            if (link := self._link(number, day)) is None or link in chain:
                return None
            chain.append(link)
            number = link.centre
        return chain


def _planet_number(name: str) -> int:
    """NAIF's number for a planet itself, apart from its moons. Any other body has its own."""
    return 100 * _SYSTEMS[name] + 99 if name in _SYSTEMS else _NUMBERS.get(name, -1)


def sun_longitude_rad(body: str, tai_ns: int, ecliptic: Array) -> float:
    """Where an idealized Sun starts. It needs no kernel, so any date will do."""
    if body not in _PLAN94:
        return 0.0
    x, y, _ = -erfa.ufunc.plan94(*julian(tai_ns, "TT"), _PLAN94[body])[0]["p"] @ ecliptic
    return math.atan2(y, x)
