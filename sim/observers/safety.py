"""The series that show how safe an approach is: its free drifts, and its path in a corridor."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gnc.numerics.arrays import Array
from gnc.runtime.computer import Channel
from sim.observers import corridors
from sim.observers.base import Block, Metric, Observer, Rows, SpanStatistics
from sim.observers.drifts import Drifts
from sim.observers.settings import SafetyTable
from sim.results.folder import DRIFTS

GROUP = "Safety"


class Safety(Observer):
    def __init__(self, drifts: Drifts, settings: SafetyTable, period_s: float) -> None:
        self._drifts, self._settings, self._period_s = drifts, settings, period_s
        self.series = (Channel("drift_clearance_m", "Closest approach of the free drift", GROUP),)
        self.metrics = {"closest_drift_m": Metric("min", "drift_clearance_m")}
        self.headline = ("closest_drift_m",)
        if settings.corridor is not None:
            self.series += (
                Channel("drift_outside_corridor_m", "The same, outside the corridor", GROUP),
                Channel("range_outside_corridor_m", "", GROUP),
                Channel(
                    "corridor_angle_rad", "Angle from the corridor's axis, in its range", GROUP
                ),
                Channel("closing_speed_mps", "Closing speed, in the corridor's range", GROUP),
            )
            self.metrics = {
                "closest_drift_m": Metric("min", "drift_outside_corridor_m"),
                "closest_outside_corridor_m": Metric("min", "range_outside_corridor_m"),
            }
            self.headline = (*self.metrics, "max_corridor_angle_rad", "max_closing_speed_mps")

    def findings(self) -> dict[str, Any]:
        return {"safety": self._settings.described(self._period_s)}

    def tables(self) -> Sequence[tuple[str, Rows]]:
        drawn, self._drifts.drawn = self._drifts.drawn, []
        return [(DRIFTS, Rows.joined(drawn))] if drawn else []

    def observe(self, block: Block) -> dict[str, Array]:
        clearances_m = self._drifts.clearances_m(block)
        found = {"drift_clearance_m": clearances_m}
        if (corridor := self._settings.corridor) is None:
            return found
        angles = corridors.angles_in_range_rad(corridor, block)
        speeds = corridors.closing_speeds_in_range_mps(corridor, block)
        ranges = corridors.least_range_outside(corridor, block).value
        widest = -corridors.widest_angle(corridor, block).value
        fastest = -corridors.fastest_closing(corridor, block).value
        block.between.update(
            range_outside_corridor_m=SpanStatistics(ranges, ranges, ranges**2),
            corridor_angle_rad=SpanStatistics(angles, widest, angles**2),
            closing_speed_mps=SpanStatistics(speeds, fastest, speeds**2),
        )
        inside = corridors.is_inside(corridor, block)
        return found | {
            "drift_outside_corridor_m": np.where(inside, np.nan, clearances_m),
            "range_outside_corridor_m": ranges,
            "corridor_angle_rad": angles,
            "closing_speed_mps": speeds,
        }
