"""Flies one spacecraft: when it looks at its course, and when it burns."""

import math

from structlog.typing import FilteringBoundLogger

from gnc.control.rendezvous.course import Burn, Course, Logbook
from gnc.control.rendezvous.routes import Router
from gnc.control.rendezvous.steering import Steering
from gnc.control.rendezvous.watch import Watch
from gnc.errors import ConvergenceError, SetupError
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, norms, to_ns
from gnc.planning.plan import Plan
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure

_REVIEWS_PER_ORBIT = 40


class Pilot:
    """It has one goal, so each new goal gets a new pilot."""

    def __init__(
        self,
        router: Router,
        target: Target,
        log: FilteringBoundLogger,
        period_s: float,
        now_ns: int,
    ) -> None:
        self.target, self.miss_m = target, math.nan
        self._router, self._period_s, self._logbook = router, period_s, Logbook(log)
        self._steering, self._course = (
            Steering(router, target, self._logbook),
            Course(target.end_ns),
        )
        self._review_ns, self._punctual = now_ns, True
        """When it next looks; and whether that cannot wait for a regular cycle."""
        self.busy_until_ns = now_ns
        self._aimed_until_ns = -1
        """Burns that start by then have had their last check."""

    @property
    def planned_mps(self) -> float:
        return sum(math.hypot(*burn.delta_v_mps) for burn in self._course.burns)

    @property
    def wake_ns(self) -> int:
        """When it must next run, whatever the period."""
        review_ns = max(self._review_ns, self.busy_until_ns) if self._punctual else NEVER_NS
        return min([review_ns, *(burn.start_ns for burn in self._course.burns[:1])])

    def is_due(self, now_ns: int) -> bool:
        return now_ns >= min(max(self._review_ns, self.busy_until_ns), self.wake_ns)

    def is_burning(self, now_ns: int) -> bool:
        """Whether a burn is to start."""
        return bool(self._course.burns) and self._course.burns[0].start_ns <= now_ns

    def step(self, now_ns: int, here: Departure, spread: Array | None) -> Burn | None:
        """The burn that starts now. `spread` is the covariance of the relative state."""
        params, burning = self._router.params, self.is_burning(now_ns)
        if norms(here.relative[:3]) < 0.999 * (params.keep_out_m or 0.0):
            self._logbook.note(
                "inside_keep_out", "it believes that it is inside the keep-out sphere"
            )
        try:
            if now_ns < self.target.end_ns or (
                burning and self._course.end_ns == self.target.end_ns
            ):
                self._steer(now_ns, here, spread, burning)
            elif not burning:
                self._keep_station(now_ns, here, spread)
        except (SetupError, ConvergenceError) as error:
            key = getattr(error, "key", None)
            keeping = "; the last valid plan stays" * bool(self._course.burns)
            self._logbook.note("plan_failed", f"{key}: " * bool(key) + f"{error}{keeping}")
            self._logbook.back_off(now_ns, 2 * self._review_s(now_ns))
            if now_ns <= self.target.end_ns:  # a failure on the way must not delay station keeping
                self._logbook.retry_ns = min(self._logbook.retry_ns, self.target.end_ns + 1)
        if not self.is_burning(now_ns):
            return None
        burn = self._course.burns.pop(0)
        self.busy_until_ns = burn.end_ns + 1  # the estimate lacks a burn until it is over
        return burn

    def _review_s(self, now_ns: int) -> float:
        target = self.target
        span_s = (
            (target.end_ns - target.start_ns) / NS_PER_S if now_ns <= target.end_ns else math.inf
        )
        return (
            self._router.params.review_s or min(target.modes.period_s, span_s) / _REVIEWS_PER_ORBIT
        )

    def _steer(self, now_ns: int, here: Departure, spread: Array | None, burning: bool) -> None:
        if burning and now_ns <= self._aimed_until_ns:
            return
        review_ns = max(1, to_ns(self._review_s(now_ns)))
        self._review_ns = min(now_ns + review_ns, self.target.end_ns + 1)
        self._punctual = self._review_ns > self.target.end_ns
        before = self._course
        self._course = self._steering.review(before, now_ns, here, spread, burning)
        self.miss_m = self._steering.miss_m
        if self._course.plan is not before.plan:  # or a burn that it moved a little would go round
            self._aimed_until_ns = now_ns + review_ns // 4

    def _keep_station(self, now_ns: int, here: Departure, spread: Array | None) -> None:
        params, course = self._router.params, self._course
        self._review_ns, self._punctual = now_ns + to_ns(self._review_s(now_ns)), False
        if not (params.keep_station and params.replan):
            self._review_ns = NEVER_NS
            return
        if now_ns < self._logbook.retry_ns:
            return
        if not self.target.end_ns < course.end_ns > now_ns:
            course = self._course = Course(self.target.end_ns)
        watch = Watch(
            self._router, self.target, here, spread, self._period_s, course.left, course.swing_m
        )
        self.miss_m = watch.worst_m
        # A course whose burns are all flown vouches only for a path that was meant to stray.
        vouched = bool(course.burns or course.swing_m)
        if watch.exit_s == math.inf or (vouched and to_ns(watch.exit_s) >= course.end_ns):
            next_ns = now_ns + max(1, to_ns(params.review_s or watch.patience_s))
            self._review_ns = min(next_ns, course.end_ns) if vouched else next_ns
            self._punctual = vouched or watch.patience_s < self._period_s
            return
        action = watch.act(self._logbook.failures)
        if isinstance(action, Plan):
            self._course = self._logbook.adopt(
                action, to_ns(action._transfer.end_s), "station keeping"
            )
            swing_m = watch.swing_m(action)
            self._course.swing_m = swing_m * (swing_m > watch.deadband_m / 2)
            return
        until_ns = max(now_ns + 1, to_ns(action.until_s))
        self._course, self._review_ns, self._punctual = Course(self.target.end_ns), until_ns, True
        if action.delta_v_mps.any():
            hop = Burn.starting(now_ns, action.delta_v_mps, here.engine)
            self._course, self._logbook.failures = Course(until_ns, [hop], None, action.swing_m), 0
            if spread is not None:  # the burn's error may show before the hop is over
                self._review_ns = now_ns + (until_ns - now_ns) // 3
