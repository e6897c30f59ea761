"""One interface to every modal basis:  x(t) = Psi(t) c."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.model import Model
from gnc.astro.sampling import phase_grid
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, Integers, apply, frozen, norms
from gnc.numerics.inverting import inverses


class Modes(ABC):
    """Six real solutions of the linear relative motion, in the model's relative frame.

    Each is scaled to a largest range of 1 over the first period, so constants are in metres.
    Only that period is ever computed: Psi(t + T) = Psi(t) R, with R block diagonal, so nothing
    loses accuracy many periods out. Methods take one time or an array of them, in seconds.
    """

    basis: str
    names: tuple[str, ...]
    model: Model
    """The unperturbed model whose solutions these are, with its own time 0 at `epoch_s`."""
    epoch_s: float = 0.0
    frequencies_radps: Array = frozen(np.zeros(6))
    """The angle by which each mode's multiplier turns it, over the period."""

    @abstractmethod
    def _first_period(self, elapsed_s: Array) -> Array:
        """Psi before scaling, for times from 0 to one period after the epoch."""

    @abstractmethod
    def _one_period_on(self) -> Array:
        """R before scaling."""

    def _sample_times(self) -> Array:
        return np.linspace(0.0, self.period_s, 721)

    @property
    def period_s(self) -> float:
        return self.model.period_s

    @cached_property
    def scales(self) -> Array:
        """What each of the basis's defining solutions was divided by."""
        times, modes = self._sample_times(), np.arange(6)
        grid = np.tile(times[:, None], 6)
        ranges = norms(np.swapaxes(self._first_period(times)[:, :3], 1, 2))
        for _ in range(4):  # close in on each mode's peak
            peak = ranges.argmax(axis=0)
            low, high = (grid[np.clip(peak + side, 0, len(grid) - 1), modes] for side in (-1, 1))
            grid = np.linspace(low, high, 21)
            ranges = norms(
                self._first_period(grid.ravel()).reshape(21, 6, 6, 6)[:, modes, :3, modes]
            ).T
        return np.asarray(ranges.max(axis=0))

    @cached_property
    def period_map(self) -> Array:
        """R: what one period does to the modes."""
        return self._one_period_on() * self.scales[:, None] / self.scales

    @cached_property
    def growing(self) -> Array:
        """The logarithm of each mode's growth in one period: 0 unless it is stable or unstable."""
        size = np.abs(self.period_map.diagonal())
        for k in range(5):
            block = self.period_map[k : k + 2, k : k + 2]
            if block[0, 1] and block[1, 0]:
                size[k : k + 2] = np.sqrt(np.linalg.det(block))
        logs = np.log(size)
        return np.where(np.abs(logs) > 1e-7, logs, 0.0)

    def split(self, times_s: ArrayLike) -> tuple[Array, Integers]:
        """Psi at the same point of the first period, and the whole periods before each time."""
        periods, rest = np.divmod(np.subtract(times_s, self.epoch_s), self.period_s)
        within = self._first_period(np.ravel(rest)) / self.scales
        return within.reshape((*np.shape(rest), 6, 6)), np.asarray(periods).astype(np.int64)

    def turns(self, periods: Integers) -> Array:
        """R to each power, without the growth of stable and unstable modes."""
        distinct = sorted(set(np.ravel(periods).tolist()))
        powers = np.array([self._turn(n) for n in distinct]).reshape(-1, 6, 6)
        return np.asarray(powers[np.searchsorted(distinct, periods)])

    @cached_property
    def _turn(self) -> Callable[[int], Array]:
        step = self.period_map * np.exp(-self.growing)
        return lru_cache(maxsize=256)(lambda periods: np.linalg.matrix_power(step, periods))

    def growth(
        self, times_s: ArrayLike, anchor_s: ArrayLike | None = None, only: ArrayLike = True
    ) -> Array:
        """How much each mode grows from the period of `anchor_s`, or the first, to each time's."""
        anchor = self.epoch_s if anchor_s is None else anchor_s
        later, earlier = (np.subtract(t, self.epoch_s) // self.period_s for t in (times_s, anchor))
        logs = np.multiply.outer(later - earlier, self.growing * np.asarray(only))
        if np.abs(logs).max(initial=0.0) > 300.0:
            raise SetupError(
                "the unstable mode overflows over so many periods; use `restarted` modes"
            )
        return np.asarray(np.exp(logs))

    def matrix(self, times_s: ArrayLike, anchor_s: ArrayLike | None = None) -> Array:
        """Psi, shaped (..., 6, 6), with a mode in each column.

        With `anchor_s`, stable and unstable modes have their unit size in that time's period.
        """
        within, periods = self.split(times_s)
        turned = within @ self.turns(periods)
        if anchor_s is times_s:
            return turned
        return turned * self.growth(times_s, anchor_s)[..., None, :]

    def inverse(self, times_s: ArrayLike, anchor_s: ArrayLike | None = None) -> Array:
        within, periods = self.split(times_s)
        turned = self.turns(-periods) @ self.invert(within)
        return turned if anchor_s is times_s else turned / self.growth(times_s, anchor_s)[..., None]

    def times_between(self, start_s: float, end_s: float, step_rad: float, least: int) -> Array:
        """At least `least` steps, each at most `step_rad` of the reference's local motion."""
        span = (start_s - self.epoch_s, end_s - self.epoch_s)
        times = phase_grid(*self._pace, span, step_rad, least, 2_000_000) + self.epoch_s
        times[[0, -1]] = start_s, end_s
        return np.clip(times, start_s, end_s)

    @cached_property
    def _pace(self) -> tuple[Array, Array]:
        times = self._sample_times()
        return times, self.model.dynamics.local_rates(self.model.reference(times), times)

    def invert(self, within: Array) -> Array:
        """The inverse of a first-period Psi, with velocities first made comparable to positions."""
        return inverses(within, self.period_s / (2 * np.pi))

    def control(self, times_s: ArrayLike) -> Array:
        """B, shaped (..., 6, 3): an impulse changes the constants by B dv."""
        return self.inverse(times_s)[..., 3:]

    def states(self, times_s: ArrayLike, constants: ArrayLike) -> Array:
        """The relative states of the motion with these constants."""
        return apply(self.matrix(times_s), constants)

    def constants(self, times_s: ArrayLike, states: ArrayLike) -> Array:
        """The constants of the motion through each relative state."""
        return apply(self.inverse(times_s), states)

    def transition(self, to_s: ArrayLike, from_s: ArrayLike) -> Array:
        """The state transition matrix between any two times."""
        (later, after), (earlier, before) = self.split(to_s), self.split(from_s)
        turned = later @ self.turns(np.asarray(after - before))
        return turned * self.growth(to_s, from_s)[..., None, :] @ self.invert(earlier)

    @abstractmethod
    def restarted(self, time_s: float, reference: Array | None = None) -> "Modes":
        """The same basis with a later epoch, and for a chief, on its state `reference` then."""

    def vector(self, constants: dict[str, float] | tuple[float, ...], fill: float = 0.0) -> Array:
        """Six constants from a list, or from a table by name with `fill` for the rest."""
        if not isinstance(constants, dict):
            return np.array(constants, dtype=np.float64)
        given = {name.lower().replace("_", "-"): value for name, value in constants.items()}
        for name in given.keys() - set(self.names):
            raise SetupError(f"no mode is named {name!r}; choose from {', '.join(self.names)}")
        return np.array([given.get(name, fill) for name in self.names])
