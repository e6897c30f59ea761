"""How far the spacecraft are from the reference, and from where guidance wants them."""

import numpy as np

from gnc.numerics.arrays import Array
from gnc.numerics.compiling import in_place
from gnc.numerics.triples import at, length, mix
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
        lengths = np.empty((3, *block.relative.shape[:2]))
        _measure(block.relative, block.desired, lengths)
        return {series.name: values for series, values in zip(self.series, lengths, strict=True)}


@in_place
def _measure(states: Array, desired: Array, lengths: Array) -> None:
    for t in range(states.shape[0]):
        for n in range(states.shape[1]):
            own, wanted = states[t, n], desired[t, n]
            lengths[0, t, n] = length(mix(1.0, at(own, 0), -1.0, at(wanted, 0)))
            lengths[1, t, n] = length(mix(1.0, at(own, 3), -1.0, at(wanted, 3)))
            lengths[2, t, n] = length(at(own, 0))
