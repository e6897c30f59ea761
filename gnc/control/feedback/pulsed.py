"""Fires Hsiao and Scheeres' feedback laws as pulses."""

import numpy as np
from pydantic import Field

import gnc.params
from gnc.components import Controller
from gnc.control.feedback.check import check_law
from gnc.control.feedback.law import FeedbackLaw
from gnc.control.feedback.pulse import closed_loop_energy, fire_pulse
from gnc.errors import SetupError
from gnc.guidance.formation import FormationSetpoint
from gnc.guidance.hold import HoldSetpoint
from gnc.guidance.shapes import Formation
from gnc.guidance.timeline import Leg
from gnc.messages import Command, Estimate
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, norms, skew

_IDENTITY = np.eye(3)


class PulsedFeedback(Controller):
    environments = ("hill", "cr3bp")
    channels = {
        "acceleration_mps2": "Thrust acceleration",
        "energy_m2_per_s2": "Closed-loop energy",
    }

    class Params(gnc.params.Params):
        damping: float = Field(default=0.0, ge=0, le=100)
        """Damping ratio towards each spacecraft's slot. The paper's law has none."""
        allow_indefinite: bool = False
        """Fly even if the potential is not negative definite."""

    def reset(self) -> None:
        self._leg: Leg | None = None
        self._laws: list[FeedbackLaw] = []
        self._paid_until_s = 0.0

    def check(self, setpoint: FormationSetpoint | HoldSetpoint) -> None:
        for law in self.laws(getattr(setpoint, "leg", None)):
            check_law(law, self.period_s, self.params.allow_indefinite, self.log)

    def step(self, estimate: Estimate, setpoint: FormationSetpoint | HoldSetpoint) -> Command:
        state, leg = estimate.relative.copy(), getattr(setpoint, "leg", None)
        if leg is not self._leg or not self._laws:
            self._kick(state, estimate, estimate.time_s)
            state[:, 3:] += self.switch(self._leg, leg, state, estimate.time_s)
            self._leg, self._laws = leg, self.laws(leg)
        # Each pulse stands for the thrust from half-way since the last to half-way to the next.
        # Holding the acceleration instead delays it by half a period, which pumps energy in.
        next_ns = min(self.next_tick_ns(estimate.time_ns), leg.until_ns if leg else NEVER_NS)
        self._kick(state, estimate, (estimate.time_ns + next_ns) / (2 * NS_PER_S))
        return Command.pulse(estimate, state[:, 3:] - estimate.relative[:, 3:])

    def laws(self, leg: Leg | None) -> list[FeedbackLaw]:
        """The law for each formation of a leg, or the one that holds the reference."""
        return [self._law(formation) for formation in leg.formations] if leg else [self._law(None)]

    def switch(self, old: Leg | None, new: Leg | None, states: Array, time_s: float) -> Array:
        """Announce a new leg, and return the impulses that go with it."""
        self.log.info("law_selected", form=", ".join(sorted({law.form for law in self.laws(new)})))
        return np.zeros((len(states), 3))

    def _kick(self, state: Array, estimate: Estimate, until_s: float) -> None:
        """Add to `state` the thrust that is owed up to `until_s`."""
        dynamics, time_s = self.context.model.dynamics, estimate.time_s
        span_s, owed_s = until_s - self._paid_until_s, time_s - self._paid_until_s
        self._paid_until_s = until_s
        if not span_s:
            return
        before, energy = state.copy(), np.zeros(len(state))
        natural = dynamics.gradient(estimate.reference)
        for law in self._laws:
            rows = np.arange(len(state)) if law.formation is None else law.formation.rows
            potential, gyroscopic = law.closed_loop(time_s, estimate.reference)
            on_r, on_v = potential - natural, gyroscopic - dynamics.coriolis
            bias = np.zeros((len(rows), 3))
            if self.params.damping:
                drag = law.drag(potential, self.params.damping)
                on_v = on_v - drag * _IDENTITY
                if law.formation is not None:
                    bias = drag * _drift(law, law.formation, estimate, state[rows, :3])
            fire_pulse(state, rows, on_r, on_v, bias, span_s)
            closed_loop_energy(before, state, rows, potential, owed_s / span_s, energy)
        self.publish("acceleration_mps2", norms(state - before) / abs(span_s))
        self.publish("energy_m2_per_s2", energy)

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
