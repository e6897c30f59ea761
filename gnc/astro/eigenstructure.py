"""The modes of  r'' = S r' + V r,  after Hsiao and Scheeres.

A mode with the eigenvector alpha + j beta moves as  alpha cos(wt) - beta sin(wt).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gnc.errors import SetupError
from gnc.numerics.arrays import Array, norms

_J = np.array([[0.0, 1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])
_TINY = 1e-9


@dataclass(frozen=True)
class LinearElements:
    """Each field is shaped (..., 3), for the three modes from slowest to fastest.

    A mode that moves along a line has an infinite axis ratio and NaN angles. One that does not
    oscillate is NaN throughout. A circle's orientation, and the node in the x-y plane, are 0.
    """

    frequency_radps: Array
    axis_ratio: Array
    inclination_rad: Array
    node_rad: Array
    orientation_rad: Array
    """From the node to the major axis, between -90 and 90 degrees."""


def second_order_plant(potential: Array, gyroscopic: Array, rate: float = 1.0) -> Array:
    """The 6 by 6 plant, with time in units of 1 / `rate` so that its entries are alike in size."""
    plant = np.zeros((*np.broadcast_shapes(potential.shape, gyroscopic.shape)[:-2], 6, 6))
    plant[..., :3, 3:] = np.eye(3)
    plant[..., 3:, :3] = potential / rate**2
    plant[..., 3:, 3:] = gyroscopic / rate
    return plant


def linear_elements(potential_per_s2: ArrayLike, gyroscopic_per_s: ArrayLike) -> LinearElements:
    """The ellipse that each mode traces (conference paper, Eqs. 27-32). Takes stacks too."""
    potential, gyroscopic = np.asarray(potential_per_s2, float), np.asarray(gyroscopic_per_s, float)
    rate = math.sqrt(np.abs(potential).max()) or 1.0
    if gyroscopic.any():
        values, vectors = np.linalg.eig(second_order_plant(potential, gyroscopic, rate))
        order = np.argsort(values.imag, axis=-1)[..., 3:]
        values = np.take_along_axis(values, order, axis=-1) * rate
        u = np.take_along_axis(vectors[..., :3, :], order[..., None, :], axis=-1)
    else:  # equal frequencies are common here, and `eig` would mix their lines at random
        squares, lines = np.linalg.eigh(-potential)
        values, u = np.sqrt(-squares + 0j), lines + 0j
    u = np.swapaxes(u / np.linalg.norm(u, axis=-2, keepdims=True), -1, -2)

    # Turn the phase until alpha and beta are the ellipse's own axes, alpha the longer.
    square = (u * u).sum(axis=-1)
    u = u * np.exp(-0.5j * np.angle(square))[..., None]
    major, minor = norms(u.real), norms(u.imag)
    oscillates = (np.abs(values.real) < 1e-6 * rate) & (values.imag > _TINY * rate)
    planar = oscillates & (minor > 1e-7)
    normal = np.cross(u.imag, u.real) / np.where(planar, major * minor, 1.0)[..., None]  # Eq. 27
    tilt = np.hypot(normal[..., 0], normal[..., 1])
    node = np.where(tilt > _TINY, np.arctan2(normal[..., 0], -normal[..., 1]), 0.0)  # Eq. 31
    towards = np.stack([np.cos(node), np.sin(node), np.zeros_like(node)], axis=-1)
    angle = np.arctan2(np.vecdot(u.real, np.cross(normal, towards)), np.vecdot(u.real, towards))
    angle = np.where(np.abs(square) > 1e-7, math.pi / 2 - (math.pi / 2 - angle) % math.pi, 0.0)
    ratio = np.where(planar, major / np.where(planar, minor, 1.0), np.inf)  # Eq. 29
    return LinearElements(
        frequency_radps=np.where(oscillates, values.imag, np.nan),
        axis_ratio=np.where(oscillates, ratio, np.nan),
        inclination_rad=np.where(planar, np.arctan2(tilt, normal[..., 2]), np.nan),  # Eq. 30
        node_rad=np.where(planar, node, np.nan),
        orientation_rad=np.where(planar, angle, np.nan),  # Eq. 32
    )


def _mode(frequency_radps: float, alpha: ArrayLike, beta: ArrayLike) -> Array:
    """alpha and beta as columns, with unit length together."""
    pair = np.column_stack([alpha, beta]).astype(float)
    if pair.shape != (3, 2) or not np.isfinite(pair).all() or not pair.any():
        raise SetupError("alpha and beta must be finite 3-vectors, and not both zero")
    if not 0.0 < frequency_radps < math.inf:
        raise SetupError("the mode's frequency must be positive")
    return np.asarray(pair / np.linalg.norm(pair))


def _forces(pair: Array, rate_radps: float, frequency_radps: float) -> Array:
    """What V alpha and V beta must be (journal paper, Eq. 27)."""
    coriolis = 2.0 * rate_radps * frequency_radps * _J @ pair[:, ::-1] * [1.0, -1.0]
    return np.asarray(coriolis - frequency_radps**2 * pair)


def assign_potential(
    rate_radps: float, frequency_radps: float, alpha: ArrayLike, beta: ArrayLike
) -> Array:
    """A negative definite potential, in 1/s^2, that has this mode under position feedback alone.

    `rate_radps` is the frame's. Raises SetupError with the reason if there is none.
    """
    pair = _mode(frequency_radps, alpha, beta)
    forces = _forces(pair, rate_radps, frequency_radps)
    basis, sizes, mixing = np.linalg.svd(pair)
    if sizes[1] < _TINY:
        if rate_radps and np.abs(basis[:2, 0]).max() > _TINY:
            raise SetupError(
                "no potential has this mode: along a line off the z axis, the Coriolis force peaks "
                "where the offset is zero, so position feedback cannot cancel it"
            )
        return -(frequency_radps**2) * np.eye(3)

    # In the axes of the ellipse, Eq. 27 fixes every entry but the one along the normal.
    known = basis.T @ forces @ mixing.T / sizes
    block, coupling = (known[:2] + known[:2].T) / 2, known[2]
    if np.linalg.eigvalsh(block).max() >= 0.0:
        sense = np.cross(pair[:, 1], pair[:, 0])[2]
        slowest = -2.0 * rate_radps * sense / sizes[1] ** 2
        raise SetupError(
            "no negative definite potential has this mode: it runs against the frame's rotation so "
            "slowly that the Coriolis force alone over-turns it; its period must be under "
            f"{math.tau / slowest / 86400:.4g} d"
        )
    across = coupling @ np.linalg.solve(block, coupling) - frequency_radps**2
    potential = basis @ np.block([[block, coupling[:, None]], [coupling, across]]) @ basis.T
    potential[np.abs(potential) < 1e-12 * frequency_radps**2] = 0.0
    return np.asarray((potential + potential.T) / 2)


@dataclass(frozen=True)
class Conoid:
    surface: str
    passed: bool
    """Whether alpha and beta lie on the surface. A mode must, but that does not make it one."""
    residual: float
    """How far Eqs. 48-49 are from holding, as a fraction. Zero for a true mode."""


def conoid_test(
    potential_per_s2: ArrayLike,
    rate_radps: float,
    frequency_radps: float,
    alpha: ArrayLike,
    beta: ArrayLike,
) -> Conoid:
    """Test a wanted mode against a potential's conoid (conference paper, Eqs. 47-55)."""
    potential, pair = np.asarray(potential_per_s2, float), _mode(frequency_radps, alpha, beta)
    quadric = -np.eye(3) - potential / frequency_radps**2  # Eq. 47, over k^2
    level = 2.0 * rate_radps / frequency_radps * np.cross(pair[:, 1], pair[:, 0])[2]
    signs = np.linalg.eigvalsh(quadric) * (np.sign(level) or 1.0)
    positive, flat = int((signs > _TINY).sum()), int((np.abs(signs) <= _TINY).sum())
    if abs(level) < _TINY:
        surface = "cone"  # H3 = 0, so Eqs. 52-53 cannot be formed, but Eqs. 50-51 still hold
    elif flat and positive:
        surface = "cylinder" if flat == 1 else "pair of planes"
    else:
        surface = ("empty", "two-sheet hyperboloid", "one-sheet hyperboloid", "ellipsoid")[positive]
    misses = np.diagonal(pair.T @ quadric @ pair) - level  # Eqs. 50-51
    error = potential @ pair - _forces(pair, rate_radps, frequency_radps)
    return Conoid(
        surface, bool(np.abs(misses).max() < 1e-5), float(np.abs(error).max() / frequency_radps**2)
    )
