import json

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sim
from gnc.astro import Dynamics, Elements
from gnc.astro.integrals import mean_orbits
from tests.support import MU_EARTH, R_EARTH, gnc_command, lengths, metric, refusal

PAIR = "two-satellite-transfer"
HIGH_GAIN = {
    "flight.controller.raw.b1": 1,
    "flight.controller.raw.b2": 1000,
    "duration": "6000 min",
}


def orbit(a_km, e=0.0, i=0.0, raan=0.0, argp=0.0):
    return {
        "a": f"{a_km} km",
        "e": e,
        "i": f"{i} deg",
        "raan": f"{raan} deg",
        "argp": f"{argp} deg",
    }


def transfer(starts, goal, orbits=60, body="earth", vehicle=None, **parameters):
    return {
        "format": 1,
        "duration": f"{orbits} orbits",
        "environment": {"model": "two-body", "body": body},
        "spacecraft": [
            {"name": f"s{k}", "start": {"elements": own}, **(vehicle or {})}
            for k, own in enumerate(starts)
        ],
        "flight": {
            "period": "0.025 orbit",
            "controller": {"name": "lyapunov-transfer", **parameters},
        },
        "goal": [{"kind": "orbit", "elements": goal}],
    }


def l_and_a(states, mu=MU_EARTH):
    r, v = states[..., :3], states[..., 3:]
    momentum = np.cross(r, v)
    return momentum, np.cross(v, momentum) - mu * r / np.linalg.norm(r, axis=-1, keepdims=True)


def names(result):
    return [event["event"] for event in result.events if event["source"] == "lyapunov-transfer"]


@pytest.mark.slow
def test_the_papers_pair_at_low_gain():
    result = sim.run(PAIR, overrides={"telemetry.period": "1 min"})
    value = result.column("controller.lyapunov")[:-1, 0]
    assert result.status == "passed"
    assert value[0] == pytest.approx(9.42567e-5, rel=1e-5)
    assert (np.diff(value) <= 0).all()
    assert np.argmax(value < 1e-6 * value[0]) == pytest.approx(36_267, rel=0.001)
    assert value[-1] / value[0] == pytest.approx(2.8e-10, abs=0.05e-10)
    assert metric(result, "delta_v_mps") == pytest.approx([4257, 4922], rel=2e-4)


def test_the_papers_pair_at_high_gain_and_the_periods_that_would_chatter():
    result = sim.run(PAIR, overrides=HIGH_GAIN)
    value = result.column("controller.lyapunov")[:, 0]
    assert value[-1] / value[0] == pytest.approx(5.5e-4, rel=0.01)
    assert metric(result, "delta_v_mps") == pytest.approx([17_810, 13_490], rel=5e-4)
    for period in ("2 min", "5 min"):
        assert "would chatter or diverge" in refusal(
            PAIR, overrides=HIGH_GAIN | {"flight.period": period}
        )


def test_gains_that_only_chatter_on_the_way_are_limited():
    raw = {"b1": 1, "b2": 1000, "xi": 0.02, "eta": 0.02}
    document = transfer([orbit(70_000, 0.2, 20)], orbit(19_000), orbits=0.5, raw=raw)
    result = sim.run(document, overrides={"flight.period": "1 min"})
    assert "gain_limited" in names(result)
    assert (np.diff(result.column("controller.lyapunov")[:, 0]) <= 1e-12).all()


