"""The truth in modal constants, and in local coordinates near a halo."""

import itertools

import numpy as np

from gnc.astro.modes import Modes
from gnc.astro.modes.coordinates import LocalCoordinates
from gnc.context import Context
from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S, Array, to_ns
from gnc.numerics.compiling import kernel
from gnc.numerics.vectors import dot, vector_at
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
            own_s = times_s[first:end]
            inverses = np.ascontiguousarray(self._modes.inverse(own_s, own_s))
            _apply(inverses, block.relative, first, constants)
        return {series.name: values for series, values in zip(self.series, constants, strict=True)}


@kernel
def _apply(matrices: Array, states: Array, first: int, out: Array) -> None:
    """Each matrix times the states at its instant, counted from `first`, a row of `out` each."""
    for t, matrix in enumerate(matrices):
        for i in range(6):
            by_r, by_v = vector_at(matrix[i], 0), vector_at(matrix[i], 3)
            for n, state in enumerate(states[first + t]):
                out[i, first + t, n] = dot(by_r, vector_at(state, 0)) + dot(
                    by_v, vector_at(state, 3)
                )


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
