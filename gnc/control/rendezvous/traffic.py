"""Where the other spacecraft on the same computer mean to be."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gnc.numerics.arrays import Array
from gnc.numerics.hermite import Hermite
from gnc.planning.linearization import aimless
from gnc.planning.target import Target
from gnc.planning.trajectory import STEP_RAD, Departure
from gnc.planning.transfer import NO_BURNS, Burns, Transfer, size_m

_JUST_BEFORE_S = 1e-4


@dataclass(eq=False)
class Intent:
    """A spacecraft flies any burns that it has. Then it stays with its target, or else coasts."""

    here: Departure
    flight: tuple[Transfer, Burns] | None = None
    kept: Target | None = None
    _curve: Hermite | None = field(default=None, repr=False)

    @classmethod
    def undecided(cls, here: Departure, target: Target | None) -> "Intent | None":
        """With no goal it coasts, and at its goal it stays. Otherwise it will give way."""
        if target is None:
            return cls(here)
        wanted = target.states_at(here.time_s, here.relative, here.time_s, here.reference)
        there = size_m(here.relative - wanted, here.model.period_s) <= target.tolerance_m
        return cls(here, None, target) if there else None

    def curve(self, start_s: float, end_s: float) -> Hermite:
        """Its relative position, over at least that span."""
        if self._curve is None or end_s > self._curve.knots[-1]:
            model, start_s = self.here.model, max(start_s, self.here.time_s)
            last_s = min(end_s + 0.3 * model.period_s, max(end_s, 0.999 * model.origin.last_s))
            self._curve = self._drawn(self.here.time_s, max(last_s, start_s + 1.0))
        return self._curve

    def _drawn(self, start_s: float, end_s: float) -> Hermite:
        here, parts = self.here, list[tuple[Array, Callable[[Array], Array]]]()
        if self.flight is not None and start_s < self.flight[0].end_s:
            transfer, burns = self.flight
            times = transfer.basis.times_between(start_s, transfer.end_s, STEP_RAD, 20)
            times = np.union1d(times, burns.times_s[burns.times_s > start_s])
            parts.append((times, lambda times_s: transfer.relative(burns, times_s)[0]))
            start_s, state = transfer.end_s, parts[0][1](times[-1:])[0]
            reference = here.model.reference(start_s, here.reference, here.time_s)
            here = Departure(here.model, start_s, reference, state, here.engine)
        if start_s < end_s and (kept := self.kept) is not None:

            def wanted(times_s: Array) -> Array:
                references = (
                    here.model.reference(times_s, here.reference, here.time_s)
                    if kept.moving
                    else None
                )
                return kept.states_at(times_s, here.relative, here.time_s, references)

            parts.append((kept.modes.times_between(start_s, end_s, 2 * STEP_RAD, 4), wanted))
        elif start_s < end_s:
            coast = aimless(here, end_s - start_s)
            times = coast.basis.times_between(start_s, coast.end_s, 2 * STEP_RAD, 4)
            parts.append((times, lambda times_s: coast.relative(NO_BURNS, times_s)[0]))
        leaving = np.concatenate([states(times) for times, states in parts])
        arriving = np.concatenate(
            [states(np.maximum(times[0], times - _JUST_BEFORE_S)) for times, states in parts]
        )
        knots = np.concatenate([times for times, _ in parts])
        return Hermite.through(
            knots, leaving[:, :3], leaving[:, 3:], leaving[:, :3], arriving[:, 3:]
        )


Traffic = Callable[[], dict[str, Intent]]
"""The others, by name. One that is about to plan is left out, and will give way."""
