"""A keep-out sphere, as half-spaces drawn about the latest path."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gnc.numerics.arrays import Array, norms, unit
from gnc.planning.grid import zoom_in
from gnc.planning.trajectory import STEP_RAD
from gnc.planning.transfer import NO_BURNS, Burns, PlanError, Transfer

_MARGIN = 2e-3  # half-spaces stand this far out, so that the path between them stays clear
_NEARBY, _MOST_PASSES, _MOST_SAMPLED = 1.5, 12, 24


class Walls(NamedTuple):
    """At each time, the position's part along the normal must be at least the radius."""

    times_s: Array
    normals: Array

    def plus(self, others: "Walls") -> "Walls":
        return Walls(*map(np.concatenate, zip(self, others, strict=True)))


NO_WALLS = Walls(np.zeros(0), np.zeros((0, 3)))


class Survey(NamedTuple):
    """A path's ranges at samples, and the time and distance of each closest approach."""

    times_s: Array
    ranges_m: Array
    passes_s: Array
    closest_m: Array


@dataclass(frozen=True, eq=False)
class KeepOut:
    """Burns here are in m/s."""

    transfer: Transfer
    radius_m: float

    @cached_property
    def _samples_s(self) -> Array:
        transfer = self.transfer
        return transfer.basis.times_between(transfer.time_s, transfer.end_s, STEP_RAD, 60)

    def survey(self, burns: Burns) -> Survey:
        def nearness(times_s: Array) -> Array:
            return -(norms(self.transfer.path(burns, times_s)[:, :3]) ** 2)

        times = np.union1d(self._samples_s, burns.times_s)
        ranges = np.sqrt(-nearness(times))
        falling = np.append(True, ranges[1:] < ranges[:-1])
        index = np.flatnonzero(falling & np.append(ranges[:-1] <= ranges[1:], True))
        # Either side on its own: a burn puts a corner in the path.
        low = times[np.concatenate([np.maximum(index - 1, 0), index])]
        high = times[np.concatenate([index, np.minimum(index + 1, len(times) - 1)])]
        when, heights = zoom_in(nearness, low, high)
        side = heights.reshape(2, -1).argmax(axis=0) * len(index) + np.arange(len(index))
        return Survey(times, ranges, when[side], np.sqrt(-heights[side]))

    def clears(self, survey: Survey) -> bool:
        return bool(survey.closest_m.min() >= self.radius_m * (1.0 - 1e-9))

    def refuse_the_impossible(self, burns: Burns, first_s: float) -> None:
        """`burns` meet the goal, and none may come before `first_s`."""
        transfer, sphere = self.transfer, f"the {self.radius_m:.6g} m keep-out sphere"
        times = np.append(self._samples_s[self._samples_s < first_s], [first_s, transfer.end_s])
        inside = norms(transfer.path(burns, times)[:, :3]) < self.radius_m * (1.0 - 1e-9)
        if inside[:-1].any():
            raise PlanError(f"the spacecraft is inside {sphere} before it may burn", "keep_out")
        if inside[-1] and len(transfer.wanted) == 6:
            raise PlanError(f"the goal lies inside {sphere}; move it, or shrink that", "keep_out")

    def walls(self, burns: Burns, survey: Survey, turn_rad: float = 0.0) -> Walls:
        """Tangent planes along the path. One that cuts through the sphere is pushed out sideways
        at its deepest point alone, in a direction that `turn_rad` turns about its velocity."""
        ranges, closest = survey.ranges_m / self.radius_m, survey.closest_m / self.radius_m
        sampled = survey.times_s[(ranges > 0.97) & (ranges < _NEARBY)]
        passes = np.argsort(closest)[: min(_MOST_PASSES, (closest < _NEARBY).sum())]
        times = np.union1d(sampled[:: 1 + len(sampled) // _MOST_SAMPLED], survey.passes_s[passes])
        states = self.transfer.path(burns, times)
        normals, velocities = states[:, :3], states[:, 3:]
        inside = norms(normals) < self.radius_m * (1.0 - 1e-9)
        for k in np.flatnonzero(inside & velocities.any(axis=1)):
            heading = unit(velocities[k])
            if norms(normals[k]) < 1e-6 * self.radius_m:  # dead centre: any side will do
                normals[k] = np.cross(heading, np.eye(3)[np.abs(heading).argmin()])
            sideways = np.cross(heading, normals[k])
            normals[k] = np.cos(turn_rad) * normals[k] + np.sin(turn_rad) * sideways
        return Walls(times, normals / np.maximum(norms(normals), 1e-300)[:, None])

    def inequalities(self, walls: Walls, burn_times_s: Array) -> tuple[Array, Array]:
        """A and b of  A u >= b,  in radii. A is shaped (walls, burns, 3)."""
        transfer = self.transfer
        effects = transfer.response(walls.times_s, walls.normals, burn_times_s)
        coasting = np.vecdot(transfer.path(NO_BURNS, walls.times_s)[:, :3], walls.normals)
        # The margin fades out at the ends, where the path is given and may touch the sphere.
        ends = np.minimum(walls.times_s - burn_times_s[0], burn_times_s[-1] - walls.times_s)
        fade_s = 0.02 * min(transfer.end_s - transfer.time_s, transfer.basis.period_s)
        margin = _MARGIN * np.clip(ends / fade_s, -1e-4, 1.0)
        return effects / self.radius_m, 1.0 + margin - coasting / self.radius_m
