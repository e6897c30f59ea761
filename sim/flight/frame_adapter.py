"""Lets a computer that believes in the circular problem fly in the real solar system.

Both have a rotating frame, so relative states pass as they are. Absolute states and inertial axes
differ, and are put in the computer's own terms.
"""

from dataclasses import dataclass

from gnc.astro.model import Model
from gnc.messages import Command, Measurement
from gnc.numerics.arrays import NS_PER_S


@dataclass(frozen=True, eq=False)
class FrameAdapter:
    """Turns measurements into the on-board model's frame, and commands into the truth's."""

    truth: Model
    onboard: Model

    def measured(self, truth: Measurement) -> Measurement:
        reference = self.onboard.reference(truth.time_ns / NS_PER_S)
        return truth.model_copy(
            update={"reference": reference, "absolute": reference + truth.relative}
        )

    def commanded(self, command: Command) -> Command:
        if command.frame != "inertial":
            return command
        in_icrf = command.delta_v_mps @ self.truth.origin.goal_axes.T
        return command.model_copy(update={"delta_v_mps": in_icrf})
