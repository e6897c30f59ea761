"""Where the Sun, the planets and their moons are: JPL's DE440, and any kernels laid over it."""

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
_SLACK_NS = 100 * NS_PER_S  # more than TDB is ahead of UTC
BARYCENTRE = "solar system barycenter"
# NAIF's numbers. A planet's system stands in for the planet, unless a kernel has the planet too.
_NUMBERS = {"sun": 10, "earth": 399, "moon": 301, "europa": 502, "titan": 606, BARYCENTRE: 0}
_SYSTEMS = {"mercury": 1, "venus": 2, "earth barycenter": 3, "mars": 4}
_SYSTEMS |= {"jupiter": 5, "saturn": 6, "uranus": 7, "neptune": 8}
CENTRES = (*_NUMBERS, *_SYSTEMS)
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
    def __init__(self, kernels: Iterable[Path] = ()) -> None:
        self._links: dict[int, Link] = {}
        for path in (DATA / "de440.bsp", *kernels):
            self._links |= read_kernel(path)

    def states(self, names: Sequence[str], centre: str, tai_ns: Integers) -> Array:
        """Each body's state from the centre, shaped (times, bodies, 6)."""
        self.require([*names, centre], int(tai_ns.min()), int(tai_ns.max()))
        tdb, below = julian(tai_ns, "TDB"), self._chain(centre)
        chains, states = (
            [self._chain(name) for name in names],
            np.zeros((len(tai_ns), len(names), 6)),
        )
        # A link that both share is left out, so the Moon keeps its digits beside the Earth.
        needed = {link for chain in chains for link in set(chain) ^ set(below)}
        for link in sorted(needed, key=lambda each: each.segments[0].target):
            signs = [(link in chain) - (link in below) for chain in chains]
            states += link.states(tdb)[:, None] * np.array(signs)[:, None]
        return states

    def span_ns(self, names: Iterable[str]) -> tuple[int, int]:
        """When all of them are known, to within the years that a label can name."""
        starts, ends = zip(
            *(link.span_jd for name in names for link in self._chain(name)), strict=True
        )
        first, last = np.clip(np.array([max(starts), min(ends)]) - ORIGIN_JD, -14_000, 105_000)
        return math.ceil(first * 86_400) * NS_PER_S, math.floor(last * 86_400 - 60) * NS_PER_S

    def require(self, names: Sequence[str], first_ns: int, last_ns: int) -> None:
        start_ns, end_ns = self.span_ns(names)
        if not start_ns <= first_ns <= last_ns <= end_ns:
            beyond_ns = first_ns if first_ns < start_ns or first_ns > end_ns else last_ns
            start, end, beyond = (
                describe(each)[:10] for each in (start_ns + _SLACK_NS, end_ns, beyond_ns)
            )
            raise SetupError(
                f"the ephemeris runs from {start} to {end}, and this needs {beyond}; change "
                "`epoch` or `duration`, or name an SPK kernel in `environment.ephemeris.file`"
            )

    def _chain(self, name: str) -> list[Link]:
        """The links from a body down to the solar system's barycentre."""
        number = _NUMBERS.get(name, _SYSTEMS.get(name, -1))
        if name in _PLANETS and 100 * number + 99 in self._links:
            number = 100 * number + 99
        chain: list[Link] = []
        while number:
            if number not in self._links or self._links[number] in chain:
                raise SetupError(
                    f"the ephemeris has no {name}; name an SPK kernel that has, in "
                    "`environment.ephemeris.file`"
                )
            chain.append(self._links[number])
            number = chain[-1].centre
        return chain


def sun_longitude_rad(body: str, tai_ns: int, ecliptic: Array) -> float:
    """Where an idealized Sun starts. It needs no kernel, so any date will do."""
    if body not in _PLAN94:
        return 0.0
    x, y, _ = -erfa.ufunc.plan94(*julian(tai_ns, "TT"), _PLAN94[body])[0]["p"] @ ecliptic
    return math.atan2(y, x)
