"""Each spacecraft's mean orbit, and how far it is from its goal."""

import numpy as np

from gnc.astro.dynamics import Dynamics
from gnc.astro.integrals import mean_orbits, size_and_shape, worst_misses
from gnc.components import Context
from gnc.goals import OrbitGoal
from gnc.guidance.orbits import orbit_stages
from gnc.numerics.arrays import NS_PER_S, Array, norms
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Metric, Observer


class Orbits(Observer):
    def __init__(self, dynamics: Dynamics, context: Context) -> None:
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

    def observe(self, block: Block) -> dict[str, Array]:
        orbits = mean_orbits(self._dynamics, block.absolute)
        a, e = size_and_shape(self._mu, orbits)
        values = [a, e, np.arctan2(norms(orbits[..., :2]), orbits[..., 2]), a * (1.0 - e)]
        errors = np.full((3, *a.shape), np.nan)
        for stage in self._stages:
            during = slice(np.searchsorted(block.time_ns, stage.start_ns), None)
            own, goal = orbits[during], stage.at(block.time_ns[during] / NS_PER_S)

            def flat(values: Array, shape: tuple[int, ...] = own.shape[:2]) -> Array:
                return np.array(
                    np.broadcast_to(values, (*shape, values.shape[-1])), order="C"
                ).reshape(-1, values.shape[-1])

            found = [
                norms((own - goal)[..., :3]) / norms(goal[..., :3]),
                norms((own - goal)[..., 3:]) / self._mu,
                worst_misses(self._mu, *map(flat, (own, goal, stage.tolerances))).reshape(
                    own.shape[:2]
                ),
            ]
            errors[:, during] = np.where(stage.active, found, np.nan)
        return dict(zip((series.name for series in self.series), [*values, *errors], strict=False))
