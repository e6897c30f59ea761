"""Many free drifts that begin at different times, flown together."""

import math

import numpy as np

from gnc.astro.fleet import Fleet
from gnc.errors import ConvergenceError
from gnc.numerics.arrays import NS_PER_S, Array, Integers, to_ns

STEP_RAD = 0.2
_MOST_KNOTS = 200_000


def step_ns(fleet: Fleet, state: Array, step_rad: float) -> int:
    """The time in which motion near that absolute state turns by so much."""
    position, dynamics, tide = state[:3].tolist(), fleet.model.dynamics, 0.0
    centres = dynamics.centres(fleet.time_ns / NS_PER_S).tolist()
    for body, centre in zip(dynamics.bodies, centres, strict=True):
        distance = max(math.dist(position, centre), body.radius_m / 2)
        tide += body.mu_m3_per_s2 / distance**3
    return max(1, to_ns(step_rad / math.sqrt(tide)))


def drifted(
    fleet: Fleet, starts_ns: Integers, offsets: Array, stops_ns: list[int]
) -> tuple[Array, Array]:
    """Knots up to the last stop, and the fleet's rows at each: the reference, then the drifts.

    Each of the fleet's spacecraft is put at its offset when its start comes.
    """
    times, rows, starts = list[float](), list[Array](), set(starts_ns.tolist())
    for edge_ns in sorted({fleet.time_ns, *starts, *stops_ns}):
        while fleet.time_ns < edge_ns or not times:
            fleet.advance(min(fleet.time_ns + step_ns(fleet, fleet.rows[0], STEP_RAD), edge_ns))
            if fleet.time_ns in starts:
                starting = starts_ns == fleet.time_ns
                fleet.rows[1:][starting] = offsets[starting]
            times.append(fleet.time_ns / NS_PER_S)
            rows.append(fleet.rows.copy())
            if len(times) > _MOST_KNOTS:
                raise ConvergenceError("the safety `horizon` is too long to fly; shorten it")
    return np.array(times), np.array(rows)