@pytest.mark.parametrize("raw", [True, False])
def test_the_control_is_down_a_numerical_gradient_of_v(raw):
    starts = [
        orbit(19_000, 0.3, 10, 20, 90),
        orbit(25_000, 0.2, 45, 60, 45),
        orbit(21_000, 0.1, 170, 5, 0),
    ]
    gains = {"raw": {"b1": 0.01, "b2": 10, "xi": 0.01, "eta": 0.03}} if raw else {"plane_weight": 2}
    document = transfer(
        starts, orbit(20_000, 0.1, 30), 0.001, links=[["s0", "s2"], ["s2", "s1"]], **gains
    )
    document["flight"]["period"] = "60 s"
    result = sim.run(document)
    goal = l_and_a(Elements(a_m=2e7, e=0.1, i_rad=np.pi / 6).state(MU_EARTH))

    def value(states):
        momentum, laplace = l_and_a(states)
        if raw:  # Eq. 65, in Earth radii and minutes
            parts = [
                0.1 * (momentum - goal[0]) * 60 / R_EARTH**2,
                10**0.5 * (laplace - goal[1]) * 3600 / R_EARTH**3,
            ]
        else:
            size, wanted = lengths(momentum)[:, None], lengths(goal[0])
            parts = [
                5**0.5 * np.log(size / wanted),
                2**0.5 * (momentum / size - goal[0] / wanted),
                (laplace - goal[1]) / MU_EARTH,
            ]
        e = np.hstack(parts)
        return (e[0] @ e[0] + np.sum((e[0] - e[2]) ** 2) + np.sum((e[2] - e[1]) ** 2)) / 2

    states, nudges = result.absolute[0], 0.01 * np.eye(18).reshape(18, 3, 6)
    slope = (
        np.array([value(states + nudge) - value(states - nudge) for nudge in nudges]).reshape(3, 6)[
            :, 3:
        ]
        / 0.02
    )
    pulses = np.column_stack([result.burns[f"dv_{axis}_mps"][:3] for axis in "xyz"])
    assert result.column("controller.lyapunov")[0, 0] == pytest.approx(value(states))
    assert_allclose(pulses / lengths(pulses)[:, None], -slope / lengths(slope)[:, None], atol=1e-7)
    if raw:
        assert_allclose(
            pulses,
            -np.array([[0.01], [0.03], [0.03]]) * slope * (R_EARTH / 60) ** 2,
            rtol=1e-6,
            atol=1e-9,
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "days", "cost"), [("leo-to-geo", 16.5, 4540), ("gto-to-geo", 142.8, 2286)]
)
def test_default_gains_do_as_well_as_the_yardsticks(name, days, cost):
    period = {"leo-to-geo": "5 min", "gto-to-geo": "30 min"}[name]
    result = sim.run(
        name, overrides={"flight.controller": "lyapunov-transfer", "flight.period": period}
    )
    assert metric(result, "arrival_time_s") / 86400 < days
    assert metric(result, "delta_v_mps") < 1.01 * cost


shapes = st.tuples(st.floats(1.1, 5), st.sampled_from([0]) | st.floats(0, 0.7))
angles = st.tuples(
    st.sampled_from([0, 90, 180]) | st.floats(0, 180), st.floats(0, 360), st.floats(0, 360)
)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.sampled_from(["earth", "moon", "mars"]), shapes, angles, shapes, angles)
@example("earth", (1.1, 0), (0, 0, 0), (1.1, 0), (180, 0, 0))
@example("moon", (4, 0), (90, 0, 0), (1.1, 0), (90, 180, 0))
def test_random_transfers_converge_with_default_gains(body, start, start_angles, goal, goal_angles):
    dynamics = Dynamics.two_body(body)
    radius_km = dynamics.bodies[0].radius_m / 1e3
    sizes = [low * radius_km / (1 - e) for low, e in (start, goal)]
    periods = [2 * np.pi * np.sqrt((1e3 * a) ** 3 / dynamics.mu_m3_per_s2) for a in sizes]
    document = transfer(
        [orbit(sizes[0], start[1], *start_angles)],
        orbit(sizes[1], goal[1], *goal_angles),
        body=body,
    )
    span_s = min(260 * max(periods), 900 * min(periods))
    result = sim.run(
        document, overrides={"duration": f"{span_s} s", "flight.period": f"{min(periods) / 9} s"}
    )
    assert result.status == "passed", result.summary["abort_reason"]
    assert metric(result, "final_orbit_miss") <= 1
    assert metric(result, "min_periapsis_m") > 1e3 * radius_km


def test_offsets_in_l_and_a_separate_a_pair():
    document = transfer([orbit(9000)] * 2, orbit(10_000), graph="chain", stop=False)
    offsets = {"l_offset": "[0, 0, 900] km^2/s", "laplace_offset": "[8000, 0, 0] km^3/s^2"}
    document["goal"] = [
        document["goal"][0] | {"spacecraft": [name]} | own
        for name, own in (("s0", {}), ("s1", offsets))
    ]
    momentum, laplace = l_and_a(sim.run(document).absolute[-1])
    assert_allclose(momentum[1] - momentum[0], [0, 0, 9e8], atol=1e3)
    assert_allclose(laplace[1] - laplace[0], [8e12, 0, 0], atol=1e7)
    assert any("Proposition 3.5 fails" in warning for warning in sim.load(document).warnings)
    assert "no ellipse" in refusal(
        document, overrides={"goal.1.laplace_offset": "[0, 0, 8000] km^3/s^2"}
    )


def test_proposition_3_2_is_the_papers_bound_with_its_weights():
    scenario = sim.load(PAIR)
    level = 0.01 / 4 * 3 * 0.00553043  # b1 |ld|^2 / 4, the least of the four
    assert f"must be below {level:.4g}" in scenario.warnings[0]
    assert "Proposition 3.5 holds" in scenario.notes[0]


def test_the_floor_holds_periapsis_up():
    document = transfer([orbit(8200)], orbit(16_000, 0.5), 200, size_weight=0.2)
    free, floored = (
        sim.run(document, overrides=o) for o in ({}, {"flight.controller.min_periapsis": "7900 km"})
    )
    assert metric(free, "min_periapsis_m") < 7.7e6 < 7.9e6 - 1 < metric(floored, "min_periapsis_m")
    assert metric(floored, "final_orbit_miss") <= 1


