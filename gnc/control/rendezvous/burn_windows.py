"""When a spacecraft's burn schedule lets it burn."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gnc.control.rendezvous.settings import Schedule
from gnc.numerics.arrays import Array, norms
from gnc.planning.grid import Intervals
from gnc.planning.plan import Plan
from gnc.planning.trajectory import Departure

DAY_S = 86_400.0
_SAMPLES_PER_ORBIT, _LEAST_LAP = 120, 0.7  # of a period, between apsides that count


@dataclass(frozen=True, eq=False)
class BurnWindows:
    """The times at which the schedule lets one spacecraft burn."""

    schedule: Schedule = field(default_factory=Schedule)
    fired_s: list[float] = field(default_factory=list)
    """When each of its burns so far began."""

    def bans(self, here: Departure, end_s: float) -> Intervals:
        """The rest of a day whose burns are used up, and the eclipses along its coast."""
        today = here.time_s // DAY_S
        full = [(today * DAY_S - 1.0, (today + 1) * DAY_S + 1.0)] * int(self.left(today) <= 0)
        return full + self.eclipses(here, end_s, lambda times_s: _coast(here, times_s))

    def eclipses(self, here: Departure, end_s: float, path: Callable[[Array], Array]) -> Intervals:
        """Each reaches to the lit samples on either side. `path` gives absolute states."""
        if self.schedule.eclipse:
            return []
        times = _samples(here, end_s, 4)
        lit = [
            here.model.sunlit(*each)[0] for each in zip(times, path(times)[:, None], strict=True)
        ]
        dark = np.flatnonzero(np.diff(np.less([1.0, *lit, 1.0], 1.0))).reshape(-1, 2)
        edges = np.concatenate([[-math.inf], times, [math.inf]])
        return [
            (max(edges[first], times[0] - 1.0), min(edges[last + 1], end_s + 1.0))
            for first, last in dark
        ]

    def slots_s(self, here: Departure, end_s: float) -> Array | None:
        """The apsides up to that time, if it may burn only there: one a lap."""
        if self.schedule.at is None:
            return None
        model, sign = here.model, 1.0 if self.schedule.at == "apoapsis" else -1.0
        times = _samples(here, end_s, 1)
        states = _coast(here, times) - np.append(model.dynamics.centres()[0], np.zeros(3))
        rising, heights = (
            sign * np.vecdot(states[:, :3], states[:, 3:]),
            sign * norms(states[:, :3]),
        )
        found = np.flatnonzero((rising[:-1] >= 0.0) & (rising[1:] < 0.0))
        taken, lap_s = self.fired_s[-1:], _LEAST_LAP * model.period_s
        for k in found[np.argsort(-heights[found], kind="stable")]:
            time_s = times[k] + (times[k + 1] - times[k]) * rising[k] / (rising[k] - rising[k + 1])
            if all(abs(time_s - other_s) > lap_s for other_s in taken):
                taken = [*taken, float(time_s)]
        return np.sort(taken[len(self.fired_s[-1:]) :])

    def crowding(self, plan: Plan) -> tuple[Array, list[float]]:
        """The times of the largest burns that each day has room for, and the days with too many."""
        days = (plan.times_s - plan.durations_s / 2) // DAY_S
        kept, crowded = [], []
        for day in np.unique(days).tolist():
            own = np.flatnonzero(days == day)
            room = int(min(len(own), max(0.0, self.left(day))))
            kept += own[np.argsort(-norms(plan.burns_mps[own]), kind="stable")[:room]].tolist()
            crowded += [day] * (room < len(own))
        return np.sort(plan.times_s[np.array(kept, dtype=np.int64)]), crowded

    def left(self, day: float) -> float:
        """How many burns that day still allows."""
        most = self.schedule.per_day
        return (
            most - sum(each // DAY_S == day for each in self.fired_s[-most:]) if most else math.inf
        )


def _samples(here: Departure, end_s: float, fineness: int) -> Array:
    orbits = (end_s - here.time_s) / here.model.period_s
    return np.linspace(here.time_s, end_s, 2 + math.ceil(orbits * _SAMPLES_PER_ORBIT * fineness))


def _coast(here: Departure, times_s: Array) -> Array:
    """Its own orbit, about one body. Elsewhere that would diverge, so the reference stands in."""
    model = here.model
    if not model.origin.keplerian:
        return model.reference(times_s)
    return model.dynamics.propagate(
        here.reference + here.offset, times_s - here.time_s, here.time_s
    )
