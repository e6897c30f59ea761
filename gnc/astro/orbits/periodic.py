"""A periodic orbit, stored over one period."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.dynamics import Dynamics
from gnc.astro.orbits.stability import Complex, Spectrum, spectrum
from gnc.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class PeriodicOrbit:
    """States at knots along one period, in SI.

    Time wraps round the period: an unstable orbit, if propagated, would leave within a few.
    """

    dynamics: Dynamics
    period_s: float
    knot_times_s: Array
    knots: Array

    @property
    def start(self) -> Array:
        """The state at time 0."""
        return np.array(self.knots[0])

    def states(self, times_s: ArrayLike) -> Array:
        """The state at any time or times, shaped (..., 6)."""
        wrapped = np.mod(times_s, self.period_s)
        return self.dynamics.sample(self.knot_times_s, self.knots[:, None], wrapped)[..., 0, :]

    @cached_property
    def arcs(self) -> tuple[Array, Array]:
        """Where each knot coasts to by the next knot's time, and that arc's transition matrix."""
        return shoot(self.dynamics, self.knots, np.diff(self.knot_times_s, append=self.period_s))

    @property
    def closure(self) -> float:
        """The largest gap between one arc's end and the next one's start, nondimensional."""
        gaps = (self.arcs[0] - np.roll(self.knots, -1, axis=0)) / self.dynamics.state_units
        return float(np.linalg.norm(gaps, axis=1).max())

    @cached_property
    def monodromy(self) -> Array:
        """The transition matrix over one period, nondimensional."""
        units = self.dynamics.state_units
        product = np.eye(6)
        for arc in self.arcs[1]:
            product = (arc * units / units[:, None]) @ product
        return product

    @cached_property
    def at_rest(self) -> bool:
        """Whether this is a libration point."""
        return not np.ptp(self.knots, axis=0).any()

    @cached_property
    def spectrum(self) -> Spectrum:
        return spectrum(self.monodromy, self.dynamics.rates(self.start) / self.dynamics.state_units)

    @property
    def multipliers(self) -> Complex:
        """The monodromy's eigenvalues, largest first. The unit pair is exact."""
        if self.at_rest:
            values = np.exp(np.linalg.eigvals(self.dynamics.plant(self.start)) * self.period_s + 0j)
        else:
            values = np.append(self.spectrum.multipliers, [1.0, 1.0])
        return np.asarray(values[np.lexsort((-values.imag, -np.abs(values).round(7)))])

    @property
    def stability_index(self) -> float:
        largest = float(np.abs(self.multipliers).max())
        return (largest + 1.0 / largest) / 2.0

    def least(self, function: Callable[[Array], Array]) -> float:
        """The least value round the orbit of a function of states."""
        values = function(self.knots)
        times = np.concatenate(
            [self.knot_times_s[-1:] - self.period_s, self.knot_times_s, [self.period_s]]
        )
        best = int(values.argmin()) + 1
        for _ in range(6):
            times = np.linspace(times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)], 17)
            values = function(self.states(times))
            best = int(values.argmin())
        return float(values[best])

    def closest_pass_m(self, body: int = 0) -> float:
        """The least distance from the centre of `dynamics.bodies[body]`."""
        return self.least(lambda states: self.dynamics.distances(states)[..., body])

    def cautions(self) -> list[str]:
        """What a user should know before relying on this orbit."""
        found = []
        for index, body in enumerate(self.dynamics.bodies):
            if (distance := self.closest_pass_m(index)) < body.radius_m:
                found.append(
                    f"the orbit passes inside {body.name}, {distance / 1e3:.5g} km from its centre"
                )
        size = np.ptp(self.knots, axis=0)[:3].max()
        for laps in range(12, 1, -1):
            gap = np.abs(self.states(self.period_s / laps) - self.start) / self.dynamics.state_units
            if gap.max() < 1e-7 * size / self.dynamics.length_unit_m:
                return [*found, f"this is a shorter orbit, flown {laps} times in the period"]
        return found

    def mirrored(self) -> "PeriodicOrbit":
        """The reflection in the x-y plane: southern for northern."""
        return replace(self, knots=self.knots * [1.0, 1.0, -1.0, 1.0, 1.0, -1.0])

    def shifted(self, time_s: float) -> "PeriodicOrbit":
        """The same orbit, with time 0 moved to `time_s`."""
        times = np.mod(self.knot_times_s - time_s, self.period_s)
        order = np.argsort(times)
        order = order[
            (times[order] > 1e-9 * self.period_s) & (times[order] < (1 - 1e-9) * self.period_s)
        ]
        knots = np.vstack([self.states(time_s), self.knots[order]])
        return replace(self, knot_times_s=np.append(0.0, times[order]), knots=knots)

    @property
    def jacobi(self) -> float:
        """The Jacobi constant, nondimensional, with no mu (1 - mu) term."""
        return float(-2.0 * self.dynamics.energy(self.start) / self.dynamics.state_units[3] ** 2)


def shoot(dynamics: Dynamics, states: Array, spans_s: Array) -> tuple[Array, Array]:
    """Coast each state through its own span: the end states and transition matrices."""
    arcs = [dynamics.transition(state, span) for state, span in zip(states, spans_s, strict=True)]
    return np.array([end for end, _ in arcs]), np.array([matrix for _, matrix in arcs])
