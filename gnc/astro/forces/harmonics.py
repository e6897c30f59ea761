"""The central body's gravity beyond a point mass, in Cunningham's form, regular at the poles.

With the solid harmonics  U_nm = (R / r)^(n + 1) P_nm(sin latitude) exp(i m longitude),  normalized,
the potential is  mu / R  sum Re (C_nm - i S_nm) U_nm.  The derivatives of each U are U's of the
next degree, so each part of the acceleration is such a sum too, with its own coefficients.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gnc.astro.forces.term import Loads, World, absolute, axes_at, push
from gnc.astro.sky import Field
from gnc.numerics.arrays import Array, aligned
from gnc.numerics.compiling import summing, with_kernels
from gnc.numerics.table import Table
from gnc.numerics.vectors import ZERO, Vector, dot, from_axes, norm, to_axes, unit_vector, vector_at

_GRADIENT_DEGREE = 8  # what lies above it is a thousandth of J2's gradient, or less
_NUDGE = 1e-5  # of the distance, for that gradient's central difference
_FELT, _WAVES_PER_STEP = 10.0, 0.8  # a degree is felt until it has faded by e^10
_FADED = math.log(1e-12)  # (R / r)^n at which a degree is lost in rounding
_BAND = 16  # orders that are worked out side by side, in vector registers


class Series(NamedTuple):
    """Its rows run through each band of orders: first by n - m, and within that by m."""

    radius_m: float
    bands: int
    corners: Array
    """U_mm over U_(m-1)(m-1), at the equator on the surface."""
    recursion: Array
    """Shaped (bands, 2, row): the weights in U_nm of U_(n-1)m and U_(n-2)m."""
    weights: Array
    """Shaped (bands, 6, row): of the real and imaginary parts of U, in each acceleration."""
    work: Array

    @classmethod
    def of(cls, field: Field, mu: float) -> "Series":
        degrees, orders = field.terms.shape[1] + 1, field.terms.shape[2] + 1
        bands = math.ceil(orders / _BAND)
        n, m = np.indices((degrees + bands * _BAND, bands * _BAND), dtype=np.float64)
        with np.errstate(all="ignore"):
            last = (4 * n * n - 1) / (n * n - m * m)
            second = (2 * n + 1) * ((n - 1) ** 2 - m * m) / ((2 * n - 3) * (n * n - m * m))
            recursion = np.sqrt(np.where(m < n, [last, second], 0.0))
            corners = np.sqrt((2 * m[0] + 1) / np.where(m[0] > 1, 2 * m[0], 1.0))
        weights = np.zeros((3, *n.shape), np.complex128)
        weights[:, :degrees, :orders] = _slopes(field) * mu / field.radius_m**2
        parts = np.stack([weights.real, -weights.imag], axis=1).reshape(6, *n.shape)

        def banded(values: Array) -> Array:
            band, beyond, lane = np.indices((bands, degrees, _BAND)).reshape(3, bands, -1)
            order = _BAND * band + lane
            return aligned(values[:, order + beyond, order].swapaxes(0, 1))

        work = aligned(np.zeros((2, (degrees + 1) * _BAND)))
        return cls(field.radius_m, bands, corners, banded(recursion), banded(parts), work)


def _slopes(field: Field) -> NDArray[np.complex128]:
    """The coefficients of the potential's derivatives along x, y and z, from degree 2 up."""
    n, m = np.indices(field.terms.shape[1:], dtype=np.float64)
    terms = (field.terms[0] - 1j * field.terms[1] * (m > 0)) * (n >= np.maximum(m, 2))
    terms, fewer = terms * np.sqrt((2 * n + 1) / (2 * n + 3)), np.maximum(n - m + 1, 0.0)
    up = -terms * np.sqrt((n + m + 1) * (n + m + 2) / np.where(m, 4.0, 2.0))
    down = (terms * np.sqrt(fewer * (fewer + 1) / np.where(m == 1, 2.0, 4.0)))[:, 1:]
    x, y, z = slopes = np.zeros((3, len(terms) + 1, len(terms.T) + 1), np.complex128)
    x[1:, 1:], y[1:, 1:], z[1:, :-1] = up, up / 1j, -terms * np.sqrt((n + m + 1) * fewer)
    x[1:, :-2] += down
    y[1:, :-2] -= down / 1j
    return slopes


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
                if (
                    n and vector_at(fleet[n], 0) == ZERO
                ):  # as the first spacecraft is, with no chief
                    continue
                r = to_axes(axes, absolute(fleet, n, 0))
                own = from_axes(axes, pull(self.series, r, self.degree))
                reference = reference if n else own
                push(rates, n, own, reference)

    def longest_step_s(self, time_s: float, fleet: Array, loads: Loads) -> float:
        """A step over several of the field's shortest waves would hide its own error."""
        longest_s = math.inf
        for n in range(len(fleet) if self.degree > _GRADIENT_DEGREE else 0):
            r, v = absolute(fleet, n, 0), absolute(fleet, n, 3)
            distance = math.sqrt(dot(r, r))
            fading = max(math.log(distance / self.series.radius_m), 1e-3)
            wave_m = math.tau * distance / min(self.degree, _FELT / fading)
            longest_s = min(longest_s, _WAVES_PER_STEP * wave_m / math.sqrt(dot(v, v)))
        return longest_s

    def roughness(self) -> float:
        """For its size, an offset feels a field of degree n some n times more than an orbit."""
        return max(1.0, self.degree)

    def gradient(self, time_s: float, r: Vector, i: int, row: Vector) -> Vector:
        if not self.degree:
            return row
        axes, nudge_m = axes_at(self.axes, time_s), _NUDGE * norm(r)
        for side in (-1.0, 1.0):
            there = to_axes(axes, r + side * nudge_m * unit_vector(i))
            own = pull(self.series, there, min(self.degree, _GRADIENT_DEGREE))
            row = row + side / (2.0 * nudge_m) * vector_at(from_axes(axes, own), 0)
        return row


