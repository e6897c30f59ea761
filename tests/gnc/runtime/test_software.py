"""The flight side in a loop of the user's own, and one component alone."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import gnc
import sim
from gnc.astro import Dynamics, Elements, Model
from tests.support import MU_EARTH, circular_plant, leo, refusal, scipy_flow, two_body

HOP = {"kind": "state", "window": ["0 s", "600 s"], "position": "[0, 300, 0] m"}
CRAFT = [{"name": "alpha", "start": {"position": "[10, 200, 0] m"}}]
CIRCULAR = Model.from_elements(Dynamics.two_body(), Elements(a_m=7e6, i_rad=1.0))


def document(*goals, controller="tracking"):
    """With no goal, it goes to the reference."""
    return leo(*goals, controller=controller, duration="700 s", spacecraft=CRAFT)


def flown_by_scipy(flight, jitter_ns=0):
    """The last relative position, and the number of commands."""
    model, start = flight.context.model, flight.context.start
    states, now, count = np.vstack([start.reference, start.absolute]), 0, 0
    chance = np.random.default_rng(1)
    while True:
        relative = (states[1:] - states[0]) @ model.relative_map(states[0], now / 1e9).T
        if now > 650e9:
            return relative[0, :3], count
        seen = {"reference": states[0], "absolute": states[1:], "relative": relative}
        command = flight.step(gnc.Measurement(time_ns=now, frame=model.frame, **seen))
        if command is not None:
            assert command.time_ns == now
            axes = model.relative_map(states[0], now / 1e9)[:3, :3]
            states[1:, 3:] += command.delta_v_mps @ (axes if command.frame == "rtn" else np.eye(3))
            count += 1
        later = max(now + 1, flight.next_time_ns + int(chance.integers(-jitter_ns, jitter_ns + 1)))
        states = np.array([scipy_flow(two_body, own, (later - now) / 1e9) for own in states])
        now = later


@pytest.mark.parametrize("jitter_ns", [0, 1000, 50_000_000])
def test_it_flies_in_another_truth_and_jitter_skips_no_cycle(jitter_ns):
    position_m, count = flown_by_scipy(sim.load(document()).flight_software(), jitter_ns)
    assert position_m == pytest.approx([0, 0, 0], abs=0.5)
    assert count in (65, 66)
    planner = sim.load(document(HOP, controller="impulsive-planner")).flight_software()
    assert flown_by_scipy(planner, jitter_ns)[0] == pytest.approx([0, 300, 0], abs=1.5)


def test_it_gives_the_commands_that_a_run_does():
    flight, burns = sim.load(document()).flight_software(), []
    with sim.Simulation(document()) as simulation:
        while not simulation.done:
            burns.append(np.linalg.norm(flight.step(simulation.truth).delta_v_mps))
            simulation.step()
        spent_mps = simulation.finish().metrics["alpha"]["delta_v_mps"]
    assert sum(burns) == pytest.approx(spent_mps, rel=1e-12)


def test_a_stored_configuration_flies_the_same_and_takes_commands():
    flight = sim.load(document()).flight_software()
    stored = gnc.FlightSoftware.from_configuration(flight.configuration())
    stored.send(
        {"do": "goal", "goal": {"kind": "state", "window_s": [0, 500], "position_m": [0, 100, 0]}}
    )
    flight.send(
        {"do": "goal", "goal": HOP | {"window": ["0 s", "500 s"], "position": "[0, 100, 0] m"}}
    )
    position_m = flown_by_scipy(stored)[0]
    assert position_m.tolist() == flown_by_scipy(flight)[0].tolist()
    assert position_m == pytest.approx([0, 100, 0], abs=0.5)
    assert "command_accepted" in [each["event"] for each in stored.events()]


def test_a_stored_configuration_needs_no_simulator():
    Path("flight.json").write_text(sim.load(document()).flight_software().configuration())
    program = """
import sys, gnc
flight = gnc.FlightSoftware.from_configuration(open("flight.json").read())
start = flight.context.start
fields = {name: getattr(start, name) for name in gnc.Measurement.model_fields}
assert flight.step(gnc.Measurement(**fields)).delta_v_mps.any()
assert not {"sim", "hil"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1}', '{"format": 9, "configuration": {}}'])
def test_a_bad_configuration_is_refused(text):
    with pytest.raises(gnc.SetupError, match="cannot be used"):
        gnc.FlightSoftware.from_configuration(text)


def test_time_must_move_on():
    with sim.Simulation(document()) as simulation:
        flight = simulation.scenario.flight_software()
        flight.step(simulation.truth)
        with pytest.raises(ValueError, match="must move on"):
            flight.step(simulation.truth)


