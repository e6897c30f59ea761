"""Turns any controller's request into pulses that the thrusters can fire."""

import math
from typing import NamedTuple

import numpy as np
from structlog.typing import FilteringBoundLogger

from gnc.context import Context
from gnc.hardware import firable, mass_after
from gnc.messages import Command, Estimate, builder, seal_scalars
from gnc.navigation.firings import timing
from gnc.navigation.prediction import in_relative_axes, relative_axes
from gnc.numerics.arrays import (
    LONGEST_BURN_S,
    NEVER_NS,
    NS_PER_S,
    Array,
    Integers,
    Mask,
    Records,
    apply,
)
from gnc.numerics.compiling import in_place, unchecked
from gnc.numerics.sealing import Slate
from gnc.numerics.vectors import ZERO, norm, put, vector_at

_ACCOUNT = [("spent_mps", float), ("free_ns", np.int64), ("short", bool), ("was_short", bool)]
_command = builder(Command)


class _Pulses(NamedTuple):
    """What the thrusters have been given so far, and the latest pulses."""

    sheets: Records
    end_ns: int
    accounts: Records
    carry_mps: Array
    start_ns: Integers
    delta_v_mps: Array
    duration_s: Array
    mass_kg: Array


class Modulator:
    """What is too small to fire is carried forward. What is too large is dropped, so that a
    saturated law cannot wind up; but a planned burn runs as long as it needs, about its time."""

    def __init__(self, context: Context, log: FilteringBoundLogger) -> None:
        self._context, self._log, count = context, log, len(context.spacecraft)
        self._slate = Slate(delta_v_mps=(count, 3), duration_s=(count,), mass_kg=(count,))
        self._pulses = _Pulses(
            sheets=context.propulsion.sheets,
            end_ns=context.duration_ns,
            accounts=np.zeros(count, _ACCOUNT),
            carry_mps=np.zeros((count, 3)),
            start_ns=np.zeros(count, np.int64),
            **self._slate.arrays,
        )
        self._shape = unchecked(_shape)
        self._turning = context.model.frame != context.model.absolute_frame
        self.mass_kg = seal_scalars(context.propulsion.start_mass_kg)

    def shape(self, request: Command, estimate: Estimate, until_ns: Integers) -> Command | None:
        """`until_ns` ends the period that a pulse stands for. It is never, for planned burns."""
        now, model, pulses = request.time_ns, self._context.model, self._pulses
        asked, times = in_relative_axes(request, model, estimate), request.burn_time_ns
        firing, saturating, shifted = self._shape(pulses, now, asked, *timing(request), until_ns)
        if saturating:
            names = np.compress(pulses.accounts["short"], self._context.spacecraft)[:10]
            self._log.warning(
                "saturated", spacecraft=names, message="more thrust was asked for than there is"
            )
        if not firing:
            return None
        fields = self._slate.sealed()
        self.mass_kg = fields["mass_kg"]
        fields["time_ns"], fields["frame"] = now, estimate.frame
        fields["burn_time_ns"] = pulses.start_ns
        if shifted and self._turning and times is not None:
            # A burn holds its direction, while the relative axes turn between the two times.
            at_start, meant = (relative_axes(model, estimate, t) for t in (pulses.start_ns, times))
            fields["delta_v_mps"] = apply(at_start @ np.swapaxes(meant, 1, 2), pulses.delta_v_mps)
        return _command(fields, extra="ignore")

    def cut_off(self, rows: Mask, now: int) -> None:
        """Those spacecraft's burns have been stopped, so what was left of each is not spent."""
        pulses, propulsion = self._pulses, self._context.propulsion
        accounts = pulses.accounts
        for row in np.flatnonzero(rows & (accounts["free_ns"] > now)):
            left_s = (accounts["free_ns"][row] - max(now, pulses.start_ns[row])) / NS_PER_S
            if math.isfinite(thrust_n := propulsion.thrust_n[row]):
                unspent_mps = thrust_n / self.mass_kg[row] * left_s
                accounts["spent_mps"][row] = max(0.0, accounts["spent_mps"][row] - unspent_mps)
            accounts["free_ns"][row] = now
        pulses.carry_mps[rows] = 0.0
        self.mass_kg = seal_scalars(propulsion.mass_kg(accounts["spent_mps"]))


@in_place
def _shape(
    pulses: _Pulses, now: int, asked: Array, times_ns: Integers, spans_s: Array, until_ns: Integers
) -> tuple[bool, bool, bool]:
    """Whether any fires, any saturates for the first time, and any starts off its given time."""
    firing = saturating = shifted = spread = False
    for span_s in spans_s:
        spread |= span_s > 0.0
    for n, account in enumerate(pulses.accounts):
        sheet, spent_mps, planned = pulses.sheets[n], account["spent_mps"], until_ns[n] == NEVER_NS
        wanted = vector_at(asked[n], 0) + vector_at(pulses.carry_mps[n], 0)
        size = norm(wanted) if vector_at(asked[n], 0) != ZERO else 0.0
        start_ns = max(account["free_ns"], now)
        room_s = LONGEST_BURN_S if planned else (until_ns[n] - start_ns) / NS_PER_S
        fired, duration_s = firable(sheet, size, spent_mps, room_s)
        pulse = fired / max(size, 1e-300) * wanted

        most = sheet["thrust_n"] / mass_after(sheet, spent_mps) * max(room_s, 1e-300)
        account["short"] = size > 1.001 * most
        saturating |= account["short"] and not account["was_short"]
        account["was_short"] |= account["short"]
        account["spent_mps"] = spent_mps + fired
        dropped = account["short"] or account["spent_mps"] >= sheet["capacity_mps"]
        put(pulses.carry_mps[n], 0, ZERO if dropped else wanted - pulse)

        if fired and len(spans_s):
            duration_s = max(duration_s, min(spans_s[n], room_s))
        span_ns = int(np.rint(duration_s * NS_PER_S))
        if len(times_ns):
            # Beside burns with a length, a zero is a burn with none.
            centring = not len(spans_s) or (spread and spans_s[n] == 0.0)
            meant_ns = times_ns[n] - (span_ns // 2 if centring else 0)
            latest_ns = pulses.end_ns if planned else until_ns[n]
            if times_ns[n] <= latest_ns:
                meant_ns = min(meant_ns, latest_ns - span_ns)
            start_ns = max(start_ns, meant_ns)
            shifted |= fired > 0.0 and start_ns != times_ns[n]
        if fired:
            firing, account["free_ns"] = True, start_ns + span_ns
        put(pulses.delta_v_mps[n], 0, pulse)
        pulses.start_ns[n], pulses.duration_s[n] = start_ns, duration_s
        pulses.mass_kg[n] = mass_after(sheet, account["spent_mps"])
    return firing, saturating, shifted
