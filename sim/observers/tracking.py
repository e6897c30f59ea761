"""How far the spacecraft are from the reference, and from where guidance wants them."""

from gnc.numerics.arrays import Array, norms
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Observer

GROUP = "Tracking"


class Tracking(Observer):
    series = (
        Channel("position_error_m", "Position error", GROUP),
        Channel("velocity_error_mps", "Velocity error", GROUP),
        Channel("range_m", "Range", GROUP),
    )
    headline = (
        "final_position_error_m",
        "max_position_error_m",
        "rms_position_error_m",
        "final_velocity_error_mps",
        "min_range_m",
        "max_range_m",
        "final_range_m",
    )

    def observe(self, block: Block) -> dict[str, Array]:
        errors = block.relative - block.desired
        lengths = norms(errors[..., :3]), norms(errors[..., 3:]), norms(block.relative[..., :3])
        return {series.name: values for series, values in zip(self.series, lengths, strict=True)}
