"""The length of a vector that moves along a parabola, over one span of time.

With s going from 0 to 1, the vector is p(s) = initial + s departure + s^2 bend. Its squared length
is a quartic in s, so its extremes and its mean need only six dot products.
"""

import math
from typing import NamedTuple

from gnc.numerics.arrays import Array
from gnc.numerics.compiling import inlined, with_kernels
from gnc.numerics.vectors import Vector, dot, norm, vector_at

# Newton's method starts from a guess that is exact for a straight line, so this many suffice.
_ROUNDS = 4
# An extreme is found once a step would change its square by less than this share.
_SETTLED = 1e-9


@with_kernels
class Parabola(NamedTuple):
    initial: Vector
    departure: Vector
    """The velocity at the start, per span."""
    bend: Vector

    def position_at(self, s: float) -> Vector:
        return self.initial + s * self.departure + s * s * self.bend

    def shortest(self) -> tuple[float, float]:
        """The least length, and the s at which it comes."""
        chord = self.departure + self.bend
        guess = -dot(self.initial, chord) / max(dot(chord, chord), 1e-300)
        return self.extreme_length(min(1.0, max(0.0, guess)), 1.0)

    def longest(self) -> tuple[float, float]:
        """The greatest length, and the s at which it comes."""
        return self.extreme_length(0.5, -1.0)

    def extreme_length(self, s: float, sign: float) -> tuple[float, float]:
        """The least of `sign` times the length: at an end, or where Newton's method leads."""
        end = self.position_at(1.0)
        first, last = sign * dot(self.initial, self.initial), sign * dot(end, end)
        best, where = (first, 0.0) if first < last else (last, 1.0)
        for _ in range(_ROUNDS):
            place, rate = self.position_at(s), self.departure + 2.0 * s * self.bend
            if sign * dot(place, place) < best:
                best, where = sign * dot(place, place), s
            slope, curvature = dot(place, rate), dot(rate, rate) + 2.0 * dot(place, self.bend)
            # Newton's step would change the squared length by slope^2 / curvature.
            if sign * curvature <= 0.0 or slope * slope <= _SETTLED * abs(curvature * best):
                break
            before, s = s, min(1.0, max(0.0, s - slope / curvature))
            if s == before:
                break
        return math.sqrt(sign * best), where

    def mean_squared_length(self) -> float:
        a, b, c = self.initial, self.departure, self.bend
        cubic = dot(b, c) / 2.0 + dot(c, c) / 5.0
        return dot(a, a) + dot(a, b) + (dot(b, b) + 2.0 * dot(a, c)) / 3.0 + cubic

    def bulge(self) -> float:
        """How far it departs from its chord."""
        return norm(self.bend) / 4.0


@inlined
def parabola(start: Vector, end: Vector, arrival: Vector) -> Parabola:
    """The one through both ends that arrives with that velocity, per span.

    The velocity at the start is no use, since an impulse may have followed it.
    """
    chord = end - start
    return Parabola(start, 2.0 * chord - arrival, arrival - chord)


@inlined
def offset_parabola(before: Array, now: Array, span_s: float, n: int, m: int) -> Parabola:
    """That of row n's position less row m's, from two tables of states that are a span apart."""
    return parabola(
        vector_at(before[n], 0) - vector_at(before[m], 0),
        vector_at(now[n], 0) - vector_at(now[m], 0),
        span_s * vector_at(now[n], 3) - span_s * vector_at(now[m], 3),
    )
