"""Station keeping: look ahead, and act only if the spacecraft is going to leave its deadband.

A target that is nearly a natural motion is regained by a least-delta-v plan. A point that is not,
such as one off the chief's track, is held by hops: one burn each, which brings it back there.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gnc.control.rendezvous.burn_windows import DAY_S
from gnc.control.rendezvous.maneuver_plan import Burn
from gnc.control.rendezvous.passive_filter import PassiveSafetyFilter
from gnc.control.rendezvous.problem_builder import ProblemBuilder
from gnc.errors import ConvergenceError
from gnc.numerics.arrays import NS_PER_S, Array, Mask, apply, norms, to_ns
from gnc.planning.linearization import PathBasis
from gnc.planning.plan import Plan
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure, Trajectory
from gnc.planning.transfer import NO_BURNS, Burns, PlanError

_SWING, _SLACK = 0.75, 0.05  # of the deadband
_LOOKS, _FEW_LOOKS, _CALM = 12, 6, 0.5  # in a horizon: few while within this share of its bounds
_HOP_ENDS = np.linspace(0.0, 1.0, 65)[1:] ** 1.5


class Hop(NamedTuple):
    """One burn that brings a spacecraft back to a held point."""

    delta_v_mps: Array
    """To start now, in the relative frame's axes. Zero is a wait."""
    until_s: float
    """When it is back at the point, or when the wait ends."""
    swing_m: float = 0.0


