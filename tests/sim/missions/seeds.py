"""Flies the bundled missions on many seeds: `python -m tests.sim.missions.seeds 20 [NAME...]`."""

import sys
import time

import numpy as np

import sim
from sim.formats import times
from sim.sky.planets import Ephemeris

MISSIONS = (
    "tandem-x",
    "proba-3",
    "gateway-nrho",
    "l2-interferometer",
    "starshade",
    "launch-to-formation",
)


def starshade_need_mps(result):
    """The integral of the differential acceleration, from the ephemeris alone."""
    seconds, shade = result.time_s[::60], result.absolute[::60, 0, :3]
    telescope = np.column_stack([result.column(f"ref_{axis}_m")[::60, 0] for axis in "xyz"])
    dates = times.read_epoch("2027-01-01") + np.rint(1e9 * seconds).astype(int)
    bodies = Ephemeris().states(["sun", "earth", "moon"], "earth", dates)[..., :3]

    def acceleration(places, area_per_kg):
        away = places[:, None] - bodies
        sunlight = 1.3 * area_per_kg * 1361 / 299_792_458 * 149_597_870_700.0**2
        strengths = np.array([sunlight - 1.32712440041e20, -3.98600435507e14, -4.902800118e12])
        return (strengths[:, None] * away / np.linalg.norm(away, axis=-1, keepdims=True) ** 3).sum(
            axis=1
        )

    difference = acceleration(shade, 300 / 2000) - acceleration(telescope, 60 / 10_000)
    return np.trapezoid(np.linalg.norm(difference, axis=1), seconds)


def figures(name, result):
    found = {each["metric"]: each["value"] for each in result.requirements}
    found["delta_v"] = max(own["delta_v_mps"] for own in result.metrics.values())
    found["miss over tolerance"] = max(goal["miss"] / goal["tolerance"] for goal in result.goals)
    if name == "starshade":
        found["delta-v over need"] = found["delta_v"] / starshade_need_mps(result)
    if name == "tandem-x":
        found["most burns in a day"] = np.bincount(
            (result.burns["time_s"] // 86400).astype(int)
        ).max()
    return found


if __name__ == "__main__":
    for name in sys.argv[2:] or MISSIONS:
        rows, failed = [], []
        for seed in range(int(sys.argv[1])):
            began, result = time.perf_counter(), sim.run(name, seed=seed)
            rows.append(figures(name, result) | {"seconds": time.perf_counter() - began})
            if result.status != "passed" or not all(goal["reached"] for goal in result.goals):
                failed.append(seed)
        print(name, "failed on seeds", failed)
        for key in rows[0]:
            values = [row[key] for row in rows]
            print(
                f"  {key}: {min(values):.4g} to {max(values):.4g}, mean {np.mean(values):.4g}",
                flush=True,
            )
