import copy
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gnc
import sim
from tests.support import CIRCLE, halo, leo, refusal


def controller(step, **attributes):
    return type("Probe", (gnc.Controller,), {"name": "probe", "step": step} | attributes)


def push(self, estimate, setpoint):
    return gnc.Command.pulse(estimate, np.full((2, 3), 0.01))


def test_components_run_in_order_each_at_its_own_period():
    calls = []

    class Navigator(gnc.Navigator):
        name = "probe"

        def step(self, measurement):
            calls.append(f"N{measurement.time_s:g}")
            return gnc.Estimate(**dict(measurement))

    class Guidance(gnc.Guidance):
        name = "probe"

        def step(self, estimate):
            calls.append(f"G{estimate.time_s:g}")
            return gnc.RelativeSetpoint.along(estimate, lambda t: np.full((2, 6), t / 1e9))

    def step(self, estimate, setpoint):
        assert estimate.time_s == setpoint.time_s == setpoint.relative[0, 0]
        calls.append(f"C{estimate.time_s:g}")

    flight = {"period": "10 s", "controller": "probe"}
    flight["navigator"] = {"name": "probe", "period": "4 s"}
    flight["guidance"] = {"name": "probe", "period": "15 s"}
    result = sim.run(
        leo(flight=flight, duration="21 s"), plugins=[Navigator, Guidance, controller(step)]
    )
    assert result.status == "passed"
    assert " ".join(calls[calls.index("N0") :]) == "N0 G0 C0 N4 N8 C10 N12 G15 N16 N20 C20"


def test_a_slow_navigator_is_carried_forward_through_the_commanded_burns():
    flight = {
        "period": "10 s",
        "controller": "probe",
        "navigator": {"name": "ideal", "period": "70 s"},
    }
    result = sim.run(leo(flight=flight), plugins=[controller(push)])
    assert_allclose(result.estimated, result.relative, atol=1e-8)


def test_a_component_can_ask_for_a_cycle_off_the_grid():
    times = []

    def step(self, estimate, setpoint):
        times.append(estimate.time_ns)
        self.wake_ns = 12_345_678_901

    sim.run(leo(controller="probe", duration="25 s"), plugins=[controller(step)])
    assert times == [0, 10 * 10**9, 12_345_678_901, 20 * 10**9]


def with_nan(estimate):
    return gnc.Command.pulse(estimate, [[0, 0, 0], [0, np.nan, 0]])


@pytest.mark.parametrize(
    ("fault", "who", "words"),
    [
        (lambda e: 1 / 0, "alpha, beta", "ZeroDivisionError: division by zero (test_executive.py"),
        (lambda e: sys.exit(0), "alpha, beta", "SystemExit"),
        (with_nan, "beta", "not finite"),
        (lambda e: gnc.Command.pulse(e, np.zeros(3)), "alpha, beta", "shape (spacecraft, 3)"),
        (lambda e: gnc.Command.pulse(e, np.zeros((1, 3))), "alpha, beta", "each of 2"),
        (lambda e: np.zeros((2, 3)), "alpha, beta", "returned ndarray, not Command"),
        (lambda e: push(0, e, 0).model_copy(update={"time_ns": 0}), "alpha, beta", "stamped"),
        (lambda e: push(0, e, 0).model_copy(update={"frame": "rotating"}), "alpha, beta", "frame"),
    ],
)
def test_a_faulty_plugin_aborts_by_name_and_keeps_the_telemetry(fault, who, words):
    def step(self, estimate, setpoint):
        return fault(estimate) if estimate.time_s >= 30 else None

    result = sim.run(leo(controller="probe"), "out", plugins=[controller(step)])
    reason = result.summary["abort_reason"]
    assert result.status == "aborted"
    assert f"controller 'probe' failed for spacecraft {who} at t = 30 s" in reason
    assert words in reason
    assert result.time_s.tolist() == [0, 10, 20, 30]
    assert result.events[-1]["event"] == "run_aborted"
    assert Path("out/report.html").exists()


def test_channels_and_events_reach_the_run_folder_and_repeats_are_throttled():
    def step(self, estimate, setpoint):
        self.publish("height_m", estimate.relative[:, 0])
        self.log.warning("again", value=np.float64("nan"), row=np.arange(2))

    plugin = controller(step, channels={"height_m": "Height"})
    result = sim.run(leo(controller="probe", duration="11000 s"), plugins=[plugin])
    assert_allclose(result.column("controller.height_m")[:-1], result.relative[:-1, :, 0])
    own = [event for event in result.events if event["source"] == "probe"]
    assert [event["event"] for event in own] == ["again"] * 1000 + ["throttled"]
    assert (own[3]["time_s"], own[3]["value"], own[3]["row"]) == (30, "NaN", [0, 1])


def test_mismatched_wiring_is_refused_before_the_run():
    assert "not in two-body" in refusal(leo(controller="stabilizing-feedback"))
    picky = controller(push, setpoints=(gnc.FormationSetpoint,))
    assert "gives a HoldSetpoint" in refusal(leo(controller="probe"), plugins=[picky])
    assert "does not read 'formation'" in refusal(
        halo(CIRCLE), overrides={"flight.guidance": "hold"}
    )


PLUGIN = """
import gnc

class Push(gnc.Controller):
    name = "push"

    class Params(gnc.Params):
        size_mps: float = 0.0

    def step(self, estimate, setpoint):
        return gnc.Command.pulse(estimate, [[self.params.size_mps, 0, 0]] * 2)
"""


