"""A cone to stay in, and a speed not to close faster than."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnc.numerics.arrays import Array, Mask, norms, unit
from gnc.planning.constraints.half_spaces import HalfSpaces, Side, Survey, directions, fading
from gnc.planning.limits import Corridor
from gnc.planning.transfer import Burns, Transfer

APEX = 0.01  # of the range: nearer than this, an angle means little
_MARGIN = 0.02  # of the cone's width, and of the speed
_JUST_BEFORE_S = 1e-3


def angles_rad(corridor: Corridor, positions: Array) -> Array:
    """From its axis."""
    axis = unit(corridor.axis)
    return np.asarray(np.arctan2(norms(np.cross(positions, axis)), positions @ axis))


def in_cone(corridor: Corridor, positions: Array) -> Mask:
    at_apex = norms(positions) < APEX * corridor.range_m
    return np.asarray((angles_rad(corridor, positions) <= corridor.half_angle_rad) | at_apex)


def in_mouth(corridor: Corridor, positions: Array, mouth_m: float) -> Mask:
    """In the cone, and no farther than that along its axis."""
    return in_cone(corridor, positions) & (positions @ unit(corridor.axis) <= mouth_m)


@dataclass(frozen=True, eq=False)
class Cone:
    transfer: Transfer
    corridor: Corridor
    span_s: tuple[float, float]
    mouth_m: float
    """How far along the axis the path may be meanwhile."""

    def guesses(self, burns: Burns, nodes_s: Array) -> list[HalfSpaces]:
        return []

    def refuse_the_impossible(self, burns: Burns) -> None:
        """The entry has been checked already."""

    def survey(self, burns: Burns) -> Survey:
        times = self._with_edges(self._samples_s, burns.times_s)
        states = self.transfer.relative(burns, times)[0]
        slacks = self._cone_slacks(states[:, :3])
        least = min(slacks.min(), 1.0 - (states[:, :3] @ self._axis).max() / self.mouth_m)
        if limit_mps := self.corridor.closing_speed_mps:
            limited = (times < self.transfer.end_s) & (norms(states[:, :3]) < self.corridor.range_m)
            closing = -np.vecdot(directions(states[:, :3]), states[:, 3:])
            least = min(least, 1.0 - closing[limited].max(initial=0) / limit_mps)
        padded = np.concatenate([[math.inf], slacks, [math.inf]])
        tight = (slacks <= padded[:-2]) & (slacks <= padded[2:]) & (slacks < 0.3)

        def half_spaces(nodes_s: Array, side: Side) -> HalfSpaces:
            """A square about the cone all along, which tangents then cut down where it matters."""
            inside = nodes_s[(nodes_s >= self.span_s[0]) & (nodes_s <= self.span_s[1])]
            even = np.union1d(self._samples_s[::6], self._samples_s[-1:])
            faces = np.repeat(self._across, len(even), axis=0)
            sideways = states[tight, :3] - np.outer(states[tight, :3] @ self._axis, self._axis)
            faces = np.vstack([faces, directions(sideways)])
            found = self._faces(burns, np.append(np.tile(even, 4), times[tight]), faces, nodes_s)
            return found.plus(*self._ends(burns, even[::2], inside, nodes_s))

        return Survey("corridor", float(least) + 1e-6, half_spaces)

    def _cone_slacks(self, positions: Array) -> Array:
        """As shares of the cone's width there. At the apex, of its width a little way out."""
        half_rad, ranges_m = self.corridor.half_angle_rad, norms(positions)
        room_m = ranges_m * np.sin(
            np.maximum(half_rad - angles_rad(self.corridor, positions), -math.pi / 2)
        )
        return np.asarray(room_m / np.maximum(ranges_m, self._apex_m) / math.sin(half_rad))

    def _faces(self, burns: Burns, times_s: Array, outwards: Array, nodes_s: Array) -> HalfSpaces:
        margins = _MARGIN * fading(self.transfer, times_s, nodes_s)
        halves_rad = (self.corridor.half_angle_rad * (1.0 - margins))[:, None]
        normals = np.sin(halves_rad) * self._axis - np.cos(halves_rad) * outwards
        return self._half_spaces(burns, times_s, np.hstack([normals, 0.0 * normals]), 0.0)

    def _ends(
        self, burns: Burns, even_s: Array, inside_s: Array, nodes_s: Array
    ) -> list[HalfSpaces]:
        """The mouth, and the closing speed."""
        found = []
        if self.mouth_m < math.inf:
            inwards = np.tile(np.append(-self._axis, np.zeros(3)), (len(even_s), 1))
            margins = 0.1 * _MARGIN * fading(self.transfer, even_s, nodes_s)
            found.append(self._half_spaces(burns, even_s, inwards, -self.mouth_m * (1.0 - margins)))
        if limit_mps := self.corridor.closing_speed_mps:
            times = self._with_edges(even_s, inside_s)
            times = times[(times >= inside_s.min(initial=math.inf)) & (times < self.transfer.end_s)]
            positions = self.transfer.relative(burns, times)[0][:, :3]
            known = in_cone(self.corridor, positions) & (norms(positions) > self._apex_m)
            lines = np.where(known[:, None], directions(positions), self._axis)
            reach_s = 1.0 / self.transfer.rate_radps  # which makes a speed a length
            floor_m = -(1.0 - _MARGIN) * limit_mps * reach_s
            found.append(
                self._half_spaces(burns, times, np.hstack([0 * lines, lines * reach_s]), floor_m)
            )
        return found

    def _half_spaces(
        self, burns: Burns, times_s: Array, normals: Array, floors_m: Array | float
    ) -> HalfSpaces:
        states, maps = self.transfer.relative(burns, times_s)
        rows, slacks_m = (
            np.einsum("ti,tij->tj", normals, maps),
            np.vecdot(normals, states) - floors_m,
        )
        width_m = self.corridor.range_m * math.sin(self.corridor.half_angle_rad)
        return HalfSpaces.about(self.transfer, burns, times_s, rows, slacks_m, width_m)

    def _with_edges(self, times_s: Array, burns_s: Array) -> Array:
        edges_s = np.append(burns_s, burns_s - _JUST_BEFORE_S)
        return np.union1d(
            times_s, edges_s[(edges_s >= self.span_s[0]) & (edges_s <= self.span_s[1])]
        )

    @cached_property
    def _samples_s(self) -> Array:
        return self.transfer.basis.times_between(*self.span_s, 0.03, 180)

    @cached_property
    def _axis(self) -> Array:
        return unit(self.corridor.axis)

    @cached_property
    def _across(self) -> Array:
        first = unit(np.cross(self._axis, np.eye(3)[::-1][np.abs(self._axis[::-1]).argmin()]))
        second = np.cross(self._axis, first)
        return np.array([first, -first, second, -second])

    @property
    def _apex_m(self) -> float:
        return APEX * self.corridor.range_m