class Dither(gnc.Controller):
    name = "dither"
    stochastic = True

    class Params(gnc.Params):
        size_mps: float = 1e-3

    def step(self, estimate, setpoint):
        noise = self.random.normal(0, self.params.size_mps, (len(estimate.relative), 3))
        return gnc.Command.pulse(estimate, noise)


def test_one_component_is_stepped_alone():
    context = gnc.Context.of(CIRCULAR)
    law, estimate = Dither.alone(context, 10.0, size_mps=2.0), context.estimate(np.ones(6))
    first = law.step(estimate, None).delta_v_mps
    law.restart()
    assert first.any()
    assert np.array_equal(law.step(estimate, None).delta_v_mps, first)


def test_a_components_random_stream_follows_the_seed():
    first, again, other = (sim.run(leo(), controller=Dither, seed=n).metrics for n in (1, 1, 2))
    assert first == again != other


def test_discrete_matrices_are_those_of_clohessy_and_wiltshire():
    a, b = CIRCULAR.discrete(100.0, CIRCULAR.reference(100.0), 300.0)
    expected = expm(300.0 * circular_plant(2 * np.pi * np.sqrt(7e6**3 / MU_EARTH)))
    assert a == pytest.approx(expected, abs=1e-8)
    assert b == pytest.approx(expected[:, 3:], abs=1e-8)


def test_an_estimate_from_relative_states_is_carried_through_a_burn_as_scipy_does():
    context, propagator = gnc.Context.of(CIRCULAR), gnc.Propagator(CIRCULAR)
    estimate = context.estimate([100, 2000, -50, 0.1, 0, 0], time_ns=50 * 10**9)
    burn = gnc.Command(time_ns=estimate.time_ns, frame="inertial", delta_v_mps=[[0.3, 0, 0.1]])
    propagator.expect(burn)
    expected = scipy_flow(two_body, estimate.absolute[0] + [0, 0, 0, 0.3, 0, 0.1], 950.0)
    assert propagator.carry(estimate, 1000 * 10**9).absolute[0] == pytest.approx(expected, abs=1e-4)
    assert np.linalg.norm((estimate.absolute[0] - estimate.reference)[:3]) == pytest.approx(
        np.linalg.norm([100, 2000, -50])
    )


class Gossip(gnc.Controller):
    name = "gossip"
    channels = {"heard": "What the other has said"}

    def step(self, estimate, setpoint):
        self.crosslink.share([1000 * self.context.rows[0] + estimate.time_s])
        for heard in self.crosslink.heard.values():
            self.publish("heard", heard.values[0])


def test_a_payload_crosses_the_crosslink_after_its_delay():
    apart = {"flight.computers": "each", "crosslink.delay": "20 s"}
    result = sim.run(leo(), controller=Gossip, overrides=apart)
    assert np.isnan(result.column("controller.heard")[:2]).all()
    assert result.column("controller.heard")[5].tolist() == [1030, 30]


def test_a_plugin_file_imports_its_neighbour_afresh():
    Path("law.py").write_text(
        "import gnc\nfrom gains import PUSH\n"
        "class Law(gnc.Controller):\n    name = 'law'\n"
        "    def step(self, estimate, setpoint):\n"
        "        return gnc.Command.pulse(estimate, [[PUSH, 0, 0]] * 2)\n"
    )
    assert "gains" in refusal(leo(controller="law"), plugins=["law.py"])
    for push in (0.1, 0.2):
        Path("gains.py").write_text(f"PUSH = {push}")
        result = sim.run(leo(controller="law"), plugins=["law.py"])
        assert result.metrics["alpha"]["delta_v_mps"] == pytest.approx(10 * push)


def test_a_command_does_not_replay_the_random_stream():
    retune = {"at": "50 s", "do": "set", "parameters": {"size": "1 mm/s"}}
    burns = sim.run(leo(command=[retune]), controller=Dither).burns
    sizes = np.linalg.norm([burns[f"dv_{axis}_mps"] for axis in "xyz"], axis=0)
    assert len(set(sizes.round(12))) == len(sizes) == 20


def test_no_command_changes_a_safety_rule():
    text = sim.load(document(HOP)).flight_software().configuration()
    flight = gnc.FlightSoftware.from_configuration(text)
    flight.send({"do": "set", "parameters": {"keep_out_m": 1.0}})
    flown_by_scipy(flight)
    rejected = [each for each in flight.events() if each["event"] == "command_rejected"]
    assert "safety rule" in rejected[0]["message"]
