"""A transfer as linear algebra:  the sum of B(t_k) dv_k  must equal a change of constants."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from gnc.errors import SetupError
from gnc.numerics.arrays import Array, Mask, apply, norms
from gnc.planning.drifts import Drifts


class PlanError(SetupError):
    """No plan: the goal is impossible, or the solvers failed. `key` names the limit at fault."""

    def __init__(self, message: str, key: str | None = None, *, singular: bool = False) -> None:
        super().__init__(message, key)
        self.singular = singular
        """Whether the allowed burn times can never do it, whatever the spacecraft."""


class Burns(NamedTuple):
    times_s: Array
    vectors: Array

    @property
    def cost(self) -> float:
        return float(norms(self.vectors).sum())

    def where(self, keep: object) -> "Burns":
        index = np.asarray(keep)
        return Burns(self.times_s[index], self.vectors[index])

    def times(self, factor: float) -> "Burns":
        return Burns(self.times_s, self.vectors * factor)


NO_BURNS = Burns(np.zeros(0), np.zeros((0, 3)))


class Basis(Protocol):
    """Motion that is linear about a baseline:  x(t) = baseline(t) + Psi(t) c,  in its own axes."""

    @property
    def period_s(self) -> float: ...

    def inverse(self, times_s: ArrayLike) -> Array:
        """Of Psi, shaped (..., 6, 6)."""

    def baseline(self, times_s: ArrayLike) -> Array: ...

    def constants(self, time_s: float, relative: Array) -> Array:
        """Of a relative state, before any impulse that the baseline has at that time."""

    def to_relative(self, times_s: ArrayLike) -> Array:
        """Matrices (..., 6, 6) from its states to relative ones."""

    def times_between(self, start_s: float, end_s: float, step_rad: float, least: int) -> Array:
        """At least `least` steps, each at most `step_rad` of the local motion."""

    def drifts(self, horizon_s: float) -> Drifts: ...


@dataclass(frozen=True, eq=False)
class Transfer:
    """From `time_s` to `end_s`, when the first constants must be `wanted`. The rest are free."""

    basis: Basis
    time_s: float
    end_s: float
    wanted: Array
    jump_times_s: Array
    jumps: Array
    """Changes of the constants that are not the plan's burns. The first is their starting value."""
    growth: Array
    """The logarithm of how much each mode grows over the transfer: 0 unless stable or unstable."""
    weakest: float = 0.0
    """What burns move by less than this share of the most that they move anything, may miss."""

    def restarted(self, time_s: float, relative: Array) -> Self:
        """The same goal, from a later relative state."""
        later = np.append(False, self.jump_times_s[1:] >= time_s)
        start = self.basis.constants(time_s, relative)
        times, jumps = np.append(time_s, self.jump_times_s[later]), [start, *self.jumps[later]]
        return replace(self, time_s=time_s, jump_times_s=times, jumps=np.array(jumps))

    def control(self, times_s: ArrayLike) -> Array:
        """B, shaped (..., constraints, 3)."""
        return self.basis.inverse(times_s)[..., : len(self.wanted), 3:]

    @cached_property
    def change(self) -> Array:
        """What thrust must add."""
        return np.asarray(self.wanted - self.jumps.sum(axis=0)[: len(self.wanted)])

    def shortfall(self, burns: Burns) -> Array:
        """What these burns leave of that."""
        effects = apply(self.control(burns.times_s), burns.vectors)
        return np.asarray(self.change - effects.sum(axis=0))

    def matrix(self, times_s: ArrayLike) -> Array:
        return matrix_of(self.basis, times_s)

    @cached_property
    def _from_the_end(self) -> Mask:
        """An unstable constant is summed back from its goal, so that rounding decays with it."""
        return (self.growth > 0.0) & (np.arange(6) < len(self.wanted))

    def constants(self, burns: Burns, times_s: Array) -> Array:
        """At each time, after any burn at that time, for burns that meet the goal."""
        kicks = apply(self.basis.inverse(burns.times_s)[..., 3:], burns.vectors)
        when = np.append(self.jump_times_s, burns.times_s)
        order = np.argsort(when, kind="stable")
        jumps = np.vstack([np.zeros(6), np.vstack([self.jumps, kicks])[order], np.zeros(6)])
        so_far, to_come = np.cumsum(jumps[:-1], axis=0), np.cumsum(jumps[:0:-1], axis=0)[::-1]
        goal = np.append(self.wanted, np.zeros(6 - len(self.wanted)))
        constants = np.where(self._from_the_end, goal - to_come, so_far)
        return np.asarray(constants[np.searchsorted(when[order], times_s, side="right")])

    def path(self, burns: Burns, times_s: Array) -> Array:
        """The states that go with them, in the basis's axes."""
        moved = apply(self.matrix(times_s), self.constants(burns, times_s))
        return np.asarray(self.basis.baseline(times_s) + moved)

    def relative(self, burns: Burns, times_s: Array) -> tuple[Array, Array]:
        """The same as relative states, and the matrices by which constants move those."""
        to_relative = self.basis.to_relative(times_s)
        maps = to_relative @ self.matrix(times_s)
        baseline = apply(to_relative, self.basis.baseline(times_s))
        return baseline + apply(maps, self.constants(burns, times_s)), maps

    def response(self, times_s: Array, rows: Array, burn_times_s: Array) -> Array:
        """How each burn changes a row times the constants, at each time: (times, burns, 3)."""
        control = self.basis.inverse(burn_times_s)[..., 3:]
        forward = np.tensordot(rows * ~self._from_the_end, control, (1, 1))
        backward = np.tensordot(rows * self._from_the_end, control, (1, 1))
        return np.where((burn_times_s <= times_s[:, None])[..., None], forward, -backward)

    def aimless(self, end_s: float) -> Self:
        """Up to that time, for burns that need not meet the goal."""
        return replace(self, end_s=min(end_s, self.end_s), growth=np.zeros(6))

    @property
    def rate_radps(self) -> float:
        """The orbit's, or a radian over a shorter window."""
        return max(2 * np.pi / self.basis.period_s, 1.0 / max(self.end_s - self.time_s, 1.0))

    @cached_property
    def miss_map(self) -> Array:
        """From a shortfall to the error at the end that the free modes cannot take up."""
        psi, fixed = self.matrix(self.end_s), len(self.wanted)
        return -unavoidable(psi[:, :fixed].T, psi[:, fixed:], self.basis.period_s).T

    def size_m(self, state: Array) -> float:
        return size_m(state, self.basis.period_s)


def matrix_of(basis: Basis, times_s: ArrayLike) -> Array:
    """Psi. Its inverse is balanced first, since its rows can be of any size."""
    lengths = np.repeat([1.0, basis.period_s / (2 * np.pi)], 3)
    inverse = basis.inverse(times_s) / lengths
    sizes = norms(inverse)[..., None]
    return np.asarray(
        np.linalg.inv(inverse / sizes) / np.swapaxes(sizes, -1, -2) / lengths[:, None]
    )


def size_m(states: Array, period_s: float) -> float:
    """One length for states: the largest position, or how far a velocity goes in a radian."""
    return float((norms(states.reshape(-1, 2, 3)) * [1.0, period_s / (2 * np.pi)]).max(initial=0.0))


def unavoidable(error: Array, free_modes: Array, period_s: float) -> Array:
    """What is left of an error once the free modes have taken up all that they can."""
    if not free_modes.size:
        return error
    weights = np.repeat([1.0, period_s / (2 * np.pi)], 3)
    weighed = free_modes * weights[:, None]
    weighed = weighed / np.linalg.norm(weighed, axis=-2, keepdims=True)
    taken = apply(weighed @ np.linalg.pinv(weighed), error * weights)
    return np.asarray(error - taken / weights)
