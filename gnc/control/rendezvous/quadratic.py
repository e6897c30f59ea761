"""Finite-time quadratic control of modal constants, which have no dynamics of their own."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from pydantic import Field

import gnc.params
from gnc.components import Controller
from gnc.errors import SetupError
from gnc.guidance.targets import TargetSetpoint
from gnc.messages import Command, Estimate
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Integers, norms, to_ns
from gnc.planning.shooting import Shooting
from gnc.planning.target import Target
from gnc.planning.trajectory import Departure
from gnc.planning.transfer import Burns, Transfer
from gnc.quantities import Span

_MOST_PULSES, _LEAST_PULSES = 1_000_000, 4
_COARSE_RAD, _HOLD_RAD, _FEWEST_TO_RENEW = 0.2, 0.4, 60


@dataclass(frozen=True)
class _Schedule:
    target: Target
    transfer: Transfer
    edges_ns: Integers
    gains: Array
    renew_ns: int


class QuadraticController(Controller):
    """One pulse in the middle of each period, with gains that are optimal for those pulses.

    After a goal's window, the same problem is solved over one horizon after another.
    """

    setpoints = (TargetSetpoint,)
    channels = {
        "acceleration_mps2": "Thrust acceleration",
        "effort_m2_per_s3": "Half the integral of thrust squared",
    }

    class Params(gnc.params.Params):
        softness: float = Field(default=0.03, ge=1e-3, le=1e4)
        """How softly the end is met: as if that many more pulse periods remained to correct it."""
        horizon_s: Span | None = None
        """The length of each window after the goal's; an orbit, or less to hold a point."""

    @abstractmethod
    def _cost_to_go(
        self,
        target: Target,
        transfer: Transfer,
        times_s: Array,
        spans_s: Array,
        steps: Array,
        final: Array,
    ) -> Array:
        """For each interval, the inverse of the Riccati matrix K at its end, plus its `steps`."""

    def reset(self) -> None:
        self._schedules: dict[int, _Schedule] = {}
        self._effort = np.zeros(len(self.context.spacecraft))
        self._paid_until_ns = [0] * len(self._effort)

    def resume(self, estimate: Estimate) -> None:
        """A pulse that has been commanded already is not given again."""
        self.restart()
        if (before := self.predecessor) is not None:
            rows = self.rows_in(before)
            self._effort = before._effort[rows]
            self._paid_until_ns = [before._paid_until_ns[row] for row in rows]

    def check(self, setpoint: TargetSetpoint) -> None:
        for target in filter(None, setpoint.targets):
            if target.until_ns != NEVER_NS:
                raise SetupError(
                    'it does not fly line goals; use "tracking" or "impulsive-planner"', "name"
                )
            pulses = (target.end_ns - target.start_ns) / self.period_ns
            if not _LEAST_PULSES <= pulses <= _MOST_PULSES:
                message = (
                    f"a window holds {pulses:.3g} pulses, not {_LEAST_PULSES} to {_MOST_PULSES}"
                )
                raise SetupError(message, "flight.period")
            target.modes.growth(target.end_ns / NS_PER_S, target.start_ns / NS_PER_S)
        if (
            self.params.horizon_s
            and not _LEAST_PULSES <= self.params.horizon_s / self.period_s <= _MOST_PULSES
        ):
            raise SetupError(f"must hold {_LEAST_PULSES} to {_MOST_PULSES} pulses", "horizon")

    def step(self, estimate: Estimate, setpoint: TargetSetpoint) -> Command:
        now, count = estimate.time_ns, len(self._effort)
        delta_v, times, spans = np.zeros((count, 3)), np.full(count, now), np.ones(count)
        self.wake_ns = NEVER_NS
        for row, target in enumerate(setpoint.targets):
            if target is None or now < max(target.start_ns, self._paid_until_ns[row]):
                continue
            plan = self._schedules.get(row)
            if plan is None or plan.target is not target or now >= plan.renew_ns:
                model = self.context.model.for_rows([row])
                here = Departure(model, estimate.time_s, estimate.reference, estimate.relative[row])
                plan = self._schedules[row] = self._schedule(target, here, now)
            k = int(np.searchsorted(plan.edges_ns, now, side="right")) - 1
            start_ns, end_ns = plan.edges_ns[k : k + 2].tolist()
            shortfall = plan.transfer.restarted(estimate.time_s, estimate.relative[row]).change
            axes = plan.transfer.basis.to_relative((start_ns + end_ns) / (2 * NS_PER_S))[:3, :3]
            delta_v[row] = axes @ plan.gains[k] @ shortfall
            times[row], spans[row] = (
                max(now, (start_ns + end_ns) // 2),
                (end_ns - start_ns) / NS_PER_S,
            )
            self._paid_until_ns[row] = end_ns
            self.wake_ns = min(self.wake_ns, end_ns) if end_ns % self.period_ns else self.wake_ns
        self._effort = self._effort + norms(delta_v) ** 2 / (2 * spans)
        self.publish("acceleration_mps2", norms(delta_v) / spans)
        self.publish("effort_m2_per_s3", self._effort)
        return Command(time_ns=now, frame=estimate.frame, delta_v_mps=delta_v, burn_time_ns=times)

    def _schedule(self, target: Target, here: Departure, now: int) -> _Schedule:
        end_ns = target.end_ns if now < target.end_ns else self._horizon_end_ns(target, here, now)
        regular = np.arange(self.next_tick_ns(now), end_ns, self.period_ns)
        edges = np.concatenate([[now], regular, [end_ns]])
        transfer = self._about_its_own_path(target, here, edges / NS_PER_S)
        # Errors and saturation lead it off that path, so a long window is linearized afresh.
        renew_ns = (now + end_ns) // 2 if len(edges) > _FEWEST_TO_RENEW else end_ns
        gains = self._gains(target, transfer, edges / NS_PER_S)
        return _Schedule(
            target, transfer, edges, gains, renew_ns if now < target.end_ns else end_ns
        )

    def _horizon_end_ns(self, target: Target, here: Departure, now: int) -> int:
        """A point that is no natural motion swings away between the ends of a long horizon."""
        horizon_s = self.params.horizon_s or here.model.period_s
        if target.held and not self.params.horizon_s:
            times = target.modes.times_between(
                here.time_s, here.time_s + 20 * self.period_s, _HOLD_RAD, 1
            )
            horizon_s = times[1] - here.time_s
        pulses = np.clip(to_ns(horizon_s) // self.period_ns, _LEAST_PULSES, _MOST_PULSES)
        return self.next_tick_ns(now) + int(pulses - 1) * self.period_ns

    def _about_its_own_path(self, target: Target, here: Departure, edges_s: Array) -> Transfer:
        """Linearized about the flight that this law gives, with a few long pulses for its many."""

        def pulses(transfer: Transfer) -> Burns:
            coarse = transfer.basis.times_between(edges_s[0], edges_s[-1], _COARSE_RAD, 20)
            coarse = edges_s if len(edges_s) <= len(coarse) else coarse
            times = (coarse[1:] + coarse[:-1]) / 2
            gains, control = self._gains(target, transfer, coarse), transfer.control(times)
            shortfall, vectors = transfer.change, np.empty((len(times), 3))
            for k, gain in enumerate(gains):
                vectors[k] = gain @ shortfall
                shortfall = shortfall - control[k] @ vectors[k]
            return Burns(times, vectors)

        return Shooting(here, target, edges_s[-1]).settled(pulses)

    def _gains(self, target: Target, transfer: Transfer, edges_s: Array) -> Array:
        """Per interval, from the shortfall of constants to the pulse."""
        times, spans = (edges_s[1:] + edges_s[:-1]) / 2, np.diff(edges_s)
        control = transfer.control(times)
        steps = control @ np.swapaxes(control, 1, 2) * spans[:, None, None]
        # The terminal weight S, as the inverse of what a little more time could correct.
        extra_s, basis = self.params.softness * self.period_s, transfer.basis
        at_end = basis.inverse(transfer.end_s) @ np.linalg.inv(basis.to_relative(transfer.end_s))
        at_end = at_end[: len(transfer.wanted)]
        final = at_end * np.repeat([extra_s**3 / 3, extra_s], 3) @ at_end.T
        reach = self._cost_to_go(target, transfer, times, spans, steps, final)
        scale = np.sqrt(np.diagonal(reach, axis1=1, axis2=2))[..., None]
        gains = np.linalg.solve(reach / scale / np.swapaxes(scale, 1, 2), control / scale) / scale
        return np.asarray(np.swapaxes(gains, 1, 2) * spans[:, None, None])
