"""A plan, with its proof."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gnc.numerics.arrays import NS_PER_S, Array, Integers, apply, norms
from gnc.planning.constrained import Constrained
from gnc.planning.engine import IDEAL, Engine
from gnc.planning.scaled import Scaled
from gnc.planning.transfer import NO_BURNS, Burns, Transfer


@dataclass(frozen=True, eq=False)
class Plan:
    times_s: Array
    """The middle of each burn."""
    burns_mps: Array
    """Shaped (burns, 3), in the relative frame's axes at those times."""
    lower_bound_mps: float
    """No burns at the allowed times can do it for less. It ignores size and keep-out limits, and
    is 0 where the motion is too far from linear for a bound to hold."""
    residual: float
    """What is left of the wanted change of constants, as a fraction."""
    local: bool
    """Whether a thrust, size or keep-out limit shaped it. If so, a better plan may exist."""
    _scaled: Scaled
    _eta: Array
    miss_m: float | None = None
    """For a re-aimed plan, how far the nonlinear model still ends from the goal."""
    _burns: Burns = NO_BURNS
    """In the axes of its transfer's basis."""
    _engine: Engine = IDEAL
    _limited: Constrained | None = None
    """The limits that it was found under, if it is local."""

    @classmethod
    def _of(
        cls, scaled: Scaled, burns: Burns, eta: Array, engine: Engine, limited: Constrained | None
    ) -> "Plan":
        transfer = scaled.transfer
        starts, ends = engine.spans_ns(burns, transfer.time_s, transfer.end_s)
        times = np.where(starts == ends, burns.times_s, (starts + ends) / (2 * NS_PER_S))
        vectors = apply(transfer.basis.to_relative(times)[:, :3, :3], burns.vectors)
        left = np.linalg.norm(scaled.whitening @ transfer.shortfall(burns))
        residual = float(left / scaled.unit_mps) if len(times) else 0.0
        bound = float(np.clip(eta @ scaled.change * scaled.unit_mps, 0.0, burns.cost))
        local = limited is not None
        return cls(
            times, vectors, bound, residual, local, scaled, eta, None, burns, engine, limited
        )

    @property
    def delta_v_mps(self) -> float:
        return float(norms(self.burns_mps).sum())

    @property
    def durations_s(self) -> Array:
        """How long each burn takes. It holds its direction in the absolute frame meanwhile."""
        return self._engine.durations_s(self.burns_mps)

    def primer(self, times_s: ArrayLike) -> Array:
        """The primer vector. An optimal plan burns along it, where its length reaches 1."""
        axes = self._transfer.basis.to_relative(times_s)[..., :3, :3]
        return apply(axes, self._eta @ self._scaled.control(times_s))

    def path(self, times_s: ArrayLike) -> Array:
        """Relative states at an array of times, in the model that it was aimed through."""
        return self._transfer.relative(self._burns, np.asarray(times_s, float))[0]

    @property
    def _transfer(self) -> Transfer:
        return self._scaled.transfer

    @cached_property
    def _spans_ns(self) -> tuple[Integers, Integers]:
        return self._engine.spans_ns(self._burns, self._transfer.time_s, self._transfer.end_s)
