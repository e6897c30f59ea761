"""How well circular formations keep their radius and plane, judged against the goals."""

import numpy as np

from gnc.astro.model import Model
from gnc.guidance.timeline import Timeline
from gnc.numerics.arrays import NS_PER_S, Array, norms
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Observer
from sim.observers.tracking import GROUP


class Circles(Observer):
    series = (
        Channel("radius_error_m", "Radius error", GROUP),
        Channel("plane_error_rad", "Angle out of the plane", GROUP),
    )
    headline = ("max_radius_error_m", "max_plane_error_rad")

    def __init__(self, model: Model, timeline: Timeline) -> None:
        self._model, self.timeline = model, timeline

    def observe(self, block: Block) -> dict[str, Array]:
        radius_error, plane_error = np.full((2, *block.relative.shape[:2]), np.nan)
        for leg in self.timeline.legs:
            during = slice(*np.searchsorted(block.time_ns, [leg.start_ns, leg.until_ns]))
            times_s, references = block.time_ns[during] / NS_PER_S, block.reference[during]
            for formation in leg.formations:
                if not (formation.circular and formation.amplitudes_m.any() and times_s.size):
                    continue
                normal = formation.pose(self._model, times_s, references)[0][..., None, :, 2]
                position = block.relative[during, formation.rows, :3]
                height = np.abs((position * normal).sum(axis=-1))
                radius = formation.amplitudes_m[:, 0]
                radius_error[during, formation.rows] = np.abs(norms(position) - radius)
                plane_error[during, formation.rows] = np.arctan2(
                    height, norms(np.cross(position, normal))
                )
        return {"radius_error_m": radius_error, "plane_error_rad": plane_error}
