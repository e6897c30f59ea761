"""The navigator's errors, beside the bounds that it claims."""

import numpy as np

from gnc.numerics.arrays import Array, norms
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Observer

GROUP = "Navigation"
BOUND = "bound."
"""A series with this prefix is drawn as a band about the series that the rest of its name gives."""
WITHIN_BOUNDS = ", within 3 sigma"
_UNITS = ("m", "m", "m", "mps", "mps", "mps")
_AXES = ("x", "y", "z", "vx", "vy", "vz")


class Navigation(Observer):
    headline = ("rms_navigation_error_m", "max_navigation_error_m")

    def __init__(self, frame: str) -> None:
        axes = ("Radial", "Along-track", "Normal") if frame == "rtn" else ("x", "y", "z")
        titles = [
            f"{axis} {part} error{WITHIN_BOUNDS}"
            for part in ("position", "velocity")
            for axis in axes
        ]
        self._names = [f"error.{axis}_{unit}" for axis, unit in zip(_AXES, _UNITS, strict=True)]
        self.series = (
            *(Channel(name, title, GROUP) for name, title in zip(self._names, titles, strict=True)),
            *(Channel(BOUND + name, "", GROUP) for name in self._names),
            Channel("navigation_error_m", "Position error of the estimate", GROUP),
            Channel("nees", "Normalized estimation error squared: 6 on average", GROUP),
        )

    def observe(self, block: Block) -> dict[str, Array]:
        errors = block.estimated - block.relative
        sigmas, nees = np.full(errors.shape, np.nan), np.full(errors.shape[:2], np.nan)
        if block.covariance is not None:
            sigmas = np.sqrt(np.diagonal(block.covariance, axis1=-2, axis2=-1))
            known = (sigmas > 0.0).all(axis=-1)
            scaled, scale = errors[known] / sigmas[known], sigmas[known]
            correlation = block.covariance[known] / scale[..., None] / scale[:, None]
            weighted = np.linalg.solve(correlation + 1e-15 * np.eye(6), scaled[..., None])[..., 0]
            nees[known] = np.vecdot(scaled, weighted)
        series = {"navigation_error_m": norms(errors[..., :3]), "nees": nees}
        for k, name in enumerate(self._names):
            series |= {name: errors[..., k], BOUND + name: 3.0 * sigmas[..., k]}
        return series
