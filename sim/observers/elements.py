"""Mean relative orbital elements, and the separation that they give across track."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gnc.astro.model import Model
from gnc.astro.relative_elements import NAMES, ElementMap
from gnc.goals.base import Goal
from gnc.goals.built_in import RelativeOrbitGoal
from gnc.numerics.arrays import NS_PER_S, Array
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Metric, Observer
from sim.observers.lengths import lengths_of

GROUP = "Relative orbit"
_ALONG_TRACK = np.array([0.0, 1.0, 0.0, 0.0, 1.0, 0.0])
_TITLES = (
    "semi-major axis",
    "mean longitude",
    "eccentricity, x",
    "eccentricity, y",
    "inclination, x",
    "inclination, y",
)


class MeanElements(Observer):
    series = (
        *(
            Channel(f"elements.{name}_m", f"{name}: relative {title}", GROUP)
            for name, title in zip(NAMES, _TITLES, strict=True)
        ),
        Channel("radial_normal_m", "Least radial-normal separation over the coming orbit", GROUP),
        Channel("along_track_error_m", "Error along track", GROUP),
        Channel("cross_track_error_m", "Error across track: radial and normal", GROUP),
    )
    metrics = {"least_radial_normal_separation_m": Metric("min", "radial_normal_m")}
    headline = (
        "least_radial_normal_separation_m",
        "rms_along_track_error_m",
        "rms_cross_track_error_m",
    )

    def __init__(self, truth: Model, goals: Sequence[Goal]) -> None:
        self._chart = ElementMap(truth)
        self._due_s = min(
            (own.window_s[1] for own in goals if isinstance(own, RelativeOrbitGoal)), default=0.0
        )

    def findings(self) -> dict[str, Any]:
        return {"relative_orbit_from_s": self._due_s}

    def observe(self, block: Block) -> dict[str, Array]:
        chiefs, errors = block.reference[:, None], block.relative - block.desired
        elements = self._chart.elements(block.time_ns[:, None] / NS_PER_S, chiefs, block.relative)
        least = self._chart.least_radial_normal_m(chiefs, elements)
        along, across = (
            lengths_of(block, errors * axes, block.series["delta_v_mps"], may_jump=True)
            for axes in (_ALONG_TRACK, 1.0 - _ALONG_TRACK)
        )
        block.between.update(along_track_error_m=along.between, cross_track_error_m=across.between)
        values = (*np.moveaxis(elements, -1, 0), least, along.at_instants, across.at_instants)
        return {series.name: own for series, own in zip(self.series, values, strict=True)}
