"""Picks members from a family of periodic orbits."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gnc.astro.orbits.continuation import Continuation, Kind
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.numerics.arrays import Array

Selector = Literal["period", "jacobi", "amplitude", "periapsis"]
SELECTORS: tuple[Selector, ...] = ("period", "jacobi", "amplitude", "periapsis")


def measure(orbit: PeriodicOrbit, kind: Kind, selector: Selector) -> float:
    """Amplitude is the largest |z| of a halo, |y| of a Lyapunov orbit, and |x| of a DRO."""
    if selector == "period":
        return orbit.period_s
    if selector == "jacobi":
        return orbit.jacobi
    if selector == "periapsis":
        return orbit.closest_pass_m(0)
    axis = ("dro", "lyapunov", "halo").index(kind)
    centre = orbit.dynamics.body_x_m[0] * (axis == 0)
    return -orbit.least(lambda states: -np.abs(states[..., axis] - centre))


@dataclass(frozen=True, eq=False)
class Family:
    continuation: Continuation
    kind: Kind
    members: Array
    values: Array
    """Each member's measures, in the order of SELECTORS."""

    @classmethod
    def trace(cls, continuation: Continuation, kind: Kind, point: int) -> "Family":
        members = continuation.trace(kind, point)
        orbits = map(continuation.shooting.orbit, members)
        values = [[measure(orbit, kind, selector) for selector in SELECTORS] for orbit in orbits]
        return cls(continuation, kind, members, np.array(values))

    def orbit_at(self, place: float) -> PeriodicOrbit:
        """The member at a real-valued index."""
        index = min(int(place), len(self.members) - 2)
        member = self.continuation.between(
            self.members[index], self.members[index + 1], place - index
        )
        return self.continuation.shooting.orbit(member)

    def select(self, selector: Selector, wanted: float) -> list[PeriodicOrbit]:
        """Every member with that value, in order along the family."""
        from scipy.optimize import brentq

        def miss(place: float) -> float:
            return measure(self.orbit_at(place), self.kind, selector) - wanted

        misses = dict(enumerate(self.values[:, SELECTORS.index(selector)] - wanted))
        samples = sorted([*misses.items(), *_hidden_turns(list(misses.values()), miss)])
        return [
            self.orbit_at(brentq(miss, before, after, xtol=1e-12))
            for (before, low), (after, high) in itertools.pairwise(samples)
            if low * high < 0.0 or high == 0.0
        ]


def _hidden_turns(misses: list[float], miss: Callable[[float], float]) -> list[tuple[float, float]]:
    """Where the measure turns back close to the target, two members can hide between samples."""
    from scipy.optimize import minimize_scalar

    turns = []
    for k in range(1, len(misses) - 1):
        before, here, after = np.array(misses[k - 1 : k + 2]) * np.sign(misses[k])
        if 0.0 < here <= min(before, after) and here < max(before, after) - here:
            sign = np.sign(misses[k])
            found = minimize_scalar(
                lambda place, s=sign: s * miss(place),
                bounds=(k - 1, k + 1),
                options={"xatol": 1e-6},
            )
            turns.append((float(found.x), float(sign * found.fun)))
    return turns
