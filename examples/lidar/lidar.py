"""A lidar with a field of view.

    gnc run examples/lidar/scenario.toml --plugin examples/lidar/lidar.py

The truth calls this to make readings, and the filter to predict them and for their derivatives.
"""

import numpy as np
from pydantic import Field

import gnc


class Lidar(gnc.Sensor):
    """Measures where its target is, in the relative frame's axes, while that is inside its cone."""

    name = "lidar"
    unit = "m"
    size = 3

    boresight: tuple[float, float, float] = (0.0, 1.0, 0.0)
    """The cone's axis, in the relative frame."""
    half_angle_rad: float = Field(default=0.35, gt=0)
    max_range_m: float = Field(default=2000.0, gt=0)

    def reading(self, sight):
        return sight.relative_axes @ -sight.position_m

    def sees(self, sight):
        target = self.reading(sight)
        distance, ahead = np.linalg.norm(target), target @ self.boresight
        inside = ahead >= distance * np.linalg.norm(self.boresight) * np.cos(self.half_angle_rad)
        return inside and distance <= self.max_range_m
