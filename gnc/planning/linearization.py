"""Modal constants along any path:  Psi(t) = Phi(t, t0) Psi(t0),  with the model's own Phi."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.equinoctial import elements, straightened
from gnc.astro.model import Model
from gnc.astro.orbit_geometry import wrapped
from gnc.numerics.arrays import Array, apply, norms
from gnc.numerics.hermite import Hermite
from gnc.planning.drifts import Drifts
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure, Trajectory
from gnc.planning.transfer import NO_BURNS, Burns, Transfer, matrix_of

_NEAR = 3e-5  # of the distance from the body: within it, the curve of the orbit hardly matters
_HYPERBOLIC = 10.0  # a mode that grows or shrinks more than this is stable or unstable


@dataclass(frozen=True, eq=False)
class PathBasis:
    """Its states are offsets from the reference, in the absolute frame's axes."""

    path: Trajectory
    at_knots: Array
    """The inverse of Psi."""

    @classmethod
    def along(cls, path: Trajectory, rows: Array) -> "PathBasis":
        """For every k, its first k constants measure what the first k `rows` do at the end.

        Carried back along an unstable path, all rows would turn into the unstable one. So they
        are made orthogonal at each restart, and the mixing is undone going forward, which keeps
        each row's own growth (the method of Ginelli and others, 2007).
        """
        times, units = path.times_s, np.repeat([1.0, math.tau / path.model.period_s], 3)
        steps = path.model.dynamics.transitions(path.absolute[:-1], np.diff(times), times[:-1])
        pieces = list(itertools.pairwise(sorted({0, *path.gaps, len(times) - 1})))
        inverse, factors = np.empty((len(times), 6, 6)), []
        inverse[-1] = rows
        for first, last in reversed(pieces):
            for k in range(last - 1, first - 1, -1):
                rows = inverse[k] = rows @ steps[k]
            orthogonal, triangle = np.linalg.qr((rows * units).T)
            rows = orthogonal.T / units
            factors.append(triangle.T)
        mixing = np.eye(6)
        for (first, last), factor in zip(pieces, reversed(factors), strict=True):
            mixing = mixing @ np.tril(np.linalg.inv(factor))
            inverse[first:last] = mixing @ inverse[first:last]
        inverse[-1] = mixing @ inverse[-1]
        return cls(path, inverse)

    @property
    def period_s(self) -> float:
        return self.path.model.period_s

    @cached_property
    def _inverse(self) -> Hermite:
        path, values = self.path, self.at_knots
        slopes = -values @ path.model.dynamics.plant(path.absolute, path.times_s)
        return Hermite.through(path.times_s, values, slopes, values, slopes)

    @cached_property
    def _position(self) -> Hermite:
        path = self.path
        parts = (*np.hsplit(path.leaving, 2), *np.hsplit(path.arriving, 2))
        return Hermite.through(path.times_s, *parts)

    def inverse(self, times_s: ArrayLike) -> Array:
        return self._inverse.at(times_s)

    def baseline(self, times_s: ArrayLike) -> Array:
        states = np.concatenate([self._position.at(times_s), self._position.slope(times_s)], -1)
        over = np.greater_equal(times_s, self.path.times_s[-1])
        return np.where(over[..., None], self.path.leaving[-1], states)

    def constants(self, time_s: float, relative: Array) -> Array:
        """The baseline is flown to that time, since its error would grow as a real one does."""
        reference, offset = self.path.rows_at(time_s)
        own = self.path.model.origin.offsets(time_s, reference, relative)
        apart, state = own - offset, reference + offset
        if _is_far(self.path.model, state, apart):
            apart = straightened(self.path.model.dynamics.mu_m3_per_s2, state, apart)
        return apply(self.inverse(time_s), apart)

    def to_relative(self, times_s: ArrayLike) -> Array:
        return self.path.model.relative_map(self.path.references_at(times_s), times_s)

    @cached_property
    def _phases_rad(self) -> Array:
        rates = self.path.model.dynamics.local_rates(self.path.absolute, self.path.times_s)
        return np.append(0.0, np.cumsum(np.diff(self.path.times_s) * (rates[1:] + rates[:-1]) / 2))

    def times_between(self, start_s: float, end_s: float, step_rad: float, least: int) -> Array:
        start, end = np.interp([start_s, end_s], self.path.times_s, self._phases_rad)
        phases = np.linspace(start, end, max(least, math.ceil((end - start) / step_rad)) + 1)
        times = np.interp(phases, self._phases_rad, self.path.times_s)
        times[[0, -1]] = start_s, end_s
        return np.clip(times, start_s, end_s)

    def drifts(self, horizon_s: float) -> Drifts:
        if horizon_s not in self._drifts:
            self._drifts[horizon_s] = self._flown_drifts(horizon_s)
        return self._drifts[horizon_s]

    @cached_property
    def _drifts(self) -> dict[float, Drifts]:
        return {}

    def _flown_drifts(self, horizon_s: float) -> Drifts:
        """Past its end, Psi follows the last drift; or the reference, where drifts diverge."""
        model, (times, rows, from_s, ready_s) = (
            self.path.model,
            self.path.abandoned(horizon_s),
        )
        end = int(np.searchsorted(times, self.path.times_s[-1]))
        modes = np.empty((len(times), 6, 6))
        modes[: end + 1] = matrix_of(self, times[: end + 1])
        followed = rows[end:-1, 0] + rows[end:-1, -1] * model.origin.keplerian
        steps = model.dynamics.transitions(followed, np.diff(times[end:]), times[end:-1])
        for k, step in enumerate(steps, end):
            modes[k + 1] = step @ modes[k]
        maps = model.relative_map(rows[:, 0], times)
        return Drifts(times, maps @ modes, from_s, ready_s, apply(maps, rows[:, 1:].swapaxes(0, 1)))


