"""Decides one spacecraft's burns: when to plan, and whether a new plan is worth having."""

import math
from dataclasses import dataclass, field

import numpy as np
from pydantic import Field
from structlog.typing import FilteringBoundLogger

from gnc.astro.model import Model
from gnc.errors import ConvergenceError, SetupError
from gnc.numerics.arrays import NS_PER_S, Array, norms, to_ns
from gnc.planning.burns import Burns
from gnc.planning.limits import Limits
from gnc.planning.planner import Plan, Planner, aiming_tolerance_m, fly, transfer_size_m
from gnc.planning.target import Target
from gnc.planning.transfer import Transfer
from gnc.quantities import Size, Span

_REVIEWS_PER_ORBIT = 40
_LOOKS_AHEAD = np.linspace(0.0, 1.0, 25)


class PilotParams(Limits):
    reaim: bool = True
    """Aim each plan through the on-board nonlinear model."""
    replan: bool = True
    """Plan again after burns and on a predicted miss. False flies the first plan open loop."""
    threshold_m: Size | None = Field(default=None, gt=0)
    """The predicted miss that calls for a new plan; 1e-5 of the transfer's size if left out."""
    chase: float = Field(default=5.0, gt=0)
    """The most that a correction may cost, as a multiple of miss times orbit rate."""
    keep_station: bool = True
    """Stay with the target after its window."""
    deadband_m: Size | None = Field(default=None, gt=0)
    """The predicted error that starts a station-keeping plan; 1 % of the size if left out."""
    horizon_s: Span | None = None
    """How far station keeping looks and plans ahead; one orbit if left out."""
    review_s: Span | None = None
    """How often the miss is predicted; 1/40 orbit if left out."""


