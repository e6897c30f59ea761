"""Equinoctial elements, which measure a separation round the orbit and not along its chord."""

import math

import numpy as np

from gnc.astro.orbit_geometry import anomaly_lag, wrapped
from gnc.errors import ConvergenceError
from gnc.numerics.arrays import Array, norms, unit


def elements(mu: float, states: Array, plane: Array) -> Array:
    """Mean motion, the eccentricity vector, the tilt and the mean longitude, shaped (..., 6).

    They are taken from the orbital plane of the state `plane`, so no nearby orbit is singular.
    """
    x, z = unit(plane[:3]), unit(np.cross(plane[:3], plane[3:]))
    axes = np.array([x, np.cross(z, x), z])
    r, v = states[..., :3] @ axes.T, states[..., 3:] @ axes.T
    momentum = np.cross(r, v)
    pole = momentum / norms(momentum)[..., None]
    shape = np.cross(v, momentum) / mu - r / norms(r)[..., None]
    if not (norms(shape) < 1.0).all():
        raise ConvergenceError("the path leaves the body on an open orbit; widen the window")
    tilt = pole[..., :2] / (1.0 + pole[..., 2:])
    flat_r, flat_e = (each[..., :2] - tilt * each[..., 2:] for each in (r, shape))
    longitude = np.arctan2(flat_r[..., 1], flat_r[..., 0])
    eta, lag = np.sqrt(1.0 - norms(shape) ** 2), anomaly_lag(mu, states)
    motion = mu**2 * (eta / norms(momentum)) ** 3
    return np.concatenate([motion[..., None], flat_e, tilt, (longitude - lag)[..., None]], axis=-1)


def straightened(mu: float, state: Array, offset: Array, expected_rad: float = 0.0) -> Array:
    """The offset that linear motion about `state` needs, to have `offset`'s change of elements.

    Of the phases that differ by whole turns, it takes the nearest to `expected_rad`.
    """
    steps = 1e-6 * np.repeat(norms(state.reshape(2, 3)), 3)
    probes = state + np.vstack([np.diag(steps), -np.diag(steps), np.zeros(6), offset])
    changes = elements(mu, probes, state)
    changes -= changes[12]
    changes[:13, 5] = wrapped(changes[:13, 5])
    changes[13, 5] = expected_rad + math.remainder(changes[13, 5] - expected_rad, math.tau)
    return np.asarray(np.linalg.solve((changes[:6] - changes[6:12]).T / 2, changes[13]) * steps)
