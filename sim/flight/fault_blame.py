"""Whether a fault of the thrusters did enough to have caused a missed goal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gnc.numerics.arrays import NS_PER_S
from sim.world.fault_effects import FaultEffect

# An error dv along track gives a secular drift of 3 dv t, by Clohessy and Wiltshire's equations.
_DRIFT_RATE = 3.0
# A fault is blamed if it could account for this share of the miss.
_SHARE_OF_MISS = 0.2
# A closed loop removes an error below this share of a burn with its next one.
ORDINARY_ERROR = 0.1
# A transfer is delayed noticeably by the loss of this share of its delta-v.
_SHARE_OF_TRANSFER = 0.05


def could_explain(
    effect: FaultEffect, verdict: Mapping[str, Any], since_s: float, closed_loop: bool
) -> bool:
    """Only what it did between `since_s` and the miss counts."""
    times_s, errors_mps = np.divide(effect.times_ns, NS_PER_S), np.array(effect.errors_mps)
    ends_s = np.append(times_s[:-1], effect.until_ns / NS_PER_S)
    counted = np.flatnonzero((ends_s >= since_s) & (times_s <= verdict["time_s"]))
    if verdict["kind"] == "orbit":
        return bool(errors_mps[counted].sum() > _SHARE_OF_TRANSFER * verdict["spent_mps"])
    if closed_loop and effect.share < ORDINARY_ERROR:
        counted = counted[-1:]
    if verdict["unit"] == "m":
        errors = _DRIFT_RATE * errors_mps * (verdict["time_s"] - times_s)
    else:
        errors = errors_mps
    return bool(errors[counted].sum() > _SHARE_OF_MISS * verdict["miss"])
