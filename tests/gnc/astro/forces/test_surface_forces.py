import numpy as np
import pytest
from numpy.testing import assert_allclose

import sim
from tests.support import MU_EARTH, halo, leo, refusal

PRESSURE = 1361 / 299_792_458
SAIL = {"name": "sc", "mass": "10 kg", "area": "2 m^2", "reflectivity": 1.5}


def circling(force, a_km, anomaly="0 deg", **tables):
    environment = {"model": "two-body", "perturbations": [force]}
    reference = {"elements": {"a": f"{a_km} km", "true_anomaly": anomaly}}
    return leo(environment=environment, reference=reference, spacecraft=[SAIL], **tables)


def test_drag_lowers_a_circular_orbit_as_the_closed_form_says():
    a = 6378_137 + 400e3
    result = sim.run(circling("drag", a / 1e3, duration="1 orbit", period="100 s"))
    end = result.absolute[-1, 0]
    lost = a - 1 / (2 / np.linalg.norm(end[:3]) - end[3:] @ end[3:] / MU_EARTH)
    wind = 1 - 7.292115e-5 * a / np.sqrt(MU_EARTH / a)
    assert lost == pytest.approx(2 * np.pi * 2.2 * 0.2 * 3.725e-12 * a**2 * wind**2, rel=0.01)


@pytest.mark.parametrize(("anomaly", "lit"), [("0 deg", 1), ("180 deg", 0)])
def test_sunlight_pushes_away_from_the_sun_except_in_shadow(anomaly, lit):
    result = sim.run(circling("srp", 7000, anomaly, duration="10 s"))
    offset = result.absolute[-1, 0, :3] - [result.column(f"ref_{axis}_m")[-1, 0] for axis in "xyz"]
    assert_allclose(offset, [-lit * 0.3 * PRESSURE * 50, 0, 0], atol=1e-7)


def test_sunlight_at_l2_and_an_onboard_model_that_lacks_it():
    document = halo(controller="none", spacecraft=[SAIL], duration="1 h", period="2 h")
    document["environment"]["perturbations"] = ["srp"]
    knows, lacks = (
        sim.run(document, overrides=own) for own in ({}, {"flight.model.perturbations": []})
    )
    assert knows.relative[-1, 0, 0] == pytest.approx(0.3 * PRESSURE * 3600**2 / 2, rel=1e-3)
    assert_allclose(knows.estimated[-1], knows.relative[-1], atol=1e-6)
    assert_allclose(lacks.estimated[-1], 0, atol=1e-9)


def test_a_force_that_could_do_nothing_is_refused():
    assert "until a spacecraft has an `area`" in refusal(
        leo(), overrides={"environment.perturbations": ["drag"]}
    )
    assert "only the Earth" in refusal(
        circling("drag", 7000), overrides={"environment.body": "mars"}
    )
