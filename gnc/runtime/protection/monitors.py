"""The quantities that protection watches, each with a value per spacecraft. More is worse."""

import math

import numpy as np

from gnc.context import Context
from gnc.messages import Command, Estimate
from gnc.navigation.firings import Firings, delta_v, share_within
from gnc.numerics.arrays import Array, Mask, Records
from gnc.numerics.compiling import in_place, inlined, unchecked
from gnc.numerics.sealing import most
from gnc.numerics.vectors import norm
from gnc.runtime.protection.avoidance import threats
from gnc.runtime.protection.settings import Protection

_NAMES = ("stale", "crosslink", "divergence", "thrust", "budget", "close_approach")
_STALE, _CROSSLINK, _DIVERGENCE, _THRUST, _BUDGET, _CLOSE_APPROACH = range(len(_NAMES))
_FORGETTING = 0.7
# Thrust has run away at this multiple of the commanded delta-v, which no burn's error reaches.
_RUNAWAY = 2.0
_ACCOUNT = [(name, float) for name in ("asked", "given", "recently_asked", "recently_given")]


class Monitors:
    def __init__(self, settings: Protection, context: Context, period_s: float) -> None:
        self._settings, self._context, self._period_s = settings, context, period_s
        count, limits = len(context.spacecraft), settings.monitors()
        self.escapes, self._table = np.zeros((count, 3)), np.zeros((len(_NAMES), count))
        self.values = dict(zip(_NAMES, self._table, strict=True))
        warnings = [limits[name].levels()[0] if name in limits else math.inf for name in _NAMES]
        self._warnings, self._zeros = np.array(warnings), np.zeros(count)
        self._reference = np.zeros((1, 6))
        self._firings, self._accounts = Firings(count), np.zeros(count, _ACCOUNT)
        self._measured_ns, self._measure = 0, unchecked(_measure)

    def commanded(self, command: Command) -> None:
        self._firings.add(command, command.delta_v_mps, self._measured_ns)

    def running_away(self) -> Mask:
        """Which spacecraft have lately had far more thrust than was commanded."""
        accounts = self._accounts
        return np.asarray(accounts["recently_given"] > _RUNAWAY * accounts["recently_asked"])

    def forget_thrust(self, rows: Mask) -> None:
        self._accounts["recently_asked"][rows] = self._accounts["recently_given"][rows] = 0.0

    def measure(self, estimate: Estimate, estimate_age_s: float, delivered_mps: Array) -> bool:
        """Bring `values` up to date. Returns whether any is past its warning."""
        peers, count = estimate.peers, len(self._zeros)
        unheard = len(self._context.fleet) - count - (len(peers.rows) if peers else 0)
        silent_s = estimate.time_s if unheard else most(peers.age_s) if peers else 0.0
        if limits := self._settings.close_approach:
            others = [peers.relative] if peers else []
            others += [self._reference] * limits.include_reference
            states = np.concatenate([estimate.relative, *others])
            distances, self.escapes = threats(states, count, limits, self._period_s)
            self._table[_CLOSE_APPROACH] = -distances
        heard = (
            self._zeros if estimate.age_s is None else estimate.age_s,
            self._zeros if estimate.surprise is None else estimate.surprise,
            np.array(delivered_mps, np.float64).reshape(count),
        )
        span_ns, self._measured_ns = (self._measured_ns, estimate.time_ns), estimate.time_ns
        thrusters, ages_s = (self._accounts, self._firings.table), (estimate_age_s, silent_s)
        return self._measure(self._table, self._warnings, heard, ages_s, thrusters, span_ns)


@in_place
def _measure(
    values: Array,
    warnings: Array,
    heard: tuple[Array, Array, Array],
    ages_s: tuple[float, float],
    thrusters: tuple[Records, Records],
    span_ns: tuple[int, int],
) -> bool:
    (age_s, surprise, delivered_mps), alarmed = heard, False
    for n in range(len(delivered_mps)):
        values[_STALE, n], values[_CROSSLINK, n] = ages_s[0] + age_s[n], ages_s[1]
        values[_DIVERGENCE, n], values[_BUDGET, n] = surprise[n], delivered_mps[n]
        values[_THRUST, n] = _thrust_mismatch(thrusters, n, span_ns, delivered_mps[n])
        for k, warning in enumerate(warnings):
            alarmed |= values[k, n] > warning
    return alarmed


@inlined
def _thrust_mismatch(
    thrusters: tuple[Records, Records], n: int, span_ns: tuple[int, int], delivered_mps: float
) -> float:
    """Delivered against commanded delta-v over the last few burns, as a fraction."""
    own, firings = thrusters[0][n], thrusters[1]
    asked, given = 0.0, delivered_mps - own["given"]
    for burns in firings:
        asked += norm(delta_v(burns[n])) * share_within(burns[n], span_ns[0], span_ns[1])
    own["asked"], own["given"] = own["asked"] + asked, delivered_mps
    if max(asked, given) > 1e-9 * max(own["asked"], delivered_mps):
        own["recently_asked"] = _FORGETTING * own["recently_asked"] + asked
        own["recently_given"] = _FORGETTING * own["recently_given"] + given
    asked, given = own["recently_asked"], own["recently_given"]
    return float(abs(asked - given) / max(asked, given, 1e-300))
