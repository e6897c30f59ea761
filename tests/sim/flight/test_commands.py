"""Commands from the ground: a new goal, new parameters, and an abort."""

import numpy as np
import pytest

import gnc
import sim
from tests.support import ROOT, gnc_command, leo, metric, refusal

OUT = {"kind": "state", "window": ["0 s", "600 s"], "position": "[0, 400, 0] m"}
BACK = {"kind": "state", "window": ["310 s", "900 s"], "position": "[0, -200, 0] m"}
CIRCLE = {"kind": "formation", "radius": "100 m", "period": "1 h", "normal": [1, 0, 0]}
TURN = {"at": "310 s", "do": "goal", "goal": BACK}
ABORT = {"at": "205 s", "do": "abort"}
SLOWER = {"at": "100 s", "do": "set", "parameters": {"response": "200 s"}}


def mission(*commands, controller="impulsive-planner", **tables):
    craft = [{"name": "alpha", "start": {"position": "[0, 200, 50] m"}}]
    own = {"format": 2, "duration": "900 s", "spacecraft": craft, "command": list(commands)}
    return leo(OUT, controller=controller, **own | tables)


def answers(result):
    heard = (each for each in result.events if each["event"].startswith("command_"))
    return [(each["time_s"], each["event"].removeprefix("command_")) for each in heard]


@pytest.mark.parametrize("controller", ["impulsive-planner", "tracking", "minimum-energy"])
def test_a_new_goal_replaces_the_present_one_and_is_what_is_judged(controller):
    result = sim.run(mission(TURN, controller=controller))
    assert answers(result) == [(310, "accepted")]
    assert result.relative[-1, 0, :3] == pytest.approx([0, -200, 0], abs=1)
    assert [each["reached"] for each in result.goals] == [None, True]
    assert result.status == "passed"


def test_a_commanded_goal_that_is_missed_fails_the_run():
    weak = [{"name": "alpha", "mass": "100 kg", "thrusters": {"max_thrust": "10 mN"}}]
    result = sim.run(mission(TURN, controller="tracking", spacecraft=weak))
    assert (result.goals[-1]["reached"], result.status) == (False, "failed")


def test_send_is_the_same_as_the_table_and_the_folder_flies_again(tmp_path):
    flight = sim.Simulation(mission(), tmp_path / "run", report=False)
    flight.run_until(310)
    flight.send({"do": "goal", "goal": BACK})
    sent, written = flight.finish(), sim.run(mission(TURN))
    assert (sent.metrics, sent.goals) == (written.metrics, written.goals)
    assert sim.run(sent.folder).metrics == sent.metrics


def test_an_abort_stops_a_burn_at_once_and_a_goal_starts_the_thrust_again():
    craft = [{"name": "alpha", "mass": "100 kg", "thrusters": {"max_thrust": "0.5 N"}}]
    back = {"at": "400 s", "do": "goal", "goal": CIRCLE}
    result = sim.run(mission(ABORT, back, controller="tracking", spacecraft=craft, goal=[CIRCLE]))
    starts_s, ends_s = result.burns["time_s"], result.burns["time_s"] + result.burns["duration_s"]
    assert answers(result) == [(205, "accepted"), (400, "accepted")]
    assert ends_s[starts_s < 400].max() == pytest.approx(205)
    assert starts_s[starts_s >= 205].min() == pytest.approx(400)


def test_an_abort_of_one_spacecraft_leaves_the_other_flying():
    goals = [OUT | {"spacecraft": ["alpha"]}, BACK | {"spacecraft": ["beta"]}]
    document = mission(ABORT | {"spacecraft": ["alpha"]}, goal=goals)
    for computers in ("one", "each"):
        fleet = {"spacecraft": leo()["spacecraft"], "flight.computers": computers}
        result = sim.run(document, overrides=fleet)
        reached = {each["spacecraft"]: each["reached"] for each in result.goals}
        assert reached == {"alpha": None, "beta": True}


