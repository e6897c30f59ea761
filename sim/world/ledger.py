"""Burns as they are delivered: which are in progress, what they have cost, and the log of them."""

import math

import numpy as np

from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Integers
from gnc.numerics.compiling import in_place, inlined

BURN_COLUMNS = ("time_s", "row", "dv_x_mps", "dv_y_mps", "dv_z_mps", "duration_s")
LOG_ROWS = 32_768
SPENT, _COUNT, _STARTED, ENDS = 0, 1, 0, 1


def blank(count: int) -> tuple[Array, Integers, Array]:
    """Each spacecraft's totals and burn times, and a log with room for two more burns of each."""
    log = np.empty((len(BURN_COLUMNS), LOG_ROWS + 2 * count))
    return np.zeros((2, count)), np.full((2, count), NEVER_NS), log


@inlined
def _enter(log: Array, at: int, entry: tuple[float, ...]) -> float:
    for column in range(6):
        log[column, at] = entry[column]
    return math.sqrt(entry[2] ** 2 + entry[3] ** 2 + entry[4] ** 2)


@in_place
def start(
    now: int,
    asked: Array,
    axes: Array,
    durations: Array,
    rows: Array,
    loads: Array,
    totals: Array,
    times: Integers,
    log: Array,
    logged: int,
) -> tuple[int, int]:
    """Fire `asked @ axes`. Like `stop`, it gives the log's length and when a burn next ends."""
    for n in range(len(asked)):
        a, b, c = asked[n, 0], asked[n, 1], asked[n, 2]
        if a != 0.0 or b != 0.0 or c != 0.0:
            burn = (
                a * axes[0, 0] + b * axes[1, 0] + c * axes[2, 0],
                a * axes[0, 1] + b * axes[1, 1] + c * axes[2, 1],
                a * axes[0, 2] + b * axes[1, 2] + c * axes[2, 2],
            )
            totals[_COUNT, n] += 1.0
            span = int(np.rint(durations[n] * NS_PER_S))
            if span:
                times[_STARTED, n], times[ENDS, n] = now, now + min(span, NEVER_NS - 1 - now)
                for i in range(3):
                    loads[n + 1, i] = burn[i] * (NS_PER_S / span)
            else:
                for i in range(3):
                    rows[n + 1, 3 + i] += burn[i]
                totals[SPENT, n] += _enter(log, logged, (now / NS_PER_S, float(n), *burn, 0.0))
                logged += 1
    first_end = NEVER_NS
    for n in range(times.shape[1]):
        first_end = min(first_end, times[ENDS, n])
    return logged, first_end


@in_place
def stop(
    now: int, loads: Array, totals: Array, times: Integers, log: Array, logged: int
) -> tuple[int, int]:
    """End the burns that are due."""
    first_end = NEVER_NS
    for n in range(times.shape[1]):
        if times[ENDS, n] <= now:
            started = times[_STARTED, n]
            if now > started:
                took = (now - started) / NS_PER_S
                burn = (loads[n + 1, 0] * took, loads[n + 1, 1] * took, loads[n + 1, 2] * took)
                totals[SPENT, n] += _enter(log, logged, (started / NS_PER_S, float(n), *burn, took))
                logged += 1
            loads[n + 1, 0] = loads[n + 1, 1] = loads[n + 1, 2] = 0.0
            times[ENDS, n] = NEVER_NS
        first_end = min(first_end, times[ENDS, n])
    return logged, first_end


@in_place
def so_far(now: int, loads: Array, totals: Array, times: Integers, out: Array) -> None:
    """Fill in each delta-v, burns in progress included, and then each number of burns."""
    count = totals.shape[1]
    for n in range(count):
        out[n], out[count + n] = totals[SPENT, n], totals[_COUNT, n]
        if times[ENDS, n] != NEVER_NS:
            rate = math.sqrt(loads[n + 1, 0] ** 2 + loads[n + 1, 1] ** 2 + loads[n + 1, 2] ** 2)
            out[n] += rate * ((now - times[_STARTED, n]) / NS_PER_S)
