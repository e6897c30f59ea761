"""The gravity of point masses that stand on the x axis."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnc.astro.forces.term import Loads, World
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import inlined, with_kernels
from gnc.numerics.triples import Triple, at, axis, dot, mix

Spheres = NDArray[np.void]
_SPHERE = np.dtype([("mu", float), ("x", float), ("radius", float)])


@with_kernels
class Gravity(NamedTuple):
    bodies: Spheres

    @classmethod
    def of(cls, world: World) -> "Gravity":
        placed = zip(world.bodies, world.body_x_m, strict=True)
        return cls(np.array([(body.mu_m3_per_s2, x, body.radius_m) for body, x in placed], _SPHERE))

    def centre(self, b: int, time_s: float, order: int) -> Triple:
        """That derivative of a body's position."""
        return 0.0 if order else self.bodies[b]["x"], 0.0, 0.0

    def accelerate(self, time_s: float, fleet: Array, loads: Loads, rates: Array) -> None:
        for body in self.bodies:
            attract(body["mu"], seen_from(body, at(fleet[0], 0)), fleet, rates)

    def gradient(self, time_s: float, r: Triple, i: int, row: Triple) -> Triple:
        for body in self.bodies:
            row = with_tide(body["mu"], seen_from(body, r), i, row)
        return row


@inlined
def seen_from(body: Any, r: Triple) -> Triple:
    return r[0] - body["x"], r[1], r[2]


@inlined
def attract(mu: float, r: Triple, fleet: Array, rates: Array) -> None:
    """Add the pull of a point mass, from which the reference lies at `r`."""
    r2 = dot(r, r)
    pull = mu / (r2 * math.sqrt(r2))
    for i in range(3):
        rates[0, 3 + i] -= pull * r[i]
    _add_to_offsets(fleet, r, pull, rates)


@inlined
def with_tide(mu: float, away: Triple, i: int, row: Triple) -> Triple:
    (x, y, z), r2 = away, dot(away, away)
    pull = mu / (r2 * math.sqrt(r2))
    tide = 3.0 * pull * away[i]
    row = mix(1.0, row, -pull, axis(i))
    return row[0] + tide * x / r2, row[1] + tide * y / r2, row[2] + tide * z / r2


@inlined
def _add_to_offsets(fleet: Array, r: Triple, pull: float, rates: Array) -> None:
    """Encke's form: growth = |r + d|^3 / |r|^3 - 1, without subtracting near-equal numbers."""
    per_r2 = 1.0 / dot(r, r)
    for n in range(1, len(fleet)):
        d = at(fleet[n], 0)
        q = dot(d, mix(1.0, d, 2.0, r)) * per_r2
        there = mix(1.0, r, 1.0, d)
        ratio2 = dot(there, there) * per_r2
        ratio3 = ratio2 * math.sqrt(ratio2)
        growth = q * (3.0 + q * (3.0 + q)) / (1.0 + ratio3)
        for i in range(3):
            rates[n, 3 + i] -= pull / ratio3 * (d[i] - growth * r[i])
