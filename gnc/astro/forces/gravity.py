"""The gravity of point masses."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnc.astro.forces.term import Loads, World, add_to
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import in_place, inlined, with_kernels
from gnc.numerics.table import Table
from gnc.numerics.vectors import ZERO, Vector, dot, norm, unit_vector, vector_at

Spheres = NDArray[np.void]
_SPHERE = np.dtype([("mu", float), ("x", float), ("radius", float)])


def spheres_of(world: World) -> Spheres:
    placed = zip(world.bodies, world.body_x_m, strict=True)
    return np.array([(body.mu_m3_per_s2, x, body.radius_m) for body, x in placed], _SPHERE)


@with_kernels
class FixedBodies(NamedTuple):
    """Bodies that stand still on the x axis, in a frame that may rotate."""

    origin_falls: bool = False

    def place(self, bodies: Spheres, b: int, time_s: float, order: int) -> Vector:
        return Vector(0.0 if order else bodies[b]["x"], 0.0, 0.0)


@with_kernels
class MovingBodies(NamedTuple):
    """Bodies on their real paths, in a frame that falls with the first of them."""

    paths: Table
    latest: Array
    """Each body's last position and its time: every force and gradient asks for the same."""
    origin_falls: bool = True

    def place(self, bodies: Spheres, b: int, time_s: float, order: int) -> Vector:
        if not b or order:
            return _path(self.paths, b, time_s, order) if b else ZERO
        latest = self.latest[b]
        if latest[3] != time_s:
            (latest[0], latest[1], latest[2]), latest[3] = _path(self.paths, b, time_s, 0), time_s
        return vector_at(latest, 0)


@with_kernels
class Gravity(NamedTuple):
    bodies: Spheres
    motion: FixedBodies | MovingBodies

    @classmethod
    def of(cls, world: World) -> "Gravity":
        if world.sky is None:
            return cls(spheres_of(world), FixedBodies())
        latest = np.full((len(world.bodies), 4), np.nan)
        return cls(spheres_of(world), MovingBodies(world.sky.paths, latest))

    def centre(self, b: int, time_s: float, order: int) -> Vector:
        """That derivative of a body's position."""
        return self.motion.place(self.bodies, b, time_s, order)

    def accelerate(self, time_s: float, fleet: Array, loads: Loads, rates: Array) -> None:
        for b, body in enumerate(self.bodies):
            if body["mu"]:
                centre = self.centre(b, time_s, 0)
                _attract(body["mu"], vector_at(fleet[0], 0) - centre, fleet, rates)
                if b and self.motion.origin_falls:
                    add_to(rates, 0, -body["mu"] / norm(centre) ** 3 * centre)

    def gradient(self, time_s: float, r: Vector, i: int, row: Vector) -> Vector:
        for b, body in enumerate(self.bodies):
            if body["mu"]:
                away = r - self.centre(b, time_s, 0)
                r2 = dot(away, away)
                pull = body["mu"] / (r2 * math.sqrt(r2))
                row = row - pull * unit_vector(i) + 3.0 * pull * away[i] * away / r2
        return row


@inlined
def _attract(mu: float, r: Vector, fleet: Array, rates: Array) -> None:
    """Add the pull of a point mass, from which the reference lies at `r`.

    An offset d has Encke's form: growth = |r + d|^3 / |r|^3 - 1, with no near-equal numbers
    subtracted.
    """
    r2 = dot(r, r)
    pull, per_r2 = mu / (r2 * math.sqrt(r2)), 1.0 / r2
    add_to(rates, 0, -pull * r)
    for n in range(1, len(fleet)):
        d = vector_at(fleet[n], 0)
        q = dot(d, d + 2.0 * r) * per_r2
        ratio2 = dot(r + d, r + d) * per_r2
        ratio3 = ratio2 * math.sqrt(ratio2)
        growth = q * (3.0 + q * (3.0 + q)) / (1.0 + ratio3)
        add_to(rates, n, -pull / ratio3 * (d - growth * r))


@in_place
def _path(paths: Table, b: int, time_s: float, order: int) -> Vector:
    """Compiled once, not into each of its many callers. A literal order lets its loop unroll."""
    return vector_at(paths.vector(b, time_s, order) if order else paths.vector(b, time_s, 0), 0)
