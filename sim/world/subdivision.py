"""Flies one span of a run again, to give the true states between two of its instants."""

import itertools
from collections.abc import Callable

import numpy as np

from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.numerics.arrays import NS_PER_S, Array, Integers, norms
from sim.observers.base import Block, SpanTable
from sim.world.ledger import BURN_DURATION, BURN_START

# A parabola's error falls with the cube of its span, so this many steps cut it 4,000 times.
_STEPS = 16
# The log holds times in seconds, so a burn that ends this soon after an instant ended at it.
_ROUNDING_S = 1e-6


class Subdivision:
    """It flies backwards from the span's end, so an impulse at its start needs no undoing.

    `burns` gives a table of BURN_COLUMNS that has every burn that may lie in the span.
    """

    def __init__(self, model: Model, tolerance: float, burns: Callable[[], Array]) -> None:
        self._model, self._tolerance, self._burns = model, tolerance, burns

    def __call__(self, block: Block, instant: int) -> Block:
        start_ns, end_ns = block.time_ns[instant - 1 : instant + 1].tolist()
        rows, thrust_mps2, ends_ns = self._burning(start_ns, end_ns)
        steps_ns = [start_ns + (end_ns - start_ns) * k // _STEPS for k in range(_STEPS + 1)]
        times_ns = np.union1d(steps_ns, ends_ns)
        reference, relative = block.reference[instant], block.relative[instant]
        fleet = Fleet(self._model, end_ns, reference, relative, tolerance=self._tolerance)
        states = [(reference, block.absolute[instant], relative)]
        for later_ns, earlier_ns in itertools.pairwise(times_ns[::-1].tolist()):
            fleet.acceleration_mps2[rows] = thrust_mps2 * (ends_ns >= later_ns)[:, None]
            fleet.advance(earlier_ns)
            states.append((fleet.reference, fleet.absolute, fleet.relative))
        references, absolutes, relatives = (
            np.array(each[::-1]) for each in zip(*states, strict=True)
        )
        spent_mps = np.zeros(relatives.shape[:2])
        burnt_s = (np.minimum(times_ns[:, None], ends_ns) - start_ns) / NS_PER_S
        spent_mps[:, rows] = norms(thrust_mps2) * burnt_s
        unknown, series = np.full(relatives.shape, np.nan), {"delta_v_mps": spent_mps}
        return Block(
            times_ns,
            references,
            absolutes,
            relatives,
            unknown,
            unknown,
            None,
            series,
            SpanTable(),
            self,
            block.model,
        )

    def _burning(self, start_ns: int, end_ns: int) -> tuple[Integers, Array, Integers]:
        """The spacecraft that thrust in the span, their accelerations, and when each stops."""
        table, start_s = self._burns(), start_ns / NS_PER_S
        begun_s, durations_s = table[BURN_START], table[BURN_DURATION]
        active = (begun_s <= start_s) & (begun_s + durations_s > start_s + _ROUNDING_S)
        begun_s, rows, *delta_v_mps, durations_s = table[:, active]
        left_ns = np.minimum((begun_s - start_s + durations_s) * NS_PER_S, end_ns - start_ns)
        thrust_mps2 = (np.array(delta_v_mps) / durations_s).T
        return rows.astype(np.int64), thrust_mps2, start_ns + np.rint(left_ns).astype(np.int64)
