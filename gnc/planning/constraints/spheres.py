"""Spheres that the path stays out of: about the reference, or about other spacecraft."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gnc.numerics.arrays import Array, Integers, Mask, norms
from gnc.numerics.hermite import Hermite
from gnc.planning.constraints.half_spaces import (
    HalfSpaces,
    Side,
    Survey,
    directions,
    fading,
    passes,
)
from gnc.planning.trajectory import STEP_RAD
from gnc.planning.transfer import Burns, PlanError, Transfer

_MARGIN = 2e-3  # half-spaces stand this far out, so that the path between them stays clear
_NEARBY, _MOST_PASSES, _MOST_SAMPLED = 1.5, 12, 24


@dataclass(frozen=True, eq=False)
class Sphere:
    radius_m: float
    name: str
    centre: Hermite | None = None
    """Its relative position; the reference's if left out."""

    def places(self, times_s: Array) -> Array:
        if self.centre is None:
            return np.zeros((len(times_s), 3))
        return self.centre.at(np.clip(times_s, *self.centre.knots[[0, -1]]))


@dataclass(frozen=True, eq=False)
class Spheres:
    transfer: Transfer
    key: str
    spheres: Sequence[Sphere]
    span_s: tuple[float, float]
    first_s: float
    """No burn may come before this."""

    def guesses(self, burns: Burns, nodes_s: Array) -> list[HalfSpaces]:
        return []

    def refuse_the_impossible(self, burns: Burns) -> None:
        transfer, (start_s, end_s) = self.transfer, self.span_s
        fixed = len(transfer.wanted) == 6 and end_s >= transfer.end_s
        early = np.append(self._samples_s[self._samples_s < self.first_s], self.first_s)
        times = np.append(early[(early >= start_s) & (early <= end_s)], transfer.end_s)
        positions = transfer.relative(burns, times)[0][:, :3]
        for sphere in self.spheres:
            inside = norms(positions - sphere.places(times)) < sphere.radius_m * (1.0 - 1e-9)
            if inside[:-1].any():
                raise PlanError(
                    f"the spacecraft is inside {sphere.name} before it may burn", self.key
                )
            if inside[-1] and fixed:
                raise PlanError(
                    f"the goal lies inside {sphere.name}; move it, or shrink that", self.key
                )

    def survey(self, burns: Burns) -> Survey:
        def measure(which: Integers, times_s: Array) -> Array:
            return norms(self._apart(burns, which, times_s)[0][:, :3])

        burning = burns.times_s[
            (burns.times_s >= self.span_s[0]) & (burns.times_s <= self.span_s[1])
        ]
        times = np.union1d(self._samples_s, burning)
        positions = self.transfer.relative(burns, times)[0][:, :3]
        apart = np.concatenate([positions - sphere.places(times) for sphere in self.spheres])
        curves, times = (
            np.repeat(np.arange(len(self.spheres)), len(times)),
            np.resize(times, len(apart)),
        )
        ranges_m, radii_m = norms(apart), self._radii_m[curves]
        which, when = passes(curves, times, ranges_m, near(apart, _NEARBY * radii_m), measure)
        closest = measure(which, when) / self._radii_m[which] if which.size else np.zeros(0)

        def half_spaces(nodes_s: Array, side: Side) -> HalfSpaces:
            """Tangent planes along the path. One that cuts through is pushed out at its deepest."""
            sampled = np.flatnonzero((ranges_m > 0.97 * radii_m) & (ranges_m < _NEARBY * radii_m))
            sampled = sampled[:: 1 + len(sampled) // (_MOST_SAMPLED * len({*which.tolist(), 0}))]
            nearest = np.argsort(closest)[: min(_MOST_PASSES, (closest < _NEARBY).sum())]
            own = np.append(curves[sampled], which[nearest])
            return self._half_spaces(
                burns, own, np.append(times[sampled], when[nearest]), nodes_s, side
            )

        least = min(closest.min(initial=math.inf), (ranges_m / radii_m).min())
        return Survey(self.key, float(least) - 1.0 + 1e-9, half_spaces)

    def _half_spaces(
        self, burns: Burns, which: Integers, times_s: Array, nodes_s: Array, side: Side
    ) -> HalfSpaces:
        transfer, radii_m, size_m = self.transfer, self._radii_m[which], self._radii_m.max()
        states, maps = self._apart(burns, which, times_s)
        normals, inside = directions(states[:, :3]), norms(states[:, :3]) < radii_m * (1.0 - 1e-9)
        normals[inside] = side.out(states[inside], size_m)
        wanted_m = radii_m * (1.0 + _MARGIN * fading(transfer, times_s, nodes_s))
        rows = np.einsum("ti,tij->tj", normals, maps[:, :3])
        slacks_m = np.vecdot(normals, states[:, :3]) - wanted_m
        return HalfSpaces.about(transfer, burns, times_s, rows, slacks_m, size_m)

    def _apart(self, burns: Burns, which: Integers, times_s: Array) -> tuple[Array, Array]:
        states, maps = self.transfer.relative(burns, times_s)
        for index in np.unique(which).tolist():
            sphere, own = self.spheres[index], which == index
            if sphere.centre is not None:
                states[own, :3] -= sphere.places(times_s[own])
                states[own, 3:] -= sphere.centre.slope(times_s[own])
        return states, maps

    @cached_property
    def _radii_m(self) -> Array:
        return np.array([sphere.radius_m for sphere in self.spheres])

    @cached_property
    def _samples_s(self) -> Array:
        return self.transfer.basis.times_between(*self.span_s, STEP_RAD, 60)


def near(positions: Array, reach_m: Array | float) -> Mask:
    """Whether a path may come within reach of the origin beside each of its samples."""
    strides = norms(np.diff(positions, axis=0))
    longest = np.maximum(np.append(strides, 0.0), np.append(0.0, strides))
    return np.asarray(norms(positions) - longest < reach_m)
