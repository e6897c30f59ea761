"""Numerical Lyapunov-Floquet modes of a periodic orbit or a libration point.

No matrix logarithm is taken: negative multipliers have no real one. Each mode is carried round the
orbit from its eigenvector instead, and the multipliers say what the next period does to it.
"""

import copy
from typing import NamedTuple, Self

import numpy as np

from gnc.astro.model import Model
from gnc.astro.modes.base import Modes
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.astro.orbits.stability import Complex
from gnc.astro.sampling import phase_grid
from gnc.errors import SetupError
from gnc.numerics.arrays import Array
from gnc.numerics.table import Table, evaluate

_WORST_CONDITION = 1e9
_PIECE_RAD = 0.25  # short enough for a polynomial to be exact to rounding
_LEAST_PIECES, _MOST_PIECES = 16, 100_000


class _Block(NamedTuple):
    """One real mode or a complex pair, with its logarithm of growth and its angle per period."""

    vector: Complex
    growth: float
    angle: float
    paired: bool


class FloquetModes(Modes):
    basis = "floquet"

    def __init__(self, model: Model) -> None:
        orbit = model.orbit
        assert orbit is not None
        self.model, self._orbit = model, orbit
        columns, names, step = [], [], np.eye(6)
        if not orbit.at_rest:
            columns, names = [orbit.spectrum.flow, orbit.spectrum.drift], ["along-track", "drift"]
            step[0, 1] = orbit.spectrum.slip
        blocks = sorted(_blocks(orbit), key=lambda b: (round(abs(b.growth), 6), b.growth, -b.angle))
        frequencies, decaying = [0.0] * len(columns), [False] * len(columns)
        for block in blocks:
            k, vector = len(columns), _standard(block.vector)
            size, cos, sin = np.exp(block.growth), np.cos(block.angle), np.sin(block.angle)
            if block.paired:  # Eqs. 41c-d
                columns += [vector.real, -vector.imag]
                step[k : k + 2, k : k + 2] = size * np.array([[cos, -sin], [sin, cos]])
            else:
                columns.append(vector.real)
                step[k, k] = size * cos
            names += [_kind(block)] * (1 + block.paired)
            frequencies += [block.angle / orbit.period_s] * (1 + block.paired)
            decaying += [block.growth < 0.0] * (1 + block.paired)
        if len(columns) == 6:
            start = np.array(columns).T * orbit.dynamics.state_units[:, None]
            knots = _carry(orbit, start, step, decaying)
        if len(columns) != 6 or _condition(orbit, knots) > _WORST_CONDITION:
            raise SetupError(
                "two modes merge on this orbit, at a bifurcation; move along the family"
            )
        self.names = numbered(names)
        self.frequencies_radps = np.array(frequencies)
        self._step, self._edges_s = step, _piece_edges(orbit)
        self._table = _tabulated(orbit, knots, self._edges_s)

    def restarted(self, time_s: float, reference: Array | None = None) -> Self:
        """The epoch moves to the start of the period that holds `time_s`."""
        modes = copy.copy(self)
        modes.epoch_s = time_s // self.period_s * self.period_s
        return modes

    def _first_period(self, elapsed_s: Array) -> Array:
        pieces = np.interp(elapsed_s, self._edges_s, np.arange(len(self._edges_s)))
        return evaluate(self._table, pieces).reshape(-1, 6, 6)

    def _one_period_on(self) -> Array:
        return self._step


def numbered(names: list[str]) -> tuple[str, ...]:
    return tuple(
        f"{name}-{names[: k + 1].count(name)}" if names.count(name) > 1 else name
        for k, name in enumerate(names)
    )


def _blocks(orbit: PeriodicOrbit) -> list[_Block]:
    if orbit.at_rest:  # the plant's own eigenvalues, since a period here is only a convention
        units = orbit.dynamics.state_units
        plant = orbit.dynamics.plant(orbit.start) * units / units[:, None]
        exponents, vectors = np.linalg.eig(plant * orbit.period_s)
        paired = exponents.imag != 0.0
    else:
        multipliers, vectors = orbit.spectrum.multipliers, orbit.spectrum.vectors
        paired = multipliers.imag != 0.0
        exponents = np.log(np.where(paired, multipliers, multipliers.real + 0j))
    growth = np.where(paired & (np.abs(exponents.real) < 1e-7), 0.0, exponents.real)
    return [
        _Block(vectors[:, k], float(growth[k]), float(exponents[k].imag), bool(paired[k]))
        for k in np.flatnonzero(exponents.imag >= 0.0)
    ]


def _condition(orbit: PeriodicOrbit, knots: Array) -> float:
    """Where the modes are most distinct: a close pass squeezes them without merging any."""
    modes = knots[:, 1:] / orbit.dynamics.state_units
    return float(np.linalg.cond(modes / np.linalg.norm(modes, axis=-1, keepdims=True)).min())


def _kind(block: _Block) -> str:
    return "centre" if not block.growth else "stable" if block.growth < 0.0 else "unstable"


def _standard(vector: Complex) -> Complex:
    """Undo the solver's arbitrary phase and sign: the largest entry is real and positive.

    Of entries that nearly tie, the first counts, so that rounding cannot choose between them.
    """
    first = vector[np.argmax(np.abs(vector) > 0.93 * np.abs(vector).max())]
    return np.asarray(vector * (abs(first) / first) / np.linalg.norm(vector))


def _carry(orbit: PeriodicOrbit, start: Array, step: Array, decaying: list[bool]) -> Array:
    """The orbit and its modes at each knot, shaped (knots, 7, 6).

    Decaying modes are carried backwards from the period's end, so that rounding decays with them.
    """
    arcs = orbit.arcs[1]
    forward, backward = [start], [start @ step]
    for k in range(len(arcs)):
        forward.append(arcs[k] @ forward[-1])
        backward.append(np.linalg.solve(arcs[-1 - k], backward[-1]))
    modes = np.where(decaying, backward[::-1], forward)[:-1]
    return np.concatenate([orbit.knots[:, None], np.swapaxes(modes, 1, 2)], axis=1).copy()


def _piece_edges(orbit: PeriodicOrbit) -> Array:
    """Times over one period, closer together where the motion is quick."""
    samples_s = np.union1d(orbit.knot_times_s, np.linspace(0.0, orbit.period_s, 65))
    while True:
        rates = orbit.dynamics.local_rates(orbit.states(samples_s)) + orbit.dynamics.rate_radps
        coarse = np.diff(samples_s) * np.maximum(rates[1:], rates[:-1]) > _PIECE_RAD
        if not coarse.any():
            span_s = 0.0, orbit.period_s
            return phase_grid(samples_s, rates, span_s, _PIECE_RAD, _LEAST_PIECES, _MOST_PIECES)
        samples_s = np.union1d(samples_s, (samples_s[1:] + samples_s[:-1])[coarse] / 2)


def _tabulated(orbit: PeriodicOrbit, knots: Array, edges_s: Array) -> Table:
    """Psi, in a variable that counts the pieces."""

    def matrices(pieces: Array) -> Array:
        times_s = np.interp(pieces, np.arange(len(edges_s)), edges_s)
        fleets = orbit.dynamics.sample(orbit.knot_times_s, knots, times_s)
        return np.swapaxes(fleets[:, 1:], 1, 2)

    return Table.of(matrices, (0.0, len(edges_s) - 1.0), 1.0)
