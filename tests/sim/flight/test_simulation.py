"""A loop that the user holds gives the same bits, however it is stepped."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gnc
import sim
from tests.support import leo, metric

HOP = {"kind": "state", "window": ["0 s", "500 s"], "position": "[0, 300, 0] m"}
NOISY = {
    "name": "alpha",
    "start": {"position": "[10, 200, 0] m"},
    "mass": "100 kg",
    "thrusters": {"max_thrust": "2 N", "isp": "200 s", "magnitude_error": 0.02},
    "knowledge": {"position": "2 m", "velocity": "1 mm/s"},
    "sensors": [{"kind": "relative-position", "noise": "0.1 m", "period": "7 s", "delay": "3 s"}],
}


def noisy(**tables):
    return leo(HOP, controller="tracking", duration="600 s", spacecraft=[NOISY], seed=3, **tables)


def bits(result):
    files = ("telemetry.parquet", "burns.parquet", "events.jsonl")
    verdicts = [result.summary[key] for key in ("status", "spacecraft", "goals")]
    return [(result.folder / name).read_bytes() for name in files], verdicts


@pytest.fixture(scope="module")
def whole():
    return bits(sim.run(noisy()))


@settings(max_examples=10)
@given(st.lists(st.sampled_from(["step", "look", "fork"]) | st.floats(0, 590), max_size=8))
def test_stepping_looking_and_forking_change_no_bit(whole, moves):
    flights = [sim.Simulation(noisy())]
    for move in moves:
        flight = flights[-1]
        if flight.done:
            break
        if move == "step":
            flight.step()
        elif move == "look":
            assert flight.estimate.time_ns == flight.truth.time_ns
        elif move == "fork":
            flights.append(flight.fork())
        else:
            flight.run_until(move)
    assert all(bits(flight.finish()) == whole for flight in flights)


def test_a_step_is_one_cycle_and_run_until_stops_before_one():
    with sim.Simulation(leo()) as flight:
        assert (flight.time_s, flight.done) == (0, False)
        assert flight.truth.relative[0, :3] == pytest.approx([100, -200, 30])
        flight.step()
        assert flight.time_s == 10
        flight.run_until(42.0)
        assert flight.time_s == flight.truth.time_s == 50
        flight.run_until(1e9)
        assert (flight.time_s, flight.done) == (100, True)
        with pytest.raises(RuntimeError, match="has ended"):
            flight.step()


def test_a_loop_of_overrides_is_the_same_as_a_controller():
    def burn(estimate):
        return gnc.Command.pulse(estimate, -1e-3 * estimate.relative[:, :3] / 10)

    class Spring(gnc.Controller):
        name = "spring"

        def step(self, estimate, setpoint):
            return burn(estimate)

    document = leo(spacecraft=[NOISY])
    flight = sim.Simulation(document)
    while not flight.done:
        flight.step(burn(flight.estimate))
    by_hand = flight.finish()
    assert by_hand.summary["overridden_cycles"] == 10
    assert metric(by_hand, "delta_v_mps") > 0.1
    assert by_hand.metrics == sim.run(document, controller=Spring).metrics


def test_a_fork_keeps_what_was_done_and_then_goes_its_own_way():
    flight = sim.Simulation(noisy())
    flight.step(gnc.Command.pulse(flight.estimate, [[0, 0, 0.1]]))
    flight.send({"do": "set", "parameters": {"response": "90 s"}})
    flight.run_until(100)
    same, other = flight.fork(), flight.fork()
    other.send({"do": "abort"})
    assert bits(same.finish()) == bits(flight.finish()) != bits(other.finish())


def test_a_plugin_that_does_not_repeat_cannot_be_forked():
    chance = np.random.default_rng(1)

    class Restless(gnc.Controller):
        name = "restless"

        def step(self, estimate, setpoint):
            return gnc.Command.pulse(estimate, chance.normal(0, 1e-3, (2, 3)))

    with sim.Simulation(leo(), controller=Restless) as flight:
        flight.run_until(30)
        with pytest.raises(RuntimeError, match="does not repeat"):
            flight.fork()


def test_a_command_for_another_time_or_fleet_is_refused_and_the_run_goes_on():
    flight = sim.Simulation(leo())
    stale = gnc.Command.pulse(flight.estimate, np.ones((2, 3)))
    flight.step()
    for command in (stale, gnc.Command.pulse(flight.estimate, np.ones((1, 3)))):
        with pytest.raises(ValueError, match="does not fit"):
            flight.step(command)
    assert flight.finish().metrics == sim.run(leo()).metrics


def test_a_run_that_is_closed_early_is_aborted_and_frees_its_folder(tmp_path):
    with sim.Simulation(leo(), tmp_path / "run") as flight:
        flight.run_until(40)
    result = sim.Result(tmp_path / "run")
    assert (result.status, result.time_s[-1]) == ("aborted", 40)
    assert sim.run(leo(), tmp_path / "run", force=True, report=False).status != "aborted"
