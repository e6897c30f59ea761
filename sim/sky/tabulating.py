"""Turns the solar system's data into the tables of one run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gnc.astro.bodies import Body
from gnc.numerics.arrays import NS_PER_S, Array, Integers, to_ns
from gnc.numerics.table import Table
from sim.sky.orientation import Orientation, day_s
from sim.sky.planets import Ephemeris

_LONGEST_PIECE_S, _PIECES_PER_ORBIT = 4 * 86_400.0, 6


@dataclass(frozen=True, eq=False)
class Almanac:
    """The solar system as one scenario knows it. Times in seconds are from its epoch."""

    epoch_ns: int
    orientation: Orientation = field(default_factory=Orientation)
    ephemeris: Ephemeris = field(default_factory=Ephemeris)

    def dates_ns(self, times_s: Array) -> Integers:
        return self.epoch_ns + np.rint(times_s * NS_PER_S).astype(np.int64)

    def span_s(
        self, names: Sequence[str], duration_s: float, wanted_s: tuple[float, float]
    ) -> tuple[float, float]:
        """As much of the wanted span as the ephemeris has. It must have the run itself."""
        self.ephemeris.require(
            names, self.epoch_ns, min(self.epoch_ns + to_ns(duration_s), 2**63 - 1)
        )
        first_s, last_s = (
            (each - self.epoch_ns) / NS_PER_S
            for each in self.ephemeris.span_ns(names, self.epoch_ns)
        )
        return max(math.ceil(first_s), wanted_s[0]), min(math.floor(last_s), wanted_s[1])

    def paths(self, bodies: Sequence[Body], span_s: tuple[float, float]) -> Table:
        names = [body.name for body in bodies]
        return self._table(names, names[0], span_s)

    def line(self, smaller: str, larger: str, span_s: tuple[float, float]) -> Table:
        """The Earth's monthly wobble is left out of the Sun-Earth frame, as is the custom."""
        end = "earth barycenter" if (smaller, larger) == ("earth", "sun") else smaller
        return self._table([end], larger, span_s)

    def axes(self, body: str, span_s: tuple[float, float]) -> Table:
        def axes(times_s: Array) -> Array:
            return self.orientation.axes(body, self.dates_ns(times_s))

        return Table.of(axes, span_s, min(day_s(body) / 2, _LONGEST_PIECE_S))

    def _table(self, names: list[str], centre: str, span_s: tuple[float, float]) -> Table:
        def positions(times_s: Array) -> Array:
            return self.ephemeris.states(names, centre, self.dates_ns(times_s))[..., :3]

        moons = {centre, *names} & {"europa", "titan"}  # each turns once in its orbit
        piece_s = min([_LONGEST_PIECE_S, *(day_s(name) / _PIECES_PER_ORBIT for name in moons)])
        return Table.of(positions, span_s, piece_s)
