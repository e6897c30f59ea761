"""Hold, slew, hold: the plane reorientation of Hsiao and Scheeres (Eqs. 53-58)."""

from enum import IntEnum

import numpy as np

from gnc.control.feedback.pulsed import PulsedFeedback
from gnc.control.feedback.ramps import Ramps
from gnc.guidance.formation import FormationSetpoint
from gnc.guidance.timeline import Leg
from gnc.messages import Estimate
from gnc.numerics.arrays import NS_PER_S, Array, norms

_USABLE, _LEAST_SPARE = 0.9, 0.3  # of the thrust


class Mode(IntEnum):
    HOLD = 0
    SLEW = 1


class Reorientation(PulsedFeedback):
    """Holds a formation, slews its plane to each new target, and holds again."""

    name = "reorientation"
    setpoints = (FormationSetpoint,)
    channels = {"mode": "Mode: 0 hold, 1 slew", **PulsedFeedback.channels}

    class Params(PulsedFeedback.Params):
        matching_impulses: bool = True
        """Match the slewing frame's velocity at each switch. The paper does not."""

    def switch(self, old: Leg | None, new: Leg | None, states: Array, time_s: float) -> Array:
        assert new is not None
        impulses = np.zeros((len(states), 3))
        if old is not None and self.params.matching_impulses:
            # The laws only turn the frame that the circle lives in. Without this impulse the
            # spacecraft enter that frame with a wrong velocity, and end up in a wrong plane.
            change = self._slew_rates(new, time_s) - self._slew_rates(old, time_s)
            impulses = np.cross(change, states[:, :3])

        mode = Mode.SLEW if new.slewing else Mode.HOLD
        self.publish("mode", mode)
        details = {"target": new.target, "impulse_mps": float(norms(impulses).max())}
        if mode is Mode.SLEW:
            span_s = (new.until_ns - new.start_ns) / NS_PER_S
            angle = float(norms(self._slew_rates(new, time_s)).max()) * span_s
            self.log.info("slew_started", **details, angle_rad=angle, duration_s=span_s)
        else:
            self.log.info("hold_started", **details)
        return impulses

    def _ramps_for(self, leg: Leg | None, impulses: Array, estimate: Estimate) -> Ramps | None:
        if leg is None or not (leg.slewing and self.params.matching_impulses):
            return None
        model, sheet, end_s = self.context.model, self.context.propulsion, leg.until_ns / NS_PER_S
        slots = np.zeros_like(impulses)
        for formation in leg.formations:
            slots[formation.rows] = formation.states(model, end_s, model.reference(end_s))[:, :3]
        closing = np.cross(slots, self._slew_rates(leg, end_s))
        most_mps2, slewing_mps2 = sheet.thrust_n / sheet.start_mass_kg, np.zeros(len(slots))
        for shape in leg.formations:
            rate = shape.frequencies_radps.max() + norms(shape.slew_radps)
            slewing_mps2[shape.rows] = rate**2 * shape.amplitudes_m.max(axis=1)
        spare_mps2 = np.maximum(_LEAST_SPARE * most_mps2, _USABLE * most_mps2 - slewing_mps2)
        return Ramps.needed((estimate.time_s, end_s), impulses, closing, spare_mps2, self.period_s)

    def _slew_rates(self, leg: Leg, time_s: float) -> Array:
        """Each spacecraft's slew rate, in the rotating frame's axes."""
        model = self.context.model
        from_inertial = model.frame_motion(time_s, model.start)[0] @ model.origin.goal_axes
        rates = np.zeros((len(self.context.spacecraft), 3))
        for formation in leg.formations:
            rate = formation.slew_radps
            rates[formation.rows] = from_inertial @ rate if formation.inertial else rate
        return rates
