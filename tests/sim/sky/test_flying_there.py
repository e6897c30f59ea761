"""Controllers, links and campaigns under real forces, and about a reference that follows a file."""

import json
import struct

import numpy as np
import pytest

import sim
from gnc.astro import Dynamics, Elements
from gnc.runtime.plugins import Registry
from hil.configuration import pack_config, read_config
from hil.packets import WireError
from tests.hil.support import same_flight
from tests.sim.sky.support import FULL, MODERATE, low, nrho, reference_of, write_oem
from tests.support import MU_EARTH, lengths, refusal, scipy_flow, two_body

NEAR = {"kind": "state", "window": ["0 s", "2 orbits"], "position": "[0, -50, 0] m"}
START = Elements(a_m=6878e3, i_rad=0.9).state(MU_EARTH)
KICK = np.array([0, 0, 0, 0.02, 0.1, -0.05])


def boosted():
    """A target that burns after 3000 s."""
    kepler, first, second = Dynamics.two_body(), np.arange(0, 3001, 120), np.arange(0, 20_000, 120)
    before = kepler.propagate(START, first)
    arcs = [(first, before), (3000 + second, kepler.propagate(before[-1] + KICK, second))]
    return {"trajectory": write_oem("target.oem", arcs)}


def test_the_planner_arrives_with_a_4_by_4_field_on_board():
    document = low(
        NEAR,
        controller="impulsive-planner",
        forces=FULL,
        environment={"atmosphere": MODERATE},
        duration="2.5 orbits",
    )
    document["reference"]["follow"] = "deputy"
    document["flight"]["model"] = {"gravity": {"degree": 4}, "perturbations": ["gravity"]}
    scenario = sim.load(document)
    assert [
        each.dynamics.sky.field.degree for each in (scenario.model, scenario.flight.context.model)
    ] == [70, 4]
    assert sim.run(scenario).goals[0]["reached"]


@pytest.mark.slow
def test_the_transfer_law_arrives_under_real_forces():
    goal = {
        "kind": "orbit",
        "elements": {"a": "6978 km", "i": "97.4 deg"},
        "free": ["raan", "argp"],
    }
    craft = {"name": "a", "mass": "100 kg", "thrusters": {"max_thrust": "0.1 N"}}
    craft["start"] = {"elements": {"a": "6878 km", "i": "97.4 deg"}}
    document = low(goal, controller="lyapunov-transfer", duration="2 d", spacecraft=[craft])
    del document["reference"]
    result = sim.run(document)
    assert result.goals[0]["reached"]
    assert result.metrics["a"]["delta_v_mps"] < 1.25 * 54.7  # the difference of the circular speeds


def test_a_followed_reference_burns_and_leaves_its_neighbour_behind():
    result = sim.run(
        low(forces=(), reference=boosted(), spacecraft=[{"name": "a"}], duration="9000 s")
    )
    after = scipy_flow(two_body, scipy_flow(two_body, START, 3000) + KICK, 6000)
    assert reference_of(result)[-1] == pytest.approx(after, abs=1e-3)
    assert result.absolute[-1, 0] == pytest.approx(scipy_flow(two_body, START, 9000), abs=1e-3)
    assert lengths(result.relative[result.time_s < 3000]).max() < 1e-3


def test_the_planner_meets_a_target_that_burns_on_the_way():
    result = sim.run(
        low(
            NEAR,
            controller="impulsive-planner",
            forces=(),
            reference=boosted(),
            duration="3 orbits",
        )
    )
    assert result.goals[0]["reached"]
    assert sum(event["event"] == "planned" for event in result.events) == 1


def test_a_followed_file_must_cover_the_run_and_fit_the_forces():
    assert "shorten `duration`" in refusal(low(forces=(), reference=boosted(), duration="1 d"))
    assert (
        "more than the scenario's forces explain" in sim.load(low(reference=boosted())).warnings[0]
    )


def test_nasas_iss_is_followed_through_all_its_states(reference_data):
    path = reference_data / "ccsds/nasa_iss_2024_trimmed.oem"
    document = low(reference={"trajectory": str(path)}, spacecraft=[{"name": "a"}], duration="6 h")
    del document["epoch"]
    scenario = sim.load(document)
    assert scenario.warnings == ()
    assert lengths(sim.run(scenario).relative).max() < 3000.0  # its drag


@pytest.mark.slow
@pytest.mark.parametrize("where", ["low", "nrho"])
def test_a_link_and_a_replay_fly_the_same_bits(where):
    document = low(
        NEAR, controller="impulsive-planner", forces=FULL, environment={"atmosphere": MODERATE}
    )
    if where == "nrho":
        document = nrho(NEAR | {"window": ["0 s", "2 d"]}, controller="impulsive-planner")
    here = sim.run(document, "here", record=True, report=False)
    same_flight(here, sim.run(document, "there", link="process", report=False))
    assert sim.replay("here").difference is None


@pytest.mark.slow
def test_a_campaign_flies_there():
    document = nrho(
        NEAR | {"window": ["0 s", "2 d"]}, controller="impulsive-planner", duration="2 d"
    )
    document["spacecraft"][0]["start"]["scatter"] = {"position": "1 km"}
    assert sim.campaign(document, "out", cases=3, workers=1).summary["status"] == "passed"


@pytest.mark.parametrize(
    "damage",
    [
        lambda model: model["dynamics"]["bodies"].pop(),
        lambda model: model["dynamics"]["sky"]["paths"]["powers"]["shape"].reverse(),
        lambda model: model["dynamics"]["sky"]["line"]["powers"].update(
            data="", shape=[0, 1, 14, 3]
        ),
        lambda model: model["dynamics"].update(sky=None),
        lambda model: model["track"]["states"].update(data="AAAA"),
        lambda model: model.update(track=None),
    ],
)
def test_a_host_refuses_tables_that_compiled_code_could_not_trust(damage):
    packed = pack_config(sim.load(nrho()).flight)
    head = struct.calcsize(">IIqqBdd") + 8 * 12
    whole = json.loads(packed[head:])
    assert read_config(packed, Registry().find).context.model.track is not None
    damage(whole["context"]["model"])
    with pytest.raises(WireError):
        read_config(packed[:head] + json.dumps(whole).encode(), Registry().find)