@dataclass(frozen=True, eq=False)
class StationKeeping:
    """One review of station keeping about a point or a natural motion."""

    problems: ProblemBuilder
    target: Target
    here: Departure
    covariance: Array | None
    period_s: float
    planned: Burns = NO_BURNS
    expected_m: float = 0.0
    """How far the planned burns were always going to let it stray."""

    @property
    def horizon_s(self) -> float:
        left_s = max(self.target.until_ns / NS_PER_S - self.here.time_s, self.period_s)
        return self.within_reach(
            min(self.problems.params.horizon_s or self.here.model.period_s, left_s)
        )

    def within_reach(self, span_s: float) -> float:
        return min(span_s, 0.999 * (self.here.model.origin.last_s - self.here.time_s))

    @cached_property
    def deadband_m(self) -> float:
        here, spread = self.here, self.covariance
        noise_m = 0.0 if spread is None else math.sqrt(np.trace(spread[:3, :3]))
        bit_m = here.engine.least_mps / here.rate_radps
        default_m = max(self.target.tolerance_m / 2, 4.0 * noise_m, 0.1 * bit_m)
        return self.problems.params.deadband_m or default_m

    @property
    def worst_m(self) -> float:
        return float(self._errors_m.max())

    @cached_property
    def exit_s(self) -> float:
        """When it will first be out of bounds beyond doubt; infinite if not within the horizon."""
        noise_m = 0.0 if self.problems.params.deadband_m else 4.0 * self._spreads_m
        out = self._errors_m > np.maximum(self._bound_m, noise_m)
        return self._first_s(out | self._intruding(self._path.times_s, self._path.relative[:, :3]))

    @property
    def patience_s(self) -> float:
        """How long until the next look: sooner where it may be about to leave, for all it knows."""
        feared_m = self._errors_m + 2.0 * self._spreads_m
        safe_s = min(self._first_s(feared_m > self._bound_m), self.exit_s) - self.here.time_s
        looks = _FEW_LOOKS if feared_m.max() < _CALM * self._bound_m else _LOOKS
        burn_s = self._burn_edges_s[:1] - self.here.time_s
        return float(min([max(safe_s / 3, self._shortest_s), self.horizon_s / looks, *burn_s]))

    @property
    def _bound_m(self) -> float:
        return max(self.deadband_m, 1.2 * self.expected_m)

    def _first_s(self, out: Mask) -> float:
        return float(self._path.times_s[max(0, int(out.argmax()) - 1)]) if out.any() else math.inf

    @cached_property
    def _spreads_m(self) -> Array:
        """The standard deviation of each predicted position."""
        if self.covariance is None:
            return np.zeros(len(self._path.times_s))
        effect = self._transitions(self._path.times_s)[:, :3]
        return np.asarray(np.sqrt(np.abs((effect @ self.covariance * effect).sum(axis=(1, 2)))))

    def act(self, failures: int) -> Plan | Hop:
        """After failed plans, the next are given longer."""
        if len(self.planned.times_s) or self.expected_m:
            unplanned = replace(self, planned=NO_BURNS, expected_m=0.0)
            return unplanned.act(failures) if unplanned.exit_s < math.inf else unplanned._wait()
        now_s, error_m = self.here.time_s, float(self._errors_m[0])
        hop = None if self.target.free.any() else self._best_hop()
        if hop is not None and not self._is_safe(hop):
            hop = None
        lost = error_m > 4.0 * self.deadband_m
        if hop is None or lost or hop.until_s - now_s > 0.25 * self.horizon_s:
            # A quick recovery strays less from a point that is no natural motion.
            quick = [0.25] if self.target.held and (lost or hop is None) and not failures else []
            plan = self._recovery([*quick, 2 ** min(failures, 4)], insist=hop is None)
            if plan is not None:
                return plan
        assert hop is not None
        too_small = norms(hop.delta_v_mps) < max(
            self.here.engine.least_mps, self.problems.params.min_burn_mps or 0.0
        )
        if too_small or self.exit_s - now_s > 0.5 * (hop.until_s - now_s):
            return self._wait()
        return hop

    def _recovery(self, horizons: list[float], insist: bool) -> Plan | None:
        """The longest plan that stays near enough; or if it must, the one that strays least."""
        allowed_m = max(self.deadband_m, 1.5 * float(self._errors_m[0]))
        worth_mps = 1e-3 * self.deadband_m * math.tau / self.here.model.period_s
        plans, errors = list[Plan](), list[Exception]()
        for share in reversed(horizons):
            try:
                end_s = self.here.time_s + self.within_reach(share * self.horizon_s)
                plans.append(self.problems.keeping(self.here, self.target, end_s, worth_mps))
            except (PlanError, ConvergenceError) as error:
                errors.append(error)
                continue
            if self.swing_m(plans[-1]) <= allowed_m:
                return plans[-1]
        if insist and not plans:
            raise errors[0]
        return min(plans, key=self.swing_m) if insist else None

    def _is_safe(self, hop: Hop) -> bool:
        constraint_builder, here = self.problems.constraint_builder, self.here
        safety = self.problems.params.passive_safety
        burn = Burn.starting(to_ns(here.time_s), hop.delta_v_mps, here.engine)
        return safety is None or PassiveSafetyFilter(constraint_builder, safety).allows(here, burn)

    def _wait(self) -> Hop:
        return Hop(np.zeros(3), self.here.time_s + self.patience_s)

    @cached_property
    def _shortest_s(self) -> float:
        """A period, or less where the motion turns a tenth of a radian in less."""
        return min(self.period_s, 0.1 / self.here.rate_radps)

    @cached_property
    def _path(self) -> Trajectory:
        end_s = max([self.here.time_s + self.horizon_s, *self.planned.times_s])
        return self.here.fly(self.planned, end_s)

    @cached_property
    def _basis(self) -> PathBasis:
        return PathBasis.along(self._path, np.eye(6))

    @cached_property
    def _errors_m(self) -> Array:
        return norms(self._errors(self._path.times_s, self._path.relative))

    def _errors(self, times_s: Array, states: Array) -> Array:
        here, target = self.here, self.target
        references = (
            here.model.reference(times_s, here.reference, here.time_s) if target.moving else None
        )
        return np.asarray((states - target.states_at(times_s, states, times_s, references))[:, :3])

    @cached_property
    def _burn_edges_s(self) -> Array:
        """The reference's coming burns, which a hop must not stride over."""
        own = self.here.model.origin.manoeuvres
        return own.burn_edges_s[own.burn_edges_s > self.here.time_s + 1e-6] if own else np.zeros(0)

    def _intruding(self, times_s: Array, positions: Array) -> Mask:
        return self.problems.constraint_builder.intruding(
            self.here, self.target, times_s, positions
        )

    def _transitions(self, times_s: Array) -> Array:
        """From the relative state now to that at each time."""
        basis, times = self._basis, np.append(self.here.time_s, times_s)
        inverse = basis.inverse(times) @ np.linalg.inv(basis.to_relative(times))
        return np.asarray(np.linalg.solve(inverse[1:], inverse[0]))

    def swing_m(self, plan: Plan) -> float:
        times = plan._transfer.basis.times_between(self.here.time_s, plan._transfer.end_s, 0.1, 40)
        times = np.union1d(times, self._burn_edges_s[self._burn_edges_s < times[-1]])
        return float(norms(self._errors(times, plan.path(times))).max())

    def _duties(self, times_s: Array) -> Array:
        """The share of the thrust that it takes to stay at a held point, at each time."""
        here = self.here
        if not self.target.held or here.engine.acceleration_mps2 == math.inf:
            return np.zeros(len(times_s))
        references = here.model.reference(times_s, here.reference, here.time_s)
        states = self.target.states_at(times_s, here.relative, times_s, references)
        pulls_mps2 = norms(apply(here.model.plant(references, times_s)[:, 3:], states))
        return pulls_mps2 / here.engine.acceleration_mps2

    def _best_hop(self) -> Hop | None:
        """The longest that stays in bounds, or else that strays about as little as any."""
        here, params, now_s = self.here, self.problems.params, self.here.time_s
        bans = [*params.no_burn_s, *self.problems.windows.bans(here, now_s + self.horizon_s)]
        bans = [(start, end) for start, end in bans if end > now_s]
        if any(start < now_s for start, _ in bans):
            return None
        phase_s = 0.5 / here.rate_radps
        span_s = min(self.horizon_s, 6.0 * (self.exit_s - now_s) + max(phase_s, 2 * self.period_s))
        edges_s = self._burn_edges_s[self._burn_edges_s < now_s + span_s][:32]
        times = np.union1d(now_s + span_s * _HOP_ENDS, edges_s)
        states = apply(self._basis.to_relative(times), self._basis.baseline(times))
        errors, responses = self._errors(times, states), self._transitions(times)[..., 3:]
        # Burns for a share d of the time, aimed at the point alone, would multiply a velocity error
        # by d / (1 - d) at each hop. So they aim past the hop's end, by this share of it.
        effects, duties = responses[:, :3], self._duties(times)
        lead = np.clip(duties - 0.3, 0.0, 0.7)[:, None]
        ahead_s = lead * (times - now_s)[:, None]
        aims = effects + ahead_s[..., None] * responses[:, 3:]
        impulses = -apply(np.asarray(np.linalg.pinv(aims, 1e-6)), errors + ahead_s * states[:, 3:])
        burns, shares = impulses, np.ones((len(times),) * 2)
        for _ in range(3 if here.engine.acceleration_mps2 < math.inf else 0):
            # A long burn acts as an impulse at its middle, once it is over.
            lengths = norms(burns)[:, None] / here.engine.acceleration_mps2 / (times - now_s)
            shares = np.where(lengths < 1.0, 1.0 - lengths / 2, 0.5 / np.maximum(lengths, 1.0))
            burns = impulses * (1.0 + lead) / (np.maximum(shares.diagonal(), 0.5)[:, None] + lead)
        if lead.any():  # with little to spare, full thrust the right way is the best that there is
            most = (1.0 - 1e-9) * here.engine.acceleration_mps2 * (times - now_s)
            burns = burns * (most / np.maximum(norms(burns), most))[:, None]
        moved = np.einsum("tij,hj,ht->hti", effects, burns, shares)
        during = np.tri(len(times), dtype=bool)
        swings = np.where(during, norms(errors + moved), 0.0).max(axis=1)
        spare_mps2 = here.engine.acceleration_mps2 * np.maximum(1.0 - duties, 0.05)
        arrival_mps = norms(states[:, 3:] + apply(responses[:, 3:], burns))
        swings = np.maximum(swings, arrival_mps**2 / (2.0 * spare_mps2))  # what stopping then takes
        sizes = norms(burns)
        lengths_s = sizes / here.engine.acceleration_mps2
        possible = (lengths_s <= times - now_s) & (sizes <= (params.max_burn_mps or math.inf))
        per_day = self.problems.windows.schedule.per_day
        shortest_s = min(max(self._shortest_s, DAY_S / per_day if per_day else 0.0), span_s)
        possible &= (times - now_s >= shortest_s) | np.isin(times, edges_s)
        possible &= lengths_s <= phase_s / 2
        for start, end in bans:  # the next burn must be allowed too
            possible &= (now_s + lengths_s <= start) & ((times <= start) | (times >= end))
        if not possible.any():
            return None
        clear = possible & ~(during & self._intruding(times, states[:, :3] + moved)).any(axis=1)
        swings[~(clear if clear.any() else possible)] = math.inf
        # With no slack, it would dash back at full thrust to stray a millimetre less.
        least_m = swings.min() + _SLACK * self.deadband_m
        allowed_m = max(_SWING * self.deadband_m, self._errors_m[0], least_m)
        best = np.flatnonzero(swings <= allowed_m)[-1]
        start, middle = self._basis.to_relative(now_s + np.array([0.0, lengths_s[best] / 2]))[
            :, :3, :3
        ]
        return Hop(middle @ start.T @ burns[best], float(times[best]), float(swings[best]))
