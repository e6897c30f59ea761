"""The paper's linear model: a transfer in the modes of the unperturbed reference."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.drifting import STEP_RAD
from gnc.astro.model import Model
from gnc.astro.modes import Modes
from gnc.numerics.arrays import Array
from gnc.planning.drifts import Drifts
from gnc.planning.target import Target
from gnc.planning.transfer import Transfer


@dataclass(frozen=True, eq=False)
class ModalBasis:
    """Stable and unstable constants are counted from the last period, so that nothing overflows
    however late in a mission this is."""

    modes: Modes
    start_s: float
    end_s: float
    mixing: Array
    """From these modes' constants to the goal's, with the fixed ones first."""

    @property
    def period_s(self) -> float:
        return self.modes.period_s

    def inverse(self, times_s: ArrayLike) -> Array:
        return self.mixing @ self.modes.inverse(times_s, self.end_s)

    def baseline(self, times_s: ArrayLike) -> Array:
        return np.zeros((*np.shape(times_s), 6))

    def constants(self, time_s: float, relative: Array) -> Array:
        return self.inverse(time_s) @ relative

    def to_relative(self, times_s: ArrayLike) -> Array:
        return np.broadcast_to(np.eye(6), (*np.shape(times_s), 6, 6))

    def times_between(self, start_s: float, end_s: float, step_rad: float, least: int) -> Array:
        return self.modes.times_between(start_s, end_s, step_rad, least)

    def drifts(self, horizon_s: float) -> Drifts:
        times = self.times_between(self.start_s, self.end_s + horizon_s, STEP_RAD, 40)
        modes = self.modes.matrix(times, self.end_s) @ np.linalg.inv(self.mixing)
        return Drifts(times, modes, times[:1], times[:1], np.zeros((1, len(times), 6)))


def modal_transfer(
    target: Target, end_s: float, time_s: float, state: Array, model: Model, reference: Array
) -> Transfer:
    wanted, modes = target.constants_at(end_s), target.modes
    order = np.argsort(np.isnan(wanted), kind="stable")
    mixing = np.eye(6)[order]
    perturbed = model.dynamics.j2 or model.dynamics.sky or model.track
    if perturbed and model.origin.keplerian:  # it has left its first ellipse: use its present one
        modes = modes.restarted(time_s, reference)
        mixing = mixing @ target.modes.inverse(end_s) @ modes.matrix(end_s)
    basis = ModalBasis(modes, time_s, end_s, mixing)
    start, growth = basis.inverse(time_s) @ state, modes.growing * (end_s - time_s) / modes.period_s
    fixed = wanted[~np.isnan(wanted)]
    return Transfer(basis, time_s, end_s, fixed, np.array([time_s]), start[None], growth[order])
