"""The filter's mean NEES and NIS over seeded runs, beside their 95 % chi-square bounds."""

import sys

import numpy as np
from scipy.stats import chi2

import sim

THRUSTERS = {"max_thrust": "1 N", "magnitude_error": 0.02, "pointing_error": "1 deg"}
CASES = {
    "low orbit": {
        "format": 2,
        "duration": "1500 s",
        "environment": {"model": "two-body", "perturbations": ["j2"]},
        "reference": {
            "elements": {"a": "7000 km", "e": 0.01, "i": "50 deg"},
            "knowledge": {"position": "1 km", "velocity": "1 m/s"},
        },
        "spacecraft": [
            {
                "name": "deputy",
                "start": {"position": "[100, -2000, 300] m"},
                "mass": "100 kg",
                "thrusters": THRUSTERS,
                "knowledge": {"position": "2 m", "velocity": "5 mm/s"},
                "sensors": [
                    {"kind": "position", "noise": "1 km", "period": "60 s", "delay": "45 s"},
                    {"kind": "velocity", "noise": "1 m/s", "period": "60 s"},
                    {"kind": "range", "noise": "0.5 m", "bias_sigma": "1 m"},
                    {"kind": "range-rate", "noise": "5 mm/s"},
                    {"kind": "bearing", "noise": "0.02 deg", "outages": ["[600, 900] s"]},
                ],
            }
        ],
        "flight": {"period": "30 s", "controller": "minimum-energy"},
        "goal": [{"kind": "state", "window": "[0, 3000] s", "position": "[0, -500, 0] m"}],
        "modes": {"record": False},
    },
    "halo": {
        "format": 2,
        "duration": "30 d",
        "environment": {"model": "hill"},
        "reference": {"state": [0.77192401, 0, 0.135, 0, -0.65271977, 0], "period": 3.07811871},
        "spacecraft": [
            {
                "name": "deputy",
                "start": "on-shape",
                "mass": "200 kg",
                "thrusters": THRUSTERS,
                "knowledge": {"position": "2 m", "velocity": "0.01 mm/s"},
                "sensors": [{"kind": "relative-position", "noise": "1 m"}],
            }
        ],
        "flight": {"period": "6 h", "controller": {"name": "stabilizing-feedback", "damping": 0.3}},
        "goal": [{"kind": "formation", "radius": "1 km", "period": "36 d", "normal": [1, 0, 0]}],
        "modes": {"record": False},
    },
}


def consistency(scenario, runs):
    """For NEES and NIS, per degree of freedom: the mean over runs and time, and its bounds.

    The bounds are those of one instant's mean over the runs, which is the usual test.
    """
    results = [sim.run(scenario, seed=seed) for seed in range(runs)]
    found = {}
    for name, column, divisor, freedoms in (("NEES", "nees", 6, 6), ("NIS", "navigator.nis", 1, 3)):
        values = np.array([result.column(column)[:-1, 0] for result in results]) / divisor
        bounds = chi2.ppf([0.025, 0.975], freedoms * runs) / (freedoms * runs)
        found[name] = (np.nanmean(values), *bounds)
    return found


if __name__ == "__main__":
    for case, scenario in CASES.items():
        for name, (mean, low, high) in consistency(
            scenario, int((sys.argv[1:] or [100])[0])
        ).items():
            print(f"{case:10} {name:5} {mean:.3f}   bounds {low:.3f} to {high:.3f}")
