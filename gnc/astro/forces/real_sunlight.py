"""Radiation pressure on spheres from the real Sun, behind the shadows of the bodies nearby."""

import math
from typing import NamedTuple

import numpy as np

from gnc.astro.bodies import AU_M, BODIES
from gnc.astro.forces.planets import Planets
from gnc.astro.forces.term import Loads, World, absolute, push
from gnc.astro.sun import sunlit
from gnc.numerics.arrays import Array, Integers
from gnc.numerics.compiling import in_place, with_kernels
from gnc.numerics.triples import ZERO, Triple, dot, mix, scaled

_SUN_RADIUS_M = BODIES["sun"].radius_m
_SWING_RADPS = 2e-7  # of a shadow, as its body goes round the Sun
_LEAST_STRIDE = 0.4  # of a body's radius, across its shadow


@with_kernels
class RealSunlight(NamedTuple):
    """Its loads are accelerations at 1 au."""

    planets: Planets
    sun: int
    shades: Integers
    au_m: float = AU_M

    @classmethod
    def of(cls, world: World) -> "RealSunlight":
        names, home_m = [body.name for body in world.bodies], world.bodies[0].sun_distance_m
        near = [b for b, body in enumerate(world.bodies) if body.sun_distance_m == home_m != 0.0]
        return cls(Planets.of(world), names.index("sun"), np.array(near, dtype=np.int64))

    def seen_at(self, time_s: float, r: Triple) -> float:
        return illumination(self, time_s, r)[1]

    def accelerate(self, time_s: float, fleet: Array, loads: Loads, rates: Array) -> None:
        reference = ZERO
        for n, light in enumerate(loads.sunlight_mps2):
            own = ZERO
            if light:
                away, seen = illumination(self, time_s, absolute(fleet, n, 0))
                own = scaled(light * seen * self.au_m**2 / math.sqrt(dot(away, away)) ** 3, away)
            reference = reference if n else own
            push(rates, n, own, reference)

    def gradient(self, time_s: float, r: Triple, i: int, row: Triple) -> Triple:
        return row  # a ten-thousandth of the Sun's own tide, or less

    def longest_step_s(self, time_s: float, fleet: Array, loads: Loads) -> float:
        longest_s = math.inf
        for n, light in enumerate(loads.sunlight_mps2):
            if light:
                r, v = absolute(fleet, n, 0), absolute(fleet, n, 3)
                longest_s = min(longest_s, _time_to_shadow(self, time_s, r, v))
        return longest_s


@in_place
def illumination(light: RealSunlight, time_s: float, r: Triple) -> tuple[Triple, float]:
    """The vector from the Sun, and the visible share of its disc."""
    planets, seen = light.planets, 1.0
    away = mix(1.0, r, -1.0, planets.centre(light.sun, time_s, 0))
    distance = math.sqrt(dot(away, away))
    for b in light.shades:
        off, radius = mix(1.0, r, -1.0, planets.centre(b, time_s, 0)), planets.bodies[b]["radius"]
        seen *= sunlit(off, radius, scaled(-1.0 / distance, away), _SUN_RADIUS_M / distance)
    return away, seen


@in_place
def _time_to_shadow(light: RealSunlight, time_s: float, r: Triple, v: Triple) -> float:
    """Far from any body, one step could stride over a whole eclipse and never sample it."""
    planets, soonest_s = light.planets, math.inf
    sun = planets.centre(light.sun, time_s, 0)
    for b in light.shades:
        centre, radius = planets.centre(b, time_s, 0), planets.bodies[b]["radius"]
        off, night = mix(1.0, r, -1.0, centre), mix(1.0, centre, -1.0, sun)
        behind = max(0.0, dot(off, night) / dot(night, night))
        aside, drift = (
            mix(1.0, off, -behind, night),
            mix(1.0, v, -1.0, planets.centre(b, time_s, 1)),
        )
        clear_m = math.sqrt(dot(aside, aside)) - radius - behind * _SUN_RADIUS_M
        speed = math.sqrt(dot(drift, drift)) + _SWING_RADPS * math.sqrt(dot(off, off))
        soonest_s = min(soonest_s, max(clear_m, _LEAST_STRIDE * radius) / speed)
    return soonest_s
