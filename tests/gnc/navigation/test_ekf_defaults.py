"""The filter with default settings, from poor guesses and with poor models."""

import numpy as np
import pytest

import sim

RADAR = [
    {"kind": "range", "noise": "0.3 m"},
    {"kind": "range-rate", "noise": "1 mm/s"},
    {"kind": "bearing", "noise": "1 arcmin"},
]


def tracked(sensors=RADAR, forces=(), **tables):
    craft = {"name": "a", "start": {"position": "[200, -6000, 0] m"}, "sensors": sensors}
    return {
        "format": 1,
        "duration": "1 orbit",
        "environment": {"model": "two-body", "perturbations": list(forces)},
        "reference": {"elements": {"a": "7000 km", "i": "60 deg"}},
        "spacecraft": [craft | {"knowledge": {"position": "400 m", "velocity": "0.4 m/s"}}],
        "flight": {"period": "30 s", "controller": "none"},
    } | tables


def test_a_poor_first_guess_leaves_it_consistent_on_every_seed():
    runs = [sim.run(tracked(), seed=seed) for seed in range(12)]
    means = [np.nanmean(each.column("nees")[100:]) for each in runs]
    assert max(means) < 22.5  # chi-square's 99.9 % point, with six degrees of freedom
    assert np.mean(means) == pytest.approx(6, abs=2.5)


def test_a_lacking_force_is_warned_of_and_its_rejections_are_logged():
    flight = {"period": "30 s", "controller": "none", "model": {"perturbations": []}}
    document = tracked(forces=["j2"], flight=flight, duration="3 orbits")
    assert "the truth has j2" in sim.load(document).warnings[0]
    assert {"rejecting", "reacquired"} <= {each["event"] for each in sim.run(document).events}
    flight["navigator"] = {"name": "ekf", "process_noise": "1e-7 m^2/s^3"}
    assert not sim.load(document).warnings
