"""One leg of the truth's flight, compiled: fire, integrate, and work out the new states."""

from typing import NamedTuple

import numpy as np

from gnc.astro.equations import Equations
from gnc.astro.forces.term import Loads
from gnc.astro.frames import View, look
from gnc.numerics.arrays import NS_PER_S, Array
from gnc.numerics.compiling import in_place
from gnc.numerics.integrator import DONE, Stepper, advance
from sim.world.ledger import Ledger, Order


class Flying(NamedTuple):
    """The arrays that a leg changes."""

    rows: Array
    loads: Loads
    stepper: Stepper
    view: View
    ledger: Ledger


@in_place
def fly_leg(
    flying: Flying,
    equations: Equations,
    burns: tuple[Array, Array, Array],
    now: int,
    until: int,
    step_s: float,
) -> tuple[int, int, float, tuple[int, int, int], bool]:
    """The time reached, when a burn next ends, the next step size, the integrator's status with
    the row and body of a hit, and whether the log is full. `burns` are an Order's fields."""
    rows, loads, stepper, view, ledger = flying
    ledger.start(now, Order(*burns), rows[1:], loads.thrust_mps2[1:])
    status, row, body, until = DONE, -1, -1, min(until, ledger.first_end_ns())
    if until > now:
        start_s, span_s = now / NS_PER_S, (until - now) / NS_PER_S
        outcome = advance(equations, rows, loads, stepper, start_s, span_s, step_s)
        status, covered_s, step_s, row, body = outcome
        now = until if status == DONE else now + int(np.rint(covered_s * NS_PER_S))
    ledger.settle(now, loads.thrust_mps2[1:])
    look(equations, now / NS_PER_S, rows, loads, view)
    return now, ledger.first_end_ns(), step_s, (status, row, body), ledger.is_full()
