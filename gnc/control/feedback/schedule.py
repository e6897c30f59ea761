"""When a feedback law fires: at every period, and more often where the gradient is steep."""

import math

import numpy as np

from gnc.control.feedback.law import FeedbackLaw, orbit_samples
from gnc.numerics.arrays import Array

_SLIP = 2e-4  # of the shape's size, on one close pass


class Schedule:
    """Pulses h apart cancel a gradient n^2 with an error of (n h)^2 / 12. Over a pass, which lasts
    1 / n, that moves an oscillation of frequency w by n^3 h^2 / 12 w of its size."""

    def __init__(self, law: FeedbackLaw, period_s: float) -> None:
        self._times_s, references = orbit_samples(law)
        self._orbit_s, own = law.model.period_s, law.model.origin.manoeuvres
        self._burns_s: list[float] = own.burn_edges_s.tolist() if own else []
        rates = law.model.dynamics.local_rates(references, self._times_s)
        density = np.sqrt(rates**3 / (12.0 * _SLIP * law.slowest_radps))
        self.regular = bool(density.max() * period_s <= 1.0)
        """Whether the period is short enough everywhere."""
        self.plain = self.regular and not self._burns_s
        """Whether it never has an extra pulse."""
        counts = (density[1:] + density[:-1]) / 2 * np.diff(self._times_s)
        self._counts, self._period_s = np.append(0.0, np.cumsum(counts)), period_s

    def extra_s(self, start_s: float, end_s: float) -> float | None:
        """The first extra pulse between two regular ones, for a close pass or to copy a burn."""
        burns_s = (time_s for time_s in self._burns_s if start_s < time_s < end_s)
        return min([*self.between(start_s, end_s)[:1], *burns_s], default=None)

    def between(self, start_s: float, end_s: float) -> Array:
        """The extra pulses that two regular ones need between them."""
        if self.regular:
            return np.zeros(0)
        first, last = _periodic(np.array([start_s, end_s]), self._times_s, self._counts)
        counts = np.linspace(first, last, max(1, math.ceil(last - first - 1e-3)) + 1)
        return _periodic(counts[1:-1], self._counts, self._times_s)

    def over_an_orbit(self, start_s: float, most: int) -> Array:
        """Every pulse, with the period stretched to fit the orbit, in at most that many parts."""
        orbit_s = self._orbit_s
        parts = min(most, max(1, round(orbit_s / self._period_s)))
        regular = start_s + np.linspace(0.0, orbit_s, parts + 1)
        return np.sort(np.concatenate([regular, *map(self.between, regular[:-1], regular[1:])]))


def _periodic(values: Array, known: Array, results: Array) -> Array:
    """Interpolates a rising function that gains the same on each lap."""
    laps, within = np.divmod(values, known[-1])
    return np.asarray(laps * results[-1] + np.interp(within, known, results))