@dataclass
class Pilot:
    params: PilotParams
    model: Model
    log: FilteringBoundLogger
    least_horizon_s: float
    burns: list[tuple[int, Array]] = field(default_factory=list)
    """Those not yet commanded, in order."""
    miss_m: float = math.nan
    review_ns: int = 0
    _target: Target | None = None
    _plan: Plan | None = None
    _end_ns: int = 0
    _size_m: float = 0.0
    _burned: bool = False
    _noted: str = ""

    @property
    def planned_mps(self) -> float:
        return sum(math.hypot(*delta_v) for _, delta_v in self.burns)

    def take(self) -> Array:
        """Remove and return the next burn. The plan is reviewed once it has been flown."""
        time_ns, delta_v = self.burns.pop(0)
        self._burned, self.review_ns = True, time_ns + 1
        return delta_v

    def update(self, target: Target, now_ns: int, state: Array, reference: Array) -> None:
        if target is not self._target:
            self._target, self._plan, self.burns = target, None, []
            self._end_ns, self._size_m, self.review_ns = target.end_ns, 0.0, now_ns
        if now_ns < self.review_ns:
            return
        span_s = min(self.model.period_s, (target.end_ns - target.start_ns) / NS_PER_S)
        review_s = (
            self.params.review_s
            or (span_s if now_ns < target.end_ns else self.model.period_s) / _REVIEWS_PER_ORBIT
        )
        self.review_ns = now_ns + to_ns(review_s)
        try:
            if now_ns < self._end_ns:
                self._steer(target, now_ns / NS_PER_S, state, reference)
            elif self.params.keep_station and self.params.replan:
                self._keep_station(target, now_ns / NS_PER_S, state, reference)
        except (SetupError, ConvergenceError) as error:
            key = getattr(error, "key", None)
            keeping = "; the last valid plan stays" if self._plan else ""
            self._note("plan_failed", f"{key}: " * bool(key) + f"{error}{keeping}")
        self._burned = False

    def _steer(self, target: Target, now_s: float, state: Array, reference: Array) -> None:
        transfer = Transfer.to(target, self._end_ns / NS_PER_S, now_s, state, self.model, reference)
        if self._plan is None:
            self._size_m = transfer_size_m(transfer, target)
            self._adopt(self._solve(target, transfer, reference), "first")
            return
        miss = transfer.miss(self._predict(transfer, reference, np.array([transfer.end_s]))[0])
        self.miss_m = transfer.size_m(miss)
        keeping = self._end_ns > target.end_ns
        allowed_m = (
            self._deadband_m / 2 if keeping else self.params.threshold_m or 1e-5 * self._size_m
        )
        missing = self.miss_m > allowed_m
        if not self.params.replan or not (missing or (self._burned and self.burns)):
            return
        # At leisure, a miss costs about its size times the orbit rate. Near the end, far more.
        planned = self.planned_mps
        budget = planned + self.params.chase * self.miss_m * math.tau / self.model.period_s
        plan = self._solve(target, transfer, reference)
        if missing and plan.delta_v_mps <= budget:
            self._adopt(plan, "miss")
        elif plan.delta_v_mps < 0.99 * planned:
            self._adopt(plan, "cheaper")
        elif missing:
            self._note(
                "chase_declined", "the remaining miss would cost too much to remove in time", "info"
            )
            self._trim_last_burn(miss)

    def _trim_last_burn(self, miss: Array) -> None:
        """The velocity error is cheap to remove even when the position error is not."""
        if self.burns and self.burns[-1][0] == self._end_ns:
            trimmed = self.burns[-1][1] - miss[3:]
            if (
                (self.params.min_burn_mps or 0.0)
                <= norms(trimmed)
                <= (self.params.max_burn_mps or math.inf)
            ):
                self.burns[-1] = self._end_ns, trimmed

    @property
    def _deadband_m(self) -> float:
        return self.params.deadband_m or 1e-2 * self._size_m

    def _keep_station(self, target: Target, now_s: float, state: Array, reference: Array) -> None:
        horizon_s = self.params.horizon_s or self.model.period_s
        transfer = Transfer.to(target, now_s + horizon_s, now_s, state, self.model, reference)
        self._size_m = self._size_m or transfer_size_m(transfer, target)
        times = now_s + horizon_s * _LOOKS_AHEAD
        errors = self._errors(target, self._predict(transfer, reference, times), times)
        self.miss_m = float(errors.max())
        if self.miss_m <= self._deadband_m:
            return
        while True:
            plan = self._solve(target, transfer, reference)
            # A held point is no natural motion: between burns the path swings away from it.
            swing = self._errors(target, plan.path(times), times).max() if target.held else 0.0
            if swing <= self._deadband_m + errors[0] or horizon_s / 2 < self.least_horizon_s:
                break
            horizon_s /= 2
            times = now_s + horizon_s * _LOOKS_AHEAD
            transfer = Transfer.to(target, now_s + horizon_s, now_s, state, self.model, reference)
        self._end_ns = to_ns(transfer.end_s)
        self._adopt(plan, "station keeping")

    @staticmethod
    def _errors(target: Target, states: Array, times_s: Array) -> Array:
        return norms((states - target.states_at(times_s, states, times_s))[:, :3])

    def _predict(self, transfer: Transfer, reference: Array, times_s: Array) -> Array:
        times = np.array([time_ns / NS_PER_S for time_ns, _ in self.burns])
        vectors = np.reshape([delta_v for _, delta_v in self.burns], (-1, 3))
        return fly(self.model, reference, transfer, Burns(times, vectors), times_s)

    def _solve(self, target: Target, transfer: Transfer, reference: Array) -> Plan:
        planner = Planner.of(transfer, target.start_ns / NS_PER_S, self.params)
        if self.params.reaim:
            try:
                return planner.reaimed(
                    self.model, reference, aiming_tolerance_m(transfer, target), self._plan
                )
            except ConvergenceError as error:
                self._note("reaim_failed", f"{error}; the linear plan is used")
        return planner.linear(self._plan)

    def _adopt(self, plan: Plan, reason: str) -> None:
        self._plan, self._noted = plan, ""
        self.burns = [
            (min(to_ns(t), self._end_ns), dv)
            for t, dv in zip(plan.times_s, plan.burns_mps, strict=True)
        ]
        self.log.info(
            "planned",
            reason=reason,
            burns=len(self.burns),
            delta_v_mps=plan.delta_v_mps,
            lower_bound_mps=plan.lower_bound_mps,
        )

    def _note(self, event: str, message: str, level: str = "warning") -> None:
        """Log an event, unless it is the last one again."""
        if event != self._noted:
            getattr(self.log, level)(event, message=message)
        self._noted = event
