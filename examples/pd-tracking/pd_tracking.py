from pydantic import Field

import gnc


class PdTracking(gnc.Controller):
    """Tracks any relative setpoint: feed-forward, plus a spring and a damper on the error."""

    name = "pd-tracking"
    setpoints = (gnc.RelativeSetpoint,)
    channels = {"feedback_mps2": "Largest component of the feedback"}

    class Params(gnc.Params):
        response_s: float | None = Field(default=None, gt=0)
        """The error's time constant; five pulse periods if left out."""
        damping: float = Field(default=1.0, gt=0)
        """The damping ratio."""

    def reset(self):
        self.rate = 1 / (self.params.response_s or 5 * self.period_s)
        if self.rate * self.period_s * max(1, self.params.damping) > 0.5:
            raise gnc.SetupError("is too quick for this pulse period; lengthen it", "response")

    def step(self, estimate, setpoint):
        ahead = setpoint.state_at(estimate.time_ns + self.period_ns)
        wanted = (ahead - setpoint.relative)[:, 3:] / self.period_s
        plant = self.context.model.plant(estimate.reference, estimate.time_s)
        natural = estimate.relative @ plant[3:].T
        forward = wanted - natural

        error = estimate.relative - setpoint.relative
        error[:, 3:] += forward * self.period_s / 2  # we look just before a pulse, half of it early
        feedback = -self.rate * (self.rate * error[:, :3] + 2 * self.params.damping * error[:, 3:])
        self.publish("feedback_mps2", abs(feedback).max(axis=1))
        return gnc.Command.pulse(estimate, (forward + feedback) * self.period_s)
