"""What a plan must know of the thrusters."""

import math
from dataclasses import dataclass

import numpy as np

from gnc.numerics.arrays import LONGEST_BURN_S, NS_PER_S, Array, Integers, norms, to_ns
from gnc.planning.transfer import Burns

_NO_TIMES = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Engine:
    """At the spacecraft's present mass."""

    acceleration_mps2: float = math.inf
    exhaust_mps: float = 1e30
    least_mps: float = 0.0
    """The smallest burn that it can fire."""
    left_mps: float = math.inf
    """What the tank still holds."""
    mass_share: float = 1.0
    """The present mass over the first."""

    def more_propellant(self, needed_mps: float) -> str:
        """How much would give that delta-v with a tenth to spare, on the same dry mass."""
        needed, left = np.expm1(
            np.minimum(50.0, np.array([1.1 * needed_mps, self.left_mps]) / self.exhaust_mps)
        )
        return f"{needed / left:.3g} times the `propellant`" if left > 0 else "more `propellant`"

    def durations_s(self, vectors: Array) -> Array:
        """Of burns in order, at full thrust, by the rocket equation."""
        shares = norms(vectors) / self.exhaust_mps
        burnt = np.exp(shares - np.cumsum(shares)) * -np.expm1(-shares)
        return np.asarray(burnt * self.exhaust_mps / self.acceleration_mps2)

    def spans_ns(self, burns: Burns, from_s: float, until_s: float) -> tuple[Integers, Integers]:
        """When each starts and ends: about its time, as far as the others and the window allow."""
        if not len(burns.times_s):
            return _NO_TIMES, _NO_TIMES
        # A hopeless plan's burns may last for centuries, and their sum must still fit an integer.
        lengths_s = np.minimum(self.durations_s(burns.vectors), LONGEST_BURN_S / len(burns.times_s))
        lengths = np.rint(lengths_s * NS_PER_S).astype(np.int64)
        starts = np.rint(burns.times_s * NS_PER_S).astype(np.int64) - lengths // 2
        before = np.cumsum(lengths) - lengths
        # Less the time spent burning so far, the starts need only rise and stay in the window.
        idle = np.minimum(np.maximum.accumulate(starts - before), to_ns(until_s) - lengths.sum())
        starts = np.maximum(idle, to_ns(from_s)) + before
        return starts, starts + lengths


IDEAL = Engine()
