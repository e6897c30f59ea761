"""One command from several, each of which speaks for some spacecraft."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.model import Model
from gnc.messages import Command, Estimate
from gnc.navigation.prediction import in_relative_axes


def merged(
    model: Model, estimate: Estimate, parts: Iterable[tuple[ArrayLike, Command | None]]
) -> Command | None:
    """Each part is the rows that a command's own stand for. Its zeros overrule nothing."""
    given = [(np.asarray(rows), command) for rows, command in parts if command is not None]
    if not given:
        return None
    now, count = estimate.time_ns, len(estimate.relative)
    delta_v, times, durations = np.zeros((count, 3)), np.full(count, now), np.zeros(count)
    for rows, command in given:
        firing = command.delta_v_mps.any(axis=1)
        delta_v[rows[firing]] = in_relative_axes(command, model, estimate)[firing]
        if command.burn_time_ns is not None:
            times[rows[firing]] = command.burn_time_ns[firing]
        if command.duration_s is not None:
            durations[rows[firing]] = command.duration_s[firing]
    spread = durations if durations.any() else None
    return Command(
        time_ns=now,
        frame=estimate.frame,
        delta_v_mps=delta_v,
        burn_time_ns=times,
        duration_s=spread,
    )
