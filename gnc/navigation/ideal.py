from gnc.components import Navigator
from gnc.messages import Estimate, Measurement

_estimate = Estimate.__pydantic_validator__.validate_python


class Ideal(Navigator):
    """Passes measurements through."""

    name = "ideal"

    def step(self, measurement: Measurement) -> Estimate:
        estimate: Estimate = _estimate(measurement.__dict__)
        return estimate