def test_new_parameters_act_from_their_time_on():
    plain, slower = (
        sim.run(mission(*own, controller="tracking", goal=[CIRCLE])) for own in ([], [SLOWER])
    )
    early = plain.time_s <= 100
    assert answers(slower) == [(100, "accepted")]
    assert np.array_equal(plain.relative[early], slower.relative[early])
    assert metric(plain, "delta_v_mps") != pytest.approx(metric(slower, "delta_v_mps"), rel=1e-4)


@pytest.mark.parametrize(
    "goal",
    [BACK | {"window": ["0 s", "300 s"]}, {"kind": "orbit", "elements": {"a": "7100 km"}}],
    ids=["too late", "not for this controller"],
)
def test_a_rejected_command_is_warned_of_and_changes_nothing(goal):
    document = mission(TURN | {"goal": goal})
    assert any("will be rejected" in each for each in sim.load(document).warnings)
    result, plain = sim.run(document), sim.run(mission())
    assert answers(result) == [(310, "rejected")]
    assert np.array_equal(result.relative, plain.relative)
    assert result.goals[0]["reached"]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ({"at": "1 s", "do": "stop"}, "command[0].do"),
        ({"at": "1 s", "do": "goal"}, "needs `goal`"),
        (ABORT | {"spacecraft": ["alfa"]}, "alpha"),
        (SLOWER | {"parameters": {"respones": "1 s"}}, "response"),
        (TURN | {"goal": BACK | {"position": [0, 1, 0]}}, "command[0].goal.position"),
    ],
)
def test_a_command_that_cannot_be_read_is_refused_by_key(command, words):
    assert words in refusal(mission(command, controller="tracking"))


def test_a_bad_send_leaves_the_run_as_it_was():
    flight = sim.Simulation(mission())
    with pytest.raises(sim.InputError, match="do"):
        flight.send({"do": "stop"})
    assert flight.finish().metrics == sim.run(mission()).metrics


@pytest.mark.slow
def test_commands_cross_a_link_and_are_recorded_and_replayed(tmp_path):
    document = mission(SLOWER, ABORT, TURN, controller="tracking")
    linked = sim.run(document, tmp_path / "run", link="process", record=True)
    assert [answer for _, answer in answers(linked)] == ["accepted"] * 3
    assert linked.metrics == sim.run(document).metrics
    replayed = gnc_command("replay", linked.folder)
    assert replayed.exit_code == 0, replayed.output


def test_a_commanded_phase_has_a_label_of_its_own(tmp_path):
    later = BACK | {"window": ["700 s", "900 s"], "controller": "tracking"}
    result = sim.run(mission(ABORT, goal=[OUT, later]), tmp_path / "run")
    labels = next(own["labels"] for own in result.summary["series"] if "phase" in own["name"])
    shown = [labels[int(value)] for value in result.column("controller.phase")[[0, -1], 0]]
    assert shown == ["state, by impulsive-planner", "as commanded"]


def test_an_abort_withdraws_a_goal_that_the_rest_cannot_fly():
    folder = ROOT / "examples/tetrahedron"
    changes = {"goal.0.start": "1000 s", "duration": "2000 s", "require": []}
    changes["command"] = [ABORT | {"spacecraft": ["probe-2"]}]
    result = sim.run(
        folder / "scenario.toml", overrides=changes, plugins=[folder / "tetrahedron.py"]
    )
    assert answers(result) == [(205, "accepted")]
    spent_mps = result.column("delta_v_mps")
    assert (spent_mps[-1] - spent_mps[result.time_s >= 600][0] < 0.01 * spent_mps[-1]).all()
    assert not any(each["reached"] for each in result.goals)


def test_a_controller_that_a_command_brought_can_be_tuned():
    tune = SLOWER | {"at": "400 s", "controller": "tracking"}
    result = sim.run(
        mission(tune | {"at": "9 s"}, TURN | {"goal": BACK | {"controller": "tracking"}}, tune)
    )
    assert [answer for _, answer in answers(result)] == ["rejected", "accepted", "accepted"]


