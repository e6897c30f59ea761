"""How far the spacecraft are from the reference, and from where guidance wants them."""

import math

import numpy as np

from gnc.numerics.arrays import Array
from gnc.numerics.compiling import kernel
from gnc.numerics.triples import at, dot, mix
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
        lengths = _lengths(block.relative, block.desired)
        return {series.name: values for series, values in zip(self.series, lengths, strict=True)}


@kernel
def _lengths(states: Array, desired: Array) -> Array:
    lengths = np.empty((3, *states.shape[:2]))
    for t in range(states.shape[0]):
        for n in range(states.shape[1]):
            state, wanted = states[t, n], desired[t, n]
            position = mix(1.0, at(state, 0), -1.0, at(wanted, 0))
            velocity = mix(1.0, at(state, 3), -1.0, at(wanted, 3))
            for k, vector in enumerate((position, velocity, at(state, 0))):
                lengths[k, t, n] = math.sqrt(dot(vector, vector))
    return lengths
