"""A keep-out sphere, as half-spaces drawn about the latest path."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import Array, norms, unit
from gnc.planning.burns import Burns
from gnc.planning.grid import STEP_RAD, zoom_in
from gnc.planning.transfer import PlanError, Scaled

_MARGIN = 1e-3  # half-spaces stand this far out, so that the path between them stays clear
_NEARBY = 1.5


class Walls(NamedTuple):
    """At each time, the position's part along the normal must be at least the radius."""

    times_s: Array
    normals: Array


@dataclass(frozen=True, eq=False)
class KeepOut:
    scaled: Scaled
    radius_m: float

    @cached_property
    def _samples_s(self) -> Array:
        transfer = self.scaled.transfer
        return transfer.modes.times_between(transfer.time_s, transfer.end_s, STEP_RAD / 2, 100)

    def _states(self, burns: Burns, times_s: Array) -> Array:
        return self.scaled.transfer.path(
            burns.times_s, burns.vectors * self.scaled.unit_mps, times_s
        )

    def passes(self, burns: Burns) -> tuple[Array, Array]:
        """The time and distance of each closest approach, between samples too."""
        times = np.union1d(self._samples_s, burns.times_s)
        ranges = norms(self._states(burns, times)[:, :3])
        lowest = np.append(True, ranges[1:] < ranges[:-1]) & np.append(
            ranges[:-1] <= ranges[1:], True
        )
        index = np.flatnonzero(lowest)
        # Either side on its own: a burn puts a corner in the path.
        low = times[np.concatenate([np.maximum(index - 1, 0), index])]
        high = times[np.concatenate([index, np.minimum(index + 1, len(times) - 1)])]
        when, nearness = zoom_in(lambda t: -(norms(self._states(burns, t)[:, :3]) ** 2), low, high)
        side = nearness.reshape(2, -1).argmax(axis=0) * len(index) + np.arange(len(index))
        return when[side], np.sqrt(-nearness[side])

    def clear(self, burns: Burns) -> bool:
        return bool(self.passes(burns)[1].min() >= self.radius_m * (1.0 - 1e-9))

    def refuse_the_impossible(self, burns: Burns) -> None:
        transfer = self.scaled.transfer
        first_s, radius = self.scaled.times_s[0], f"the {self.radius_m:.6g} m keep-out sphere"
        coast = np.append(self._samples_s[self._samples_s < first_s], first_s)
        if norms(self._states(burns, coast)[:, :3]).min() < self.radius_m * (1.0 - 1e-9):
            raise PlanError(f"the spacecraft is inside {radius} before it may burn", "keep_out")
        end = self._states(burns, np.array([transfer.end_s]))[0, :3]
        if len(transfer.wanted) == 6 and norms(end) < self.radius_m * (1.0 - 1e-9):
            raise PlanError(f"the goal lies inside {radius}; move it, or shrink that", "keep_out")

    def walls(self, burns: Burns, turn_rad: float = 0.0) -> Walls:
        """Tangent planes along the path. One that cuts through the sphere is pushed out sideways
        at its deepest point alone, in a direction that `turn_rad` turns about its velocity."""
        times = np.union1d(self._samples_s, burns.times_s)
        ranges = norms(self._states(burns, times)[:, :3]) / self.radius_m
        when, distances = self.passes(burns)
        times = np.union1d(
            times[(ranges > 0.97) & (ranges < _NEARBY)], when[distances < _NEARBY * self.radius_m]
        )
        states = self._states(burns, times)
        normals, velocities = states[:, :3], states[:, 3:]
        inside = norms(normals) < self.radius_m * (1.0 - 1e-9)
        for k in np.flatnonzero(inside & velocities.any(axis=1)):
            heading = unit(velocities[k])
            if norms(normals[k]) < 1e-6 * self.radius_m:  # dead centre: any side will do
                normals[k] = np.cross(heading, np.eye(3)[np.abs(heading).argmin()])
            normals[k] = np.cos(turn_rad) * normals[k] + np.sin(turn_rad) * np.cross(
                heading, normals[k]
            )
        normals = normals / np.maximum(norms(normals), 1e-300)[:, None]
        return Walls(times, normals)

    def inequalities(self, walls: Walls, burn_times_s: Array) -> tuple[Array, Array]:
        """A and b of  A u >= b,  in radii, for the burn vectors laid end to end."""
        transfer, modes = self.scaled.transfer, self.scaled.transfer.modes
        rows = (walls.normals[:, None] @ transfer.position_maps(walls.times_s))[
            :, 0
        ] / self.radius_m
        effects = np.einsum(
            "wi,bij->wbj", rows, modes.inverse(burn_times_s, transfer.end_s)[..., 3:]
        )
        effects *= self.scaled.unit_mps * (burn_times_s < walls.times_s[:, None])[..., None]
        coasting = rows @ modes.inverse(transfer.time_s, transfer.end_s) @ transfer.state
        # The margin fades out at the ends, where the path is given and may touch the sphere.
        ends = np.minimum(walls.times_s - burn_times_s[0], transfer.end_s - walls.times_s)
        margin = _MARGIN * np.clip(ends / (0.02 * (transfer.end_s - transfer.time_s)), -1e-6, 1.0)
        return effects.reshape(len(rows), 3 * len(burn_times_s)), 1.0 + margin - coasting
