"""Flies one spacecraft: when it reviews its plan, and when it burns."""

import math

from structlog.typing import FilteringBoundLogger

from gnc.control.rendezvous.corrections import CorrectionPolicy
from gnc.control.rendezvous.element_keeping import ElementKeeping, trimmed
from gnc.control.rendezvous.lap_keeping import MOST_LAPS, lap_burn
from gnc.control.rendezvous.maneuver_plan import Burn, ManeuverPlan, PlanLog
from gnc.control.rendezvous.passive_filter import LOOKS_PER_ORBIT, PassiveSafetyFilter
from gnc.control.rendezvous.problem_builder import ProblemBuilder
from gnc.control.rendezvous.station_keeping import StationKeeping
from gnc.control.rendezvous.thrust_check import ThrustCheck
from gnc.control.rendezvous.traffic import Intent, Traffic
from gnc.errors import ConvergenceError, SetupError
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, norms, to_ns
from gnc.planning.constraints.corridor import in_cone
from gnc.planning.moving import ElementsTarget
from gnc.planning.plan import Plan
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure
from gnc.planning.transfer import PlanError, size_m

# Reviews an orbit, or a shorter window. The motion turns only 9 degrees between two of them.
_REVIEWS_PER_ORBIT = 40
# Mean elements have no short-period swing, so fewer reviews an orbit follow them.
_ELEMENT_REVIEWS_PER_ORBIT = 4
_NO_BURN = 2e-3  # of the deadband, in a lap


