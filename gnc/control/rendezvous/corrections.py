"""On the way to a goal: whether a correction is worth making, and when."""

import math
from dataclasses import dataclass

import numpy as np

from gnc.control.rendezvous.forecast import Forecast
from gnc.control.rendezvous.maneuver_plan import Burn, ManeuverPlan, PlanLog
from gnc.control.rendezvous.problem_builder import ProblemBuilder
from gnc.control.rendezvous.thrust_check import ThrustCheck
from gnc.errors import ConvergenceError
from gnc.numerics.arrays import NS_PER_S, Array, norms
from gnc.planning.plan import Plan
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure
from gnc.planning.transfer import Burns, PlanError, Transfer

_WORTH = 0.01  # of the first plan's delta-v: what a burn must save, to be worth making
_MOST_FOR_SAFETY = 50  # times that


@dataclass
class CorrectionPolicy:
    """Makes the first plan of a transfer, and decides when to correct it."""

    problems: ProblemBuilder
    target: Target
    plan_log: PlanLog
    thrust_check: ThrustCheck
    miss_m: float = math.nan
    flight: tuple[Transfer, Burns] | None = None
    """As it last looked."""
    _worth_mps: float = 0.0
    _accepted_m: float = 0.0
    """The miss that the first plan was content with."""
    _corrected: bool = False
    _restarted: bool = False

    def review(
        self,
        maneuvers: ManeuverPlan,
        now_ns: int,
        here: Departure,
        spread: Array | None,
        burning: bool,
    ) -> ManeuverPlan:
        """The maneuvers to fly from now. If `burning`, its first burn is about to start."""
        if maneuvers.plan is None:
            return self._first(here) if now_ns >= self.plan_log.retry_ns else maneuvers
        transfer, left = (
            maneuvers.plan._transfer.restarted(here.time_s, here.relative),
            maneuvers.left,
        )
        self.flight = transfer, left
        forecast = Forecast(transfer, self.target, self._worth_mps)
        shortfall = transfer.shortfall(left)
        self.miss_m = miss_m = forecast.miss_m(shortfall)
        if not self.problems.params.replan:
            return maneuvers
        if braking := self._is_braking(maneuvers):  # that mends the velocity, but not the position
            if burning:
                return self._trimmed(maneuvers, forecast.miss(shortfall)[3:], here)
            miss_m = float(norms(forecast.miss(shortfall)[:3]))
        if burning and self._can_skip(maneuvers, forecast):
            return ManeuverPlan(maneuvers.end_ns, maneuvers.burns[1:], maneuvers.plan)

        if burning:  # it burns anyway, so the best aim costs nothing more
            wanted = miss_m > self._threshold_m and forecast.is_urgent(10 * shortfall)
        else:
            noise_m = (
                0.0 if self.problems.params.threshold_m else forecast.spread_m(spread, braking)
            )
            wanted = miss_m > max(self._threshold_m, 3 * noise_m) and forecast.is_urgent(shortfall)
            wanted = wanted and forecast.price_mps(shortfall) >= here.engine.least_mps
        intruding = self.problems.constraint_builder.intrudes(transfer, left, burning)
        if now_ns < self.plan_log.retry_ns or not (wanted or intruding):
            return maneuvers
        return self._corrected_maneuvers(maneuvers, now_ns, here, intruding)

    @property
    def _threshold_m(self) -> float:
        return self.problems.params.threshold_m or max(
            self.target.tolerance_m / 10, 2 * self._accepted_m
        )

    @property
    def _rate_radps(self) -> float:
        """The orbit's, or half a turn over a shorter window."""
        window_s = (self.target.end_ns - self.target.start_ns) / NS_PER_S
        return math.tau / min(self.target.modes.period_s, 2 * window_s)

    def _first(self, here: Departure) -> ManeuverPlan:
        plan = self.problems.first(here, self.target)
        cost_mps = max(plan.delta_v_mps, self.target.tolerance_m * self._rate_radps)
        self._accepted_m = plan.miss_m or 0.0
        self._worth_mps = max(_WORTH * cost_mps, here.engine.least_mps)
        return self.plan_log.adopt(plan, self.target.end_ns, "first")

    def _corrected_maneuvers(
        self, maneuvers: ManeuverPlan, now_ns: int, here: Departure, intruding: bool
    ) -> ManeuverPlan:
        assert maneuvers.plan is not None
        # At leisure, a miss costs about its size times the orbit rate. Near the end, far more.
        allowed_mps = self.problems.params.chase * self.miss_m * self._rate_radps
        allowed_mps += intruding * _MOST_FOR_SAFETY * self._worth_mps
        entry = self.problems.constraint_builder.entry
        if (better := self._better(here, maneuvers.plan, maneuvers.left)) is None:
            self.problems.constraint_builder.entry = entry
            return maneuvers
        if better.delta_v_mps <= maneuvers.left.cost + allowed_mps:
            self._corrected = True
            return self.plan_log.adopt(
                better, maneuvers.end_ns, "keep out" if intruding else "miss"
            )
        self.problems.constraint_builder.entry = entry
        message = "the remaining miss would cost too much to remove in time"
        self.plan_log.note("chase_declined", message, "info")
        self.plan_log.back_off(now_ns, (maneuvers.end_ns - now_ns) / NS_PER_S / 8)
        return maneuvers

    def _better(self, here: Departure, plan: Plan, left: Burns) -> Plan | None:
        """Where a safe plan cannot be mended, as after a lost burn, it starts again, once.

        None if that must wait until the thrusters are shown to work.
        """
        problems, params = self.problems, self.problems.params
        afresh = bool(params.passive_safety or params.corridor) and not self._restarted
        try:
            found = [problems.corrected(here, self.target, plan, left, self._worth_mps)]
        except (PlanError, ConvergenceError):
            if not afresh:
                raise
            found = []
        if afresh and not (found and found[0].delta_v_mps < 1.5 * left.cost + 20 * self._worth_mps):
            if params.passive_safety and not self.thrust_check.vouch():
                return None
            self._restarted, entry, told = (
                True,
                problems.constraint_builder.entry,
                problems.constraint_builder.lengthened,
            )
            try:
                fresh = problems.first(here, self.target)
                as_safe = problems.constraint_builder.lengthened == told
                if not found or (as_safe and fresh.delta_v_mps < found[0].delta_v_mps):
                    return fresh
            except (PlanError, ConvergenceError):
                if not found:
                    problems.constraint_builder.entry = entry
                    raise
            problems.constraint_builder.entry = entry
        return found[0]

    def _is_braking(self, maneuvers: ManeuverPlan) -> bool:
        """Whether burns are left only at the window's end."""
        if not maneuvers.burns:
            return False
        start_ns, end_ns, _ = maneuvers.burns[0]
        moment_ns = (self.target.end_ns - self.target.start_ns) // 2000
        lone = len(maneuvers.burns) == 1 and maneuvers.end_ns - end_ns <= end_ns - start_ns
        return lone or maneuvers.end_ns - end_ns <= moment_ns

    def _trimmed(self, maneuvers: ManeuverPlan, excess_mps: Array, here: Departure) -> ManeuverPlan:
        burn, params = maneuvers.burns[0], self.problems.params
        trimmed = burn.delta_v_mps - excess_mps
        if not (params.min_burn_mps or 0.0) <= norms(trimmed) <= (params.max_burn_mps or math.inf):
            return maneuvers
        first = Burn.starting(burn.start_ns, trimmed, here.engine)
        return ManeuverPlan(maneuvers.end_ns, [first, *maneuvers.burns[1:]], maneuvers.plan)

    def _can_skip(self, maneuvers: ManeuverPlan, forecast: Forecast) -> bool:
        """Whether the next burn is a correction that can wait, or changes nothing that matters."""
        if not self._corrected or maneuvers.plan is None or maneuvers.plan.local:
            return False
        without = forecast.transfer.shortfall(
            maneuvers.left.where(np.arange(len(maneuvers.burns)) > 0)
        )
        return forecast.miss_m(without) <= self._threshold_m or not forecast.is_urgent(without)
