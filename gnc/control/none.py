from gnc.components import Controller
from gnc.messages import Estimate, Setpoint


class Coast(Controller):
    """Never thrusts."""

    name = "none"
    thrusts = False
    setpoints = (Setpoint,)

    def step(self, estimate: Estimate, setpoint: Setpoint) -> None:
        return None
