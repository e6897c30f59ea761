"""Traces families of periodic orbits from their analytic beginnings, by pseudo-arclength steps.

Time 0 of every member is its crossing of the x-z plane on the side away from the smaller body.
"""

import math
from collections.abc import Iterator
from itertools import takewhile
from typing import Literal

import numpy as np

from gnc.astro.dynamics import Dynamics
from gnc.astro.orbits.corrector import Shooting, holding, on_plane
from gnc.astro.orbits.libration import hill_radius_m, libration_point, planar_oscillation
from gnc.astro.orbits.periodic import shoot
from gnc.errors import ConvergenceError
from gnc.numerics.arrays import Array

Kind = Literal["halo", "lyapunov", "dro"]

NODES = 13
_FIRST_STEP, _SMALLEST_STEP, _LARGEST_STEP = 0.01, 2e-4, 0.06
_SHARPEST_TURN = math.cos(0.15)
_MOST_MEMBERS = 600
_LONGEST_PERIOD, _WIDEST = 8.5, 6.0
_CLOSEST_PASS = 4e-4  # of the Hill radius; nearer than this, rounding swamps the corrector
# These families go on to become orbits of the larger body. They are cut where JPL's catalogue
# cuts them: at this distance, in length units, between the smaller body and the start.
_REACH = {("cr3bp", "lyapunov", 1): 0.59, ("cr3bp", "halo", 1): 1.73, ("cr3bp", "dro", 0): 0.99}
_Y, _Z, _VZ = 1, 2, 5