def test_coasting_trades_time_for_propellant():
    document = transfer([orbit(24_000, 0.7, 7)], orbit(42_000), 110, max_acceleration="4 mm/s^2")
    eager, patient = (
        sim.run(document, overrides={"flight.controller.coast_below": x}) for x in (0, 0.7)
    )
    assert metric(patient, "delta_v_mps") < 0.9 * metric(eager, "delta_v_mps")
    assert metric(patient, "arrival_time_s") > 1.1 * metric(eager, "arrival_time_s")


def test_nothing_burns_in_eclipse_and_mass_follows_the_engine():
    vehicle = {"mass": "100 kg", "thrusters": {"max_thrust": "0.5 N", "isp": "1000 s"}}
    result = sim.run(
        transfer(
            [orbit(7000, i=23.4)], orbit(9000, i=23.4), 3, vehicle=vehicle, coast_in_eclipse=True
        )
    )
    position, burning = result.absolute[:-1, 0], np.diff(result.column("delta_v_mps")[:, 0]) > 0
    dark = (position[:, 0] < 0) & (np.hypot(position[:, 1], position[:, 2]) < 0.99 * R_EARTH)
    assert 0.3 < dark.mean() < 0.4 < 0.55 < burning.mean()
    assert not (dark & burning).any()
    assert metric(result, "propellant_kg") == pytest.approx(
        0.5 * result.burns["duration_s"].sum() / 9806.65
    )


def test_it_stops_on_arrival_and_restarts_when_j2_has_turned_the_plane():
    document = transfer([orbit(7500, i=50)], orbit(7600, i=50), 12)
    document["environment"]["perturbations"] = ["j2"]
    following = sim.run(document)
    fixed = sim.run(
        document, overrides={"goal.0.precess": False, "goal.0.tolerance.plane": "0.2 deg"}
    )
    assert (names(following).count("arrived"), names(following).count("restarted")) == (1, 0)
    assert following.burns["time_s"].max() < metric(following, "arrival_time_s")
    assert names(fixed).count("restarted") >= 3
    assert fixed.column("orbit_miss")[200:].max() < 3.2


@pytest.mark.parametrize("e", [0, 0.6])
def test_mean_orbits_lose_j2s_swings(e):
    dynamics, elements = (
        Dynamics.two_body(j2=True),
        Elements(a_m=7e6 / (1 - e), e=e, i_rad=1.0, argp_rad=1.0),
    )
    states = dynamics.propagate(
        elements.state(MU_EARTH), np.linspace(0, elements.period_s(MU_EARTH), 200)
    )
    mean = mean_orbits(dynamics, states)
    for ours, osculating in zip((mean[:, :3], mean[:, 3:]), l_and_a(states), strict=True):
        assert np.ptp(lengths(ours)) < 0.01 * np.ptp(lengths(osculating))


def test_phasing_and_its_inverse():
    found = json.loads(
        gnc_command(
            "phasing",
            "pair-phasing",
            "--starts",
            "[-40, 0, 40] deg",
            "--final",
            "30 deg",
            "--json",
        ).stdout
    )
    start = found["start_for_final"]["start_rad"]
    ends = sim.run(
        "pair-phasing", overrides={"spacecraft.1.start.elements.true_anomaly": f"{start} rad"}
    ).absolute[-1]
    assert np.degrees(np.arccos(ends[0, :3] @ ends[1, :3] / lengths(ends).prod())) == pytest.approx(
        30, abs=0.01
    )


def test_unlinked_twins_keep_their_angle_so_their_distance_grows_with_the_orbit():
    changes = {"flight.controller.graph": "independent"}
    case = sim.phasing(separations_rad=[0.3], overrides=changes).summary["cases"][0]
    assert (case["final_rad"], case["final_m"] / case["start_m"]) == pytest.approx(
        (0.3, 1.3 / 1.1), rel=1e-5
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"goal.0.elements.e": 1.0}, "must be less than 1"),
        ({"goal.0.elements.e": 0.5}, "is inside earth"),
        ({"flight.controller.min_periapsis": "9500 km"}, "above a goal's periapsis"),
        ({"flight.controller.anchors": ["s0"]}, "'s1' is linked to no anchor"),
        ({"flight.controller.links": [["s0", "s9"]]}, "no spacecraft is named 's9'"),
        ({"flight.period": "1 h"}, "too coarse"),
        ({"spacecraft.1.start": {}}, "s1.start: needs `elements`"),
        (
            {
                "goal.0.elements.i": "180 deg",
                "flight.controller.raw": dict.fromkeys(["b1", "b2", "xi", "eta"], 0.01),
            },
            "exactly reverse",
        ),
    ],
)
def test_refusals(changes, words):
    assert words in refusal(transfer([orbit(8000)] * 2, orbit(9000)), overrides=changes)
