"""The truth in modal constants, and in local coordinates near a halo."""

import itertools
import math

import numpy as np

from gnc.astro.modes import Modes
from gnc.astro.modes.coordinates import LocalCoordinates
from gnc.components import Context
from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S, Array, Integers, to_ns
from gnc.numerics.compiling import kernel
from gnc.params import split_unit
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Observer
from sim.observers.settings import ModesTable
from sim.results.formatting import words

CONSTANTS, COORDINATES = "Modal constants", "Local coordinates"


def modal_observers(context: Context, table: ModesTable) -> list[Observer]:
    """What this reference allows. What it does not is an error only if it was asked for."""
    observers: list[Observer] = []
    if not table.record:
        return observers
    try:
        observers.append(ModalConstants(context.modes, table.restart_s))
        observers.append(Coordinates(LocalCoordinates(context.modes, table.form, table.last)))
    except SetupError as error:
        if table.model_fields_set & (
            {"form", "last"} if observers else set(ModesTable.model_fields)
        ):
            raise SetupError(str(error), error.key or "modes") from None
    return observers


class ModalConstants(Observer):
    def __init__(self, modes: Modes, restart_s: float | None) -> None:
        self._modes = modes
        self._restart_ns = to_ns(restart_s) if restart_s and modes.model.origin.keplerian else None
        self._stretch = 0
        self.series = tuple(
            Channel(f"mode.{name.replace('-', '_')}_m", f"c{k + 1}: {name}", CONSTANTS)
            for k, name in enumerate(modes.names)
        )

    def observe(self, block: Block) -> dict[str, Array]:
        times_s = block.time_ns / NS_PER_S
        constants = np.empty((6, *block.relative.shape[:2]))
        stretches = block.time_ns // self._restart_ns if self._restart_ns else 0 * block.time_ns
        edges = [0, *np.flatnonzero(np.diff(stretches)) + 1, len(times_s)]
        for first, end in itertools.pairwise(edges):
            if stretches[first] != self._stretch:
                self._stretch = stretches[first]
                self._modes = self._modes.restarted(times_s[first], block.reference[first])
            within, periods = self._modes.split(times_s[first:end])
            distinct, which = np.unique(periods, return_inverse=True)
            turns, scale = self._modes.turns(-distinct), self._modes.period_s / math.tau
            _solve(
                np.ascontiguousarray(within), scale, turns, which, block.relative, first, constants
            )
        return {series.name: values for series, values in zip(self.series, constants, strict=True)}


@kernel
def _solve(
    within: Array,
    scale: float,
    turns: Array,
    which: Integers,
    states: Array,
    first: int,
    out: Array,
) -> None:
    """`Modes.inverse` at each instant from `first`, times its states. LAPACK's fixed cost for a
    6 by 6 matrix is several times this elimination's."""
    table, inverse = np.empty((6, 12)), np.empty((6, 6))
    for t in range(len(within)):
        for i in range(6):
            weight = 1.0 if i < 3 else scale  # makes velocities comparable to positions
            for j in range(6):
                table[i, j], table[i, 6 + j] = weight * within[t, i, j], weight * (i == j)
        for k in range(6):
            pivot = k
            for i in range(k + 1, 6):
                pivot = i if abs(table[i, k]) > abs(table[pivot, k]) else pivot
            share = 1.0 / table[pivot, k]
            for j in range(12):
                table[pivot, j], table[k, j] = table[k, j], table[pivot, j] * share
            for i in range(6):
                factor = table[i, k]
                if i != k and factor != 0.0:
                    for j in range(12):
                        table[i, j] -= factor * table[k, j]
        for i in range(6):
            for j in range(6):
                total = 0.0
                for k in range(6):
                    total += turns[which[t], i, k] * table[k, 6 + j]
                inverse[i, j] = total
        for n in range(states.shape[1]):
            for i in range(6):
                total = 0.0
                for j in range(6):
                    total += inverse[i, j] * states[first + t, n, j]
                out[i, first + t, n] = total


class Coordinates(Observer):
    def __init__(self, coordinates: LocalCoordinates) -> None:
        self._coordinates = coordinates
        self.series = tuple(
            Channel(f"local.{name}", words(split_unit(name)[0]), COORDINATES)
            for name in coordinates.names
        )

    def observe(self, block: Block) -> dict[str, Array]:
        values = self._coordinates.of(block.time_ns[:, None] / NS_PER_S, block.relative)
        return {series.name: values[..., k] for k, series in enumerate(self.series)}
