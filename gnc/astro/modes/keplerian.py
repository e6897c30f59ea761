"""Closed-form modes about a Keplerian chief, after Burnett and Schaub.

Their Eqs. 17-25 tie the in-plane modes to the epoch, which makes the basis singular when the epoch
is at an apsis. Here those modes are tied to a true anomaly of 90 degrees, the epoch of the paper's
examples, and are built from differences of orbital elements, which are regular everywhere.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from gnc.astro import relative_elements
from gnc.astro.elements import mean_anomaly_rad
from gnc.astro.kepler import true_anomaly_rad
from gnc.astro.model import Model
from gnc.astro.modes.base import Modes
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, frozen

# Below this the offset circle shrinks onto the along-track mode, and the two cannot be told apart.
NEARLY_CIRCULAR = 0.015

NAMES = {
    "spherical": ("along-track", "normal-1", "teardrop", "normal-2", "offset-circle", "drift"),
    "cartesian": ("along-track", "normal-1", "radial-rate", "normal-2", "radial", "drift"),
    "circular": ("along-track", "normal-1", "ellipse-1", "normal-2", "ellipse-2", "drift"),
    "cw": ("along-track", "drift", "ellipse-1", "ellipse-2", "normal-1", "normal-2"),
    "relative-elements": relative_elements.NAMES,
}


class KeplerianModes(Modes):
    def __init__(
        self, model: Model, basis: str, epoch_s: float = 0.0, *, circular: bool | None = None
    ) -> None:
        mu, position, velocity = model.dynamics.mu_m3_per_s2, model.start[:3], model.start[3:]
        radius, momentum = np.linalg.norm(position), np.linalg.norm(np.cross(position, velocity))
        e_cos = momentum**2 / (mu * radius) - 1.0
        e_sin = momentum * (position @ velocity) / (mu * radius)
        self._e, self._anomaly = math.hypot(e_cos, e_sin), math.atan2(e_sin, e_cos)
        if not self._e < 1.0:
            raise SetupError("the chief's orbit is not an ellipse")
        self._n = math.sqrt(mu * (mu * (1.0 - self._e**2) / momentum**2) ** 3)
        self._circular = self._e < NEARLY_CIRCULAR if circular is None else circular
        if basis == "cw" and not self._circular:
            raise SetupError(
                f'the cw basis needs e below {NEARLY_CIRCULAR}; use "spherical"', "basis"
            )
        self.basis, self.epoch_s = basis, epoch_s
        self.names = NAMES["circular" if self._circular and basis == "spherical" else basis]
        kepler, period_s = model.dynamics.keplerian, math.tau / self._n
        self.model = replace(model, dynamics=kepler, surfaces=None, period_s=period_s, track=None)
        if basis == "cw":
            self._e = 0.0
        if basis == "relative-elements":  # whose sizes are their own, not a range of 1
            self.scales, self._chart = np.ones(6), relative_elements.ElementMap(self.model)

    def restarted(self, time_s: float, reference: Array | None = None) -> Self:
        chief = self.model.reference(time_s - self.epoch_s) if reference is None else reference
        model = replace(self.model, start=frozen(chief))
        return type(self)(model, self.basis, time_s, circular=self._circular)

    def _first_period(self, elapsed_s: Array) -> Array:
        return self._elementary(self._true_anomaly(elapsed_s), elapsed_s) @ self._mixing

    def _one_period_on(self) -> Array:
        step = np.eye(6)
        step[[0, 2], 3] = -1.5 * math.tau / (1.0 - self._e**2) ** 1.5 * np.array([1.0, self._e])
        result = np.linalg.solve(self._mixing, step @ self._mixing)
        # Only the drift mode changes. Anything else here is rounding.
        drift = self.names.index("da" if self.basis == "relative-elements" else "drift")
        exact = np.eye(6)
        exact[:, drift] = np.where(
            np.abs(result[:, drift]) > 1e-12 * np.abs(result).max(), result[:, drift], 0.0
        )
        exact[drift, drift] = 1.0
        return exact

    def _sample_times(self) -> Array:
        """Even in time and even in angle, so that a quick periapsis is not stepped over."""
        half = np.linspace(-math.pi, math.pi, 361) / 2
        eccentric = 2 * np.arctan2(
            math.sqrt(1 - self._e) * np.sin(half), math.sqrt(1 + self._e) * np.cos(half)
        )
        means = np.mod(eccentric - self._e * np.sin(eccentric) - self._mean_at_epoch, math.tau)
        times = np.append(means / self._n, super()._sample_times())
        return np.asarray(np.unique(np.round(times / self.period_s, 9)) * self.period_s)

    @cached_property
    def _mean_at_epoch(self) -> float:
        return mean_anomaly_rad(self._anomaly, self._e)

    def _true_anomaly(self, elapsed_s: Array) -> Array:
        return true_anomaly_rad(self._mean_at_epoch + self._n * elapsed_s, self._e)

    def _elementary(self, f: Array, elapsed_s: Array) -> Array:
        """Six solutions, for a semi-latus rectum of 1: a turn of the ellipse in its plane, two
        changes of its eccentricity vector, a change of size, and two tilts of its plane."""
        e, cos, sin = self._e, np.cos(f), np.sin(f)
        rho, zero = 1.0 + e * cos, np.zeros_like(f)
        pace = self._n / (1.0 - e**2) ** 1.5
        swept = -1.5 * pace * elapsed_s
        outer = 1.0 + 1.0 / rho
        # Each row is x, y, z and their derivatives with respect to the true anomaly.
        lean = e * sin / rho**2
        solutions = np.array(
            [
                [zero, 1 / rho, zero, zero, lean, zero],
                [-cos, sin * outer, zero, sin, cos * outer + sin * lean, zero],
                [sin, cos * outer, zero, cos, cos * lean - sin * outer, zero],
                [
                    1 / rho + swept * e * sin,
                    swept * rho,
                    zero,
                    swept * e * cos - lean / 2,
                    -1.5 / rho - swept * e * sin,
                    zero,
                ],
                [zero, zero, cos / rho, zero, zero, -sin / rho**2],
                [zero, zero, sin / rho, zero, zero, (e + cos) / rho**2],
            ]
        )
        solutions[:, 3:] *= pace * rho**2
        return np.asarray(solutions.T)

    @cached_property
    def _mixing(self) -> Array:
        """The modes as combinations of the elementary solutions."""
        e, n, f0 = self._e, self._n, self._anomaly
        at_epoch = self._elementary(np.array([f0]), np.zeros(1))[0]
        if self.basis == "relative-elements":
            start = self._chart.jacobian(0.0, self.model.start, np.zeros(6))
            return np.asarray(np.linalg.solve(at_epoch, start))
        if self.basis == "cw":  # Eq. 15, by its values at the epoch
            start = np.zeros((6, 6))
            start[[1, 0, 4, 0, 4, 1, 3, 5, 2], [0, 1, 1, 2, 2, 3, 3, 4, 5]] = (
                1,
                -2 / (3 * n),
                1,
                -1 / n,
                2,
                2 / n,
                1,
                2,
                2 / n,
            )
            return np.asarray(np.linalg.solve(at_epoch, start))

        # The solutions that start with a unit of one state, and none of the others.
        x, y, z, x_rate, y_rate, z_rate = np.linalg.inv(at_epoch).T
        if self.basis == "cartesian":
            x, y, x_rate = (mode - mode[3] / y_rate[3] * y_rate for mode in (x, y, x_rate))
            return np.column_stack([y, z, x_rate, z_rate, x, y_rate])

        turn, stretch, lean = np.eye(6)[:3]
        latitude = z + z_rate * at_epoch[4, 0] / at_epoch[1, 0]  # keeps its angle, not its height
        if self._circular:  # two ellipses tied to the epoch, since periapsis means little here
            third = math.cos(f0) * stretch - math.sin(f0) * lean
            fifth = -math.sin(f0) * stretch - math.cos(f0) * lean
        else:
            third, fifth = stretch - 2.0 * turn, -(turn + e * lean)
        return np.column_stack([turn, latitude, third, z_rate, fifth, y_rate])
