"""Stands for flight software that is not Python, at the far end of a link."""

from typing import Annotated, Any

from pydantic import Field

from gnc import params
from gnc.components import Controller
from gnc.messages import Estimate, Setpoint


class External(Controller):
    """Your own program, reached with --link."""

    name = "external"
    external = True
    setpoints = (Setpoint,)

    class Params(params.Params):
        parameters: tuple[float, ...] = Field(default=(), max_length=10_000)
        """Numbers for the program, in its own units."""
        channels: dict[Annotated[str, Field(pattern=r"^[A-Za-z_]\w{0,63}$")], str] = Field(
            default_factory=dict, max_length=1000
        )
        """Telemetry that it may send: a name that ends in its unit, and a title."""

    def __init__(self, params: Params, *others: Any) -> None:
        self.channels = params.channels  # type: ignore[misc]
        super().__init__(params, *others)

    def step(self, estimate: Estimate, setpoint: Setpoint) -> None:
        raise RuntimeError("it stands for your own program, so it needs --link URL")
