"""What every rule on a path gives to the solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from gnc.numerics.arrays import Array, Integers, Mask, norms
from gnc.planning.grid import zoom_in
from gnc.planning.transfer import Burns, Transfer


class HalfSpaces(NamedTuple):
    """At each time, a row times the constants must be at least its floor, in metres."""

    times_s: Array
    rows: Array
    floors_m: Array
    sizes_m: Array
    """Of what each stands round."""
    errors: Array
    """The share of a burn's effect on it that is doubted, and so is added to the floor."""
    aimed_s: Array
    memories_s: Array
    """The dispersion of a burn before `aimed_s` fades in this time."""

    @classmethod
    def about(
        cls,
        transfer: Transfer,
        burns: Burns,
        times_s: Array,
        rows: Array,
        slacks_m: Array,
        size_m: float,
    ) -> "HalfSpaces":
        """Those that these burns clear by so much, with no dispersion."""
        floors_m, ones = (
            np.vecdot(rows, transfer.constants(burns, times_s)) - slacks_m,
            np.ones(len(rows)),
        )
        return cls(times_s, rows, floors_m, size_m * ones, 0.0 * ones, times_s, ones)

    def plus(self, *others: "HalfSpaces") -> "HalfSpaces":
        return HalfSpaces(*map(np.concatenate, zip(self, *others, strict=True)))

    def where(self, keep: Mask | Integers) -> "HalfSpaces":
        return HalfSpaces(*(each[keep] for each in self))

    def dispersions(self, transfer: Transfer, burn_times_s: Array) -> Array:
        """What each floor rises by, for each m/s of each burn."""
        if not self.errors.any():
            return np.zeros((len(self.rows), len(burn_times_s)))
        effects = np.tensordot(self.rows, transfer.basis.inverse(burn_times_s)[..., 3:], (1, 1))
        ages = np.maximum(0.0, self.aimed_s[:, None] - burn_times_s) / self.memories_s[:, None]
        weights = np.exp(-ages) * (burn_times_s <= self.times_s[:, None])
        return np.asarray(self.errors[:, None] * weights * (weights > 0.02) * norms(effects))

    def slacks_m(self, transfer: Transfer, burns: Burns) -> Array:
        present_m = np.vecdot(self.rows, transfer.constants(burns, self.times_s))
        dispersed_m = self.dispersions(transfer, burns.times_s) @ norms(burns.vectors)
        return np.asarray(present_m - dispersed_m - self.floors_m)


NO_HALF_SPACES = HalfSpaces(np.zeros(0), np.zeros((0, 6)), *np.zeros((5, 0)))


@dataclass(frozen=True)
class Side:
    """Which way to push a path that cuts through a sphere. Each is a guess at the cheapest."""

    turn_rad: float = 0.0
    """About its velocity, from the nearest way out."""
    lean: tuple[float, float, float] | None = None
    """Or towards this direction, in the relative frame."""

    def out(self, states: Array, size_m: float) -> Array:
        """Unit normals, for states at the deepest point of each pass."""
        normals, speeds = states[:, :3].copy(), np.maximum(norms(states[:, 3:]), 1e-300)
        headings = states[:, 3:] / speeds[:, None]
        centred = norms(normals) < 1e-6 * size_m  # any side will do
        across = np.cross(headings, np.eye(3)[np.abs(headings).argmin(axis=1)])
        normals[centred] = np.where(across.any(axis=1, keepdims=True), across, 1.0)[centred]
        if self.lean is not None:
            normals = np.broadcast_to(self.lean, normals.shape)
        else:
            sideways = np.cross(headings, normals)
            normals = math.cos(self.turn_rad) * normals + math.sin(self.turn_rad) * sideways
        return directions(normals)


NEAREST = Side()
SIDES = NEAREST, Side(math.pi / 2), Side(math.pi)


class Survey(NamedTuple):
    key: str
    """Of the limit that it is about."""
    slack: float
    """The least room that the path leaves, as a share of the rule's size. Below 0, it breaks it."""
    half_spaces: Callable[[Array, Side], HalfSpaces]
    """Drawn about this path, for burns at the given times."""


class Rule(Protocol):
    def survey(self, burns: Burns) -> Survey: ...

    def guesses(self, burns: Burns, nodes_s: Array) -> list[HalfSpaces]:
        """Half-spaces that lead to other kinds of plan than going round these burns' obstacles."""

    def refuse_the_impossible(self, burns: Burns) -> None:
        """What no burns could change. These meet the goal."""


def directions(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(norms(vectors), 1e-300)[..., None])


def fading(transfer: Transfer, times_s: Array, nodes_s: Array) -> Array:
    """The share of a margin to ask for. At the ends the path is given, and may touch."""
    ends_s = np.minimum(times_s - nodes_s[0], nodes_s[-1] - times_s)
    fade_s = 0.02 * min(transfer.end_s - transfer.time_s, transfer.basis.period_s)
    return np.asarray(np.clip(ends_s / max(fade_s, 1e-9), -1e-4, 1.0))


def passes(
    curves: Integers,
    times_s: Array,
    ranges_m: Array,
    wanted: Mask,
    measure: Callable[[Integers, Array], Array],
) -> tuple[Integers, Array]:
    """The curve and the time of each wanted local minimum, found between the samples.

    The samples are in order of curve, then time. `measure` gives ranges at any others.
    """
    first, last = np.append(True, np.diff(curves) != 0), np.append(np.diff(curves) != 0, True)
    falling = first | np.append(True, ranges_m[1:] < ranges_m[:-1])
    rising = last | np.append(ranges_m[:-1] <= ranges_m[1:], True)
    index = np.flatnonzero(falling & rising & wanted)
    if not index.size:
        return index, np.zeros(0)
    # Either side on its own: a burn puts a corner in the path.
    low = times_s[np.concatenate([index - ~first[index], index])]
    high = times_s[np.concatenate([index, index + ~last[index]])]
    both, floor_m = np.tile(curves[index], 2), min(0.0, 2.0 * ranges_m[index].min())

    def nearness(times: Array) -> Array:
        own = np.repeat(both, len(times) // len(both))
        return -(np.maximum(measure(own, times) - floor_m, 0.0) ** 2)

    when, heights = zoom_in(nearness, low, high)
    side = heights.reshape(2, -1).argmax(axis=0) * len(index) + np.arange(len(index))
    return curves[index], when[side]
