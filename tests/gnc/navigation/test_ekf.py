from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gnc
import sim
from benchmarks.consistency import CASES, consistency
from gnc.navigation.square_root import Root, absorb, add_error, whiten
from gnc.numerics.vectors import Vector
from gnc.sensors.built_in import SENSORS
from gnc.sensors.observations import measurement_axis, observe, partials
from tests.support import CIRCLE, halo, leo, metric, refusal

KNOWLEDGE = {"position": "5 m", "velocity": "5 mm/s"}
RELATIVE = {"kind": "relative-position", "noise": "1 m"}


def sensing(*sensors, duration="600 s", **tables):
    document = leo(duration=duration, **tables)
    for craft in document["spacecraft"]:
        craft |= {"sensors": [dict(each) for each in sensors], "knowledge": KNOWLEDGE}
    return document


@pytest.mark.parametrize("case", CASES)
def test_the_filter_is_consistent(case):
    for name, (mean, low, high) in consistency(CASES[case], runs=12).items():
        assert low < mean < high, name


@pytest.mark.parametrize("name", SENSORS)
def test_sensor_models_and_their_derivatives(name):
    def value(state):
        return np.array(observe(kind, *(Vector(*part) for part in state.reshape(3, 3))))

    kind, state = SENSORS[name].code, np.array([3.0, 0, 4, 1, 2, 2, 0, 0, 0])
    known = {"range": [5], "range-rate": [2.2], "bearing": [-0.6, 0, -0.8], "velocity": [1, 2, 2]}
    expected = known.get(name, [3, 0, 4])
    assert_allclose(value(state)[: len(expected)], expected)
    freedoms = SENSORS[name].size - (name == "bearing")
    parts = np.array([measurement_axis(kind, Vector(*value(state)), k) for k in range(freedoms)])
    assert_allclose(parts @ parts.T, np.eye(len(parts)), atol=1e-15)
    numeric = np.array([value(state + step) - value(state) for step in 1e-6 * np.eye(9)]) / 1e-6
    found = [
        np.ravel(partials(kind, Vector(*state[:3]), Vector(*state[3:6]), Vector(*p))) for p in parts
    ]
    assert_allclose(parts.T @ found, numeric.T, atol=1e-6)


def test_the_square_root_update_is_the_kalman_update():
    random = np.random.default_rng(0)
    columns, rows, residuals = (random.normal(size=shape) for shape in ((6, 9), (3, 6), 3))
    covariance = columns @ columns.T
    spread = rows @ covariance @ rows.T + 0.25 * np.eye(3)
    gain = covariance @ rows.T @ np.linalg.inv(spread)
    root, seen, whitened = Root.of(columns), rows @ columns, residuals.copy()
    variances, correction = np.empty(3), np.empty(6)
    surprise = whiten(seen, 9, whitened, 0.5, variances)
    absorb(root, seen, whitened, 0.5, variances, correction)
    assert_allclose(root.matrix @ root.matrix.T, covariance - gain @ rows @ covariance, atol=1e-12)
    assert_allclose(correction, gain @ residuals)
    assert surprise == pytest.approx(residuals @ np.linalg.solve(spread, residuals))


def test_a_root_that_fills_up_keeps_its_covariance():
    root, covariance = Root.of(np.zeros((12, 12))), np.zeros((12, 12))
    for k, error in enumerate(np.random.default_rng(1).normal(size=(100, 6))):
        first = 6 * (k > 40 and k % 2)
        add_error(root, first, tuple(error[:3]), tuple(error[3:]))
        covariance[first : first + 6, first : first + 6] += np.outer(error, error)
    columns = root.matrix[:, : root.width[0]]
    assert_allclose(columns @ columns.T, covariance, atol=1e-12)


def test_late_readings_end_in_the_same_estimate_as_prompt_ones():
    def final(delay):
        late = {
            "kind": "range",
            "noise": "1 cm",
            "period": "7 s",
            "delay": delay,
            "outages": ["[500, 600] s"],
        }
        return sim.run(sensing(RELATIVE, late)).estimated

    prompt, late = final("0 s"), final("45 s")
    assert np.abs(prompt - late)[20].max() > 1e-4
    assert_allclose(late[-1], prompt[-1], rtol=0, atol=1e-7)


def test_bounds_grow_through_a_gap_and_errors_stay_inside():
    result = sim.run(sensing(RELATIVE | {"outages": ["[100, 2000] s"]}, duration="2500 s"))
    error, bound = result.column("error.y_m")[:-1], result.column("bound.error.y_m")[:-1]
    assert (bound[199] > 10 * bound[9]).all()
    assert (bound[-1] < bound[9]).all()
    assert (np.abs(error) < 4 / 3 * bound).all()