class ManeuverSequencer:
    """Takes one spacecraft to one goal, and keeps it there. Each new goal gets a new one."""

    def __init__(
        self,
        problems: ProblemBuilder,
        target: Target,
        log: FilteringBoundLogger,
        period_s: float,
        now_ns: int,
        thrust_check: ThrustCheck,
    ) -> None:
        self.target, self.miss_m = target, math.nan
        self._problems, self._period_s, self._plan_log = problems, period_s, PlanLog(log)
        self._corrections = CorrectionPolicy(problems, target, self._plan_log, thrust_check)
        self._maneuvers = ManeuverPlan(target.end_ns)
        self._review_ns, self._punctual = now_ns, True
        """When it next looks; and whether that cannot wait for a regular cycle."""
        self.busy_until_ns = now_ns
        self._there: bool | None = None
        self._slot_ns = self._settled_ns = -1
        self._aimed_until_ns = -1
        """Burns that start by then have had their last check."""
        safety = problems.params.passive_safety
        self._passive_filter = (
            None if safety is None else PassiveSafetyFilter(problems.constraint_builder, safety)
        )
        self._checked_until_ns, self._escapes, self._thrust_check = 0, 0, thrust_check
        self._lengthened = ""
        self.intent: Intent | None = None
        """Where the others should expect it, once it has decided."""

    def continue_with(self, target: Target, traffic: Traffic) -> None:
        """Go on with the same goal, under another controller."""
        self.target, self._problems.constraint_builder.traffic = target, traffic

    @property
    def planned_mps(self) -> float:
        return sum(math.hypot(*burn.delta_v_mps) for burn in self._maneuvers.burns)

    @property
    def wake_ns(self) -> int:
        """When it must next run, whatever the period."""
        review_ns = max(self._review_ns, self.busy_until_ns) if self._punctual else NEVER_NS
        return min([review_ns, *(burn.start_ns for burn in self._maneuvers.burns[:1])])

    def is_due(self, now_ns: int) -> bool:
        return now_ns >= min(max(self._review_ns, self.busy_until_ns), self.wake_ns)

    def is_burning(self, now_ns: int) -> bool:
        """Whether a burn is to start."""
        return bool(self._maneuvers.burns) and self._maneuvers.burns[0].start_ns <= now_ns

    def step(self, now_ns: int, here: Departure, spread: Array | None) -> Burn | None:
        """The burn that starts now. `spread` is the covariance of the relative state."""
        params, burning = self._problems.params, self.is_burning(now_ns)
        self._problems.constraint_builder.knowledge.note(spread, here)
        self._note_trespass(here)
        window_s = (self.target.end_ns - self.target.start_ns) / NS_PER_S
        settled_ns = (
            to_ns(self._passive_filter.settled_s(here, window_s)) if self._passive_filter else 0
        )
        if settled_ns > now_ns and not burning:  # a burn that is due must be fired or dropped
            self._review_ns = min(settled_ns, now_ns + to_ns(self._review_s(now_ns)))
            return None
        if self._passive_filter and params.replan:
            self._thrust_check.review(here, self._problems.constraint_builder.knowledge.present)
            if self._thrust_check.is_testing:
                return self._fired(here, self._probe(self._passive_filter, now_ns, here))
        before, self._corrections.flight = self._maneuvers.plan, None
        try:
            if self._there is None:
                self._there = is_there(self._problems, self.target, here)
            last_burn = burning and self._maneuvers.end_ns == self.target.end_ns
            if not self._there and (now_ns < self.target.end_ns or last_burn):
                self._steer(now_ns, here, spread, burning)
            elif not burning:
                self._keep_station(now_ns, here, spread)
            elif isinstance(self.target, ElementsTarget) and not self.target.free[1]:
                self._maneuvers = trimmed(self._maneuvers, here)
        except (SetupError, ConvergenceError) as error:
            key = getattr(error, "key", None)
            keeping = "; the last valid plan stays" * bool(self._maneuvers.burns)
            self._plan_log.note("plan_failed", f"{key}: " * bool(key) + f"{error}{keeping}")
            searched = key in ("passive_safety", "corridor")  # which takes long, and seldom changes
            if searched:
                self._thrust_check.vouch()
            self._plan_log.back_off(now_ns, (6 if searched else 2) * self._review_s(now_ns))
            if now_ns <= self.target.end_ns:  # a failure on the way must not delay station keeping
                self._plan_log.retry_ns = min(self._plan_log.retry_ns, self.target.end_ns + 1)
        self._note_lengthening()
        if params.separation_m:
            self.intent = self._intent(now_ns, here, before)
        burn = self._maneuvers.burns.pop(0) if self.is_burning(now_ns) else None
        if self._passive_filter and params.replan:
            burn = self._filtered(self._passive_filter, now_ns, here, burn)
        return self._fired(here, burn)

    def _fired(self, here: Departure, burn: Burn | None) -> Burn | None:
        if burn is not None:
            self.busy_until_ns = burn.end_ns + 1  # the estimate lacks a burn until it is over
            self._thrust_check.fired(
                here, self._problems.constraint_builder.knowledge.present, burn
            )
        return burn

    def _probe(
        self, passive_filter: PassiveSafetyFilter, now_ns: int, here: Departure
    ) -> Burn | None:
        if self._thrust_check.has_failed:
            message = "its burns have no effect, so it has stopped planning"
            self._plan_log.note("thrust_lost", message)
        self._maneuvers, self._punctual = ManeuverPlan(self.target.end_ns), False
        self._review_ns = now_ns + to_ns(self._review_s(now_ns))
        known = self._problems.constraint_builder.knowledge.present
        if (
            self._is_banned(here)
            or (delta_v := self._thrust_check.probe(here, known, passive_filter.safety.radius_m))
            is None
        ):
            return None
        burn = Burn.starting(now_ns, delta_v, here.engine)
        return burn if passive_filter.allows(here, burn) else None

    def _is_banned(self, here: Departure) -> bool:
        bans = [
            *self._problems.params.no_burn_s,
            *self._problems.windows.bans(here, here.time_s + 1.0),
        ]
        return any(start < here.time_s < end for start, end in bans)

    def _note_trespass(self, here: Departure) -> None:
        params, position = self._problems.params, here.relative[:3]
        range_m, corridor = float(norms(position)), params.corridor
        if corridor and in_cone(corridor, position):
            return
        if range_m < 0.999 * (params.keep_out_m or 0.0):
            message = "it believes that it is inside the keep-out sphere"
            self._plan_log.note("inside_keep_out", message)
        elif corridor and range_m < 0.98 * corridor.range_m:
            message = "it believes that it is within the corridor's range, but outside its cone"
            self._plan_log.note("outside_corridor", message)

    def _note_lengthening(self) -> None:
        message = self._problems.constraint_builder.lengthened
        if message and message != self._lengthened and self._maneuvers.plan is not None:
            self._plan_log.log.warning("corridor_lengthened", message=message)
            self._lengthened = message

    def _intent(self, now_ns: int, here: Departure, before: Plan | None) -> Intent:
        plan, params = self._maneuvers.plan, self._problems.params
        kept = self.target if params.keep_station and params.replan else None
        if plan is None or not self._maneuvers.burns:
            arrived = plan is not None or self._there or now_ns >= self.target.end_ns
            if plan is None or now_ns >= self._maneuvers.end_ns:
                return Intent(here, None, kept if arrived and not self._plan_log.failures else None)
        flight = self._corrections.flight if plan is before else None
        restarted = flight[0] if flight else plan._transfer.restarted(here.time_s, here.relative)
        return Intent(here, (restarted, self._maneuvers.left), kept)

    def _filtered(
        self, passive_filter: PassiveSafetyFilter, now_ns: int, here: Departure, burn: Burn | None
    ) -> Burn | None:
        if burn is not None and passive_filter.allows(here, burn):
            return burn
        if burn is not None:
            self._plan_log.note("burn_withheld", "the drift after this burn would not be safe")
        elif now_ns < self._checked_until_ns:
            return None
        wait_s = min(here.model.period_s, passive_filter.safety.horizon_s) / LOOKS_PER_ORBIT
        self._checked_until_ns = now_ns + to_ns(wait_s)
        burns_ns = [each.start_ns for each in self._maneuvers.burns[:1]]
        span_s = min([1.5 * wait_s, *((each - now_ns) / NS_PER_S for each in burns_ns)])
        if not passive_filter.is_exposed(here, span_s):
            self._review_ns, self._escapes = min(self._review_ns, self._checked_until_ns), 0
            return None
        # If escapes do not work, as with no thrust, they are tried ever more seldom.
        self._checked_until_ns = now_ns + to_ns(wait_s * 2 ** min(self._escapes, 20))
        self._escapes += 1
        if (delta_v := None if self._is_banned(here) else passive_filter.escape(here)) is None:
            self._plan_log.note(
                "unsafe_drift", "its drift is unsafe, and no one burn now mends that"
            )
            return None
        self._plan_log.note(
            "escape", "its drift had become unsafe, so it burns to leave it", "info"
        )
        escape = Burn.starting(now_ns, delta_v, here.engine)
        if now_ns >= self.target.end_ns or any(each <= escape.end_ns for each in burns_ns):
            self._maneuvers = ManeuverPlan(self.target.end_ns)
        return escape

    def _review_s(self, now_ns: int) -> float:
        target = self.target
        span_s = (
            (target.end_ns - target.start_ns) / NS_PER_S if now_ns <= target.end_ns else math.inf
        )
        return (
            self._problems.params.review_s
            or min(target.modes.period_s, span_s) / _REVIEWS_PER_ORBIT
        )

    def _steer(self, now_ns: int, here: Departure, spread: Array | None, burning: bool) -> None:
        if burning and now_ns <= self._aimed_until_ns:
            return
        review_ns = max(1, to_ns(self._review_s(now_ns)))
        self._review_ns = min(now_ns + review_ns, self.target.end_ns + 1)
        self._punctual = self._review_ns > self.target.end_ns
        before = self._maneuvers
        self._maneuvers = self._corrections.review(before, now_ns, here, spread, burning)
        self.miss_m = self._corrections.miss_m
        if (
            self._maneuvers.plan is not before.plan
        ):  # or a burn that it moved a little would go round
            self._aimed_until_ns = now_ns + review_ns // 4

    def _keep_station(self, now_ns: int, here: Departure, spread: Array | None) -> None:
        params, maneuvers = self._problems.params, self._maneuvers
        self._review_ns, self._punctual = now_ns + to_ns(self._review_s(now_ns)), False
        if not (params.keep_station and params.replan):
            self._review_ns = NEVER_NS
            return
        if now_ns < self._plan_log.retry_ns:
            return
        if not (
            maneuvers.end_ns > now_ns and (self._there or maneuvers.end_ns > self.target.end_ns)
        ):
            maneuvers = self._maneuvers = ManeuverPlan(min(now_ns, self.target.end_ns))
        keeper = StationKeeping(
            self._problems,
            self.target,
            here,
            spread,
            self._period_s,
            maneuvers.left,
            maneuvers.swing_m,
        )
        if self._problems.windows.schedule.at:
            self._keep_by_laps(now_ns, keeper)
        elif isinstance(self.target, ElementsTarget):
            self._keep_elements(now_ns, ElementKeeping(keeper, self.target))
        else:
            self._keep_position(now_ns, keeper)

    def _keep_by_laps(self, now_ns: int, keeper: StationKeeping) -> None:
        here, windows, period_s = keeper.here, self._problems.windows, keeper.here.model.period_s
        ahead_s = keeper.within_reach(
            self._problems.params.horizon_s or (MOST_LAPS + 0.5) * period_s
        )
        slots_s = windows.slots_s(here, here.time_s + ahead_s)
        assert slots_s is not None
        due = now_ns == self._slot_ns
        slots_s = slots_s[slots_s >= here.time_s + due * period_s / 2]
        if not slots_s.size:
            raise PlanError("it passes no such apsis within its horizon", "schedule.at")
        self._review_ns = self._slot_ns = max(now_ns + 1, to_ns(slots_s[0]))
        self._punctual = True
        if due and not self._is_banned(here):
            delta_v, self.miss_m = lap_burn(keeper, slots_s)
            size, params = float(norms(delta_v)), self._problems.params
            if size > max(
                here.engine.least_mps,
                params.min_burn_mps or 0.0,
                _NO_BURN * keeper.deadband_m / period_s,
            ):
                delta_v = delta_v * min(1.0, (params.max_burn_mps or math.inf) / size)
                self._maneuvers = ManeuverPlan(
                    self._slot_ns, [Burn.starting(now_ns, delta_v, here.engine)]
                )

    def _keep_elements(self, now_ns: int, element_keeper: ElementKeeping) -> None:
        here = element_keeper.keeper.here
        wait_s = self._problems.params.review_s or here.model.period_s / _ELEMENT_REVIEWS_PER_ORBIT
        resting = now_ns < self._settled_ns and not element_keeper.has_strayed(self.miss_m)
        self._review_ns, self.miss_m = now_ns + to_ns(wait_s), element_keeper.worst_m
        if self._maneuvers.burns or resting or not element_keeper.is_due:
            return
        if (plan := element_keeper.plan()) is None:
            self._plan_log.note("burns_used_up", "the schedule leaves too few burns today")
            return
        self._maneuvers = self._plan_log.adopt(plan, to_ns(plan._transfer.end_s), "station keeping")
        self._settled_ns = now_ns + to_ns(element_keeper.rest_s(plan))

    def _keep_position(self, now_ns: int, keeper: StationKeeping) -> None:
        params, maneuvers = self._problems.params, self._maneuvers
        here, spread = keeper.here, keeper.covariance
        self.miss_m = keeper.worst_m
        # A plan whose burns are all flown vouches only for a path that was meant to stray.
        vouched = bool(maneuvers.burns or maneuvers.swing_m)
        if keeper.exit_s == math.inf or (vouched and to_ns(keeper.exit_s) >= maneuvers.end_ns):
            next_ns = now_ns + max(1, to_ns(params.review_s or keeper.patience_s))
            self._review_ns = min(next_ns, maneuvers.end_ns) if vouched else next_ns
            self._punctual = vouched or keeper.patience_s < self._period_s
            return
        action = keeper.act(self._plan_log.failures)
        if isinstance(action, Plan):
            self._maneuvers = self._plan_log.adopt(
                action, to_ns(action._transfer.end_s), "station keeping"
            )
            swing_m = keeper.swing_m(action)
            self._maneuvers.swing_m = swing_m * (swing_m > keeper.deadband_m / 2)
            return
        until_ns = max(now_ns + 1, to_ns(action.until_s))
        self._maneuvers, self._review_ns, self._punctual = (
            ManeuverPlan(self.target.end_ns),
            until_ns,
            True,
        )
        if action.delta_v_mps.any():
            hop = Burn.starting(now_ns, action.delta_v_mps, here.engine)
            self._maneuvers, self._plan_log.failures = (
                ManeuverPlan(until_ns, [hop], None, action.swing_m),
                0,
            )
            if spread is not None:  # the burn's error may show before the hop is over
                self._review_ns = now_ns + (until_ns - now_ns) // 3


def is_there(problems: ProblemBuilder, target: Target, here: Departure) -> bool:
    """Whether keeping can start at once. Where it has wide margins, exact arrival wastes burns."""
    if not (problems.params.keep_station and problems.params.replan):
        return False
    keeper = StationKeeping(problems, target, here, None, math.inf)
    if problems.windows.schedule.at:
        wanted = target.states_at(here.time_s, here.relative, here.time_s, here.reference)
        return size_m(here.relative - wanted, here.model.period_s) < keeper.deadband_m
    return (
        isinstance(target, ElementsTarget)
        and ElementKeeping(keeper, target).present_m < keeper.deadband_m / 2
    )
