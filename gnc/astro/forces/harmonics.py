"""The central body's gravity beyond a point mass, in Pines' form, which is regular at the poles.

With (s, t, u) the unit vector to the spacecraft in the body's axes, the potential is

    mu / r  sum (R / r)^n  A_nm(u)  (C_nm Re + S_nm Im) (s + i t)^m

where A_nm is the normalized Legendre function without its power of cos(latitude).
"""

import math
from typing import NamedTuple

import numpy as np

from gnc.astro.forces.term import Loads, World, absolute, axes_at, from_axes, push, to_axes
from gnc.astro.sky import Field
from gnc.numerics.arrays import Array
from gnc.numerics.compiling import in_place, with_kernels
from gnc.numerics.table import Table
from gnc.numerics.triples import ZERO, Triple, axis, dot, mix, scaled

_GRADIENT_DEGREE = 8  # what lies above it is a thousandth of J2's gradient, or less
_NUDGE = 1e-5  # of the distance, for that gradient's central difference
_FADED = math.log(1e-12)  # (R / r)^n at which a degree is lost in rounding


class Series(NamedTuple):
    """Its arrays are by degree and order, so that the loops over order run in vector registers."""

    mu: float
    radius_m: float
    cosines: Array
    sines: Array
    from_last: Array
    from_second_last: Array
    """A_nm = from_last u A_(n-1)m - from_second_last A_(n-2)m."""
    from_corner: Array
    """A_nn over A_(n-1)(n-1)."""
    slopes: Array
    """The derivative of A_nm, over A_n(m+1)."""
    work: Array

    @classmethod
    def of(cls, field: Field, mu: float) -> "Series":
        _, degrees, orders = field.terms.shape
        n, m = np.indices((degrees, orders + 1), dtype=np.float64)
        with np.errstate(all="ignore"):
            last = (4 * n * n - 1) / (n * n - m * m)
            second = (2 * n + 1) * ((n - 1) ** 2 - m * m) / ((2 * n - 3) * (n * n - m * m))
            slopes = (n - m) * (n + m + 1) / np.where(m, 1.0, 2.0)
            corners = np.sqrt((2 * n + 1) / np.where(n > 1, 2 * n, 1.0))[:, 0]
        last, second, slopes = (
            np.sqrt(np.where(m < n, each, 0.0)) for each in (last, second, slopes)
        )
        cosines, sines = np.array(field.terms, order="C")
        work = np.zeros((9, orders + 2))
        return cls(mu, field.radius_m, cosines, sines, last, second, corners.copy(), slopes, work)


@with_kernels
class Harmonics(NamedTuple):
    degree: int
    series: Series
    axes: Table

    @classmethod
    def of(cls, world: World) -> "Harmonics":
        assert world.sky is not None
        field = world.sky.field or Field(0.0, 1.0, np.zeros((2, 1, 1)))
        return cls(field.degree, Series.of(field, world.bodies[0].mu_m3_per_s2), world.sky.axes)

    def accelerate(self, time_s: float, fleet: Array, loads: Loads, rates: Array) -> None:
        if self.degree:
            axes, reference = axes_at(self.axes, time_s), ZERO
            for n in range(len(fleet)):
                r = to_axes(axes, absolute(fleet, n, 0))
                own = from_axes(axes, pull(self.series, r, self.degree))
                reference = reference if n else own
                push(rates, n, own, reference)

    def gradient(self, time_s: float, r: Triple, i: int, row: Triple) -> Triple:
        if not self.degree:
            return row
        axes, nudge_m = axes_at(self.axes, time_s), _NUDGE * math.sqrt(dot(r, r))
        for side in (-1.0, 1.0):
            there = to_axes(axes, mix(1.0, r, side * nudge_m, axis(i)))
            own = pull(self.series, there, min(self.degree, _GRADIENT_DEGREE))
            row = mix(1.0, row, side / (2.0 * nudge_m), from_axes(axes, own))
        return row


@in_place
def pull(series: Series, r: Triple, degree: int) -> Triple:
    """The acceleration of degrees 2 and up, in the body's axes."""
    distance = math.sqrt(dot(r, r))
    s, t, u = unit = scaled(1.0 / distance, r)
    ratio, orders, work = series.radius_m / distance, series.cosines.shape[1], series.work
    if ratio < 0.9:
        degree = min(degree, max(2, int(_FADED / math.log(ratio))))
    for row in work:
        row[: degree + 2] = 0.0

    # First the sums over degree, for every order at once. The rows hold (R / r)^n A_nm.
    newest, last, second_last = work[0], work[1], work[2]
    plain_c, plain_s, radial_c, radial_s = work[3], work[4], work[5], work[6]
    polar_c, polar_s = work[7], work[8]
    newest[0] = 1.0
    for n in range(1, degree + 1):
        newest, last, second_last = second_last, newest, last
        p, q = series.from_last[n], series.from_second_last[n]
        for m in range(min(n, orders + 1)):
            newest[m] = (u * ratio) * p[m] * last[m] - (ratio * ratio) * q[m] * second_last[m]
        if n <= orders:
            newest[n] = ratio * series.from_corner[n] * last[n - 1]
        if n < 2:
            continue
        cosines, sines, slopes = series.cosines[n], series.sines[n], series.slopes[n]
        for m in range(min(n + 1, orders)):
            c, d = newest[m] * cosines[m], newest[m] * sines[m]
            plain_c[m] += c
            plain_s[m] += d
            radial_c[m] += (n + 1.0) * c
            radial_s[m] += (n + 1.0) * d
        for m in range(min(n, orders)):
            slope = slopes[m] * newest[m + 1]
            polar_c[m] += slope * cosines[m]
            polar_s[m] += slope * sines[m]

    by_s = by_t = by_u = by_r = 0.0
    wave, before = complex(1.0, 0.0), complex(0.0, 0.0)
    for m in range(min(degree + 1, orders)):
        by_s += m * (plain_c[m] * before.real + plain_s[m] * before.imag)
        by_t += m * (plain_s[m] * before.real - plain_c[m] * before.imag)
        by_u += polar_c[m] * wave.real + polar_s[m] * wave.imag
        by_r -= radial_c[m] * wave.real + radial_s[m] * wave.imag
        wave, before = wave * complex(s, t), wave
    across, strength = (by_s, by_t, by_u), series.mu / distance**2
    return mix(strength, across, strength * (by_r - dot(across, unit)), unit)
