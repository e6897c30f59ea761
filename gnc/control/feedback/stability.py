"""Whether a law is stable when it is fired as pulses."""

import numpy as np

from gnc.control.feedback.law import FeedbackLaw
from gnc.control.feedback.schedule import Schedule
from gnc.numerics.arrays import Array

STABLE_GROWTH = 1.02
"""In an orbit. Without damping, pulses alone can leave a multiplier this far above 1."""
_MOST_PULSES = 2000


def pulsed_growth(law: FeedbackLaw, damping: float, period_s: float, start_s: float = 0.0) -> float:
    """The largest multiplier, over one orbit, of the linear loop with the pulses that will fly."""
    model, times = law.model, Schedule(law, period_s).over_an_orbit(start_s, _MOST_PULSES)
    references, gaps_s = model.reference(times), np.diff(times)
    potential, gyroscopic = law.damped_loop(times, references, damping)
    natural, coriolis = model.origin.linear_forces(times, references)
    gains, maps = (
        (potential - natural, gyroscopic - coriolis),
        model.relative_map(references, times),
    )
    coasts = model.dynamics.transitions(references[:-1], gaps_s, times[:-1])
    # The orbit starts and ends in the middle of a pulse.
    spans_s = ((np.append(0.0, gaps_s) + np.append(gaps_s, 0.0)) / 2)[:, None, None]
    kicks = np.tile(np.eye(6), (len(times), 1, 1))
    kicks[:, 3:] += np.linalg.solve(
        np.eye(3) - spans_s / 2 * gains[1], spans_s * np.concatenate(gains, axis=2)
    )
    monodromy = kicks[0]
    with np.errstate(over="ignore", invalid="ignore"):
        for step in kicks[1:] @ maps[1:] @ coasts @ np.linalg.inv(maps[:-1]):
            monodromy = step @ monodromy
    if not np.abs(monodromy).max() < 1e100:
        return 1e100
    return float(abs(multipliers(law, monodromy, times[0], times[-1])[0]))


def multipliers(law: FeedbackLaw, monodromy: Array, start_s: float, end_s: float) -> Array:
    """Largest first. They are taken in the formation's own axes, where its law is periodic."""
    first, last = law.from_own_axes(start_s), law.from_own_axes(end_s)
    values = np.linalg.eigvals(np.linalg.solve(last, monodromy @ first))
    return np.asarray(values[np.argsort(-np.abs(values), kind="stable")])
