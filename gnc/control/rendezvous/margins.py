"""How far inside its limits a plan stays, for the errors of the thrusters and the sensors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from gnc.hardware import Vehicle
from gnc.numerics.arrays import Array, norms
from gnc.planning.constraints.corridor import APEX, angles_rad
from gnc.planning.limits import Corridor

LEAST_MARGIN = 0.02  # of a separation, or of a cone
_MOST_MARGIN = 0.4  # of a cone, or of a speed
_RING = 0.025
_LENGTHS = ("position", "relative-position", "range")


class Use(NamedTuple):
    """The shares of the margins to ask for."""

    sphere: float
    corridor: float


FIRST, CORRECTION, CHECK = Use(1.0, 1.0), Use(1.0, 0.6), Use(0.5, 0.3)


@dataclass(frozen=True, eq=False)
class Margins:
    """The margins that one spacecraft's thruster and sensor errors call for."""

    vehicle: Vehicle
    use: Use

    @property
    def _error(self) -> float:
        thrusters = self.vehicle.thrusters
        return math.hypot(thrusters.magnitude_error, thrusters.direction_error_rad)

    @property
    def _noise_m(self) -> float:
        return min((own.noise for own in self.vehicle.sensors if own.kind in _LENGTHS), default=0.0)

    def sphere_m(self, radius_m: float, nearest_end_m: float, least: float = 0.0) -> float:
        """Wider, as far as the start and the goal leave room."""
        margin_m = radius_m * max(8.0 * self._error, least) + 3.0 * self._noise_m
        return radius_m + self.use.sphere * max(0.0, min(margin_m, (nearest_end_m - radius_m) / 2))

    def ring_m(self, range_m: float, nearest_end_m: float) -> float:
        """The corridor's range, which must stay inside its mouth."""
        return min(
            self.sphere_m(range_m, nearest_end_m), range_m * (1.0 + _RING * self.use.corridor)
        )

    def corridor(self, corridor: Corridor, ends: Array) -> Corridor:
        """Narrower and slower. It always holds those ends of the path."""
        half_rad, ranges_m, apex_m = corridor.half_angle_rad, norms(ends), APEX * corridor.range_m
        nearest_m = max(ranges_m.min(initial=corridor.range_m), apex_m)
        margin = LEAST_MARGIN + 10.0 * self._error + 3.0 * self._noise_m / (nearest_m * half_rad)
        narrowed_rad = half_rad * (1.0 - self.use.corridor * min(_MOST_MARGIN, margin))
        widest_rad = angles_rad(corridor, ends[ranges_m > apex_m]).max(initial=0.0)
        changes = {"half_angle_rad": float(min(max(narrowed_rad, 1.01 * widest_rad), 1.5))}
        if speed_mps := corridor.closing_speed_mps:
            slower = self.use.corridor * min(_MOST_MARGIN, 6.0 * self._error)
            changes["closing_speed_mps"] = speed_mps * (1.0 - slower)
        return corridor.model_copy(update=changes)
