"""Multiple shooting: from a rough state and period to a periodic orbit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.dynamics import Dynamics
from gnc.astro.orbits.periodic import PeriodicOrbit, shoot
from gnc.errors import ConvergenceError, SetupError
from gnc.numerics.arrays import Array

_NODES = 12
_KNOTS_PER_ARC = 12
_GAP_GOAL, _GAP_ALLOWED = 1e-14, 1e-10
_FARTHEST_MOVE = 0.1  # of the orbit's size
_LONGEST_PERIOD = 1000.0

Condition = Callable[[Array], tuple[float, Array]]
"""Maps the unknowns to a residual that must vanish, and its gradient."""


@dataclass(frozen=True, eq=False)
class Shooting:
    """The unknowns are nondimensional: six states per node, then the period.

    `fractions` places the nodes along the period.
    """

    dynamics: Dynamics
    fractions: Array

    def unknowns(self, states: Array, period_s: float) -> Array:
        return np.append(states / self.dynamics.state_units, period_s / self.dynamics.time_unit_s)

    def nodes(self, unknowns: Array) -> tuple[Array, float]:
        """The states and the period, in SI."""
        states = unknowns[:-1].reshape(-1, 6) * self.dynamics.state_units
        return states, float(unknowns[-1] * self.dynamics.time_unit_s)

    def gaps(self, unknowns: Array) -> tuple[Array, Array]:
        """The jumps between arcs, and their Jacobian."""
        states, period_s = self.nodes(unknowns)
        units, count = self.dynamics.state_units, len(states)
        shares = np.diff(self.fractions, append=1.0)
        ends, transitions = shoot(self.dynamics, states, shares * period_s)
        jacobian = np.zeros((6 * count, 6 * count + 1))
        for k, transition in enumerate(transitions):
            rows, following = slice(6 * k, 6 * k + 6), 6 * ((k + 1) % count)
            jacobian[rows, rows] = transition * units / units[:, None]
            jacobian[rows, following : following + 6] -= np.eye(6)
        flow = self.dynamics.rates(ends) * self.dynamics.time_unit_s / units
        jacobian[:, -1] = (flow * shares[:, None]).ravel()
        return ((ends - np.roll(states, -1, axis=0)) / units).ravel(), jacobian

    def phase(self, unknowns: Array) -> Condition:
        """Stop the first node sliding along the orbit. A symmetric start stays symmetric."""
        flow = self.dynamics.rates(self.nodes(unknowns)[0][0]) / self.dynamics.state_units
        direction = np.zeros_like(unknowns)
        direction[:6] = flow / (np.linalg.norm(flow) or 1.0)
        return on_plane(unknowns, direction)

    def solve(self, guess: Array, conditions: list[Condition], iterations: int = 40) -> Array:
        """Damped Gauss-Newton. The energy integral makes one equation redundant."""
        unknowns = guess
        residual, jacobian = self._equations(unknowns, conditions)
        for _ in range(iterations):
            size = np.linalg.norm(residual)
            if size < _GAP_GOAL:
                break
            step = np.linalg.lstsq(jacobian, -residual, rcond=1e-14)[0]
            for share in (1.0, 0.5, 0.25, 0.1, 0.02) if size > _GAP_ALLOWED else (1.0,):
                trial = unknowns + share * step
                if not 0.0 < trial[-1] < _LONGEST_PERIOD:
                    continue
                try:
                    equations = self._equations(trial, conditions)
                except ConvergenceError:
                    continue
                # Near the rounding floor, go on only while a step still helps a lot.
                if np.linalg.norm(equations[0]) < (size if size > _GAP_ALLOWED else size / 2):
                    unknowns, (residual, jacobian) = trial, equations
                    break
            else:
                break
        gap = float(np.abs(residual).max())
        if gap > _GAP_ALLOWED:
            raise ConvergenceError(f"the corrector stalled with a gap of {gap:.1e}")
        return unknowns

    def orbit(self, unknowns: Array) -> PeriodicOrbit:
        states, period_s = self.nodes(unknowns)
        edges = np.append(self.fractions, 1.0) * period_s
        times = np.linspace(edges[:-1], edges[1:], _KNOTS_PER_ARC, endpoint=False).T.ravel()
        knots = self.dynamics.sample(edges[:-1], states[:, None], times)[:, 0]
        return PeriodicOrbit(self.dynamics, period_s, times, np.ascontiguousarray(knots))

    def _equations(self, unknowns: Array, conditions: list[Condition]) -> tuple[Array, Array]:
        gaps, jacobian = self.gaps(unknowns)
        values, gradients = zip(*(condition(unknowns) for condition in conditions), strict=True)
        return np.append(gaps, values), np.vstack([jacobian, *gradients])


def on_plane(point: Array, normal: Array) -> Condition:
    return lambda unknowns: (float(normal @ (unknowns - point)), normal)


def holding(point: Array, index: int) -> Condition:
    return on_plane(point, np.eye(len(point))[index])


def correct_orbit(dynamics: Dynamics, state: ArrayLike, period_s: float) -> PeriodicOrbit:
    """The periodic orbit of exactly this period that passes closest to `state` (SI).

    Raises ConvergenceError rather than return an open orbit or a distant one.
    """
    guess = np.asarray(state, dtype=np.float64)
    if dynamics.environment == "two-body":
        raise SetupError("periodic orbits are corrected in the hill and cr3bp models only")
    if guess.shape != (6,) or not np.isfinite(guess).all():
        raise SetupError("the state must be six finite numbers", "state")
    if not 0.0 < period_s / dynamics.time_unit_s < _LONGEST_PERIOD:
        raise SetupError(f"the period must be above 0 and below {_LONGEST_PERIOD:g} TU", "period")

    count = _NODES * int(np.clip(period_s / dynamics.time_unit_s / 6.0, 1, 6))
    # An odd count keeps nodes off the close pass at the half period of a symmetric orbit.
    shooting = Shooting(dynamics, np.arange(count + 1) / (count + 1))
    # Half the nodes are reached backwards, so an error grows by only the root of the multiplier.
    times = (shooting.fractions - (shooting.fractions > 0.5)) * period_s
    try:
        start = shooting.unknowns(dynamics.propagate(guess, times), period_s)
        conditions = [shooting.phase(start), holding(start, -1)]
        try:
            solution = shooting.solve(start, conditions, iterations=20)
        except ConvergenceError:
            solution = shooting.solve(_walk_to_period(shooting, start), conditions)
        orbit = shooting.orbit(solution)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"no periodic orbit was found near this state with this period ({error}); "
            "check the system, the units and the period, or give more digits"
        ) from None
    _refuse_a_stranger(orbit, guess)
    return orbit


def _walk_to_period(shooting: Shooting, start: Array) -> Array:
    """Land on the family with the period free, then follow the family to the wanted period.

    Where the period hardly changes along a family, holding it from the outset stalls Newton.
    """
    phase, member = shooting.phase(start), start
    longest = _FARTHEST_MOVE * np.linalg.norm(start[:-1].reshape(-1, 6).std(axis=0)) * _NODES**0.5
    for attempt in range(12):
        tangent = np.linalg.svd(np.vstack([shooting.gaps(member)[1], phase(member)[1]]))[2][-1]
        miss = (start[-1] - member[-1]) * (attempt > 0)
        if attempt and abs(miss) < 1e-9:
            break
        guess = member + np.clip(miss / (tangent[-1] or 1e-300), -longest, longest) * tangent
        member = shooting.solve(guess, [phase, on_plane(guess, tangent)], iterations=15)
    return member


def _refuse_a_stranger(orbit: PeriodicOrbit, guess: Array) -> None:
    units = orbit.dynamics.state_units
    size = float(np.linalg.norm(np.ptp(orbit.knots / units, axis=0)))
    moved = float(np.linalg.norm((orbit.start - guess) / units))
    if size < 1e-9:
        raise ConvergenceError(
            "this state and period lead to a libration point, not to an orbit; "
            "check that the family has a member with this period"
        )
    if moved > _FARTHEST_MOVE * size:
        raise ConvergenceError(
            f"the nearest orbit with this period starts {moved:.2g} (nondimensional) from the "
            "given state, so it may belong to another family; check the period, or add digits"
        )
