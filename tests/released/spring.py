import gnc


class Spring(gnc.Controller):
    name = "spring"

    class Params(gnc.Params):
        response_s: float = 100.0

    def step(self, estimate, setpoint):
        error, rate = estimate.relative - setpoint.relative, 1 / self.params.response_s
        natural = estimate.relative @ self.context.model.plant(estimate.reference)[3:].T
        thrust = -natural - rate**2 * error[:, :3] - 2 * rate * error[:, 3:]
        return gnc.Command.pulse(estimate, thrust * self.period_s)
