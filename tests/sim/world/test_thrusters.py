import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gnc
import sim
from tests.support import halo, leo, scipy_flow, two_body

DELTA_V = np.array([[0.3, -0.4, 0.0], [0.0, 0.0, 0.0]])


def fly(vehicle=None, repeat=False, frame="inertial", **fields):
    class Burner(gnc.Controller):
        name = "burner"
        pulsed = repeat

        def step(self, estimate, setpoint):
            if estimate.time_ns and not repeat:
                return None
            return gnc.Command(time_ns=estimate.time_ns, frame=frame, delta_v_mps=DELTA_V, **fields)

    document = leo(controller="burner")
    document["spacecraft"][0] |= vehicle or {}
    return sim.run(document, plugins=[Burner])


def test_a_time_tagged_impulse_falls_exactly_between_cycles():
    result = fly(burn_time_ns=[33_333_000_001, 0])
    state = scipy_flow(two_body, result.absolute[0, 0], 33.333000001)
    state[3:] += DELTA_V[0]
    assert_allclose(
        result.absolute[-1, 0], scipy_flow(two_body, state, 66.666999999), rtol=0, atol=1e-6
    )
    assert result.burns["time_s"].tolist() == [33.333000001]
    assert result.burns["spacecraft"].tolist() == ["alpha"]


def test_a_thrust_limit_makes_the_burn_finite():
    result = fly({"mass": "100 kg", "thrusters": {"max_thrust": "2 N"}})

    def thrusting(time, state):
        return two_body(time, state) + np.append([0, 0, 0], DELTA_V[0] / 25)

    state = scipy_flow(two_body, scipy_flow(thrusting, result.absolute[0, 0], 25), 75)
    assert_allclose(result.absolute[-1, 0], state, rtol=0, atol=1e-6)
    assert_allclose(result.burns["duration_s"], [25])
    assert_allclose(result.column("delta_v_mps")[:5, 0], [0, 0.2, 0.4, 0.5, 0.5])


def test_thrusters_that_cannot_keep_up_deliver_their_limit_and_say_so():
    result = fly({"mass": "100 kg", "thrusters": {"max_thrust": "2 N"}}, repeat=True)
    delivered = np.hypot(result.burns["dv_x_mps"], result.burns["dv_y_mps"]).sum()
    assert delivered == pytest.approx(result.metrics["alpha"]["delta_v_mps"]) == pytest.approx(2.0)
    assert "saturated" in [event["event"] for event in result.events]


def test_burns_are_logged_in_the_absolute_axes():
    result = fly(frame="rtn")
    chief = sim.load(leo()).model.start
    logged = np.array([result.burns[f"dv_{axis}_mps"][0] for axis in "xyz"])
    assert logged @ chief[:3] / np.linalg.norm(chief[:3]) == pytest.approx(0.3)
    assert logged @ chief[3:] / np.linalg.norm(chief[3:]) == pytest.approx(-0.4)


def test_a_burn_at_the_last_instant_counts_in_totals_but_not_in_the_last_state():
    coasting, result = sim.run(leo()), fly(burn_time_ns=[100 * 10**9, 0])
    assert_allclose(result.absolute, coasting.absolute, rtol=0, atol=1e-9)
    assert result.column("delta_v_mps")[-1, 0] == result.metrics["alpha"]["delta_v_mps"] == 0.5
    speeds = [run.metrics["alpha"]["final_velocity_error_mps"] for run in (result, coasting)]
    assert speeds[0] > speeds[1] + 0.3


def test_requests_below_the_impulse_bit_are_carried_forward_in_whole_steps():
    thrusters = {"max_thrust": "20 N", "min_impulse": "120 N s", "on_time_step": "0.7 s"}
    result = fly({"mass": "100 kg", "thrusters": thrusters}, repeat=True)
    steps = result.burns["duration_s"] / 0.7
    assert result.burns["time_s"][0] == 20  # three requests of 50 N s make the first bit
    assert_allclose(steps, np.rint(steps))
    assert (steps * 0.7 * 20 >= 120).all()
    assert 5 - 1.2 < result.metrics["alpha"]["delta_v_mps"] < 5 + 0.07


def test_a_long_burn_is_spread_about_its_planned_time():
    result = fly(
        {"mass": "100 kg", "thrusters": {"max_thrust": "1 N"}}, burn_time_ns=[40 * 10**9, 0]
    )
    assert (result.burns["time_s"].tolist(), result.burns["duration_s"].tolist()) == ([15], [50])
    assert_allclose(
        result.absolute[-1, 0], fly(burn_time_ns=[40 * 10**9, 0]).absolute[-1, 0], rtol=0, atol=0.01
    )


def test_propellant_follows_the_rocket_equation_and_only_while_burning():
    engine = {"max_thrust": "2 N", "isp": "1 s"}
    result = fly({"mass": "100 kg", "thrusters": engine})
    mass = result.column("mass_kg")[:, 0]
    assert mass[-1] == pytest.approx(100 * np.exp(-0.5 / 9.80665))
    assert 100 - mass[-1] == pytest.approx(2 / 9.80665 * result.burns["duration_s"][0])
    assert (mass[3:] == mass[-1]).all()
    dry = fly({"mass": "100 kg", "thrusters": engine | {"propellant": "3 kg"}}, repeat=True)
    assert dry.metrics["alpha"]["delta_v_mps"] == pytest.approx(9.80665 * np.log(100 / 97))


