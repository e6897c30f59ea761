"""Keeps mean relative elements, in cycles of a few burns within an orbit and then a long coast.

J2 turns the e- and i-vectors steadily, so each cycle throws them back past their goal, and lets
them drift through it. The semi-major axis is left to bring the spacecraft back along track by the
cycle's end. Only mean elements are looked at, so no burn chases a short-period swing.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gnc.control.rendezvous.burn_windows import DAY_S
from gnc.control.rendezvous.maneuver_plan import Burn, ManeuverPlan
from gnc.control.rendezvous.station_keeping import StationKeeping
from gnc.numerics.arrays import NS_PER_S, Array, norms, to_ns
from gnc.planning.moving import ElementsTarget
from gnc.planning.plan import Plan
from gnc.planning.trajectory import Departure
from gnc.planning.transfer import NO_BURNS, PlanError

_DA, _DL, _SHAPE, _TILT = 0, 1, slice(2, 4), slice(4, 6)
_SHORTEST, _SETTLING, _LONGEST = 1.6, 3.0, 8.0  # orbits in a cycle
_SWING, _LEFT_ALONE = 0.45, 0.25  # of the deadband
_WINDOWS = (0.0, 1.02), (0.5, 1.52), (0.0, 2.5)  # in orbits; the last is for when the others fail
_ENOUGH_BURNS, _STRAYED = 3, 0.85  # and of the tolerance
_NEAR = 20.0  # deadbands, within which one linearization will do


@dataclass(frozen=True, eq=False)
class ElementKeeping:
    """One review of station keeping in mean relative elements."""

    keeper: StationKeeping
    target: ElementsTarget

    @cached_property
    def worst_m(self) -> float:
        """In the coming orbit."""
        return float(_sizes_m(self._errors).max())

    @property
    def present_m(self) -> float:
        return float(_sizes_m(self._errors[0]))

    @property
    def is_due(self) -> bool:
        here, spread = self.keeper.here, self.keeper.covariance
        # An error in speed along track grows by three times itself in each second.
        noise_m = 0.0 if spread is None else 3.0 * here.model.period_s * math.sqrt(spread[4, 4])
        deadband_m = max(self.keeper.deadband_m, 3.0 * noise_m)
        # To throw the e-vector back by some length shifts it along track by 3 pi / 4 times that.
        shape_m = 2.0 * float(norms(self._errors[0, _SHAPE]))
        return self.worst_m > deadband_m or shape_m > _SWING * deadband_m

    def plan(self) -> Plan | None:
        """None if the day has too few burns left.

        A pair of burns shifts it along track, and the pair half an orbit later the other way.
        """
        problems, here, deadband_m = self.keeper.problems, self.keeper.here, self.keeper.deadband_m
        period_s, windows = here.model.period_s, problems.windows
        worth_mps = 0.03 * deadband_m * math.tau / period_s
        # With too few burns left for the day, it is cheaper to wait than to make do.
        rationed = (
            windows.left(here.time_s // DAY_S) < _ENOUGH_BURNS <= (windows.schedule.per_day or 0)
        )
        if self.worst_m > _NEAR * deadband_m:
            end_s = here.time_s + self.keeper.within_reach(_LONGEST / 2 * period_s)
            return None if rationed else problems.keeping(here, self.target, end_s, worth_mps)

        end_s = here.time_s + self._cycle_s
        target, failure = self._aim(self._cycle_s / period_s), None
        coast, plans = here.fly(NO_BURNS, end_s), list[Plan]()
        dear_mps = max(self.worst_m, deadband_m) * math.tau / period_s
        for first, last in _WINDOWS:
            if plans and last > 2.0:
                break
            window_s = here.time_s + first * period_s, min(end_s, here.time_s + last * period_s)
            try:
                plan = problems.trimming(coast, target, window_s, worth_mps)
            except PlanError as error:
                failure = error
                continue
            plans += [plan] * (plan.delta_v_mps < dear_mps or not rationed)
        if not plans:
            if rationed or failure is None:
                return None
            raise failure
        cheap_mps = min(plan.delta_v_mps for plan in plans) * 1.1 + worth_mps / 4
        return min(
            (plan for plan in plans if plan.delta_v_mps <= cheap_mps), key=self.keeper.swing_m
        )

    def rest_s(self, plan: Plan) -> float:
        """How long to leave a plan be. It may pass outside the deadband, on its way back."""
        settling_s = min(0.7 * self._cycle_s, _SETTLING * self.keeper.here.model.period_s)
        return max(settling_s, len(plan.times_s) * self._ration_s)

    def has_strayed(self, earlier_m: float) -> bool:
        """Whether a plan that should be left be is heading out of the tolerance instead."""
        spare = self.keeper.problems.windows.left(self.keeper.here.time_s // DAY_S) >= _ENOUGH_BURNS
        return spare and self.worst_m > max(earlier_m, _STRAYED * self.target.tolerance_m)

    @property
    def _ration_s(self) -> float:
        """The time that earns one burn."""
        return DAY_S / (self.keeper.problems.windows.schedule.per_day or math.inf)

    @cached_property
    def _drift(self) -> Array:
        """Of the e- and i-vectors, in an orbit."""
        return np.asarray((self._errors[1] - self._errors[0]) * np.repeat([0.0, 1.0], [2, 4]))

    @property
    def _bend_m(self) -> float:
        """The second derivative of `dl`, in orbits, as drag changes `da`."""
        return -3.0 * math.pi * float(self._errors[1, _DA] - self._errors[0, _DA])

    @cached_property
    def _cycle_s(self) -> float:
        """As long as the vectors' drift and drag's parabola fit within the deadband."""
        keeper, period_s = self.keeper, self.keeper.here.model.period_s
        drifting = 2 * _SWING * keeper.deadband_m / (float(_sizes_m(self._drift)) or 1e-300)
        bending = math.sqrt(8.0 * keeper.deadband_m / (abs(self._bend_m) or 1e-300))
        orbits = min(max(drifting, _SETTLING), max(bending, _SHORTEST), _LONGEST)
        return keeper.within_reach(
            keeper.problems.params.horizon_s or max(orbits * period_s, 2.0 * self._ration_s)
        )

    def _aim(self, orbits: float) -> ElementsTarget:
        """Where to be after so many orbits, to be centred on the goal until then."""
        aim = self.target.elements_m + self._drift * orbits / 2
        aim[_DL] += self._bend_m * orbits**2 / 16
        aim[_DA] = aim[_DA] if self.target.free[_DL] else math.nan
        for part in (_SHAPE, _TILT):
            alone = np.zeros(6)
            alone[part] = (self._errors[0] + self._drift * orbits)[part]
            if _sizes_m(alone) < _LEFT_ALONE * self.keeper.deadband_m:
                aim[part] = math.nan
        return self.target if np.isnan(aim).all() else replace(self.target, elements_m=aim)

    @cached_property
    def _errors(self) -> Array:
        """Now, and in an orbit."""
        here, target = self.keeper.here, self.target
        fleet, later_s = here.fleet(here.offset), here.time_s + here.model.period_s
        fleet.advance(to_ns(later_s))
        chiefs, states = (
            np.array([here.reference, fleet.reference]),
            np.array([here.relative, fleet.relative[0]]),
        )
        elements = target.chart.elements(np.array([here.time_s, later_s]), chiefs, states)
        return np.asarray(np.nan_to_num(elements - target.elements_m))


def trimmed(maneuvers: ManeuverPlan, here: Departure) -> ManeuverPlan:
    """The next burn, changed to take out the drift along track that earlier burns' errors left."""
    plan, left = maneuvers.plan, maneuvers.left
    if plan is None or plan.local or len(left.times_s) == len(plan.times_s):
        return maneuvers
    transfer, burn = plan._transfer.restarted(here.time_s, here.relative), maneuvers.burns[0]
    if len(transfer.wanted) == 6 or transfer.end_s - here.time_s < here.model.period_s:
        return maneuvers
    time_s = (burn.start_ns + burn.end_ns) / (2 * NS_PER_S)
    effect, to_relative = transfer.control(time_s)[0], transfer.basis.to_relative(time_s)[:3, :3]
    change = to_relative @ effect * transfer.shortfall(left)[0] / (effect @ effect)
    first = Burn.starting(burn.start_ns, burn.delta_v_mps + change, here.engine)
    return ManeuverPlan(maneuvers.end_ns, [first, *maneuvers.burns[1:]], plan)


def _sizes_m(errors: Array) -> Array:
    """The largest distance that they make in an orbit."""
    along = np.abs(errors[..., _DL]) + 2.0 * norms(errors[..., _SHAPE])
    return np.asarray(np.sqrt(along**2 + errors[..., _DA] ** 2 + norms(errors[..., _TILT]) ** 2))
