"""Turns any controller's request into pulses that the thrusters can fire."""

import numpy as np
from structlog.typing import FilteringBoundLogger

from gnc.components import Context
from gnc.messages import Command, Estimate
from gnc.navigation.prediction import in_relative_axes, relative_axes
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Integers, apply, norms
from gnc.quantities import LONGEST_S


class Modulator:
    """What is too small to fire is carried forward. What is too large is dropped, so that a
    saturated law cannot wind up; but a planned burn runs as long as it needs, about its time."""

    def __init__(self, context: Context, log: FilteringBoundLogger) -> None:
        self._context, self._log = context, log
        count = len(context.spacecraft)
        self.spent_mps = np.zeros(count)
        self._carry = np.zeros((count, 3))
        self._free_ns = np.zeros(count, dtype=np.int64)
        self._saturated = np.zeros(count, dtype=bool)

    def shape(self, request: Command, estimate: Estimate, until_ns: Integers) -> Command | None:
        """`until_ns` ends the period that a pulse stands for. It is never, for planned burns."""
        now, propulsion, frame = request.time_ns, self._context.propulsion, estimate.frame
        times = request.burn_time_ns
        wanted = in_relative_axes(request, self._context.model, estimate)
        asked = wanted.any(axis=1)
        wanted = wanted + self._carry
        sizes = norms(wanted)
        earliest = np.maximum(self._free_ns, now)
        planned = until_ns == NEVER_NS
        room_s = np.where(planned, LONGEST_S / 4, (until_ns - earliest) / NS_PER_S)
        fired, durations = propulsion.firable(sizes * asked, self.spent_mps, room_s)
        pulses = wanted * (fired / np.maximum(sizes, 1e-300))[:, None]

        most = propulsion.thrust_n / propulsion.mass_kg(self.spent_mps) * np.maximum(room_s, 1e-300)
        saturated = asked & (sizes > 1.001 * most)
        if (saturated & ~self._saturated).any():
            names = [self._context.spacecraft[row] for row in np.flatnonzero(saturated)[:10]]
            self._log.warning(
                "saturated", spacecraft=names, message="more thrust was asked for than there is"
            )
        self._saturated |= saturated
        self.spent_mps = self.spent_mps + fired
        dropped = saturated | (self.spent_mps >= propulsion.capacity_mps)
        self._carry = np.where(dropped[:, None], 0.0, wanted - pulses)
        if not fired.any():
            return None

        starts = earliest
        if request.duration_s is not None:
            durations = np.maximum(durations, np.minimum(request.duration_s, room_s) * (fired > 0))
        spans_ns = np.rint(durations * NS_PER_S).astype(np.int64)
        if times is not None:
            given_s = request.duration_s  # beside burns with a length, a zero is a burn with none
            centring = True if given_s is None else (given_s == 0.0) & given_s.any()
            centred = times - centring * (spans_ns // 2)
            latest = np.where(planned, self._context.duration_ns, until_ns) - spans_ns
            starts = np.maximum(
                earliest, np.where(times <= latest + spans_ns, np.minimum(centred, latest), centred)
            )
            # A burn holds its direction, while the relative axes may turn between the two times.
            if frame != self._context.model.absolute_frame:
                at_start, meant = (
                    relative_axes(self._context.model, estimate, t) for t in (starts, times)
                )
                pulses = apply(at_start @ np.swapaxes(meant, 1, 2), pulses)
        self._free_ns = np.where(fired > 0, starts + spans_ns, self._free_ns)
        return Command(
            time_ns=now, frame=frame, delta_v_mps=pulses, burn_time_ns=starts, duration_s=durations
        )