class Continuation:
    """A member is a vector of shooting unknowns."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.shooting = Shooting(dynamics, np.arange(NODES) / NODES)
        self._radius = hill_radius_m(dynamics) / dynamics.length_unit_m

    def trace(self, kind: Kind, point: int) -> Array:
        """A family's members in order, from the smallest. Halos are the northern ones."""
        if kind == "dro":
            members = self._follow(*self._small_dro())
        else:
            members = self._follow(*self._libration_point(point))
        if kind == "halo":
            members = self._follow(*self._halo_bifurcation(members), while_north=True)
        smaller = np.array([self.dynamics.body_x_m[0] / self.dynamics.length_unit_m, 0.0, 0.0])
        reach = _REACH.get((self.dynamics.environment, kind, point), math.inf)
        return np.array(list(takewhile(lambda m: np.linalg.norm(m[:3] - smaller) < reach, members)))

    def between(self, one: Array, other: Array, share: float) -> Array:
        """The member that lies `share` of the way between two neighbours."""
        if share in (0.0, 1.0):
            return other if share else one
        guess = one + share * (other - one)
        return self._correct(guess, (other - one) * self._weights(one) ** 2, iterations=20)

    def _correct(self, guess: Array, normal: Array, iterations: int) -> Array:
        conditions = [holding(0.0 * guess, _Y), on_plane(guess, normal / np.linalg.norm(normal))]
        member = self.shooting.solve(guess, conditions, iterations)
        if not guess[_Z:-1:3].any():
            member[_Z:-1:3] = 0.0  # planar families stay exactly planar
        return member

    def _weights(self, member: Array) -> Array:
        """Scales that make a step of 0.01 about one per cent of the orbit."""
        states = member[:-1].reshape(-1, 6)
        centre = np.array([self.dynamics.body_x_m[0] / self.dynamics.length_unit_m, 0.0, 0.0])
        size = np.linalg.norm(states[:, :3] - centre, axis=1).mean()
        speed = max(2.0 * self._radius, np.linalg.norm(states[:, 3:], axis=1).mean())
        per_node = np.repeat([1.0 / size, 1.0 / speed], 3) / math.sqrt(NODES)
        return np.append(np.tile(per_node, NODES), 1.0 / member[-1])

    def _follow(
        self, member: Array, direction: Array, while_north: bool = False
    ) -> Iterator[Array]:
        yield member
        step = _FIRST_STEP
        for _ in range(_MOST_MEMBERS):
            weights = self._weights(member)
            direction = direction / np.linalg.norm(direction * weights)
            while step >= _SMALLEST_STEP:
                try:
                    following = self._correct(member + step * direction, direction * weights**2, 7)
                    chord = (following - member) * weights
                    # A sharp turn would mean a jump onto another family.
                    if chord @ (direction * weights) > _SHARPEST_TURN * np.linalg.norm(chord):
                        break
                except ConvergenceError:
                    pass
                step /= 2.0
            else:
                return
            if while_north and following[_Z] <= 0.0:
                return
            yield following
            if self._at_the_end(following):
                return
            member, direction = following, self._tangent(following, direction, weights)
            step = min(1.4 * step, _LARGEST_STEP)

    def _tangent(self, member: Array, previous: Array, weights: Array) -> Array:
        rows = [self.shooting.gaps(member)[1], np.eye(len(member))[_Y], previous * weights**2]
        matrix = np.vstack(rows)
        tangent: Array = np.linalg.lstsq(matrix, np.eye(len(matrix))[-1], rcond=1e-14)[0]
        if not member[_Z:-1:3].any():
            tangent[_Z:-1:3] = 0.0
        return tangent

    def _at_the_end(self, member: Array) -> bool:
        states, period_s = self.shooting.nodes(member)
        middle = self.dynamics.propagate(states[NODES // 2], period_s / (2 * NODES))
        closest = self.dynamics.distances([states[0], middle]).min() / self.dynamics.length_unit_m
        wide = np.abs(member[:-1].reshape(-1, 6)[:, :3]).max() > _WIDEST
        return bool(closest < _CLOSEST_PASS * self._radius or member[-1] > _LONGEST_PERIOD or wide)

    def _libration_point(self, point: int) -> tuple[Array, Array]:
        state = libration_point(self.dynamics, point)
        frequency, mode = planar_oscillation(self.dynamics, state)
        away = np.sign(state[0] - self.dynamics.body_x_m[0])
        ellipse = away * np.outer(np.exp(1j * math.tau * self.shooting.fractions), mode).real
        member = self.shooting.unknowns(np.tile(state, (NODES, 1)), math.tau / frequency)
        return member, np.append(ellipse, 0.0)

    def _small_dro(self) -> tuple[Array, Array]:
        """A retrograde circle deep in the smaller body's gravity."""
        dynamics, angles = self.dynamics, -math.tau * self.shooting.fractions
        cos, sin, zero = np.cos(angles), np.sin(angles), np.zeros(NODES)

        def circle(radius_m: float) -> Array:
            rate = math.sqrt(dynamics.mu_m3_per_s2 / radius_m**3) + dynamics.rate_radps
            states = radius_m * np.column_stack([cos, sin, zero, rate * sin, -rate * cos, zero])
            states[:, 0] += dynamics.body_x_m[0]
            return self.shooting.unknowns(states, math.tau / rate)

        radius_m = 0.02 * hill_radius_m(dynamics)
        outward = circle(1.01 * radius_m) - circle(radius_m)
        return self._correct(circle(radius_m), np.eye(len(outward))[-1], 20), outward

    def _halo_bifurcation(self, lyapunov: Iterator[Array]) -> tuple[Array, Array]:
        """The first planar orbit about which a small vertical motion repeats, and that motion."""
        from scipy.optimize import brentq

        def carried(member: Array) -> Array:
            states, period_s = self.shooting.nodes(member)
            units = self.dynamics.state_units
            motion = [np.eye(6)[_Z]]
            for arc in shoot(self.dynamics, states, np.full(NODES, period_s / NODES))[1]:
                motion.append((arc * units / units[:, None]) @ motion[-1])
            return np.array(motion)

        previous = next(lyapunov)
        for member in lyapunov:
            if carried(previous)[-1, _VZ] * carried(member)[-1, _VZ] < 0.0:
                break
            previous = member
        else:
            raise ConvergenceError("no halo family branches from this point's Lyapunov orbits")
        share = brentq(lambda s: carried(self.between(previous, member, s))[-1, _VZ], 0.0, 1.0)
        fork = self.between(previous, member, share)
        return fork, np.append(carried(fork)[:-1], 0.0)
