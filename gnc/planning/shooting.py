"""Flies burns through the nonlinear model, and linearizes the transfer about each flight."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from gnc.errors import ConvergenceError
from gnc.numerics.arrays import NS_PER_S, to_ns
from gnc.planning.linearization import PathBasis, linearized, phases_rad
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure, Trajectory
from gnc.planning.transfer import NO_BURNS, Burns, Transfer, size_m

_FAR_RAD, _EITHER_WAY_RAD = 0.05, 2.0  # of phase from a chief
_KEEPING = 0.2  # the largest error of one that keeps station, over its size
_MOST_SETTLING = 12
_GROWTH_PER_PIECE, _GAP_WEIGHT = 30.0, 300.0


@dataclass(frozen=True, eq=False)
class Flown:
    path: Trajectory
    transfer: Transfer
    """Linearized about the path."""
    miss_m: float


@dataclass(frozen=True, eq=False)
class Shooting:
    departure: Departure
    target: Target
    end_s: float

    @cached_property
    def size_m(self) -> float:
        """The larger of the start and the goal."""
        period_s = self.departure.model.period_s
        return max(size_m(self.departure.relative, period_s), self.target.distance_m, 1e-3)

    def first_guesses(self) -> Iterator[tuple[Callable[[], Trajectory], int | None, bool]]:
        """Each path, with its laps of a chief, and whether it is only for when the rest fail."""
        departure = self.departure
        if not departure.model.origin.keplerian:
            if near := self._is_near_the_target:
                yield self._with_the_target, None, False
            yield self._with_the_reference, None, near
            return
        state = departure.reference[None], departure.offset[None]
        phase_rad = phases_rad(departure.model, *state)[0]
        if abs(phase_rad) < _FAR_RAD:
            yield self._with_the_reference, 0, False
            return
        coast = cache(partial(departure.fly, NO_BURNS, self.end_s))
        yield coast, 0, False
        yield coast, 1 if phase_rad > 0 else -1, abs(phase_rad) < _EITHER_WAY_RAD
        yield self._with_the_reference, 0, True

    @property
    def _is_near_the_target(self) -> bool:
        """Whether it keeps to a natural motion already, which is then the better first guess."""
        here, target = self.departure, self.target
        kept = target.end_ns <= to_ns(here.time_s) and here.model.frame == here.model.absolute_frame
        if not kept or target.held or target.moving or target.free.any():
            return False
        error = here.relative - target.states_at(here.time_s, here.relative, here.time_s)
        return size_m(error, here.model.period_s) < _KEEPING * self.size_m

    def _with_the_reference(self) -> Trajectory:
        restarts = dict.fromkeys(self._restart_times_ns(), np.zeros(6))
        return self.departure.fly(NO_BURNS, self.end_s, restarts)

    def _with_the_target(self) -> Trajectory:
        here, times_ns = self.departure, self._restart_times_ns()
        states = self.target.states_at(np.divide(times_ns, NS_PER_S), here.relative, here.time_s)
        return here.fly(NO_BURNS, self.end_s, dict(zip(times_ns, states, strict=True)))

    def _restart_times_ns(self) -> list[int]:
        return [to_ns(self.departure.time_s), *self._piece_times_ns()]

    def _piece_times_ns(self) -> list[int]:
        """Where an unstable path is cut: often enough to bound its growth, and where it is slow."""
        model, modes, now_s = self.departure.model, self.target.modes, self.departure.time_s
        if model.origin.keplerian:
            return []
        modes.growth(self.end_s, now_s)  # refuses a window that would overflow
        longest_s = model.period_s / max(1.0, modes.growing.max() / math.log(_GROWTH_PER_PIECE))
        times = []
        while now_s + longest_s < self.end_s:
            latest_s = min(now_s + longest_s, self.end_s - 0.1 * longest_s)
            choices = np.linspace(now_s + 0.4 * longest_s, latest_s, 9)
            now_s = choices[model.dynamics.local_rates(model.reference(choices), choices).argmin()]
            times.append(to_ns(now_s))
        return times

    def step(self, transfer: Transfer, new_burns: Burns, laps: int | None, last_m: float) -> Flown:
        """Fly these burns; or if that ends farther off than before, only part of the change."""
        basis = transfer.basis
        assert isinstance(basis, PathBasis)
        cuts_ns = basis.path.times_ns[[knot for knot in basis.path.gaps if knot]]
        cuts_ns = cuts_ns[cuts_ns > to_ns(self.departure.time_s)]
        old, new = (
            basis.baseline(cuts_ns / NS_PER_S),
            transfer.path(new_burns, cuts_ns / NS_PER_S),
        )
        for share in (1.0, 0.5, 0.25, 0.1):
            burns = new_burns if share == 1.0 else self._blend(basis.path.burns, new_burns, share)
            restarts = dict(zip(cuts_ns.tolist(), old + share * (new - old), strict=True))
            try:
                flown = self._flown(self.departure.fly(burns, self.end_s, restarts), laps)
            except ConvergenceError:
                if share == 0.1:
                    raise
                continue
            if flown.miss_m < max(2.0 * last_m, 0.1 * self.size_m):
                break
        return flown

    def _blend(self, old: Burns, new: Burns, share: float) -> Burns:
        old = old.where(old.times_s >= self.departure.time_s).times(1.0 - share)
        both = Burns(*map(np.concatenate, zip(old, new.times(share), strict=True)))
        return both.where(np.argsort(both.times_s, kind="stable"))

    def _flown(self, path: Trajectory, laps: int | None) -> Flown:
        transfer, to_goal = linearized(path, self.target, laps)
        gaps = np.reshape(list(path.gaps.values()), (-1, 6))
        miss = path.model.relative_map(path.references[-1], self.end_s) @ to_goal
        weight = _GAP_WEIGHT if transfer.size_m(gaps) < 1e-5 * self.size_m else 1.0
        return Flown(path, transfer, max(transfer.size_m(miss), weight * transfer.size_m(gaps)))

    def settled(self, law: Callable[[Transfer], Burns]) -> Transfer:
        """The transfer about a law's own path, found nearly enough for feedback to finish."""
        guess, laps, _ = next(self.first_guesses())
        transfer, last_m = linearized(guess(), self.target, laps)[0], math.inf
        for _ in range(_MOST_SETTLING):
            flown = self.step(transfer, law(transfer), laps, last_m)
            if flown.miss_m > last_m and last_m < 0.1 * self.size_m:
                break
            transfer, last_m = flown.transfer, flown.miss_m
            if last_m < 1e-3 * self.size_m:
                break
        return transfer
