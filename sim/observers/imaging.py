"""What an interferometer gets from each target: pointing, cost and coverage of the u-v plane."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gnc.astro.model import Model
from gnc.errors import SetupError
from gnc.guidance.shapes import Formation
from gnc.guidance.timeline import Leg, Timeline
from gnc.numerics.arrays import NS_PER_S, Array, norms
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Observer
from sim.results.formatting import number

MOST_APERTURES = 32
_CELLS_PER_BASELINE, _MOST_CELLS_PER_BASELINE = 20, 200


class Coverage:
    """The cells that baselines have visited, in a disc as wide as the shape allows them to be."""

    def __init__(self, leg: Leg, cell_m: float | None) -> None:
        shapes = [formation for formation in leg.formations if formation.amplitudes_m.any()]
        self.formation: Formation = shapes[0]
        self.radius_m = 2.0 * max(_reach(formation) for formation in shapes)
        self.cell_m = cell_m or self.radius_m / _CELLS_PER_BASELINE
        if self.radius_m > _MOST_CELLS_PER_BASELINE * self.cell_m:
            smallest = self.radius_m / _MOST_CELLS_PER_BASELINE
            raise SetupError(f"must be at least {smallest:.4g} m for this shape", "imaging.cell")
        self._half = int(np.ceil(self.radius_m / self.cell_m - 1e-9))
        offsets = np.arange(-self._half, self._half + 1)
        self._disc = np.hypot(*np.meshgrid(offsets, offsets)) <= self.radius_m / self.cell_m + 0.5
        self._visited = np.zeros_like(self._disc)

    def add(self, model: Model, times_s: Array, references: Array, positions: Array) -> Array:
        """Mark every pair's baseline, seen from the target. Returns the coverage at each time."""
        plane = positions @ self.formation.pose(model, times_s, references)[0][..., :2]
        one, other = np.triu_indices(positions.shape[1], 1)
        cells = np.rint((plane[:, one] - plane[:, other]) / self.cell_m)
        cells = np.concatenate([cells, -cells], axis=1)  # a real image's transform is symmetric
        instants, pairs = np.nonzero((np.abs(cells) <= self._half).all(axis=-1))
        u, v = (cells[instants, pairs] + self._half).astype(np.int64).T
        flat, first = np.unique(v * len(self._disc) + u, return_index=True)
        fresh = (self._disc & ~self._visited).flat[flat]
        before = self._visited.sum()
        self._visited.flat[flat[fresh]] = True
        gained = np.bincount(instants[first[fresh]], minlength=len(times_s))
        return np.asarray((before + gained.cumsum()) / self._disc.sum())

    def describe(self) -> dict[str, Any]:
        return {
            "uv_coverage": float(self._visited.sum() / self._disc.sum()),
            "uv_cell_m": self.cell_m,
            "uv_radius_m": self.radius_m,
            "uv_map": ["".join(np.where(row, "#", ".")) for row in self._visited],
        }


def _reach(formation: Formation) -> float:
    """The farthest that a slot gets from the centre, in the plane."""
    rates = formation.frequencies_radps
    angles = (
        np.outer(np.linspace(0.0, 8 * np.pi / rates.min(), 4001), rates) + formation.phases_rad[0]
    )
    return float(norms((formation.amplitudes_m[0] * np.cos(angles))[:, :2]).max()) or float(
        formation.amplitudes_m.max()
    )


@dataclass
class _Hold:
    leg: Leg
    coverage: Coverage
    end_s: float | None = None
    pointing_rad: float = np.nan
    spent_mps: Array = field(default_factory=lambda: np.zeros(1))


class Imaging(Observer):
    series = (Channel("uv_coverage", "Coverage of the u-v plane, as a fraction", "Imaging"),)

    def __init__(self, model: Model, timeline: Timeline, cell_m: float | None) -> None:
        self._model = model
        self._holds = [
            _Hold(leg, Coverage(leg, cell_m))
            for leg in timeline.legs
            if not leg.slewing and any(each.amplitudes_m.any() for each in leg.formations)
        ]

    def observe(self, block: Block) -> dict[str, Array]:
        coverage = np.full(block.relative.shape[:2], np.nan)
        # Backwards, so that the instant between two holds shows how the earlier one ended.
        for hold in reversed(self._holds):
            first, last = np.searchsorted(block.time_ns, [hold.leg.start_ns, hold.leg.until_ns])
            # An impulse at its last instant belongs to the next target.
            at_end = block.time_ns[last : last + 1].tolist() == [hold.leg.until_ns]
            during = slice(first, last + at_end)
            times_s = block.time_ns[during] / NS_PER_S
            if not (times_s.size and last):
                continue
            positions = block.relative[during, :, :3]
            covered = hold.coverage.add(self._model, times_s, block.reference[during], positions)
            coverage[during] = covered[:, None]
            hold.end_s, hold.spent_mps = times_s[-1], block.series["delta_v_mps"][during][-1].copy()
            if "plane_error_rad" in block.series:
                errors = block.between["plane_error_rad"].greatest[during]
                errors = errors[block.time_ns[during] < hold.leg.until_ns]
                hold.pointing_rad = np.fmax.reduce(errors, axis=None, initial=hold.pointing_rad)
        return {"uv_coverage": coverage}

    def findings(self) -> dict[str, Any]:
        targets, spent = [], np.zeros(1)
        for hold in self._holds:
            if hold.end_s is not None:
                targets.append(
                    {
                        "name": hold.leg.target,
                        "hold_s": [hold.leg.start_ns / NS_PER_S, float(hold.end_s)],
                        "pointing_error_rad": number(hold.pointing_rad),
                        "delta_v_mps": float((hold.spent_mps - spent).max()),
                        **hold.coverage.describe(),
                    }
                )
                spent = hold.spent_mps
        return {"targets": targets}