def test_burn_errors_have_the_stated_spread():
    class Steady(gnc.Controller):
        name = "steady"

        def step(self, estimate, setpoint):
            return gnc.Command(
                time_ns=estimate.time_ns, frame="inertial", delta_v_mps=[[1e-3, 0, 0]]
            )

    fleet = [{"name": "sc", "thrusters": {"magnitude_error": 0.02, "pointing_error": "1 deg"}}]
    burns = sim.run(
        leo(controller="steady", spacecraft=fleet, duration="20000 s"), plugins=[Steady]
    ).burns
    spread = [np.std(burns[f"dv_{axis}_mps"]) * 1e3 for axis in "xyz"]
    assert_allclose(spread, [0.02, np.radians(1), np.radians(1)], rtol=0.05)


@settings(max_examples=12)
@given(st.lists(st.sampled_from([0.0, 4.0, 10.0, 17.0]), min_size=2, max_size=2), st.booleans())
def test_a_prompt_burn_and_one_tagged_for_the_same_instant_fly_alike(durations, rotating):
    """The first is fired in the same compiled call as the leg after it, and the second is not."""

    def flown(tagged):
        def step(self, estimate, setpoint):
            return gnc.Command(
                time_ns=estimate.time_ns,
                frame="inertial" if estimate.time_s % 20 else estimate.frame,
                delta_v_mps=DELTA_V + estimate.time_s / 1e3,
                duration_s=durations,
                burn_time_ns=[estimate.time_ns] * 2 if tagged else None,
            )

        burner = type("Burner", (gnc.Controller,), {"name": "burner", "step": step})
        document = leo(controller="burner")
        if rotating:
            fleet = document["spacecraft"]
            document = halo(controller="burner", period="10 s", duration="100 s", spacecraft=fleet)
        return sim.run(document, plugins=[burner])

    prompt, tagged = flown(False), flown(True)
    assert np.array_equal(prompt.absolute, tagged.absolute)
    assert np.array_equal(prompt.column("delta_v_mps"), tagged.column("delta_v_mps"))
    assert len(prompt.burns["time_s"]) == 19
    assert all(np.array_equal(prompt.burns[name], tagged.burns[name]) for name in prompt.burns)
    assert prompt.events == tagged.events


def test_no_burn_is_lost_when_the_log_fills():
    def step(self, estimate, setpoint):
        return gnc.Command.pulse(estimate, np.full((500, 3), 1e-4), np.arange(500) % 2 * 10)

    steady = type("Steady", (gnc.Controller,), {"name": "steady", "step": step})
    fleet = [{"name": "sc", "count": 500, "start": {"scatter": {"position": "1 km"}}}]
    result = sim.run(
        leo(controller="steady", spacecraft=fleet, duration="1400 s"), plugins=[steady]
    )
    times, names = result.burns["time_s"], result.burns["spacecraft"]
    assert len(set(zip(times, names, strict=True))) == len(times) == 140 * 500
    assert_allclose(result.column("delta_v_mps")[-1], 140 * 1e-4 * 3**0.5)


class LongBurn(gnc.Controller):
    name = "long-burn"
    pulsed = False

    def step(self, estimate, setpoint):
        return None if estimate.time_ns else gnc.Command.pulse(estimate, [[0, 0, 0.5]])


def faulty(*faults, controller="long-burn"):
    """Its thrust gives 0.01 m/s^2, so the burn lasts 50 s."""
    craft = {"name": "a", "mass": "100 kg", "thrusters": {"max_thrust": "1 N"}}
    document = leo(controller=controller, spacecraft=[craft], fault=list(faults))
    return sim.run(document, plugins=[LongBurn])


@pytest.mark.parametrize(
    ("fault", "delta_v_mps"),
    [
        ({"kind": "thruster-dead", "start": "12 s"}, 0.12),
        ({"kind": "thruster-weak", "factor": 0.5, "start": "12 s"}, 0.12 + 0.19),
        ({"kind": "thruster-weak", "factor": 0.5, "window": "[0, 12] s"}, 0.06 + 0.38),
    ],
)
def test_a_fault_changes_a_burn_that_is_in_progress(fault, delta_v_mps):
    result = faulty(fault)
    assert result.metrics["a"]["delta_v_mps"] == pytest.approx(delta_v_mps)
    assert "fault_unused" not in [each["event"] for each in result.events]


def test_a_thruster_that_sticks_again_another_way_turns_its_thrust():
    up = {"kind": "thruster-stuck", "direction": [0, 0, 1], "window": "[10, 40] s"}
    down = {"kind": "thruster-stuck", "direction": [0, 0, -1], "window": "[40, 70] s"}
    result = faulty(up, down, controller="none")
    assert result.burns["duration_s"].tolist() == [30, 30]
    assert result.relative[-1, 0, 5] == pytest.approx(0, abs=1e-3)
