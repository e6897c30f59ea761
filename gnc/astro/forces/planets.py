"""The gravity of point masses on their real paths, in a frame that falls with the first."""

import math
from typing import NamedTuple

import numpy as np

from gnc.astro.forces.gravity import Gravity, Spheres, attract, with_tide
from gnc.astro.forces.term import Loads, World
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import in_place, with_kernels
from gnc.numerics.table import Table
from gnc.numerics.triples import ZERO, Triple, at, dot, mix


@with_kernels
class Planets(NamedTuple):
    bodies: Spheres
    paths: Table
    latest: Array
    """Each body's last position and its time: every force and gradient asks for the same."""

    @classmethod
    def of(cls, world: World) -> "Planets":
        assert world.sky is not None
        return cls(
            Gravity.of(world).bodies, world.sky.paths, np.full((len(world.bodies), 4), np.nan)
        )

    def centre(self, b: int, time_s: float, order: int) -> Triple:
        if not b or order:
            return path(self.paths, b, time_s, order) if b else ZERO
        latest = self.latest[b]
        if latest[3] != time_s:
            (latest[0], latest[1], latest[2]), latest[3] = path(self.paths, b, time_s, 0), time_s
        return at(latest, 0)

    def accelerate(self, time_s: float, fleet: Array, loads: Loads, rates: Array) -> None:
        for b, body in enumerate(self.bodies):
            if body["mu"]:
                there = self.centre(b, time_s, 0)
                attract(body["mu"], mix(1.0, at(fleet[0], 0), -1.0, there), fleet, rates)
                falling = body["mu"] / math.sqrt(dot(there, there)) ** 3 if b else 0.0
                for i in range(3):
                    rates[0, 3 + i] -= falling * there[i]

    def gradient(self, time_s: float, r: Triple, i: int, row: Triple) -> Triple:
        for b, body in enumerate(self.bodies):
            if body["mu"]:
                row = with_tide(body["mu"], mix(1.0, r, -1.0, self.centre(b, time_s, 0)), i, row)
        return row


@in_place
def path(paths: Table, b: int, time_s: float, order: int) -> Triple:
    """Compiled once, not into each of its many callers."""
    return paths.vector(b, time_s, order) if order else paths.vector(b, time_s, 0)  # which unrolls
