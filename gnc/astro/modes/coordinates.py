"""Gustafson and Scheeres' local coordinates near a halo orbit or a libration point."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gnc.astro.modes.base import Modes
from gnc.astro.orbits.stability import SYMPLECTIC, TO_MOMENTA
from gnc.errors import SetupError
from gnc.numerics.arrays import Array, apply
from gnc.numerics.inverting import inverses

StateForm = Literal["hamiltonian", "velocity"]
LastAxis = Literal["energy", "generalized"]

_NEAR_AN_ORBIT = ("along-track", "drift", "centre-1", "centre-2", "stable", "unstable")
_NEAR_A_POINT = ("centre-1", "centre-2", "centre-3", "centre-4", "stable", "unstable")


@dataclass(frozen=True, eq=False)
class LocalCoordinates:
    """Components along unit vectors of the nondimensional state, times the length unit.

    `form` says whether that state holds momenta or velocities. `last` picks the sixth axis: the
    energy gradient, or the generalized eigenvector. A libration point has no flow and no energy
    gradient, so there the last two coordinates describe its second oscillation.
    """

    modes: Modes
    form: StateForm = "hamiltonian"
    last: LastAxis = "energy"

    def __post_init__(self) -> None:
        if self.form not in ("hamiltonian", "velocity") or self.last not in (
            "energy",
            "generalized",
        ):
            raise SetupError(
                '`form` is "hamiltonian" or "velocity"; `last` is "energy" or "generalized"'
            )
        if self.modes.names not in (_NEAR_AN_ORBIT, _NEAR_A_POINT):
            raise SetupError(
                "local coordinates need one stable, one unstable and one centre mode; "
                f"this reference has {', '.join(self.modes.names)}"
            )
        if self.last == "generalized" and self._moving and abs(self.modes.period_map[0, 1]) < 1e-9:
            raise SetupError("the period is stationary here, so no generalized eigenvector exists")

    @property
    def _moving(self) -> bool:
        return self.modes.names == _NEAR_AN_ORBIT

    @property
    def names(self) -> tuple[str, ...]:
        """Each ends in its unit."""
        rest = (
            ("downtrack_m", f"{self.last}_m")
            if self._moving
            else ("vertical_m", "vertical_angle_rad")
        )
        return ("unstable_m", "stable_m", "centre_m", "centre_angle_rad", *rest)

    @property
    def _to_form(self) -> Array:
        return TO_MOMENTA if self.form == "hamiltonian" else np.eye(6)

    def axes(self, times_s: ArrayLike) -> Array:
        """The paper's M^R, shaped (..., 6, 6): unstable, stable, alpha, beta, and the last two."""
        modes = self.modes
        within, periods = modes.split(times_s)
        units = modes.model.dynamics.state_units[:, None]
        start = self._to_form @ (within * modes.scales / units)
        turn = modes.turns(periods) * modes.scales / modes.scales[:, None]
        carried = start @ turn  # so the centre angle holds still from one period to the next

        def unit(columns: Array) -> Array:
            size = np.linalg.norm(columns, axis=(-2, -1), keepdims=True)
            return np.asarray(columns * np.sqrt(columns.shape[-1]) / size)

        def pair(first: int) -> Array:
            return unit(carried[..., first : first + 2] * [1.0, -1.0])

        parts = [unit(carried[..., 5:]), unit(carried[..., 4:5])]
        if not self._moving:
            return np.concatenate([*parts, pair(0), pair(2)], axis=-1)
        flow, back = unit(start[..., :1]), np.linalg.inv(self._to_form)
        if self.last == "energy":
            last = unit(-back.T @ SYMPLECTIC @ back @ flow)
        else:
            slip = modes.period_map[0, 1] * modes.scales[1] / modes.scales[0]
            last = start[..., 1:2] / (slip * np.linalg.norm(start[..., :1], axis=-2, keepdims=True))
            last = last - flow * (flow * last).sum(axis=-2, keepdims=True)
        return np.concatenate([*parts, pair(2), flow, last], axis=-1)

    def of(self, times_s: ArrayLike, states: ArrayLike) -> Array:
        """The coordinates of relative states in SI, shaped (..., 6), in the order of `names`."""
        dynamics = self.modes.model.dynamics
        scaled = (
            np.asarray(states) / dynamics.state_units * dynamics.length_unit_m @ self._to_form.T
        )
        values = apply(inverses(self.axes(times_s)), scaled)
        for k in (2,) if self._moving else (2, 4):
            a, b = values[..., k], values[..., k + 1]
            values[..., k], values[..., k + 1] = np.hypot(a, b), np.arctan2(b, a)
        return values