def test_a_plugin_file_is_found_by_name_and_its_parameters_take_units():
    Path("push.py").write_text(PLUGIN)
    result = sim.run(leo(controller={"name": "push", "size": "3 mm/s"}), plugins=["push.py"])
    assert result.metrics["alpha"]["delta_v_mps"] == pytest.approx(0.03)
    assert "--plugin" in refusal(leo(controller="push"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("import gnc", "import gnc(", "SyntaxError"),
        ("import gnc", "import gnc, no_such_module", "push.py, line 2"),
        ('name = "push"', "", "needs a lower-case `name`"),
        ('"push"', '"none"', "is taken"),
        ("def step", "def stop", "needs a `step`"),
        ("(gnc.Controller)", "", "defines no"),
        ("(gnc.Params)", "", "must derive from gnc.Params"),
    ],
)
def test_a_broken_plugin_file_is_explained(old, new, words):
    Path("push.py").write_text(PLUGIN.replace(old, new))
    assert words in refusal(leo(), plugins=["push.py"])


def test_a_scenario_cannot_make_us_import_anything():
    Path("trap.py").write_text("open('sprung', 'w')")
    for name in ("trap.py", "trap", "trap:Push"):
        assert "no controller is named" in refusal(leo(controller=name))
    assert not Path("sprung").exists()


@pytest.mark.parametrize(
    ("own", "recorded"),
    [
        ([[1] * 6] * 2, 1.0),
        (np.full((2, 6), 2, "f4"), 2.0),
        (np.ones((2, 3)), np.nan),
        (None, np.nan),
    ],
)
def test_a_plugins_own_setpoint_is_recorded_only_if_it_holds_states(own, recorded):
    class Wish(gnc.Setpoint):
        frame: str
        relative: object

    class Guidance(gnc.Guidance):
        name = "probe"

        def step(self, estimate):
            return Wish(time_ns=estimate.time_ns, frame="rtn", relative=own)

    flight = {"period": "10 s", "guidance": "probe", "controller": "probe"}
    result = sim.run(leo(flight=flight), plugins=[Guidance, controller(push, setpoints=(Wish,))])
    assert_allclose(result.column("des_rel_vz_mps"), np.full((11, 2), recorded))
    assert np.array_equal(result.column("est_rel_y_m")[:-1], result.column("rel_y_m")[:-1])


BURNS = st.tuples(st.sampled_from([None, 0, 5, 20]), st.sampled_from([None, 0, 4, 10, 25]))


@settings(max_examples=20)
@given(st.lists(st.none() | BURNS, min_size=6, max_size=6), st.sampled_from(["30 s", "100 s"]))
def test_a_carried_estimate_follows_burns_that_cut_each_other_short(plan, navigator_period):
    def step(self, estimate, setpoint):
        k = estimate.time_ns // 10**10
        if k >= len(plan) or plan[k] is None:
            return None
        delay, duration = plan[k]
        return gnc.Command(
            time_ns=estimate.time_ns,
            frame="rtn",
            delta_v_mps=[[0.01 * k, 0, 0.01], [0, 0.01 * (k % 2), 0]],
            burn_time_ns=None if delay is None else [estimate.time_ns + delay * 10**9] * 2,
            duration_s=None if duration is None else [duration] * 2,
        )

    flight = {"period": "10 s", "controller": "probe"}
    flight["navigator"] = {"name": "ideal", "period": navigator_period}
    result = sim.run(leo(flight=flight), plugins=[controller(step)])
    for axis in "xyz":
        assert_allclose(
            result.column(f"est_rel_{axis}_m"), result.column(f"rel_{axis}_m"), rtol=0, atol=1e-6
        )


@pytest.mark.parametrize("value", [0.5, np.nan])
def test_a_deep_copy_that_was_changed_is_validated_again(value):
    def step(self, estimate, setpoint):
        command = copy.deepcopy(gnc.Command.pulse(estimate, np.zeros((2, 3))))
        command.delta_v_mps[1, 0] = value if estimate.time_s == 20 else 0
        return command

    result = sim.run(leo(controller="probe"), plugins=[controller(step)])
    if value == 0.5:
        assert result.metrics["beta"]["delta_v_mps"] == pytest.approx(0.5)
    else:
        assert "'probe' failed for spacecraft beta at t = 20 s" in result.summary["abort_reason"]
        assert result.time_s.tolist() == [0, 10, 20]


def test_a_burn_that_overflows_the_truth_aborts_by_name():
    def step(self, estimate, setpoint):
        return gnc.Command.pulse(estimate, np.full((2, 3), 4e149 * (estimate.time_s == 20)))

    result = sim.run(leo(controller="probe"), plugins=[controller(step)])
    assert result.summary["abort_reason"].startswith("the truth stopped at t = ")
    assert result.time_s[:3].tolist() == [0, 10, 20]


def test_a_bad_path_is_blamed_on_guidance():
    class Guidance(gnc.Guidance):
        name = "probe"

        def step(self, estimate):
            later = [[0] * 6, [np.nan] * 6]
            return gnc.RelativeSetpoint.along(estimate, lambda t: later if t else np.zeros((2, 6)))

    flight = {"period": "10 s", "guidance": "probe", "controller": "probe"}
    ahead = controller(lambda self, estimate, setpoint: setpoint.state_at(5 * 10**9))
    reason = sim.run(leo(flight=flight), plugins=[Guidance, ahead]).summary["abort_reason"]
    assert "beta at t = 0 s: the path of guidance's setpoint, at 5 s, is not finite" in reason
