"""The quantities that protection watches, each with a value per spacecraft. More is worse."""

import numpy as np

from gnc.components import Context
from gnc.messages import Command, Estimate
from gnc.navigation.prediction import over_ns, unfinished
from gnc.numerics.arrays import NS_PER_S, Array, Mask, norms
from gnc.runtime.protection.avoidance import threats
from gnc.runtime.protection.settings import Protection

_FORGETTING = 0.7


class Monitors:
    def __init__(self, settings: Protection, context: Context, period_s: float) -> None:
        self._settings, self._context, self._period_s = settings, context, period_s
        count = len(context.spacecraft)
        self.escapes = np.zeros((count, 3))
        self._unfinished: list[Command] = []
        self._finished_mps = np.zeros(count)
        self._totals_mps = np.zeros((2, count))
        self._recent_mps = np.zeros((2, count))

    def commanded(self, command: Command) -> None:
        if self._settings.thrust:
            self._unfinished.append(command)

    def forget_thrust(self, rows: Mask) -> None:
        self._recent_mps[:, rows] = 0.0

    def measure(
        self, estimate: Estimate, estimate_age_s: float, delivered_mps: Array
    ) -> dict[str, Array]:
        settings, zeros = self._settings, np.zeros(len(delivered_mps))
        values = {
            "stale": estimate_age_s + (zeros if estimate.age_s is None else estimate.age_s),
            "divergence": zeros if estimate.surprise is None else estimate.surprise,
            "budget": delivered_mps,
        }
        peers = estimate.peers
        if settings.crosslink:
            unheard = len(self._context.fleet) - len(zeros) - (len(peers.rows) if peers else 0)
            values["crosslink"] = zeros + (
                estimate.time_s if unheard else peers.age_s.max() if peers else 0.0
            )
        if settings.thrust:
            values["thrust"] = self._thrust_mismatch(estimate.time_ns, delivered_mps)
        if limits := settings.close_approach:
            others = [peers.relative] if peers else []
            states = np.vstack(
                [estimate.relative, *others, np.zeros((int(limits.include_reference), 6))]
            )
            distances, self.escapes = threats(states, len(zeros), limits, self._period_s)
            values["close_approach"] = -distances
        return values

    def _thrust_mismatch(self, now_ns: int, delivered_mps: Array) -> Array:
        """Delivered against commanded delta-v over the last few burns, as a fraction."""
        expected = self._finished_mps.copy()
        for command in self._unfinished:
            starts = command.time_ns if command.burn_time_ns is None else command.burn_time_ns
            spans_s = 0.0 if command.duration_s is None else command.duration_s
            done = np.clip(
                np.subtract(now_ns, starts) / NS_PER_S / np.maximum(spans_s, 1e-10), 0.0, 1.0
            )
            expected += norms(command.delta_v_mps) * done
            if over_ns(command) <= now_ns:
                self._finished_mps += norms(command.delta_v_mps)
        self._unfinished = unfinished(self._unfinished, now_ns)
        totals = np.array([expected, delivered_mps])
        added, self._totals_mps = totals - self._totals_mps, totals
        active = added.max(axis=0) > 1e-9 * totals.max(axis=0)
        self._recent_mps = np.where(
            active, _FORGETTING * self._recent_mps + added, self._recent_mps
        )
        return np.asarray(
            np.abs(np.diff(self._recent_mps, axis=0)[0])
            / np.maximum(self._recent_mps.max(axis=0), 1e-300)
        )
