"""Metrics follow the true path, however seldom the flight or the telemetry looks at it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gnc
import sim
from gnc.astro import Elements
from gnc.numerics.parabola import parabola
from gnc.numerics.vectors import Vector
from tests.combinations.checks import identical_results
from tests.combinations.reflight import Reflight
from tests.support import CIRCLE, MU_EARTH, halo, lengths, leo, scipy_flow, two_body

VECTORS = st.tuples(*[st.floats(-10, 10)] * 3)


@given(VECTORS, VECTORS, VECTORS)
def test_a_gentle_parabolas_extremes_and_mean_are_those_of_its_samples(start, end, bend):
    arrival = tuple(
        np.subtract(end, start) + 0.05 * np.linalg.norm(np.subtract(end, start)) * np.tanh(bend)
    )
    path, shares = parabola(Vector(*start), Vector(*end), Vector(*arrival)), np.linspace(0, 1, 2001)
    sizes = np.linalg.norm([path.position_at(each) for each in shares], axis=1)
    least, where = path.shortest()
    assert path.position_at(1.0) == pytest.approx(end, abs=1e-9)
    assert least == pytest.approx(np.linalg.norm(path.position_at(where)), abs=1e-9)
    assert sizes.min() - 0.02 <= least <= sizes.min() + 1e-6
    assert path.longest()[0] == pytest.approx(sizes.max(), rel=1e-4, abs=1e-9)
    assert path.mean_squared_length() == pytest.approx(
        np.trapezoid(sizes**2, shares), rel=1e-4, abs=1e-9
    )


def absolute(state):
    return {
        "absolute": {"position": f"{state[:3].tolist()} m", "velocity": f"{state[3:].tolist()} m/s"}
    }


def crossing(period, with_reference=True, mates=0):
    """Debris on another orbit passes 30 m above the satellite at 5030 s, at 9 km/s."""
    there = Elements(a_m=7.1e6, e=0.01, i_rad=1.7, true_anomaly_rad=1.0).state(MU_EARTH)
    up = there[:3] / lengths(there)
    across = np.append(there[:3] + 30 * up, up * (up @ there[3:]) + 1.05 * np.cross(up, there[3:]))
    sat, debris = (scipy_flow(two_body, each, -5030.0) for each in (there, across))
    fleet = [{"name": "sat", "start": absolute(sat)}, {"name": "debris", "start": absolute(debris)}]
    for k in range(mates):  # each has neighbours that are nearer than any instant shows the other
        own = scipy_flow(two_body, (sat, debris)[k % 2], 0.02 * (1 + k // 2))
        fleet.append({"name": f"mate-{k}", "start": absolute(own)})
    document = leo(period=period, duration="9000 s", spacecraft=fleet, reference=absolute(sat))
    document["flight"]["safety"] = {"separation": "100 m"}
    if not with_reference:
        del document["reference"]
    return document


@pytest.mark.parametrize("period", ["7 s", "200 s", "9000 s"])
@pytest.mark.parametrize(("with_reference", "mates"), [(True, 0), (False, 0), (True, 8)])
def test_a_fast_crossing_is_found_at_any_period(period, with_reference, mates):
    result = sim.run(crossing(period, with_reference, mates))
    assert result.metrics["sat"]["closest_approach_m"] == pytest.approx(30, abs=0.03)
    assert result.rules[0]["time_s"] == pytest.approx(5030, abs=1e-3)
    if with_reference:
        assert result.metrics["debris"]["min_range_m"] == pytest.approx(30, abs=0.03)


def test_each_window_has_its_own_closest_approach():
    windows = ["[0, 5029.99] s", "[5030.01, 9000] s", "[5000, 5100] s"]
    required = [{"metric": "closest_approach", "min": "50 m", "window": each} for each in windows]
    result = sim.run(crossing("500 s") | {"require": required})
    before, after, during = (each["value"] for each in result.requirements)
    assert during == pytest.approx(30, abs=0.03)
    assert before == pytest.approx(after, rel=1e-3)
    assert 100 < before < 120


@pytest.mark.parametrize("period", ["1 h", "10 min", "20 s"])
def test_an_rms_is_weighted_by_time(period):
    craft = {"name": "d", "start": {"element_differences": {"mean_anomaly": "0.001 deg"}}}
    document = leo(period=period, duration="2 orbits", spacecraft=[craft])
    document["reference"] = {"elements": {"a": "36943 km", "e": 0.81, "i": "59 deg"}}
    document["require"] = [{"metric": "rms_range", "min": "700 m"}]
    # It trails by its speed times a fixed delay, and the mean squared speed is that of a circle.
    metrics = sim.run(document).metrics["d"]
    assert metrics["rms_range_m"] == pytest.approx(36943e3 * np.radians(0.001), rel=1e-4)
    assert metrics["min_range_m"] == pytest.approx(
        metrics["rms_range_m"] * np.sqrt(0.19 / 1.81), rel=1e-4
    )


def test_the_error_between_pulses_counts():
    """A circle is flown as a polygon, which is on the circle only at its corners."""
    document = halo(CIRCLE, period="12 h", duration="60 d")
    document["require"] = [{"metric": "rms_radius_error", "max": "1 km"}]
    result = sim.run(document, overrides={"telemetry.period": "10 min"})
    for series in ("position_error_m", "radius_error_m", "goal_error_m", "velocity_error_mps"):
        values = result.column(series)[:, 0]
        required = [
            {"metric": f"{kind}_{series}", "min": "0 m/s" if "mps" in series else "0 m"}
            for kind in ("max", "rms")
        ]
        greatest, rms = (
            each["value"] for each in sim.run(document | {"require": required}).requirements
        )
        assert greatest == pytest.approx(values[1:].max(), rel=0.03), series
        assert rms == pytest.approx(np.sqrt((values[1:] ** 2).mean()), rel=0.03), series


class Swerve(gnc.Controller):
    """Turns back from the reference with one burn, in the middle of a long cycle."""

    name = "swerve"
    pulsed = False

    class Params(gnc.Params):
        length_s: float = 0.0

    def step(self, estimate, setpoint):
        burn = {"delta_v_mps": [[0, -2, 0]], "burn_time_ns": [35 * 10**9]}
        lasting = {"duration_s": [self.params.length_s]}
        return None if estimate.time_ns else gnc.Command(time_ns=0, frame="rtn", **burn, **lasting)


@pytest.mark.parametrize("length_s", [0, 4, 30, 70])
def test_the_least_range_is_found_at_or_during_a_burn_between_cycles(length_s):
    craft = {"name": "a", "start": {"position": "[0, -60, 0] m", "velocity": "[0, 1, 0] m/s"}}
    controller = {"name": "swerve", "length": f"{length_s} s"}
    document = leo(controller=controller, period="300 s", duration="300 s", spacecraft=[craft])
    scenario = sim.load(document, plugins=[Swerve])
    result = sim.run(scenario)
    least_m = Reflight(scenario, result).least(lambda positions: lengths(positions[:, 0]))
    assert least_m < 26
    assert result.metrics["a"]["min_range_m"] == pytest.approx(least_m, rel=1e-3)


class Elsewhere(gnc.Guidance):
    """Says that it wants each spacecraft where it started."""

    name = "elsewhere"
    goals = ("state",)

    def step(self, estimate):
        return gnc.RelativeSetpoint.along(estimate, lambda _: self.context.own_start().relative)

    def preview(self):
        return [gnc.RelativeSetpoint.along(self.context.nominal(), lambda _: np.zeros((1, 6)))]


def test_goal_error_is_measured_from_the_goal_and_not_from_the_setpoint():
    goal = {"kind": "state", "window": "[0, 500] s", "position": "[0, -50, 0] m"}
    craft = {"name": "a", "start": {"position": "[0, -500, 0] m"}}
    document = leo(goal, controller="tracking", period="5 s", duration="900 s", spacecraft=[craft])
    document["flight"]["guidance"] = "elsewhere"
    document["require"] = [{"metric": "final_position_error", "max": "10 cm"}]
    scenario = sim.load(document, plugins=[Elsewhere])
    result = sim.run(scenario)
    assert "`goal_error`" in scenario.warnings[0]
    assert result.requirements[0]["passed"]
    assert result.metrics["a"]["final_goal_error_m"] == pytest.approx(450, abs=0.1)
    assert result.metrics["a"]["goal_error_m"] == result.goals[0]["miss"]


@pytest.mark.parametrize("period", ["1.7 s", "45 s", "600 s"])
def test_no_result_depends_on_the_telemetrys_period(period):
    nominal = sim.run("eccentric-reconfiguration-realistic", overrides={"duration": "3 h"})
    changes = {"duration": "3 h", "telemetry.period": period}
    sampled = sim.run("eccentric-reconfiguration-realistic", overrides=changes)
    identical_results(nominal, sampled)
    assert sampled.time_s[1] == float(period.split()[0])


def test_the_greatest_and_the_rms_separation_are_of_the_path_too():
    document = leo(period="600 s", duration="1 orbit")
    document["spacecraft"][1]["start"] = {}
    names = [
        f"{kind}_{of}" for kind in ("max", "rms") for of in ("range", "separation", "clearance")
    ]
    document["require"] = [{"metric": each, "min": "0 m"} for each in names]
    metrics = sim.run(document).metrics["alpha"]
    values = np.reshape([metrics[f"{each}_m"] for each in names], (2, 3))
    assert values == pytest.approx(np.repeat(values[:, :1], 3, axis=1), rel=1e-6)
