"""Guidance for `orbit` goals."""

import bisect
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.dynamics import Dynamics
from gnc.astro.integrals import osculating, precessed, secular_rates, size_and_shape
from gnc.components import Context, Guidance
from gnc.errors import SetupError
from gnc.goals import OrbitGoal
from gnc.guidance.timeline import about_goal
from gnc.messages import Estimate, Setpoint, States
from gnc.numerics.arrays import NEVER_NS, Array, Mask, Vector3, norms, to_ns

_SIZE_TOLERANCE = 10 / 42_164  # 10 km at GEO


@dataclass(frozen=True, eq=False)
class Stage:
    """The goals in force from `start_ns`, with a row for every spacecraft of the whole fleet."""

    start_ns: int
    active: Mask
    orbits: Array
    tolerances: Array
    """In semi-major axis, eccentricity vector and plane."""
    rates: Array
    """Of the node and the periapsis, which are as given at time 0."""
    pole: Vector3

    def at(self, times_s: ArrayLike) -> Array:
        return (
            precessed(self.orbits, np.multiply.outer(times_s, self.rates), self.pole)
            if self.rates.any()
            else self.orbits
        )


class OrbitSetpoint(Setpoint):
    """Each orbit is its angular momentum, then its Laplace vector, per unit mass."""

    orbits: States
    """For the whole fleet, since linked spacecraft need each other's."""
    stage: Stage


def orbit_stages(context: Context) -> list[Stage]:
    count, dynamics = len(context.fleet), context.model.dynamics
    if dynamics.environment != "two-body":
        raise SetupError("orbit goals need the two-body environment", "goal")
    # A spacecraft with no goal is inactive. Its row only has to be some ellipse.
    idle = np.tile(osculating(dynamics.mu_m3_per_s2, np.array([context.model.start])), (count, 1))
    stages = [
        Stage(
            0,
            np.zeros(count, dtype=bool),
            idle,
            np.ones((count, 3)),
            np.zeros((count, 2)),
            dynamics.pole,
        )
    ]
    goals = [
        (to_ns(goal.start_s), k, goal)
        for k, goal in enumerate(context.goals)
        if isinstance(goal, OrbitGoal)
    ]
    claimed: set[int] = set()
    for start_ns, index, goal in sorted(goals):
        last = stages[-1]
        if start_ns > last.start_ns:
            stages.append(replace(deepcopy(last), start_ns=start_ns))
            claimed.clear()
        with about_goal(index):
            stage, rows, orbit = stages[-1], goal.rows(context.fleet), _orbit(goal, dynamics)
            if claimed & set(rows):
                raise SetupError(
                    "another goal starts then for the same spacecraft; set `spacecraft`"
                )
        claimed.update(rows)
        stage.active[rows], stage.orbits[rows] = True, orbit
        size_m = (
            goal.tolerance.a_m or _SIZE_TOLERANCE * size_and_shape(dynamics.mu_m3_per_s2, orbit)[0]
        )
        stage.tolerances[rows] = size_m, goal.tolerance.e, goal.tolerance.plane_rad
        stage.rates[rows] = secular_rates(dynamics, orbit) * goal.precess
    return stages


def _orbit(goal: OrbitGoal, dynamics: Dynamics) -> Array:
    mu, body = dynamics.mu_m3_per_s2, dynamics.bodies[0]
    orbit = osculating(mu, goal.elements.state(mu)[None])[0] + np.append(
        goal.l_offset_m2_per_s, goal.laplace_offset_m3_per_s2
    )
    momentum, e = float(norms(orbit[:3])), float(norms(orbit[3:])) / mu
    if not momentum or e >= 1.0 or abs(orbit[:3] @ orbit[3:]) > 1e-4 * momentum * mu:
        raise SetupError(
            "with these offsets the target is no ellipse: it needs l . A = 0, |A| < mu and l != 0"
        )
    periapsis = momentum**2 / (mu * (1.0 + e))
    if periapsis <= body.radius_m:
        raise SetupError(
            f"its periapsis, {periapsis / 1e3:.6g} km from the centre, is inside {body.name}",
            "elements",
        )
    return np.asarray(orbit)


class OrbitGuidance(Guidance):
    """Gives each spacecraft an orbit to reach, at any phase."""

    name = "orbits"
    environments = ("two-body",)
    goals = ("orbit",)

    def reset(self) -> None:
        self._stages = orbit_stages(self.context)
        self._starts = [*(stage.start_ns for stage in self._stages), NEVER_NS]

    def step(self, estimate: Estimate) -> OrbitSetpoint:
        following = bisect.bisect_right(self._starts, estimate.time_ns)
        stage, self.wake_ns = self._stages[following - 1], self._starts[following]
        return OrbitSetpoint(
            time_ns=estimate.time_ns, orbits=stage.at(estimate.time_s), stage=stage
        )

    def preview(self) -> Iterator[OrbitSetpoint]:
        for stage in self._stages:
            yield self.step(self.context.nominal(stage.start_ns))
