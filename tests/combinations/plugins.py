"""A user's own goal, sensor, force and metric, which suit any body and any size."""

import numpy as np

import gnc
from gnc.astro import norm


class Abreast(gnc.Goal):
    kind: str = "abreast"
    start_s: float = 0.0
    place_m: tuple[float, float, float]
    tolerance_m: float

    def aim(self, model, times_s, references, count):
        return [*self.place_m, 0.0, 0.0, 0.0]


class Sideways(gnc.Sensor):
    name, unit, size = "sideways", "m", 2

    def reading(self, sight):
        return (sight.relative_axes @ sight.position_m)[[0, 2]]

    def sees(self, sight):
        return (sight.relative_axes @ sight.position_m)[0] > 0


class Lift(gnc.Force):
    name = "lift"
    size_mps2: float

    def acceleration(self, time_s, craft):
        return (
            self.size_mps2 * (craft.area_m2_per_kg > 0) * craft.position_m / norm(craft.position_m)
        )


class Height(gnc.Metric):
    name = "height_m"

    def measure(self, truth):
        return np.abs(truth.relative[..., 2])
