"""A fleet flown from knot to knot, and many free drifts that begin at different times."""

import math

import numpy as np

from gnc.astro.equations import Equations
from gnc.astro.fleet import Fleet
from gnc.astro.forces.term import Loads
from gnc.errors import ConvergenceError
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Integers
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.dense import copy
from gnc.numerics.integrator import DONE, Stepper, advance
from gnc.numerics.vectors import norm, vector_at

STEP_RAD = 0.2
MOST_KNOTS = 200_000


class Walk:
    """Keeps a fleet's rows at knots, between which motion near its row `lead` turns `step_rad`."""

    def __init__(
        self, fleet: Fleet, lead: int, step_rad: float, longest_ns: int = NEVER_NS
    ) -> None:
        self._fleet, self._pace, self.count = fleet, (lead, step_rad, longest_ns), 0
        self._times_ns, self._rows = np.empty(128, np.int64), np.empty((128, *fleet.rows.shape))
        self._walk = fleet._compiled(_walk)

    @property
    def times_ns(self) -> Integers:
        return self._times_ns[: self.count]

    @property
    def rows(self) -> Array:
        return self._rows[: self.count]

    def to(self, edge_ns: int) -> bool:
        """Fly on, with a last knot at `edge_ns`. Returns False if there are too many."""
        fleet, knot_ns = self._fleet, -1
        state = fleet.rows, fleet._loads, fleet._stepper
        while knot_ns != edge_ns or fleet.time_ns != edge_ns:
            if self.count > MOST_KNOTS:
                return False
            if self.count == len(self._times_ns):
                self._times_ns = np.concatenate([self._times_ns, self._times_ns])
                self._rows = np.concatenate([self._rows, self._rows])
            room = self.count + 1 if fleet._strays else len(self._times_ns)
            knots, before = (self._times_ns, self._rows, self.count, room), fleet.time_ns
            times_ns = before, knot_ns, fleet._begin_leg(edge_ns), edge_ns
            status, fleet.time_ns, knot_ns, self.count, fleet._step_s = self._walk(
                fleet._equations, state, knots, self._pace, times_ns, fleet._step_s
            )
            if status != DONE:
                raise fleet._failure(status, -1, -1, edge_ns)
            if fleet.time_ns != before and fleet._end_leg() and fleet.time_ns == knot_ns:
                self._rows[self.count - 1] = fleet.rows
        return True


@in_place
def _walk(
    equations: Equations,
    fleet: tuple[Array, Loads, Stepper],
    knots: tuple[Integers, Array, int, int],
    pace: tuple[int, float, int],
    times_ns: tuple[int, int, int, int],
    step_s: float,
) -> tuple[int, int, int, int, float]:
    """`times_ns` are now, the knot that it is bound for, a time to pause at, and the last knot."""
    (rows, loads, stepper), (kept_ns, kept, count, room) = fleet, knots
    (now, knot, pause, edge), (lead, step_rad, longest_ns) = times_ns, pace
    while count < room:
        if knot <= now:
            stride_s = min(step_rad / local_rate(equations, now / NS_PER_S, rows, lead), 1e9)
            stride = min(longest_ns, max(1, int(np.rint(stride_s * NS_PER_S))))
            knot = edge if stride >= edge - now else now + min(stride, (edge - now + 1) // 2)
        until = min(knot, pause)
        start_s, span_s = now / NS_PER_S, (until - now) / NS_PER_S
        status, _, step_s, _, _ = advance(equations, rows, loads, stepper, start_s, span_s, step_s)
        if status != DONE:
            return status, now, knot, count, step_s
        now = until
        if now == knot:
            copy(kept[count], rows)
            kept_ns[count], count = now, count + 1
        if now == pause:
            break
    return DONE, now, knot, count, step_s


@inlined
def local_rate(equations: Equations, time_s: float, rows: Array, lead: int) -> float:
    """How quickly relative motion turns near that row of a fleet, in rad/s."""
    gravity, tide = equations.forces.gravity, 0.0
    position = vector_at(rows[0], 0) + (1.0 if lead else 0.0) * vector_at(rows[lead], 0)
    for b, body in enumerate(gravity.bodies):
        distance = norm(position - gravity.centre(b, time_s, 0))
        tide += body["mu"] / max(distance, body["radius"] / 2) ** 3
    return math.sqrt(tide) if tide > 0.0 else 1e-9


def drifted(
    fleet: Fleet, starts_ns: Integers, offsets: Array, stops_ns: list[int]
) -> tuple[Array, Array]:
    """Knots up to the last stop, and the fleet's rows at each: the reference, then the drifts.

    Each of the fleet's spacecraft is put at its offset when its start comes.
    """
    walk = Walk(fleet, 0, STEP_RAD)
    for edge_ns in sorted({fleet.time_ns, *starts_ns.tolist(), *stops_ns}):
        if edge_ns < fleet.time_ns:
            continue
        if not walk.to(edge_ns):
            raise ConvergenceError("the safety `horizon` is too long to fly; shorten it")
        starting = starts_ns == edge_ns
        fleet.rows[1:][starting] = offsets[starting]
        walk.rows[-1] = fleet.rows
    return walk.times_ns / NS_PER_S, walk.rows