def test_a_bias_is_estimated_only_if_the_filter_is_told_of_it():
    def error(**keys):
        biased = {"kind": "range", "noise": "0.1 m", "bias": "3 m", **keys}
        return sim.run(sensing(RELATIVE, biased)).column("navigation_error_m")[-1]

    assert (error(bias_sigma="5 m") < 1).all()
    assert (error() > 2).all()


def test_millimetres_between_spacecraft_beside_kilometres_of_common_error():
    knowledge = {"position": "10 km", "velocity": "1 cm/s"}
    fix = {"kind": "position", "noise": "10 km", "period": "5 d"}
    between = {"kind": "relative-position", "noise": "1 mm", "to": "a"}
    fleet = [
        {"name": "a", "knowledge": knowledge, "sensors": [fix]},
        {"name": "b", "knowledge": knowledge, "sensors": [between]},
    ]
    result = sim.run(halo(controller="none", spacecraft=fleet, duration="30 d"))
    errors = (result.estimated - result.relative)[20:-1, :, :3]
    assert np.abs(errors).max() > 1e3
    assert np.abs(errors[:, 0] - errors[:, 1]).max() < 5e-3
    assert np.nanmean(result.column("navigator.nis")[:, 1]) == pytest.approx(1, abs=0.25)


def test_adding_a_noise_source_changes_no_other_draws():
    Path("echo.py").write_text(ECHO)

    def heard(document):
        return sim.run(
            document, plugins=["echo.py"], overrides={"flight.navigator": "echo"}
        ).column("navigator.last_m")

    alone = heard(sensing(RELATIVE))
    assert_array_equal(heard(sensing({"kind": "range", "noise": "1 m"}, RELATIVE)), alone)
    assert_array_equal(heard(sensing(RELATIVE | {"outages": ["[20, 90] s"]}))[9:], alone[9:])
    assert not np.allclose(heard(sensing(RELATIVE, seed=1)), alone)


ECHO = """
import gnc

class Echo(gnc.Navigator):
    name = "echo"
    reads = gnc.Readings
    channels = {"last_m": "The last reading"}

    def step(self, readings):
        if len(readings.values):
            self.publish("last_m", readings.values[-1, 0])
        return self.context.nominal(readings.time_ns)
"""


def test_the_halo_formation_flies_on_a_computer_each():
    changes = {"duration": "60 d", "require": []}
    one, each = (
        sim.run("halo-formation-realistic", overrides=changes | {"flight.computers": c})
        for c in ("one", "each")
    )
    assert_allclose(each.relative, one.relative, rtol=0, atol=1e-6)
    assert metric(each, "max_radius_error_m").max() < 20


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (sensing(RELATIVE | {"noise": "1 m/s"}), "sensors[0].noise: '1 m/s' has the wrong kind"),
        (sensing(RELATIVE | {"bias": "1 m"}), "three numbers"),
        (sensing(RELATIVE | {"to": "alpha"}), "must name another spacecraft"),
        (
            sensing(RELATIVE, flight={"period": "1 s", "controller": "none", "navigator": "ideal"}),
            "would ignore the sensors",
        ),
        (
            halo(CIRCLE, flight={"period": "1 h", "controller": "none", "navigator": "ekf"}),
            "has none; add `sensors`",
        ),
    ],
)
def test_refusals(document, words):
    assert words in refusal(document)


def test_the_circle_holds_when_most_requests_are_below_the_impulse_bit():
    result = sim.run(
        "halo-formation-realistic", overrides={"flight.period": "1 h", "duration": "40 d"}
    )
    assert (metric(result, "burn_count") < 0.6 * 40 * 24).all()
    assert (metric(result, "max_radius_error_m") < 20).all()


def test_the_filter_knows_that_a_new_burn_ends_the_last():
    def step(self, estimate, setpoint):
        return gnc.Command.pulse(estimate, np.full((2, 3), 0.05), 25.0)

    burner = type("Burner", (gnc.Controller,), {"name": "burner", "step": step})
    flight = {"period": "10 s", "navigator": "ekf", "controller": "burner"}
    result = sim.run(sensing(RELATIVE, flight=flight), plugins=[burner])
    assert (metric(result, "rms_navigation_error_m") < 1.5).all()
    assert not result.column("navigator.rejected").any()
