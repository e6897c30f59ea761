"""Decides one spacecraft's burns: when to plan, and whether a correction is worth making."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from structlog.typing import FilteringBoundLogger

from gnc.control.rendezvous.forecast import Forecast
from gnc.control.rendezvous.keeping import Watch
from gnc.control.rendezvous.routes import Router
from gnc.errors import ConvergenceError, SetupError
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, norms, to_ns
from gnc.planning.plan import Plan
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure
from gnc.planning.transfer import NO_BURNS, Burns

_REVIEWS_PER_ORBIT = 40
_WORTH = 0.01  # of the first plan's delta-v: what a burn must save, to be worth making
_FINAL_APPROACH = 1 / 3  # of an orbit, or of a shorter window


class Burn(NamedTuple):
    """In the relative frame's axes at its middle."""

    start_ns: int
    end_ns: int
    delta_v_mps: Array


@dataclass
class Pilot:
    router: Router
    log: FilteringBoundLogger
    period_s: float
    miss_m: float = math.nan
    _target: Target | None = None
    _plan: Plan | None = None
    _next: int = 0
    """The plan's first burn that has not been flown."""
    _end_ns: int = 0
    _corrected: bool = False
    _hop: Burn | None = None
    _worth_mps: float = 0.0
    _swing_m: float = 0.0
    """How far a station-keeping plan was expected to stray."""
    _review_ns: int = 0
    _punctual: bool = False
    """Whether the next review cannot wait for a regular cycle."""
    _busy_until_ns: int = -1
    _aimed_until_ns: int = -1
    """Burns that start by then have had their last check."""
    _retry_ns: int = 0
    _failures: int = 0
    _noted: str = ""

    @property
    def planned_mps(self) -> float:
        return self._left.cost

    @property
    def wake_ns(self) -> int:
        """When it must next run, whatever the period."""
        burn = self._upcoming()
        review_ns = max(self._review_ns, self._busy_until_ns) if self._punctual else NEVER_NS
        return min(review_ns, burn.start_ns if burn else NEVER_NS)

    def is_due(self, target: Target, now_ns: int) -> bool:
        return target is not self._target or now_ns >= min(self._review_ns, self.wake_ns)

    def step(
        self, target: Target, now_ns: int, here: Departure, spread: Array | None
    ) -> Burn | None:
        """The burn that starts now. `spread` is the covariance of the relative state."""
        total = None
        while True:
            burn = self._upcoming()
            burning = burn is not None and burn.start_ns <= now_ns
            if target is not self._target and not burning:
                self._begin(target, now_ns)
            if burning or now_ns >= max(self._review_ns, self._busy_until_ns):
                self._review(now_ns, here, spread, burning)
            burn = self._upcoming()
            if burn is None or burn.start_ns > now_ns:
                return total
            self._take(burn)
            if total is not None:  # impulses at one instant, as where one goal follows another
                burn = burn._replace(delta_v_mps=total.delta_v_mps + burn.delta_v_mps)
            if burn.end_ns > burn.start_ns:
                return burn
            kick = burn.delta_v_mps - (total.delta_v_mps if total else 0.0)
            total, here = burn, replace(here, relative=here.relative + np.append(np.zeros(3), kick))

    @property
    def _left(self) -> Burns:
        if self._plan is None:
            return NO_BURNS
        return Burns(*(each[self._next :] for each in self._plan._burns))

    def _upcoming(self) -> Burn | None:
        plan, k = self._plan, self._next
        if self._hop is not None or plan is None or k == len(plan.times_s):
            return self._hop
        starts, ends = plan._spans_ns
        early_ns = max(0, int(ends[k]) - self._end_ns)  # seconds round differently from nanoseconds
        return Burn(int(starts[k]) - early_ns, int(ends[k]) - early_ns, plan.burns_mps[k])

    def _take(self, burn: Burn) -> None:
        self._next += self._hop is None
        self._hop, self._busy_until_ns = None, burn.end_ns
        self._review_ns = max(self._review_ns, burn.end_ns + 1)

    def _begin(self, target: Target, now_ns: int) -> None:
        self._target, self._plan, self._hop, self._end_ns = target, None, None, target.end_ns
        self._review_ns, self._retry_ns, self._failures, self._punctual = now_ns, now_ns, 0, True

    def _review(self, now_ns: int, here: Departure, spread: Array | None, burning: bool) -> None:
        target, params = self._target, self.router.params
        assert target is not None
        if burning and (now_ns <= self._aimed_until_ns or self._end_ns > target.end_ns):
            return
        if norms(here.relative[:3]) < 0.999 * (params.keep_out_m or 0.0):
            self._note("inside_keep_out", "it believes that it is inside the keep-out sphere")
        steering = now_ns < target.end_ns or burning
        span_s = min(here.model.period_s, (target.end_ns - target.start_ns) / NS_PER_S)
        review_s = (
            params.review_s or (span_s if steering else here.model.period_s) / _REVIEWS_PER_ORBIT
        )
        self._review_ns, self._punctual = now_ns + max(1, to_ns(review_s)), False
        keeps = params.keep_station and params.replan
        if steering and keeps and self._review_ns >= target.end_ns:
            self._review_ns, self._punctual = target.end_ns + 1, True
        if burning:
            self._aimed_until_ns = now_ns + to_ns(review_s / 4)
        try:
            if steering and self._plan is None:
                if now_ns >= self._retry_ns:
                    self._adopt(self.router.first(here, target), "first", target.end_ns)
            elif steering:
                final = (target.end_ns - now_ns) / NS_PER_S < _FINAL_APPROACH * span_s
                self._steer(target, now_ns, here, spread, burning, final)
            elif keeps and now_ns >= self._retry_ns:
                self._keep_station(target, now_ns, here, spread)
        except (SetupError, ConvergenceError) as error:
            self._fail(error, now_ns, review_s)

    def _steer(
        self,
        target: Target,
        now_ns: int,
        here: Departure,
        spread: Array | None,
        burning: bool,
        final: bool,
    ) -> None:
        plan, left, params = self._plan, self._left, self.router.params
        assert plan is not None
        forecast = Forecast(
            plan._transfer.restarted(here.time_s, here.relative), target, self._worth_mps, final
        )
        shortfall = forecast.transfer.shortfall(left)
        # A burn at the very end can mend the velocity, but comes too late for the position.
        braking = (
            len(left.times_s) == 1
            and target.end_ns - plan._spans_ns[1][-1]
            <= (target.end_ns - plan._spans_ns[0][-1]) // 2
        )
        self.miss_m = forecast.miss_m(shortfall)
        if not params.replan:
            return None
        threshold_m = params.threshold_m or target.tolerance_m / 10
        if burning and braking and self.miss_m > threshold_m / 10:
            return self._trim(forecast, shortfall, here)
        if burning and self._corrected and not plan.local:
            without = forecast.transfer.shortfall(left.where(np.arange(len(left.times_s)) > 0))
            if forecast.miss_m(without) <= threshold_m or not forecast.is_urgent(without):
                return self._skip()
        miss_m = float(norms(forecast.miss(shortfall)[:3])) if braking else self.miss_m
        intruding = self.router.intrudes(forecast.transfer, left)
        if burning:  # it burns anyway, so the best aim costs nothing more
            wanted = miss_m > threshold_m and forecast.is_urgent(10 * shortfall)
        else:
            noise_m = 0.0 if params.threshold_m else forecast.spread_m(spread)
            wanted = miss_m > max(threshold_m, 3 * noise_m) and forecast.is_urgent(shortfall)
            wanted = wanted and forecast.price_mps(shortfall) >= here.engine.least_mps
        if not (wanted or intruding) or now_ns < self._retry_ns:
            return None
        # At leisure, a miss costs about its size times the orbit rate. Near the end, far more.
        budget = left.cost + params.chase * self.miss_m * forecast.rate_radps(here)
        better = self.router.corrected(here, target, plan, left, self._worth_mps)
        if better.delta_v_mps <= budget or (
            intruding and better.delta_v_mps < 2 * budget + 20 * self._worth_mps
        ):
            self._adopt(better, "keep out" if intruding else "miss", target.end_ns)
            return None
        self._note(
            "chase_declined", "the remaining miss would cost too much to remove in time", "info"
        )
        self._back_off(now_ns, (target.end_ns - now_ns) / NS_PER_S / 8)
        return None

    def _skip(self) -> None:
        """Leave out a correction that can wait, or that would change nothing that matters."""
        burn = self._upcoming()
        assert burn is not None
        self._take(burn)
        self._aimed_until_ns = -1

    def _trim(self, forecast: Forecast, shortfall: Array, here: Departure) -> None:
        """The last burn can still mend the velocity, when it is too late to mend the position."""
        burn, params = self._upcoming(), self.router.params
        assert burn is not None
        trimmed = burn.delta_v_mps - forecast.miss(shortfall)[3:]
        if (params.min_burn_mps or 0.0) <= norms(trimmed) <= (params.max_burn_mps or math.inf):
            self._next, self._hop = self._next + 1, self._timed(burn.start_ns, trimmed, here)

    @staticmethod
    def _timed(start_ns: int, delta_v_mps: Array, here: Departure) -> Burn:
        length_ns = to_ns(float(here.engine.durations_s(delta_v_mps[None])[0]))
        return Burn(start_ns, start_ns + length_ns, delta_v_mps)

    def _keep_station(
        self, target: Target, now_ns: int, here: Departure, spread: Array | None
    ) -> None:
        under_way = target.end_ns < self._end_ns and now_ns < self._end_ns
        left, swing_m = (self._left, self._swing_m) if under_way else (NO_BURNS, 0.0)
        watch = Watch(self.router, target, here, spread, self.period_s, left, swing_m)
        self.miss_m, review_s = watch.worst_m, self.router.params.review_s
        # A plan whose burns are all flown vouches only for a path that was meant to stray.
        vouched = under_way and (len(left.times_s) or swing_m or self._plan is None)
        if watch.exit_s == math.inf or (vouched and to_ns(watch.exit_s) >= self._end_ns):
            self._review_ns = now_ns + to_ns(review_s or watch.patience_s)
            if vouched and self._review_ns > self._end_ns:
                self._review_ns, self._punctual = self._end_ns, True
            return
        action = watch.act(self._failures)
        if isinstance(action, Plan):
            self._adopt(action, "station keeping", to_ns(action._transfer.end_s))
            swing_m = watch.swing_m(action)
            self._swing_m = swing_m * (swing_m > watch.deadband_m / 2)
            return
        until_ns = max(now_ns + 1, to_ns(action.until_s))
        self._plan, self._swing_m, self._end_ns = None, 0.0, target.end_ns
        self._review_ns, self._punctual = until_ns, True
        if action.delta_v_mps.any():
            self._hop, self._end_ns = self._timed(now_ns, action.delta_v_mps, here), until_ns
            self._aimed_until_ns, self._failures = now_ns, 0
            if spread is not None:  # the burn's error may show before the hop is over
                self._review_ns = now_ns + (until_ns - now_ns) // 3

    def _adopt(self, plan: Plan, reason: str, end_ns: int) -> None:
        self._plan, self._next, self._end_ns = plan, 0, end_ns
        self._noted, self._failures, self._corrected = "", 0, reason != "first"
        if reason == "first":
            self._worth_mps = max(_WORTH * plan.delta_v_mps, plan._engine.least_mps, 1e-12)
        self.log.info(
            "planned",
            reason=reason,
            burns=len(plan.times_s),
            delta_v_mps=plan.delta_v_mps,
            lower_bound_mps=plan.lower_bound_mps or None,
        )

    def _fail(self, error: Exception, now_ns: int, review_s: float) -> None:
        key = getattr(error, "key", None)
        keeping = "; the last valid plan stays" if len(self._left.times_s) else ""
        self._note("plan_failed", f"{key}: " * bool(key) + f"{error}{keeping}")
        self._back_off(now_ns, 2 * review_s)

    def _back_off(self, now_ns: int, wait_s: float) -> None:
        """Each failure in a row doubles the wait."""
        self._retry_ns = now_ns + to_ns(wait_s * 2 ** min(self._failures, 20))
        self._failures += 1

    def _note(self, event: str, message: str, level: str = "warning") -> None:
        """Log an event, unless it is the last one again."""
        if event != self._noted:
            getattr(self.log, level)(event, message=message)
        self._noted = event
