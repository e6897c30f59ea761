"""Guidance for `orbit` goals."""

import bisect
import math
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.dynamics import Dynamics
from gnc.astro.integrals import (
    Planet,
    halves,
    mean_orbits,
    osculating,
    precessed,
    secular_rates,
    size_and_shape,
)
from gnc.astro.model import Model
from gnc.astro.orbit_geometry import FREEABLE, adapted, phase_rad, wrapped
from gnc.components import Guidance
from gnc.context import Context
from gnc.errors import SetupError
from gnc.goals.built_in import OrbitGoal
from gnc.guidance.nominal import nominal_at
from gnc.guidance.timeline import about_goal
from gnc.judging import Assignment, Criterion
from gnc.messages import Estimate, Setpoint, States, builder, seal_states
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Integers, Mask, Vector3, norms, to_ns

# A transfer law lets its orbit drift before it acts again, so this many tolerances are allowed.
_HELD_WITHIN = 4.0


_SIZE_TOLERANCE = 10 / 42_164  # 10 km at GEO
_SLOT_TOLERANCE = math.radians(0.25)


@dataclass(frozen=True, eq=False)
class Stage:
    """The goals in force from `start_ns`, with a row for every spacecraft of the whole fleet."""

    start_ns: int
    active: Mask
    orbits: Array
    tolerances: Array
    """In semi-major axis, eccentricity vector, plane and slot."""
    rates: Array
    """Of the node and the periapsis, which are as given at time 0."""
    pole: Vector3
    free: Mask
    """Shaped (spacecraft, 5), in the order of FREEABLE."""
    leaders: Integers
    """Whom each slot is measured from: the spacecraft itself, if it has none."""
    slots_rad: Array

    @cached_property
    def slotted(self) -> Mask:
        return np.asarray(self.leaders != np.arange(len(self.leaders)))

    @cached_property
    def has_slots(self) -> bool:
        return bool(self.slotted.any())

    @cached_property
    def has_free(self) -> bool:
        return bool(self.free.any())

    @cached_property
    def _still(self) -> Array | None:
        return None if self.rates.any() else seal_states(self.orbits)

    def wanted(self, mu: float, times_s: ArrayLike, flown: Array) -> Array:
        """The goals at those times, with their free elements as they are in the flown orbits."""
        goals = self.at(times_s)
        return adapted(mu, goals, flown, self.free, self.pole) if self.has_free else goals

    def slot_errors_rad(self, mu: float, states: Array) -> Array:
        """How far each of (..., spacecraft, 6) absolute states is ahead of its slot."""
        if not self.has_slots:
            return np.zeros(states.shape[:-1])
        return wrapped(phase_rad(mu, states, states[..., self.leaders, :]) - self.slots_rad)

    def at(self, times_s: ArrayLike) -> Array:
        if self._still is not None:
            return self._still
        return precessed(self.orbits, self.rates, times_s, self.pole)


class OrbitSetpoint(Setpoint):
    """Each orbit is its angular momentum, then its Laplace vector, per unit mass."""

    orbits: States
    """For the whole fleet, since linked spacecraft need each other's."""
    stage: Stage


_setpoint = builder(OrbitSetpoint)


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
            np.ones((count, 4)),
            np.zeros((count, 2)),
            dynamics.pole,
            np.zeros((count, 5), dtype=bool),
            np.arange(count),
            np.zeros(count),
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
            stage.leaders[rows], stage.slots_rad[rows] = _slots(goal, rows, context.fleet)
        claimed.update(rows)
        stage.active[rows], stage.orbits[rows] = True, orbit
        size_m = (
            goal.tolerance.a_m or _SIZE_TOLERANCE * size_and_shape(dynamics.mu_m3_per_s2, orbit)[0]
        )
        own = goal.tolerance
        stage.tolerances[rows] = size_m, own.e, own.plane_rad, own.slot_rad or _SLOT_TOLERANCE
        stage.free[rows] = np.isin(FREEABLE, goal.free)
        stage.rates[rows] = np.multiply(
            secular_rates(Planet.of(dynamics), halves(orbit)), goal.precess
        )
    return stages


def _slots(goal: OrbitGoal, rows: list[int], fleet: tuple[str, ...]) -> tuple[ArrayLike, ArrayLike]:
    """Each row's leader, and its angle ahead. Several that follow one leader form a string."""
    places = np.arange(len(rows))
    if goal.slot is None:
        return rows, 0.0
    if goal.slot == "even":
        return rows[0], math.tau * places / len(rows)
    if goal.slot.of not in fleet:
        raise SetupError(f"no spacecraft is named {goal.slot.of!r}", "slot.of")
    leader = fleet.index(goal.slot.of)
    follows = np.not_equal(rows, leader)
    return leader, goal.slot.angle_rad * np.cumsum(follows) * follows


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
    """Gives each spacecraft an orbit to reach, at any phase or at a slot."""

    name = "orbits"
    environments = ("two-body",)
    goals = ("orbit",)

    @classmethod
    def criteria(
        cls, context: Context, truth: Model, assignments: Sequence[Assignment]
    ) -> Iterable[Criterion]:
        """The miss is counted in tolerances, and is judged from when it first falls to 1."""
        return (
            Criterion(
                *(index, goal.kind, rows, goal.start_ns, goal.start_ns, until_ns),
                tolerance=1.0,
                series="orbit_miss",
                unit="",
                dwell_ns=0,
                held_within=_HELD_WITHIN,
            )
            for index, goal, rows, until_ns in assignments
        )

    def reset(self) -> None:
        self._stages, self._mu = (
            orbit_stages(self.context),
            self.context.model.dynamics.mu_m3_per_s2,
        )
        self._starts = [*(stage.start_ns for stage in self._stages), NEVER_NS]

    def step(self, estimate: Estimate) -> OrbitSetpoint:
        following = bisect.bisect_right(self._starts, estimate.time_ns)
        stage, self.wake_ns = self._stages[following - 1], self._starts[following]
        flown = stage.orbits
        if stage.has_free:
            states = estimate.whole_fleet(self.context.rows, len(flown))[0]
            flown = mean_orbits(self.context.model.dynamics, states)
        now = estimate.time_ns
        orbits = stage.wanted(self._mu, now / NS_PER_S, flown)
        return _setpoint({"time_ns": now, "orbits": orbits, "stage": stage}, extra="ignore")

    def preview(self) -> Iterator[OrbitSetpoint]:
        for stage in self._stages:
            yield self.step(nominal_at(self.context, stage.start_ns))
