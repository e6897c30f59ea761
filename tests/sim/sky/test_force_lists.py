"""Every list of forces flies about every body that has them."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import sim

FORCES = {
    "earth": ["j2", "gravity", "sun", "moon", "planets", "srp", "drag"],
    "moon": ["j2", "gravity", "sun", "earth", "planets", "srp"],
    "mars": ["j2", "gravity", "sun", "earth", "moon", "planets", "srp"],
}
# No field of Mars is built in, so "gravity" needs a file there.
MARS_FIELD = """begin_of_head
gravity_constant 4.282837e13
radius 3396000
max_degree 2
end_of_head
gfc 2 0 -8.7502e-4 0
gfc 2 1 0 0
gfc 2 2 -8.4633e-5 4.8939e-5
"""


def flown(body, forces):
    craft = {"name": "d", "mass": "100 kg", "area": "1 m^2", "start": {"position": "[0, 1, 0] km"}}
    document = {
        "format": 1,
        "epoch": "2026-03-01T00:00:00 UTC",
        "duration": "10 min",
        "environment": {"model": "two-body", "body": body, "perturbations": list(forces)},
        "reference": {"elements": {"altitude": "400 km", "i": "51.6 deg"}},
        "spacecraft": [craft],
        "flight": {"period": "5 min", "controller": "none"},
    }
    if body == "mars" and "gravity" in forces:
        Path("mars.gfc").write_text(MARS_FIELD)
        document["environment"]["gravity"] = {"file": "mars.gfc"}
    return sim.run(document)


def check(body, lists):
    kepler = flown(body, []).absolute[-1, 0, :3]
    for forces in lists:
        result = flown(body, forces)
        moved_m = np.linalg.norm(result.absolute[-1, 0, :3] - kepler)
        assert result.status == "passed", forces
        assert 0.0 < moved_m < 5e3, forces


@pytest.mark.parametrize("body", FORCES)
def test_a_force_flies_without_the_sun_and_the_moon(body):
    check(body, [["gravity"], ["gravity", FORCES[body][-1]], ["planets", "j2"]])


@pytest.mark.slow
@pytest.mark.parametrize("body", FORCES)
def test_every_list_of_forces_flies(body):
    forces = FORCES[body]
    sizes = range(1, len(forces) + 1)
    check(body, [each for size in sizes for each in itertools.combinations(forces, size)])
