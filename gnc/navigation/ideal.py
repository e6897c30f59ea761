from gnc.components import Navigator
from gnc.messages import Estimate, Measurement, builder

_estimate = builder(Estimate)


class Ideal(Navigator):
    """Passes measurements through."""

    name = "ideal"

    def step(self, measurement: Measurement) -> Estimate:
        return _estimate(vars(measurement), extra="ignore")
