"""The ways to write an orbit, and orbits that two-body motion cannot fly."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim
from gnc.astro.elements import mean_anomaly_rad
from gnc.astro.kepler import true_anomaly_rad
from tests.support import MU_EARTH, leo, refusal, scipy_flow, two_body


def start(body="earth", **elements):
    document = leo(reference={"elements": elements})
    return sim.load(document, overrides={"environment.body": body}).model.start


def test_a_mean_anomaly_is_a_time_from_periapsis():
    quarter_s = np.pi / 2 * np.sqrt(8e6**3 / MU_EARTH)
    expected = scipy_flow(two_body, start(a="8000 km", e=0.1), quarter_s)
    assert start(a="8000 km", e=0.1, mean_anomaly="90 deg") == pytest.approx(expected, abs=1e-3)


@given(st.floats(-3.14, 3.14), st.floats(0, 0.999))
def test_the_anomalies_are_inverses(mean, e):
    again = mean_anomaly_rad(true_anomaly_rad(mean + 4 * np.pi, e), e)
    assert again == pytest.approx(mean, abs=1e-9)


def test_a_difference_in_mean_anomaly_is_a_lead_in_time():
    orbit = {"elements": {"a": "9000 km", "e": 0.2, "true_anomaly": "40 deg"}}
    ahead = [{"name": "d", "start": {"element_differences": {"mean_anomaly": "0.01 rad"}}}]
    document = leo(reference=orbit, spacecraft=ahead)
    lead_s = 0.01 * np.sqrt(9e6**3 / MU_EARTH)
    expected = scipy_flow(two_body, sim.load(document).model.start, lead_s)
    assert sim.run(document).absolute[0, 0] == pytest.approx(expected, abs=1e-3)


def test_heights_are_above_the_bodys_own_equator():
    assert start(altitude="500 km")[0] == pytest.approx(6_878_137)
    assert start("moon", altitude="100 km")[0] == pytest.approx(1_837_400)
    plain = pytest.approx(start(a="8000 km", e=0.125, mean_anomaly="1 rad"))
    assert start(periapsis="7000 km", apoapsis="9000 km", mean_anomaly="1 rad") == plain
    heights = {"periapsis_altitude": "621.863 km", "apoapsis_altitude": "2621.863 km"}
    assert start(**heights, mean_anomaly="1 rad") == plain


@pytest.mark.parametrize(
    ("elements", "words"),
    [
        ({"a": "7000 km", "altitude": "500 km"}, "`a` or `altitude`, not both"),
        ({"periapsis": "400 km", "apoapsis": "9000 km"}, "use `periapsis_altitude`"),
        ({"periapsis": "7000 km"}, "both the periapsis and the apoapsis"),
        ({"periapsis": "8000 km", "apoapsis": "7000 km"}, "swap them"),
        ({"a": "7000 km", "true_anomaly": "0 deg", "mean_anomaly": "1 deg"}, "not both"),
        ({"a": "7000 km", "mean_anomally": "1 deg"}, "elements.mean_anomally: unknown key; did"),
        ({"altitude": 500}, "reference.elements.altitude: 500 needs a unit"),
        ({"e": 0.1}, "reference.elements.a: is missing"),
    ],
)
def test_unclear_elements_are_refused(elements, words):
    assert words in refusal(leo(reference={"elements": elements}))


def test_an_escape_is_blamed_on_its_spacecraft():
    fast = {"absolute": {"position": "[7000, 0, 0] km", "velocity": "[0, 12, 0] km/s"}}
    document = leo(spacecraft=[{"name": "s", "start": fast}])
    del document["reference"]
    assert "spacecraft[0].start: for 's', this state is not on a closed orbit" in refusal(document)


@pytest.mark.parametrize(
    ("body", "apoapsis", "duration", "systems"),
    [
        ("earth", "1.4e6 km", "30 d", ["sun-earth"]),
        ("moon", "80000 km", "10 d", ["earth-moon"]),
        ("earth", "1.4e6 km", "1 h", []),
        ("earth", "4e5 km", "30 d", []),
    ],
)
def test_leaving_the_sphere_of_influence_names_the_model_to_use(body, apoapsis, duration, systems):
    orbit = {"elements": {"periapsis": "7000 km", "apoapsis": apoapsis}}
    document = leo(reference=orbit, duration=duration, period="1 h")
    warnings = sim.load(document, overrides={"environment.body": body}).warnings
    assert re.findall(r'"ephemeris" with system = "(.*?)"', " ".join(warnings)) == systems
