"""Times spaced evenly in phase, so that a quick close pass gets as many as a slow far one."""

import math

import numpy as np

from gnc.errors import SetupError
from gnc.numerics.arrays import Array


def phase_grid(
    samples_s: Array,
    rates: Array,
    span_s: tuple[float, float],
    step_rad: float,
    least: int,
    most: int,
) -> Array:
    """`rates` are given at `samples_s`, which run over one period from 0, and repeat after it."""
    period_s = samples_s[-1]
    phase = np.append(0.0, np.cumsum(np.diff(samples_s) * (rates[1:] + rates[:-1]) / 2))
    start, end = (
        t // period_s * phase[-1] + np.interp(t % period_s, samples_s, phase) for t in span_s
    )
    steps = max(least, math.ceil((end - start) / step_rad))
    if steps > most:
        raise SetupError(f"this span needs {steps} steps, above the limit of {most}; shorten it")
    turns, rest = np.divmod(np.linspace(start, end, steps + 1), phase[-1])
    times: Array = turns * period_s + np.interp(rest, phase, samples_s)
    times[[0, -1]] = span_s
    return times
