"""One leg of the truth's flight, compiled: fire, integrate, and work out the new states."""

from typing import NamedTuple

import numpy as np

from gnc.astro.equations import Equations
from gnc.astro.forces.term import Loads
from gnc.astro.frames import View, look
from gnc.hardware import mass_after
from gnc.numerics.arrays import NS_PER_S, Array, Records
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.integrator import DONE, Stepper, advance
from sim.world.ledger import Ledger, Order


class Flying(NamedTuple):
    """The arrays that a leg reads and changes."""

    rows: Array
    loads: Loads
    stepper: Stepper
    view: View
    ledger: Ledger
    sheets: Records
    surfaces: Array
    """The model's, at each spacecraft's first mass. It has no rows if nothing has an area."""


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
    the row and body of a hit, and whether the ledger has news, for which it stops short.

    `burns` are an Order's fields.
    """
    rows, loads, stepper, view, ledger, _, _ = flying
    ledger.start(now, Order(*burns), rows[1:], loads.thrust_mps2[1:])
    status, row, body = DONE, -1, -1
    while True:
        ledger.settle(now, loads.thrust_mps2[1:])
        _lighten(flying)
        news, first_end_ns = ledger.has_news(), ledger.first_end_ns()
        if now >= until or news or status != DONE:
            break
        end_ns = min(until, first_end_ns)
        start_s, span_s = now / NS_PER_S, (end_ns - now) / NS_PER_S
        outcome = advance(equations, rows, loads, stepper, start_s, span_s, step_s)
        status, covered_s, step_s, row, body = outcome
        now = end_ns if status == DONE else now + int(np.rint(covered_s * NS_PER_S))
    look(equations, now / NS_PER_S, rows, loads, view)
    return now, first_end_ns, step_s, (status, row, body), news


@inlined
def _lighten(flying: Flying) -> None:
    """Sunlight and air push a spacecraft harder as its finished burns leave it lighter."""
    loads, surfaces = flying.loads, flying.surfaces
    for n in range(1, len(surfaces)):
        sheet, spent_mps = flying.sheets[n - 1], flying.ledger.accounts[n - 1]["spent_mps"]
        share = mass_after(sheet, spent_mps) / sheet["mass_kg"]
        loads.sunlight_mps2[n] = surfaces[n, 0] / share
        loads.drag_m2_per_kg[n] = surfaces[n, 1] / share
