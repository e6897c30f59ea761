"""How well circular formations keep their radius and plane, judged against the goals."""

import numpy as np

from gnc.astro.model import Model
from gnc.guidance.shapes import Formation
from gnc.guidance.timeline import Timeline
from gnc.numerics.arrays import NS_PER_S, Array
from gnc.numerics.compiling import in_place
from gnc.numerics.vectors import cross, dot, norm, vector_at
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Observer, SpanStatistics
from sim.observers.lengths import lengths_of
from sim.observers.tracking import GROUP


class Circles(Observer):
    series = (
        Channel("radius_error_m", "Radius error", GROUP),
        Channel("plane_error_rad", "Angle out of the plane", GROUP),
    )
    headline = ("max_radius_error_m", "max_plane_error_rad")
    follows_goals = True

    def __init__(self, model: Model, timeline: Timeline) -> None:
        self._model, self.timeline = model, timeline

    def observe(self, block: Block) -> dict[str, Array]:
        shape = block.relative.shape[:2]
        radius_error, plane_error = np.full((2, *shape), np.nan)
        radial, angular = SpanStatistics.blank(shape), SpanStatistics.blank(shape)
        for leg in self.timeline.legs:
            during = slice(*np.searchsorted(block.time_ns, [leg.start_ns, leg.until_ns]))
            for formation in leg.formations if during.start < during.stop else ():
                if not (formation.circular and formation.amplitudes_m.any()):
                    continue
                part, place = block.part(during), (during, formation.rows)
                errors, spent_mps = self._errors(formation, part), part.series["delta_v_mps"]
                radii, arcs = (
                    lengths_of(part, each, spent_mps[:, formation.rows], may_jump=True)
                    for each in errors
                )
                radius_m = formation.amplitudes_m[:, 0]
                radius_error[place] = radii.at_instants
                plane_error[place] = arcs.at_instants / radius_m
                radial.fill(place, radii.between)
                angles = arcs.least / radius_m, arcs.greatest / radius_m
                angular.fill(place, SpanStatistics(*angles, arcs.mean_square / radius_m**2))
        block.between.update(radius_error_m=radial, plane_error_rad=angular)
        return {"radius_error_m": radius_error, "plane_error_rad": plane_error}

    def _errors(self, formation: Formation, block: Block) -> Array:
        """The error in radius, and the arc out of the plane, each as an offset along one axis."""
        axes, spin = formation.pose(self._model, block.time_ns / NS_PER_S, block.reference)
        planes = np.empty((len(block.time_ns), 6))
        planes[:, :3], planes[:, 3:] = axes[..., 2], spin
        errors = np.zeros((2, len(planes), len(formation.rows), 6))
        radii_m = formation.amplitudes_m[:, 0].copy()
        _measure(block.relative.take(formation.rows, axis=1), planes, radii_m, errors)
        return errors


@in_place
def _measure(states: Array, planes: Array, radii_m: Array, errors: Array) -> None:
    """Each of `planes` is a normal, and then the plane's angular velocity."""
    for t in range(len(planes)):
        normal = vector_at(planes[t], 0)
        turning = cross(vector_at(planes[t], 3), normal)
        for n, radius_m in enumerate(radii_m):
            r, v = vector_at(states[t, n], 0), vector_at(states[t, n], 3)
            distance, height = max(norm(r), 1e-300), dot(r, normal)
            outwards, climb = dot(r, v) / distance, dot(v, normal) + dot(r, turning)
            level = norm(r - height * normal)
            errors[0, t, n, 0], errors[0, t, n, 3] = distance - radius_m, outwards
            errors[1, t, n, 0] = radius_m * np.arctan2(height, level)
            errors[1, t, n, 3] = (
                radius_m * (climb - height * outwards / distance) / max(level, 1e-9)
            )
