"""Keeps the absolute and relative states of an estimate in agreement.

Each law reads only one of the two, so a navigator's error in the other would never reach it.
"""

import numpy as np
from structlog.typing import FilteringBoundLogger

from gnc.astro.model import Model
from gnc.messages import Estimate, Measurement, Readings
from gnc.numerics.arrays import Array, norms

# The full comparison costs a tenth of a filter's cycle, and a mistake in code shows in every one.
_CYCLES_BETWEEN_CHECKS = 16
# Positions agree if they are within this many metres, which is above rounding even at 1 au.
_AGREEMENT_M = 1e-3
# Velocities agree within this many m/s, which is as far above their rounding.
_AGREEMENT_MPS = 1e-6
# The relative frame's rate depends on the forces, so two models may differ by this share of it.
_FRAME_RATE_SHARE = 0.01


class StateConsistency:
    """Carries a navigator's change of one kind of state over to the other, or warns."""

    def __init__(self, model: Model, log: FilteringBoundLogger) -> None:
        self._model, self._log = model, log
        self._cycles, self._warned = 0, False

    def reconciled(self, estimate: Estimate, given: Measurement | Readings) -> Estimate:
        if type(given) is Measurement:
            if estimate.relative is given.relative and estimate.absolute is given.absolute:
                return estimate
            changed = [
                name
                for name in ("reference", "absolute", "relative")
                if not np.array_equal(getattr(estimate, name), getattr(given, name))
            ]
            if changed in (["absolute"], ["relative"]):
                return self._carried_over(estimate, given, changed[0])
        self._cycles += 1
        if not self._warned and self._cycles % _CYCLES_BETWEEN_CHECKS == 1:
            self._compare(estimate)
        return estimate

    def _carried_over(self, estimate: Estimate, given: Measurement, changed: str) -> Estimate:
        to_relative = self._to_relative(estimate)
        change = getattr(estimate, changed) - getattr(given, changed)
        if changed == "absolute":
            other, states = "relative", given.relative + change @ to_relative.T
        else:
            other, states = "absolute", given.absolute + np.linalg.solve(to_relative, change.T).T
        self._warn(f"it changed `{changed}` but not `{other}`, which is now changed to match")
        return estimate.model_copy(update={other: states})

    def _compare(self, estimate: Estimate) -> None:
        offsets, to_relative = estimate.absolute - estimate.reference, self._to_relative(estimate)
        apart = offsets @ to_relative.T - estimate.relative
        apart_m, apart_mps = norms(apart[:, :3]), norms(apart[:, 3:])
        turning_mps = norms(offsets[:, :3] @ to_relative[3:, :3].T)
        allowed_mps = _AGREEMENT_MPS + _FRAME_RATE_SHARE * turning_mps
        if (apart_m > _AGREEMENT_M).any() or (apart_mps > allowed_mps).any():
            self._warn(
                f"its `absolute` and `relative` states disagree by {apart_m.max():.3g} m and "
                f"{apart_mps.max():.3g} m/s, so laws that read one will not see what is in the "
                "other; derive one from the other"
            )

    def _to_relative(self, estimate: Estimate) -> Array:
        return self._model.relative_map(estimate.reference, estimate.time_s)

    def _warn(self, message: str) -> None:
        if not self._warned:
            self._log.warning("estimate_inconsistent", message=message)
        self._warned = True