def test_a_repeating_goal_that_comes_late_starts_with_its_next_whole_window():
    line = {"kind": "line", "direction": [0, 1, 0], "distance": "200 m", "repeat": "400 s"}
    command = {"at": "190 s", "do": "goal", "goal": line | {"window": ["100 s", "200 s"]}}
    result = sim.run(mission(command, controller="tracking"))
    judged_s = result.time_s[np.isfinite(result.column("goal_error_m")[:, 0])]
    judged_s = judged_s[judged_s > 200]
    assert (judged_s.min(), judged_s[judged_s < 800].max()) == pytest.approx((500, 600), abs=10)


NO_CHANGE = {"do": "set", "parameters": {"allow_indefinite": False}}


@pytest.mark.parametrize(
    ("scenario", "command"),
    [
        ("halo-formation", NO_CHANGE | {"at": "40 d"}),
        ("halo-formation", NO_CHANGE | {"at": "40.01 d"}),
        ("halo-formation", {"at": "40 d", "do": "abort", "spacecraft": ["collector-2"]}),
        *(("halo-reorientation", NO_CHANGE | {"at": f"{day} d"}) for day in (36, 45, 56)),
    ],
)
def test_a_command_does_not_disturb_what_it_leaves_alone(scenario, command):
    short = {"duration": "80 d", "require": []}
    plain, commanded = (
        sim.run(scenario, overrides=short | own) for own in ({}, {"command": [command]})
    )
    assert answers(commanded)[0][1] == "accepted"
    assert commanded.relative[-1, 0, :3] == pytest.approx(plain.relative[-1, 0, :3], abs=0.02)


def test_an_escape_can_be_flown_by_hand_after_an_abort():
    flight = sim.Simulation(mission(ABORT))
    flight.run_until(300)
    flight.step(gnc.Command.pulse(flight.estimate, [[0.5, 0, 0]]))
    assert flight.finish().burns["time_s"][-1] == 300


@pytest.mark.parametrize("at_s", [10, 33.3, 585, 595])
@pytest.mark.parametrize("controller", ["impulsive-planner", "tracking", "minimum-energy"])
def test_an_abort_in_mid_burn_does_not_disturb_another_spacecraft(controller, at_s):
    weak = {"mass": "100 kg", "thrusters": {"max_thrust": "1 N"}}
    craft = [{"name": name, "start": {"position": "[0, 200, 0] m"}} | weak for name in "ab"]
    abort = {"at": f"{at_s} s", "do": "abort", "spacecraft": ["b"]}
    plain, commanded = (
        sim.run(mission(*own, controller=controller, spacecraft=craft)) for own in ([], [abort])
    )
    assert metric(commanded, "delta_v_mps")[0] == pytest.approx(
        metric(plain, "delta_v_mps")[0], rel=0.01
    )
    assert commanded.relative[-1, 0, :3] == pytest.approx(plain.relative[-1, 0, :3], abs=0.1)
    assert "plan_failed" not in [each["event"] for each in commanded.events]


def test_a_goal_whose_last_burn_an_abort_stops_is_not_reached():
    (verdict,) = sim.run(mission(ABORT | {"at": "600 s"})).goals
    assert (verdict["reached"], verdict["withdrawn"]) == (None, True)


@pytest.mark.parametrize("at", ["19 d", "20 d"])
def test_a_queued_slew_is_judged_from_where_a_commanded_one_leaves_it(at):
    slew = {"kind": "reorient", "start": "20 d", "slew_time": "10 d", "normal": [0, 0, 1]}
    command = {"at": at, "do": "goal", "goal": slew}
    result = sim.run("halo-reorientation", overrides={"command": [command]})
    assert result.status == "passed"
    assert max(each["miss"] for each in result.goals) < 0.5
