"""Expected values come from separate SciPy integrations of the continuous laws."""

import numpy as np
import pytest

import gnc
import sim
from gnc.control.feedback.stabilizing import StabilizingFeedback
from tests.support import CIRCLE, DAY, OMEGA, YEAR, halo, lengths, leo, metric, refusal

FAR = [{"name": "sc", "start": {"position": "[1e5, 0, 0] km"}}]
FLAT = CIRCLE | {"normal": [0, 0, 1]}


def law(**parameters):
    return {"name": "stabilizing-feedback", **parameters}


def test_without_control_the_offset_runs_away():
    result = sim.run(halo(controller="none", spacecraft=FAR, duration="66 d"))
    assert metric(result, "final_range_m") == pytest.approx(771_209e3, rel=1e-6)


@pytest.mark.parametrize(
    ("parameters", "range_km"),
    [
        ({"gain": 10}, 110_737),
        ({"gain": 1, "allow_indefinite": True}, 108_428),
        ({"potential": "-2.7e-12 /s^2"}, 100_733),
    ],
)
def test_feedback_bounds_a_large_offset(parameters, range_km):
    result = sim.run(halo(controller=law(**parameters), spacecraft=FAR, duration="2 orbits"))
    assert metric(result, "max_range_m") == pytest.approx(range_km * 1e3, rel=1e-3)


def test_half_the_gain_lets_it_escape():
    weak = law(gain=0.5, allow_indefinite=True)
    result = sim.run(halo(controller=weak, spacecraft=FAR, duration="2 orbits"))
    assert metric(result, "max_range_m") > 1e9
    assert "indefinite_potential" in [event["event"] for event in result.events]


def at_frequency(k):
    return FLAT | {"frame": "inertial", "period": f"{2 * np.pi / (k * OMEGA)} s"}


@pytest.mark.parametrize(
    ("goal", "form", "yearly_mps"),
    [
        (CIRCLE | {"normal": [0, 0, -1]}, "position", 0.1072),
        (FLAT, "position", 0.1580),
        (CIRCLE, "position-velocity", 0.1263),
        (FLAT | {"frame": "inertial"}, "inertial", 0.1313),
        (at_frequency(1.01), "inertial", 0.0108),
        (at_frequency(5.03), "inertial", 0.0348),
        (at_frequency(10.83), "inertial", 0.1492),
    ],
)
def test_the_cost_of_a_circle(goal, form, yearly_mps):
    result = sim.run(halo(goal, controller=law(form=form)))
    assert metric(result, "delta_v_mps") * YEAR / result.time_s[-1] == pytest.approx(
        yearly_mps, rel=5e-3
    )
    assert metric(result, "max_radius_error_m") < 1


@pytest.mark.parametrize(("period", "radius_error"), [("1 h", 1.5e-5), ("6 h", 4e-4)])
def test_pulses_pump_no_energy_in(period, radius_error):
    result = sim.run("halo-formation", overrides={"flight.period": period})
    assert result.status == "passed"
    assert np.abs(lengths(result.relative) / 1000 - 1).max() < radius_error
    assert metric(result, "delta_v_mps") == pytest.approx(0.1263, rel=2e-3)


def test_holding_the_same_law_as_an_acceleration_doubles_the_circle():
    """The trap that the pulses avoid. It also checks finite burns against a known figure."""

    class Held(StabilizingFeedback):
        name = "held"

        def step(self, estimate, setpoint):
            on_r, on_v = self.laws(setpoint.leg)[0].gains(estimate.time_s, estimate.reference)
            thrust = estimate.relative[:, :3] @ on_r.T + estimate.relative[:, 3:] @ on_v.T
            pulse = gnc.Command.pulse(estimate, thrust * self.period_s)
            return pulse.model_copy(update={"duration_s": [self.period_s]})

    result = sim.run(halo(CIRCLE, controller="held", duration="1 year"), plugins=[Held])
    assert metric(result, "max_range_m") == pytest.approx(1980, rel=0.02)


@pytest.mark.parametrize(
    ("goals", "parameters"),
    [
        ([CIRCLE], {}),
        ([CIRCLE | {"frame": "inertial"}], {}),
        ([FLAT], {"form": "position"}),
        ([], {"gain": 10}),
    ],
)
def test_damping_acquires_the_slots_from_a_dispersed_start(goals, parameters):
    start = {"on_shape": True, "scatter": {"position": "500 m", "velocity": "1 mm/s"}}
    fleet = [{"name": "sc", "count": 4, "start": start}]
    errors = {}
    for damping in (0, 0.7):
        document = halo(*goals, controller=law(damping=damping, **parameters), spacecraft=fleet)
        result = sim.run(document | {"duration": "300 d"})
        errors[damping] = result.column("position_error_m")[result.time_s > 260 * DAY].max()
    assert errors[0] > 200
    assert errors[0.7] < (1 if goals else 10)  # the eigenstructure law is softer, so slower


def test_it_flies_about_an_earth_moon_halo_too():
    document = halo(CIRCLE | {"period": "2 d"}, period="10 min", duration="2 orbits")
    document["environment"] = {"model": "cr3bp", "system": "earth-moon"}
    document["reference"] = {"state": [1.17612, 0, 0.06549, 0, -0.17659, 0], "period": "14.676 d"}
    assert metric(sim.run(document), "max_radius_error_m") < 0.2


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (halo(CIRCLE, controller=law(form="position")), "only in the x-y plane"),
        (halo(controller=law(gain=0.5)), "raise `gain` above"),
        (halo(controller=law(potential="[-1e-12, 1e-13, -1e-12] /s^2")), "not negative definite"),
        (halo(controller=law(potential="[[-2,1,0],[0,-2,0],[0,0,-2]] /d^2")), "symmetric"),
        (halo(at_frequency(0.9)), "shorter than the frame's 365"),
        (
            halo(FLAT | {"normal": [0, 0, -1], "period": "200 d"}, controller=law(form="position")),
            "retrograde",
        ),
        (halo(CIRCLE, controller=law(form="inertial")), 'takes form = "position-velocity"'),
        (halo(CIRCLE, controller=law(gain=10)), "a formation goal sets the potential"),
        (halo(controller=law(form="position")), "needs a formation goal or a `potential`"),
        (halo(CIRCLE, period="10 d"), "flight.period: pulses every"),
        (leo(controller=law()), "works in hill and cr3bp"),
    ],
)
def test_a_refusal_is_explained(document, words):
    assert words in refusal(document)