@summing
def pull(series: Series, r: Vector, degree: int) -> Vector:
    """The acceleration in the body's axes, with every term up to that degree, and some above."""
    ratio, scale = series.radius_m / math.sqrt(dot(r, r)), series.radius_m / dot(r, r)
    if ratio < 0.9:
        degree = min(degree, max(2, int(_FADED / math.log(ratio))))
    north, fading, turn = scale * r[2], ratio * ratio, scale * complex(r[0], r[1])
    real, imaginary, corner = series.work[0], series.work[1], complex(ratio, 0.0)
    total = ZERO
    for band in range(min(series.bands, (degree + 1) // _BAND + 1)):
        weights = series.weights[band]
        for k in range(_BAND):
            if band or k:
                corner *= series.corners[_BAND * band + k] * turn
            real[_BAND + k], imaginary[_BAND + k] = corner.real, corner.imag
            total = _with_term(total, weights, k, corner.real, corner.imag)
        last, second = series.recursion[band, 0], series.recursion[band, 1]
        for k in range((degree + 1 - _BAND * band) * _BAND):
            p, q = north * last[_BAND + k], fading * second[_BAND + k]
            v = real[2 * _BAND + k] = p * real[_BAND + k] - q * real[k]
            w = imaginary[2 * _BAND + k] = p * imaginary[_BAND + k] - q * imaginary[k]
            total = _with_term(total, weights, _BAND + k, v, w)
    return total


@summing
def _with_term(total: Vector, weights: Array, k: int, real: float, imaginary: float) -> Vector:
    return Vector(
        total[0] + weights[0, k] * real + weights[1, k] * imaginary,
        total[1] + weights[2, k] * real + weights[3, k] * imaginary,
        total[2] + weights[4, k] * real + weights[5, k] * imaginary,
    )
