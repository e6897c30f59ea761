"""Radiation pressure on spheres, dimmed by each body's shadow."""

import math
from typing import Any, NamedTuple

import numpy as np

from gnc.astro.bodies import AU_M, BODIES
from gnc.astro.forces.gravity import Gravity, Spheres, spheres_of
from gnc.astro.forces.term import Loads, World, absolute, push
from gnc.astro.sun import sunlit
from gnc.numerics.arrays import Array, Integers
from gnc.numerics.compiling import in_place, with_kernels
from gnc.numerics.vectors import ZERO, Vector, dot, norm, vector_at

_SUN_RADIUS_M = BODIES["sun"].radius_m
# A shadow swings at about this rate, as its body goes round the Sun.
_SWING_RADPS = 2e-7
# A step may always go this share of a body's radius, which still samples its shadow several times.
_LEAST_STRIDE = 0.4


class Light(NamedTuple):
    """Sunlight at one place."""

    towards_sun: Vector
    """A unit vector."""
    strength: float
    """Its pressure over the one that `Loads.sunlight_mps2` is for, before any shadow."""
    seen: float
    """The share of the Sun's disc that shows."""


@with_kernels
class DistantSun(NamedTuple):
    """A Sun that goes evenly round the ecliptic, so far off that its rays are parallel."""

    shades: Spheres
    first: Vector = ZERO
    """Towards the Sun at time 0. A model sets this, and the rest."""
    later: Vector = ZERO
    """The same a quarter of a year on, in inertial axes."""
    sun_rate_radps: float = 0.0
    frame_rate_radps: float = 0.0
    sun_radius_rad: float = 0.0

    def whereabouts(self, time_s: Any) -> Vector:
        """Its direction in the absolute frame's axes. From Python, the time may be an array."""
        year, turn = self.sun_rate_radps * time_s, self.frame_rate_radps * time_s
        x, y, z = self.first * np.cos(year) + self.later * np.sin(year)
        return Vector(np.cos(turn) * x + np.sin(turn) * y, np.cos(turn) * y - np.sin(turn) * x, z)

    def light_at(self, time_s: float, whereabouts: Vector, r: Vector) -> Light:
        seen = 1.0
        for body in self.shades:
            away = r - Vector(body["x"], 0.0, 0.0)
            seen *= sunlit(away, body["radius"], whereabouts, self.sun_radius_rad)
        return Light(whereabouts, 1.0, seen)

    def longest_step_s(self, time_s: float, fleet: Array, loads: Loads) -> float:
        return math.inf


@with_kernels
class RealSun(NamedTuple):
    """The Sun of the ephemeris. Its loads are accelerations at 1 au."""

    gravity: Gravity
    sun: int
    shades: Integers
    """The bodies that are near enough to cast a shadow."""
    au_m: float = AU_M

    def whereabouts(self, time_s: Any) -> Vector:
        """Its position."""
        return self.gravity.centre(self.sun, time_s, 0)

    def light_at(self, time_s: float, whereabouts: Vector, r: Vector) -> Light:
        return _real_light(self, time_s, whereabouts - r, r)

    def longest_step_s(self, time_s: float, fleet: Array, loads: Loads) -> float:
        longest_s = math.inf
        for n, light in enumerate(loads.sunlight_mps2):
            if light:
                r, v = absolute(fleet, n, 0), absolute(fleet, n, 3)
                longest_s = min(longest_s, _time_to_shadow(self, time_s, r, v))
        return longest_s


@with_kernels
class Sunlight(NamedTuple):
    sun: DistantSun | RealSun

    @classmethod
    def of(cls, world: World) -> "Sunlight":
        names, home_m = [body.name for body in world.bodies], world.bodies[0].sun_distance_m
        if world.sky is None:
            return cls(DistantSun(spheres_of(world)[[name != "sun" for name in names]]))
        near = [b for b, body in enumerate(world.bodies) if body.sun_distance_m == home_m != 0.0]
        return cls(RealSun(Gravity.of(world), names.index("sun"), np.array(near, dtype=np.int64)))

    def seen_at(self, time_s: float, r: Vector) -> float:
        """The share of the Sun's disc that shows there."""
        return self.sun.light_at(time_s, self.sun.whereabouts(time_s), vector_at(r, 0)).seen

    def accelerate(self, time_s: float, fleet: Array, loads: Loads, rates: Array) -> None:
        if not len(loads.sunlight_mps2):
            return
        whereabouts, reference = self.sun.whereabouts(time_s), ZERO
        for n, full_mps2 in enumerate(loads.sunlight_mps2):
            own = ZERO
            if full_mps2:
                light = self.sun.light_at(time_s, whereabouts, absolute(fleet, n, 0))
                own = -full_mps2 * light.seen * light.strength * light.towards_sun
            reference = reference if n else own
            push(rates, n, own, reference)

    def gradient(self, time_s: float, r: Vector, i: int, row: Vector) -> Vector:
        return row  # apart from a shadow's edge, it is a ten-thousandth of the Sun's tide or less


@in_place
def _real_light(sun: RealSun, time_s: float, to_sun: Vector, r: Vector) -> Light:
    gravity, distance, seen = sun.gravity, norm(to_sun), 1.0
    for b in sun.shades:
        away, radius = r - gravity.centre(b, time_s, 0), gravity.bodies[b]["radius"]
        seen *= sunlit(away, radius, to_sun / distance, _SUN_RADIUS_M / distance)
    return Light(to_sun / distance, (sun.au_m / distance) ** 2, seen)


@in_place
def _time_to_shadow(sun: RealSun, time_s: float, r: Vector, v: Vector) -> float:
    """Far from any body, one step could stride over a whole eclipse and never sample it."""
    gravity, soonest_s = sun.gravity, math.inf
    for b in sun.shades:
        centre, radius = gravity.centre(b, time_s, 0), gravity.bodies[b]["radius"]
        away, night = r - centre, centre - sun.whereabouts(time_s)
        behind = max(0.0, dot(away, night) / dot(night, night))
        clear_m = norm(away - behind * night) - radius - behind * _SUN_RADIUS_M
        speed_mps = norm(v - gravity.centre(b, time_s, 1)) + _SWING_RADPS * norm(away)
        soonest_s = min(soonest_s, max(clear_m, _LEAST_STRIDE * radius) / speed_mps)
    return soonest_s
