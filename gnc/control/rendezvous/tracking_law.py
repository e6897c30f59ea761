"""The tracking law. With e the error from the setpoint, in the absolute frame's axes,

    thrust = (the setpoint's acceleration) - (the model's) - 3 w^2 e - 3 w e' - w^3 (integral of e)

which has three poles at -w. Both accelerations are means over the coming period, and the model's
comes from flying the estimate through it, so every known force is cancelled, shadows included.

A large error is not given to those gains. It is walked to zero along a cubic, within the thrust.
"""

import math

import numpy as np

from gnc.astro.fleet import Fleet
from gnc.context import Context
from gnc.messages import Estimate, RelativeSetpoint
from gnc.numerics.arrays import NS_PER_S, Array, Mask, norms

_SPARE = 0.5  # of the thrust that holding leaves, for the walk
_SHORTEST_WALK, _LONGEST_WALK = 0.3, 5.0  # responses
_INSTANT = 1e-4  # of a response: over less, a difference of positions is mostly rounding


class TrackingLaw:
    """The feedback with which `tracking` follows its setpoint."""

    def __init__(self, context: Context, response_s: float) -> None:
        self._context, self._rate_radps, count = context, 1.0 / response_s, len(context.spacecraft)
        self.disturbance_mps2 = np.zeros((count, 3))
        self._walking = np.zeros(count, dtype=bool)
        """Whether each has a walk that still holds, though it may be over."""
        self._walk_errors, self._walk_starts_s = np.zeros((count, 6)), np.zeros(count)
        self._walk_spans_s, self._expected = np.ones(count), np.zeros((count, 3))

    def thrust(
        self, estimate: Estimate, setpoint: RelativeSetpoint, holding: Mask, end_ns: int
    ) -> Array:
        """The acceleration to hold until then, in the relative frame's present axes."""
        self._walking &= holding
        if not holding.any():
            return np.zeros((len(holding), 3))
        model, sheet = self._context.model, self._context.propulsion
        now_s, end_s = estimate.time_s, end_ns / NS_PER_S
        span_s = (end_ns - estimate.time_ns) / NS_PER_S
        mass_kg = sheet.start_mass_kg if estimate.mass_kg is None else estimate.mass_kg
        fleet = Fleet(model, estimate.time_ns, estimate.reference, estimate.relative)
        if model.surfaces is not None:
            fleet.lighten(mass_kg / sheet.start_mass_kg)
        flown, to_absolute = fleet.offsets, fleet.axes(model.frame).copy()
        fleet.advance(end_ns)
        wanted = model.origin.offsets(now_s, estimate.reference, setpoint.relative)
        later = model.origin.offsets(end_s, fleet.reference, setpoint.state_at(end_ns))
        errors, coming = flown - wanted, fleet.offsets - later
        ahead = (errors - coming)[:, 3:] / span_s
        # Steady thrust cannot follow a changing pull in position and velocity both. Position wins.
        if span_s > _INSTANT / self._rate_radps:
            errors[:, 3:] = (coming - errors)[:, :3] / span_s + ahead * span_s / 2

        most_mps2 = sheet.thrust_n / mass_kg
        # A setpoint that is not where it said it would be has been changed.
        self._walking &= norms(wanted[:, :3] - self._expected) <= 1e-3 * norms(wanted[:, :3]) + 1e-9
        self._expected = later[:, :3]
        for row in np.flatnonzero(holding & ~self._walking).tolist():
            self._start_walk(row, now_s, errors[row], most_mps2[row] - float(norms(ahead[row])))
        walk, walk_later = self._walk(now_s), self._walk(end_s)
        errors, ahead = errors - walk, ahead + (walk_later - walk)[:, 3:] / span_s

        rate = self._rate_radps
        feedback = -3.0 * rate * (rate * errors[:, :3] + errors[:, 3:])
        thrust = (ahead + feedback - self.disturbance_mps2) * holding[:, None]
        self._walking &= norms(thrust) <= most_mps2  # so that the integral cannot wind up
        self.disturbance_mps2 += rate**3 * span_s * errors[:, :3] * self._walking[:, None]
        return np.asarray(thrust @ to_absolute.T)

    def _start_walk(self, row: int, now_s: float, error: Array, spare_mps2: float) -> None:
        """A wrong velocity costs the same to mend at any pace, so it is mended before it carries
        far. The cubic's acceleration is at most 6 e / T^2 + 4 e' / T."""
        distance_m, speed_mps = norms(error.reshape(2, 3)).tolist()
        responses = 3.0 * distance_m * self._rate_radps / (speed_mps or 1e-300)
        span_s = min(max(responses, _SHORTEST_WALK), _LONGEST_WALK) / self._rate_radps
        if 0.0 < (usable := _SPARE * spare_mps2) < math.inf:
            needed_s = (
                2 * speed_mps + math.sqrt(4 * speed_mps**2 + 6 * usable * distance_m)
            ) / usable
            span_s = max(span_s, needed_s)
        self._walking[row], self._walk_errors[row] = True, error
        self._walk_starts_s[row], self._walk_spans_s[row] = now_s, span_s

    def _walk(self, time_s: float) -> Array:
        spans_s, (position, velocity) = self._walk_spans_s[:, None], np.hsplit(self._walk_errors, 2)
        gone = np.minimum(1.0, (time_s - self._walk_starts_s[:, None]) / spans_s)
        left = 1.0 - gone
        where = left**2 * ((1.0 + 2.0 * gone) * position + gone * spans_s * velocity)
        return np.hstack(
            [where, left * ((1.0 - 3.0 * gone) * velocity - 6.0 * gone * position / spans_s)]
        )