def linearized(path: Trajectory, target: Target, laps: int | None = None) -> tuple[Transfer, Array]:
    """The transfer about a flown path, and that path's own miss.

    `laps` is how many turns to gain on a chief; the nearest number to the path's, if left out.
    """
    model, times = path.model, path.times_s
    to_relative = model.relative_map(path.references[-1], times[-1])
    rows, is_fixed = target.measures(times[0], times[-1], path.references[-1])
    fixed = int(is_fixed.sum())
    goal = target.states_at(
        times[-1], to_relative @ path.leaving[-1], times[-1], path.references[-1]
    )
    to_goal = np.linalg.solve(to_relative, goal) - path.leaving[-1]
    if fixed == 6:
        to_goal = _round_the_body(path, to_goal, laps)
    inverse = PathBasis.along(path, rows @ to_relative).at_knots
    basis = PathBasis(path, inverse[:, np.argsort(~is_fixed, kind="stable")])

    gaps = np.reshape(list(path.gaps.values()), (-1, 6))
    if 0 in path.gaps and model.origin.keplerian:  # a first guess, which flew with the chief
        gaps[0] = straightened(model.dynamics.mu_m3_per_s2, path.absolute[0], gaps[0])
    knots, (burn_times, burns) = list(path.gaps), path.burns
    jumps = [
        np.zeros((1, 6)),
        apply(basis.at_knots[knots], gaps),
        -apply(basis.inverse(burn_times)[..., 3:], burns),
    ]
    when = np.concatenate([times[:1], times[knots], burn_times])
    first, last = norms(basis.at_knots[[0, -1]] * np.repeat([1.0, math.tau / model.period_s], 3))
    growth = np.log(first / last) * (not model.origin.keplerian)
    growth[np.abs(growth) < math.log(_HYPERBOLIC)] = 0.0
    wanted = basis.at_knots[-1, :fixed] @ to_goal
    return Transfer(basis, times[0], times[-1], wanted, when, np.vstack(jumps), growth), to_goal


def aimless(here: Departure, span_s: float, burns: Burns = NO_BURNS) -> Transfer:
    """The transfer about a flight that has no goal."""
    path = here.fly(burns, here.time_s + span_s, least_knots=4)
    basis, none = PathBasis.along(path, np.eye(6)), np.zeros(6)
    jumps = np.vstack([none, -apply(basis.inverse(burns.times_s)[..., 3:], burns.vectors)])
    when = np.append(here.time_s, burns.times_s)
    return Transfer(basis, here.time_s, path.times_s[-1], none[:0], when, jumps, none)


def phases_rad(model: Model, chiefs: Array, offsets: Array) -> Array:
    """How far a path is ahead of its chief in mean longitude, counting whole turns."""
    mu = model.dynamics.mu_m3_per_s2
    own, chief = (elements(mu, each, chiefs[-1])[:, 5] for each in (chiefs + offsets, chiefs))
    return np.asarray(np.unwrap(wrapped(own - chief)))


def _is_far(model: Model, state: Array, offset: Array) -> bool:
    return model.origin.keplerian and bool(norms(offset[:3]) > _NEAR * norms(state[:3]))


def _round_the_body(path: Trajectory, to_goal: Array, laps: int | None) -> Array:
    """A far miss is measured in orbital elements, in which the motion is nearly linear."""
    end = path.absolute[-1]
    if laps is None and not _is_far(path.model, end, to_goal):
        return to_goal
    mu, expected_rad = path.model.dynamics.mu_m3_per_s2, 0.0
    if laps is not None:
        chief, goal = elements(mu, np.array([path.references[-1], end + to_goal]), end)[:, 5]
        flown_rad = phases_rad(path.model, path.references, path.leaving)[-1]
        expected_rad = math.remainder(goal - chief, math.tau) + math.tau * laps - flown_rad
    return straightened(mu, end, to_goal, expected_rad)
