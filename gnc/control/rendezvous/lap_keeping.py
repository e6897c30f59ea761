"""Station keeping with one burn a lap, which cannot cancel an error and must only contain it.

The burn is the first of those that make least, over the coming laps,

    sum |position error|^2  +  sum |burn|^2 / w^2

with the gentlest w that is predicted to keep the error within the deadband. A gentle w leaves
harmless errors alone, and spends only on what would grow.
"""

import math

import numpy as np

from gnc.control.rendezvous.station_keeping import StationKeeping
from gnc.numerics.arrays import Array, norms, to_ns

MOST_LAPS = 7
_CHECKS_PER_LAP = 4
_WEIGHTS = (0.03, 0.1, 0.3, 1.0, 10.0)  # times the orbit's rate


def lap_burn(keeper: StationKeeping, later_s: Array) -> tuple[Array, float]:
    """The burn to make now, in relative axes, and the worst error that it leaves.

    `later_s` are the next slots. The last is only where the look ahead ends.
    """
    here, period_s = keeper.here, keeper.here.model.period_s
    slots_s = np.append(here.time_s, later_s)
    times_s = np.append(
        np.linspace(slots_s[:-1], slots_s[1:], _CHECKS_PER_LAP, endpoint=False).T, slots_s[-1]
    )
    units = np.append(np.repeat([1.0, math.tau / period_s], 3), 1.0)
    steps, start = _steps(keeper, times_s)
    steps, start = steps * units / units[:, None], start / units
    for weight in _WEIGHTS:
        gains, state, errors_m = _gains(steps, weight), start, []
        for gain, step in zip(gains, steps, strict=True):
            state = step @ (state + np.eye(7, 3, -3) @ gain @ state)
            errors_m.append(float(norms(state[:3])))
        if max(errors_m) <= keeper.deadband_m:
            break
    return gains[0] @ start * units[3], max(errors_m)


def _steps(keeper: StationKeeping, times_s: Array) -> tuple[Array, Array]:
    """The error, with a 1 after it: its matrices from each time to the next, and its start.

    Each piece is flown from the target, so that an unstable coast never gets far.
    """
    here, model = keeper.here, keeper.here.model
    references = model.reference(times_s, here.reference, here.time_s)
    wanted = keeper.target.states_at(times_s, here.relative, here.time_s, references)
    maps = model.relative_map(references, times_s)
    offsets = np.linalg.solve(maps, wanted[..., None])[..., 0]
    coasts = model.dynamics.transitions((references + offsets)[:-1], np.diff(times_s), times_s[:-1])
    steps = np.tile(np.eye(7), (len(coasts), 1, 1))
    steps[:, :6, :6] = maps[1:] @ coasts @ np.linalg.inv(maps[:-1])
    for k, step in enumerate(steps):
        fleet = here.at(times_s[k], references[k]).fleet(offsets[k])
        fleet.advance(to_ns(times_s[k + 1]))
        step[:6, 6] = fleet.relative[0] - wanted[k + 1]
    return steps, np.append(here.relative - wanted[0], 1.0)


def _gains(steps: Array, weight: float) -> Array:
    """By Riccati's recursion. They are zero between slots."""
    position = np.diag([1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0])
    cost, gains = np.diag([1.0] * 6 + [0.0]), np.zeros((len(steps), 3, 7))
    for k in reversed(range(len(steps))):
        cost = steps[k].T @ cost @ steps[k]
        if not k % _CHECKS_PER_LAP:
            gains[k] = -np.linalg.solve(cost[3:6, 3:6] + np.eye(3) / weight**2, cost[3:6])
            closed = np.eye(7) + np.eye(7, 3, -3) @ gains[k]
            cost = closed.T @ cost @ closed + gains[k].T @ gains[k] / weight**2
        cost = cost + position
    return gains
