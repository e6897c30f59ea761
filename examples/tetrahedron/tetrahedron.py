"""A goal and a metric: four spacecraft make a tetrahedron about each apogee, as those of MMS do.

    gnc run examples/tetrahedron/scenario.toml --plugin examples/tetrahedron/tetrahedron.py

The quality is the volume, over that of a regular tetrahedron with the same mean side.
"""

from itertools import combinations

import numpy as np
from pydantic import Field

import gnc
from gnc.astro import Elements

CORNERS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(8)  # of side 1


def quality_about_apogee(truth, arc_rad):
    """NaN, which does not count, where the reference is further than that arc from its apogee."""
    corners, mu = truth.relative[:, :, :3], truth.model.dynamics.mu_m3_per_s2
    volume = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
    sides = [
        np.linalg.norm(corners[:, i] - corners[:, j], axis=1) for i, j in combinations(range(4), 2)
    ]
    anomalies = [Elements.from_state(mu, state).true_anomaly_rad for state in truth.reference]
    near = np.cos(anomalies) <= -np.cos(arc_rad)
    return np.where(near, volume / (np.mean(sides, axis=0) ** 3 / np.sqrt(72)), np.nan)


class Quality(gnc.Metric):
    """Quality of the tetrahedron about apogee."""

    name = "quality"
    arc_rad: float = Field(default=0.05, gt=0)

    def measure(self, truth):
        return quality_about_apogee(truth, self.arc_rad)


class Tetrahedron(gnc.Goal):
    """Four spacecraft coast on orbits of one period, which make a regular tetrahedron at apogee."""

    kind: str = "tetrahedron"
    start_s: float = 0.0
    side_m: float = Field(default=10e3, gt=0)
    arc_rad: float = Field(default=0.05, gt=0)
    """It is judged within this true anomaly of the apogee."""
    tolerance: float = 0.1
    """How far the quality may fall below 1."""

    def aim(self, model, times_s, references, count):
        if count != 4:
            raise gnc.SetupError(f"a tetrahedron needs four, not {count}", "spacecraft")
        return [self.states(model, *each) for each in zip(times_s, references, strict=True)]

    def miss(self, truth):
        return 1 - quality_about_apogee(truth, self.arc_rad)

    def states(self, model, time_s, reference):
        mu = model.dynamics.mu_m3_per_s2
        orbit = Elements.from_state(mu, reference)
        a, e, true = orbit.a_m, orbit.e, orbit.true_anomaly_rad
        eccentric = np.arctan2(np.sqrt(1 - e**2) * np.sin(true), e + np.cos(true)) % (2 * np.pi)
        to_apogee_s = (np.pi - eccentric + e * np.sin(eccentric)) * np.sqrt(a**3 / mu)

        at_apogee = np.hstack([self.side_m * CORNERS, np.zeros((4, 3))])
        radius, speed = a * (1 + e), np.sqrt(mu / a * (1 - e) / (1 + e))
        # This speed along the track gives each the reference's energy, so that none drifts away.
        at_apogee[:, 4] = -at_apogee[:, 0] * (speed / radius + mu / (radius**2 * speed))
        transition, _ = model.discrete(time_s, reference, to_apogee_s)
        return np.linalg.solve(transition, at_apogee.T).T
