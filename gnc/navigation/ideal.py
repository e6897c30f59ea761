from gnc.components import Navigator
from gnc.messages import Estimate, Measurement, builder

_estimate = builder(Estimate)


class Ideal(Navigator):
    """Passes measurements through."""

    name = "ideal"

    def step(self, measurement: Measurement) -> Estimate:
        fields = vars(measurement)
        return _estimate(fields | self._additions if self._additions else fields, extra="ignore")
