"""Fires Hsiao and Scheeres' feedback laws as pulses."""

from functools import cached_property

import numpy as np
from pydantic import Field

import gnc.params
from gnc.components import Controller
from gnc.control.feedback.check import check_law
from gnc.control.feedback.feed_forward import curvature_matters
from gnc.control.feedback.law import FeedbackLaw
from gnc.control.feedback.pulse import closed_loop_energy, fire_pulse
from gnc.control.feedback.ramps import Ramps
from gnc.control.feedback.schedule import Schedule
from gnc.errors import SetupError
from gnc.guidance.formation import FormationSetpoint
from gnc.guidance.hold import HoldSetpoint
from gnc.guidance.shapes import Formation
from gnc.guidance.timeline import Leg
from gnc.messages import Command, Estimate
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, norms, skew, to_ns

_IDENTITY = np.eye(3)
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
            or own.thrusters.pointing_error_rad
            or own.thrusters.min_impulse_newton_s
            for own in self.context.vehicles
        )
        return _DAMPING * any(erring)

    def reset(self) -> None:
        self._leg: Leg | None = None
        self._laws: list[FeedbackLaw] = []
        self._paid_until_s = 0.0
        self._ramps: Ramps | None = None

    def check(self, setpoint: FormationSetpoint | HoldSetpoint) -> None:
        for law in self.laws(getattr(setpoint, "leg", None)):
            check_law(law, self.damping, self.period_s, self.params.allow_indefinite, self.log)

    def step(self, estimate: Estimate, setpoint: FormationSetpoint | HoldSetpoint) -> Command:
        state, leg = estimate.relative.copy(), getattr(setpoint, "leg", None)
        if leg is not self._leg or not self._laws:
            self._begin(leg, state, estimate)
        # Each pulse stands for the thrust from half-way since the last to half-way to the next.
        # Holding the acceleration instead delays it by half a period, which pumps energy in.
        next_ns = self._next_pulse_ns(estimate.time_ns, leg)
        self._fire(state, estimate, (estimate.time_ns + next_ns) / (2 * NS_PER_S))
        return Command.pulse(estimate, state[:, 3:] - estimate.relative[:, 3:])

    def _begin(self, leg: Leg | None, state: Array, estimate: Estimate) -> None:
        """Add to `state` the last of the old leg's thrust, and the new one's impulses."""
        time_s = estimate.time_s
        if self._laws:
            self._fire(state, estimate, time_s)
        impulses = self.switch(self._leg, leg, state, time_s)
        if self._ramps is not None:
            impulses = impulses - self._ramps.offsets(time_s)[:, 3:]
        self._leg, self._laws, self._paid_until_s = leg, self.laws(leg), time_s
        self._ramps = self._ramps_for(leg, impulses, estimate)
        if self._ramps is None:
            state[:, 3:] += impulses
        slowest = min(self._laws, key=lambda law: law.slowest_radps)
        self._schedule = Schedule(slowest, self.period_s)
        size_m = float(norms(state[:, :3]).max())
        self._curved = not slowest.linear and curvature_matters(slowest, size_m)

    def _ramps_for(self, leg: Leg | None, impulses: Array, estimate: Estimate) -> Ramps | None:
        return None

    def _next_pulse_ns(self, now_ns: int, leg: Leg | None) -> int:
        next_ns = min(self.next_tick_ns(now_ns), leg.until_ns if leg else NEVER_NS)
        extra_s = self._schedule.extra_s(now_ns / NS_PER_S, next_ns / NS_PER_S)
        self.wake_ns = NEVER_NS if extra_s is None else max(now_ns + 1, to_ns(extra_s))
        return min(next_ns, self.wake_ns)

    def _fire(self, state: Array, estimate: Estimate, until_s: float) -> None:
        """Add to `state` the thrust that is owed up to `until_s`."""
        if self._ramps is None:
            self._kick(state, estimate, until_s)
            return
        times_s = self._paid_until_s, estimate.time_s, until_s
        before, now, after = map(self._ramps.offsets, times_s)
        twins = state - np.hstack([now[:, :3], before[:, 3:]])
        natural = now @ self.context.model.plant(estimate.reference, estimate.time_s)[3:].T
        self._kick(twins, estimate, until_s)
        state[:, 3:] = twins[:, 3:] + after[:, 3:] - (until_s - times_s[0]) * natural

    def laws(self, leg: Leg | None) -> list[FeedbackLaw]:
        """The law for each formation of a leg, or the one that holds the reference."""
        return [self._law(formation) for formation in leg.formations] if leg else [self._law(None)]

    def switch(self, old: Leg | None, new: Leg | None, states: Array, time_s: float) -> Array:
        """Announce a new leg, and return the impulses that go with it."""
        self.log.info("law_selected", form=", ".join(sorted({law.form for law in self.laws(new)})))
        return np.zeros((len(states), 3))

    def _kick(self, state: Array, estimate: Estimate, until_s: float) -> None:
        origin, time_s = self.context.model.origin, estimate.time_s
        span_s, owed_s = until_s - self._paid_until_s, time_s - self._paid_until_s
        since_s, self._paid_until_s = self._paid_until_s, until_s
        if not span_s:
            return
        before, energy = state.copy(), np.zeros(len(state))
        if origin.manoeuvres:  # the reference's burns, which the formation must copy
            earlier, later = origin.manoeuvres.pushed_mps([since_s, until_s])
            state[:, 3:] += origin.frame_motion(time_s, estimate.reference)[0] @ (later - earlier)
        natural, coriolis = origin.linear_forces(time_s, estimate.reference)
        thrust = self._fed_forward(estimate, state)
        for law in self._laws:
            rows = np.arange(len(state)) if law.formation is None else law.formation.rows
            potential, gyroscopic = law.closed_loop(time_s, estimate.reference)
            on_r, on_v = potential - natural, gyroscopic - coriolis
            bias = thrust[rows]
            if self.damping:
                drag = law.drag(potential, self.damping)
                on_v = on_v - drag * _IDENTITY
                if law.formation is not None:
                    bias += drag * _drift(law, law.formation, estimate, state[rows, :3])
            fire_pulse(state, rows, on_r, on_v, bias, span_s)
            closed_loop_energy(before, state, rows, potential, owed_s / span_s, energy)
        self.publish("acceleration_mps2", norms(state - before) / abs(span_s))
        self.publish("energy_m2_per_s2", energy)

    def _fed_forward(self, estimate: Estimate, state: Array) -> Array:
        model = self.context.model
        if model.surfaces is None and not self._curved:
            return np.zeros((len(state), 3))
        first_kg = self.context.propulsion.start_mass_kg
        shares = (first_kg if estimate.mass_kg is None else estimate.mass_kg) / first_kg
        curvature, sunlight = model._beyond_linear(
            estimate.time_s, estimate.reference, state, shares
        )
        return -sunlight - curvature * self._curved

    def _law(self, formation: Formation | None) -> FeedbackLaw:
        if formation is None:
            raise SetupError("it needs a formation goal")
        if formation.inertial:
            return FeedbackLaw("inertial", self.context.model, formation)
        return FeedbackLaw("position-velocity", self.context.model, formation)


def _drift(law: FeedbackLaw, formation: Formation, estimate: Estimate, positions: Array) -> Array:
    """The velocity that keeps pace with the slot, as seen in the formation's own axes."""
    slots = formation.states(law.model, estimate.time_s, estimate.reference)
    spin = formation.pose(law.model, estimate.time_s, estimate.reference)[1]
    return np.asarray(slots[:, 3:] + (positions - slots[:, :3]) @ skew(spin).T)
