"""Fires Hsiao and Scheeres' feedback laws as pulses."""

from functools import cached_property

import numpy as np
from pydantic import Field

import gnc.params
from gnc.components import Controller
from gnc.control.feedback.check import check_law
from gnc.control.feedback.feed_forward import curvature_matters
from gnc.control.feedback.law import FeedbackLaw
from gnc.control.feedback.pulse import ENERGY, THRUST, Loop, Pulses, fire_pulse
from gnc.control.feedback.ramps import Ramps
from gnc.control.feedback.schedule import Schedule
from gnc.errors import SetupError
from gnc.guidance.formation import FormationSetpoint
from gnc.guidance.hold import HoldSetpoint
from gnc.guidance.shapes import Formation
from gnc.guidance.timeline import Leg
from gnc.loop_design import LoopDesign
from gnc.messages import Command, Estimate
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, norms, to_ns
from gnc.numerics.compiling import unchecked
from gnc.numerics.vectors import ZERO, Vector

_DAMPING = 0.3


class PulsedFeedback(Controller):
    environments = ("hill", "cr3bp", "ephemeris")
    channels = {
        "acceleration_mps2": "Thrust acceleration",
        "energy_m2_per_s2": "Closed-loop energy",
    }

    class Params(gnc.params.Params):
        damping: float | None = Field(default=None, ge=0, le=100)
        """Damping ratio towards each spacecraft's slot. If left out, 0.3 where there are sensor or
        thruster errors, and otherwise none, as in the paper."""
        allow_indefinite: bool = False
        """Fly even if the potential is not negative definite."""

    @cached_property
    def damping(self) -> float:
        if self.params.damping is not None:
            return float(self.params.damping)
        erring = (
            own.sensors
            or own.thrusters.magnitude_error
            or own.thrusters.direction_error_rad
            or own.thrusters.min_impulse_newton_s
            for own in self.context.vehicles
        )
        return _DAMPING * any(erring)

    def reset(self) -> None:
        self._leg: Leg | None = None
        self._laws: list[FeedbackLaw] = []
        self._paid_until_s = 0.0
        self._ramps: Ramps | None = None
        model, count = self.context.model, len(self.context.spacecraft)
        self._pulses = Pulses(np.zeros((count, 3)), np.zeros((count, 3)), np.zeros((2, count)))
        self._readouts = self._pulses.readouts[THRUST], self._pulses.readouts[ENERGY]
        self._fire_pulse = unchecked(fire_pulse, model.dynamics.sky is None)
        self._equations, self._manoeuvres = model.dynamics.equations, model.origin.manoeuvres

    def resume(self, estimate: Estimate) -> None:
        """Carry on where a predecessor left off, so that no thrust is lost or given twice."""
        self.restart()
        if (before := self.predecessor) is not None and before._laws:
            rows = tuple(self.rows_in(before))
            self._paid_until_s = before._paid_until_s
            self._ramps = before._ramps if len(rows) == len(before.context.spacecraft) else None
            self._choose_laws(before._leg and before._leg.serving(rows), estimate)

    def check(self, setpoint: FormationSetpoint | HoldSetpoint) -> None:
        for law in self.laws(getattr(setpoint, "leg", None)):
            check_law(law, self.damping, self.period_s, self.params.allow_indefinite, self.log)

    def analyse_loop(self, start: Array) -> LoopDesign | None:
        from gnc.control.feedback.analysis.design import loop_design  # SciPy is slow to import

        return loop_design(self, start)

    def step(self, estimate: Estimate, setpoint: FormationSetpoint | HoldSetpoint) -> Command:
        now, leg, delta_v = estimate.time_ns, vars(setpoint).get("leg"), self._pulses.delta_v
        delta_v.fill(0.0)
        if leg is not self._leg or not self._laws:
            self._begin(leg, estimate)
        # Each pulse stands for the thrust from half-way since the last to half-way to the next.
        # Holding the acceleration instead delays it by half a period, which pumps energy in.
        self._fire(estimate, (now + self._next_pulse_ns(now, leg)) / (2 * NS_PER_S))
        return Command.pulse(estimate, delta_v)

    def _begin(self, leg: Leg | None, estimate: Estimate) -> None:
        """Fire the last of the old leg's thrust, and the new one's impulses."""
        time_s, state = estimate.time_s, estimate.relative.copy()
        if self._laws and _times_ns(leg) == _times_ns(self._leg):  # only guidance is new
            self._choose_laws(leg, estimate)
            return
        if self._laws:
            self._fire(estimate, time_s)
        state[:, 3:] += self._pulses.delta_v
        impulses = self.switch(self._leg, leg, state, time_s)
        if self._ramps is not None:
            impulses = impulses - self._ramps.offsets(time_s)[:, 3:]
        self._paid_until_s = time_s
        self._ramps = self._ramps_for(leg, impulses, estimate)
        if self._ramps is None:
            self._pulses.delta_v[:] += impulses
        self._choose_laws(leg, estimate)

    def _choose_laws(self, leg: Leg | None, estimate: Estimate) -> None:
        self._leg, self._laws = leg, self.laws(leg)
        slowest = min(self._laws, key=lambda law: law.slowest_radps)
        self._schedule = Schedule(slowest, self.period_s)
        size_m = float(norms(estimate.relative[:, :3]).max())
        self._curved = not slowest.linear and curvature_matters(slowest, size_m)
        self._feeding = self._curved or self.context.model.surfaces is not None
        self._pulses.fed_forward.fill(0.0)
        steady = all(law.steady for law in self._laws)
        self._steady_loops = self._loops(estimate) if steady else None

    def _ramps_for(self, leg: Leg | None, impulses: Array, estimate: Estimate) -> Ramps | None:
        return None

    def _next_pulse_ns(self, now_ns: int, leg: Leg | None) -> int:
        next_ns = min(self.next_tick_ns(now_ns), leg.until_ns if leg else NEVER_NS)
        if self._schedule.plain:
            self.wake_ns = NEVER_NS
            return next_ns
        extra_s = self._schedule.extra_s(now_ns / NS_PER_S, next_ns / NS_PER_S)
        self.wake_ns = NEVER_NS if extra_s is None else max(now_ns + 1, to_ns(extra_s))
        return min(next_ns, self.wake_ns)

    def _fire(self, estimate: Estimate, until_s: float) -> None:
        """Add the thrust that is owed up to `until_s`."""
        if self._ramps is None:
            self._kick(estimate.relative, estimate, until_s)
            return
        times_s = self._paid_until_s, estimate.time_s, until_s
        before, now, after = map(self._ramps.offsets, times_s)
        twins = estimate.relative - np.hstack([now[:, :3], before[:, 3:]])
        natural = now @ self.context.model.plant(estimate.reference, estimate.time_s)[3:].T
        self._kick(twins, estimate, until_s)
        self._pulses.delta_v[:] += (after - before)[:, 3:] - (until_s - times_s[0]) * natural

    def laws(self, leg: Leg | None) -> list[FeedbackLaw]:
        """The law for each formation of a leg, or the one that holds the reference."""
        return [self._law(formation) for formation in leg.formations] if leg else [self._law(None)]

    def switch(self, old: Leg | None, new: Leg | None, states: Array, time_s: float) -> Array:
        """Announce a new leg, and return the impulses that go with it."""
        self.log.info("law_selected", form=", ".join(sorted({law.form for law in self.laws(new)})))
        return np.zeros((len(states), 3))

    def _kick(self, states: Array, estimate: Estimate, until_s: float) -> None:
        since_s, self._paid_until_s = self._paid_until_s, until_s
        if since_s == until_s:
            return
        time_s, reference, copied = estimate.time_ns / NS_PER_S, estimate.reference, ZERO
        if self._manoeuvres:
            earlier, later = self._manoeuvres.pushed_mps([since_s, until_s])
            axes = self.context.model.frame_motion(time_s, reference)[0]
            copied = Vector(*(axes @ (later - earlier)).tolist())
        if self._feeding:
            self._pulses.fed_forward[:] = self._fed_forward(estimate, states)
        times_s = since_s, time_s, until_s
        for loop in self._steady_loops or self._loops(estimate):
            self._fire_pulse(
                self._equations, loop, self._pulses, reference, states, times_s, copied
            )
        self.publish("acceleration_mps2", self._readouts[THRUST])
        self.publish("energy_m2_per_s2", self._readouts[ENERGY])

    def _loops(self, estimate: Estimate) -> list[Loop]:
        when = len(estimate.relative), estimate.time_s, estimate.reference
        return [Loop.of(law, self.damping, *when) for law in self._laws]

    def _fed_forward(self, estimate: Estimate, states: Array) -> Array:
        first_kg = self.context.propulsion.start_mass_kg
        shares = (first_kg if estimate.mass_kg is None else estimate.mass_kg) / first_kg
        curvature, sunlight = self.context.model.beyond_linear(
            estimate.time_s, estimate.reference, states, shares
        )
        return -sunlight - curvature * self._curved

    def _law(self, formation: Formation | None) -> FeedbackLaw:
        if formation is None:
            raise SetupError("it needs a formation goal")
        if formation.inertial:
            return FeedbackLaw("inertial", self.context.model, formation)
        return FeedbackLaw("position-velocity", self.context.model, formation)


def _times_ns(leg: Leg | None) -> tuple[int, int] | None:
    return (leg.start_ns, leg.until_ns) if leg else None
