"""One leg of the truth's flight, compiled: fire, integrate, and work out the new states."""

from typing import NamedTuple

import numpy as np

from gnc.astro.drifting import local_rate
from gnc.astro.equations import Equations
from gnc.astro.forces.term import Loads
from gnc.astro.frames import View, look
from gnc.hardware import mass_after
from gnc.numerics.arrays import NS_PER_S, Array, Records
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.dense import Stride, copy, interpolate, stride_on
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


@in_place
def glide(
    equations: Equations,
    fleet: tuple[Array, Loads, View],
    stride: Stride,
    stride_ns: tuple[int, int],
    times_ns: tuple[int, int, int],
    step_s: float,
) -> tuple[bool, tuple[int, int], float]:
    """Coast by interpolating in long steps. Returns whether it could, the times of the step that
    it is then in, and the size for the next. If it could not, the fleet is as it was.

    `times_ns` are now, the time to reach, and one that no step may pass.
    """
    (rows, loads, view), (start, end), (now, until, horizon) = fleet, stride_ns, times_ns
    if end <= now:
        end = now
        copy(stride.end, rows)
    while end < until:
        span = int(min(step_s * NS_PER_S, float(horizon - end)))
        span = min(span, horizon - end)
        if span < 2 * (until - now):  # no longer worth its four more stages
            return False, (now, now), step_s
        held, step_s = stride_on(equations, stride, loads, end / NS_PER_S, span / NS_PER_S)
        if held:
            start, end = end, end + span
        elif step_s * NS_PER_S > 0.99 * span:  # it has hit something
            return False, (now, now), step_s
    interpolate(stride, (until - start) / (end - start), rows)
    look(equations, until / NS_PER_S, rows, loads, view)
    return True, (start, end), step_s


@inlined
def _lighten(flying: Flying) -> None:
    """Sunlight and air push a spacecraft harder as its finished burns leave it lighter."""
    loads, surfaces = flying.loads, flying.surfaces
    for n in range(1, len(surfaces)):
        sheet, spent_mps = flying.sheets[n - 1], flying.ledger.accounts[n - 1]["spent_mps"]
        share = mass_after(sheet, spent_mps) / sheet["mass_kg"]
        loads.sunlight_mps2[n] = surfaces[n, 0] / share
        loads.drag_m2_per_kg[n] = surfaces[n, 1] / share
        if len(loads.area_m2_per_kg):
            loads.area_m2_per_kg[n] = surfaces[n, 2] / share


@in_place
def fastest_rate(equations: Equations, time_s: float, rows: Array, first: int) -> float:
    """How quickly orbital motion turns, in rad/s, at the quickest row from `first` on."""
    fastest = 0.0
    for n in range(first, len(rows)):
        fastest = max(fastest, local_rate(equations, time_s, rows, n))
    return fastest
