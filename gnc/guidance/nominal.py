"""The reference far into a run, without flying it from time 0 again for every goal."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.model import Model
from gnc.astro.references import Reference
from gnc.context import Context
from gnc.messages import Estimate
from gnc.numerics.arrays import NS_PER_S, Array

_PERIODS_APART = 16
_waypoints: WeakKeyDictionary[Reference, dict[int, Array]] = WeakKeyDictionary()


def reference_at(model: Model, times_s: ArrayLike) -> Array:
    """Waypoints lie at fixed times, so an answer does not depend on what was asked before."""
    apart_s = _PERIODS_APART * model.period_s
    last = int(np.min(times_s) // apart_s) if model.origin.coasts else 0
    if last <= 0:
        return model.reference(times_s)
    known = _waypoints.setdefault(model.origin, {0: model.origin.start})
    for k in range(len(known) - 1, last):
        known[k + 1] = model.reference((k + 1) * apart_s, known[k], k * apart_s)
    return model.reference(times_s, known[last], last * apart_s)


def nominal_at(context: Context, time_ns: int) -> Estimate:
    """`context.nominal(time_ns)`, at a cost that does not grow with the time."""
    return context._resting(time_ns, reference_at(context.model, time_ns / NS_PER_S))
