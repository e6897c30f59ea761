"""Libration points."""

import math

import numpy as np

from gnc.astro.dynamics import Dynamics
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.astro.orbits.stability import Complex
from gnc.errors import SetupError
from gnc.numerics.arrays import Array

_KNOTS = 64


def hill_radius_m(dynamics: Dynamics) -> float:
    return float((dynamics.mu_m3_per_s2 / (3.0 * dynamics.rate_radps**2)) ** (1 / 3))


def libration_point(dynamics: Dynamics, number: int) -> Array:
    """The state at rest at L1 to L5. L1 lies between the bodies, and L2 beyond the smaller."""
    from scipy.optimize import brentq

    if not 1 <= number <= (5 if dynamics.environment == "cr3bp" else 2) or not dynamics.rate_radps:
        raise SetupError(f"the {dynamics.environment} model has no L{number}", "point")
    state, length = np.zeros(6), dynamics.length_unit_m
    if number > 3:
        state[:2] = (
            np.mean(dynamics.body_x_m),
            math.sqrt(0.75) * length * (1 if number == 4 else -1),
        )
        return state
    origin, side = dynamics.body_x_m[number == 3], 1.0 if number == 2 else -1.0
    near, far = (
        (0.3 * length, 2.0 * length)
        if number == 3
        else np.array([0.3, 1.5]) * hill_radius_m(dynamics)
    )

    def pull(distance: float) -> float:
        return float(dynamics.rates([origin + side * distance, 0, 0, 0, 0, 0])[3])

    state[0] = origin + side * brentq(pull, near, far, xtol=1e-300, rtol=1e-15)
    return state


def planar_oscillation(dynamics: Dynamics, state: Array) -> tuple[float, Complex]:
    """The fastest in-plane frequency at a libration point, and its nondimensional eigenvector."""
    units, planar = dynamics.state_units, np.array([0, 1, 3, 4])
    plant = dynamics.plant(state) * units / units[:, None] * dynamics.time_unit_s
    values, vectors = np.linalg.eig(plant[np.ix_(planar, planar)])
    mode = np.zeros(6, dtype=complex)
    mode[planar] = vectors[:, values.imag.argmax()]
    return float(values.imag.max() * dynamics.rate_radps), mode / mode[0]


def resting_orbit(dynamics: Dynamics, number: int) -> PeriodicOrbit:
    """A libration point as a reference. Its period is that of small in-plane oscillations."""
    state = libration_point(dynamics, number)
    period_s = math.tau / planar_oscillation(dynamics, state)[0]
    times = np.linspace(0.0, period_s, _KNOTS, endpoint=False)
    return PeriodicOrbit(dynamics, period_s, times, np.tile(state, (_KNOTS, 1)))
