"""Each spacecraft's mean orbit, and how far it is from its goal."""

import numpy as np

from gnc.astro.dynamics import Dynamics
from gnc.astro.integrals import mean_orbits, size_and_shape, worst_misses
from gnc.context import Context
from gnc.goals.built_in import OrbitGoal
from gnc.guidance.orbits import orbit_stages
from gnc.numerics.arrays import NS_PER_S, Array, norms
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Metric, Observer


class Orbits(Observer):
    """`pole` is the direction that inclination is measured from."""

    follows_goals = True

    def __init__(self, dynamics: Dynamics, context: Context, pole: Array) -> None:
        self._pole = pole
        self._dynamics, self._mu = dynamics, dynamics.mu_m3_per_s2
        self._stages = (
            orbit_stages(context) if any(isinstance(g, OrbitGoal) for g in context.goals) else []
        )
        self.series = (
            Channel("semi_major_axis_m", "Semi-major axis", "Orbit"),
            Channel("eccentricity", "Eccentricity", "Orbit"),
            Channel("inclination_rad", "Inclination", "Orbit"),
            Channel("periapsis_m", "Periapsis, from the centre", "Orbit"),
        )
        self.headline = (
            "final_semi_major_axis_m",
            "final_eccentricity",
            "final_inclination_rad",
            "min_periapsis_m",
        )
        if self._stages:
            self.series += (
                Channel("momentum_error", "Error in l, over the goal's |l|", "Transfer"),
                Channel("laplace_error", "Error in A, over mu", "Transfer"),
                Channel("orbit_miss", "Worst error, in tolerances: 1 is arrival", "Transfer"),
            )
            self.headline += ("arrival_time_s", "final_orbit_miss")
            self.metrics = {"arrival_time_s": Metric("first_within", "orbit_miss")}
        if any(stage.slotted.any() for stage in self._stages):
            self.series += (Channel("slot_error_rad", "Angle from the slot", "Transfer"),)
            self.headline += ("final_slot_error_rad",)

    def observe(self, block: Block) -> dict[str, Array]:
        orbits = mean_orbits(self._dynamics, block.absolute)
        a, e = size_and_shape(self._mu, orbits)
        momenta = orbits[..., :3]
        inclination = np.arctan2(norms(np.cross(momenta, self._pole)), momenta @ self._pole)
        values = [a, e, inclination, a * (1.0 - e)]
        errors = np.full((4, *a.shape), np.nan)
        for stage in self._stages:
            during = slice(np.searchsorted(block.time_ns, stage.start_ns), None)
            own = orbits[during]
            goal = stage.wanted(self._mu, block.time_ns[during] / NS_PER_S, own)
            slot_error = np.abs(stage.slot_errors_rad(self._mu, block.absolute[during]))
            rows = (_rows(each, own.shape[:2]) for each in (own, goal, stage.tolerances))
            miss = worst_misses(self._mu, *rows).reshape(own.shape[:2])
            found = [
                norms((own - goal)[..., :3]) / norms(goal[..., :3]),
                norms((own - goal)[..., 3:]) / self._mu,
                np.maximum(miss, slot_error / stage.tolerances[:, 3]),
                np.where(stage.slotted, slot_error, np.nan),
            ]
            errors[:, during] = np.where(stage.active, found, np.nan)
        return dict(zip((series.name for series in self.series), [*values, *errors], strict=False))


def _rows(values: Array, shape: tuple[int, ...]) -> Array:
    width = values.shape[-1]
    return np.array(np.broadcast_to(values, (*shape, width)), order="C").reshape(-1, width)
