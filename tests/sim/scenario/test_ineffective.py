import pytest

import sim
from tests.support import leo

BODY = {"spacecraft.alpha.mass": "10 kg", "spacecraft.alpha.area": "1 m^2"}
DRAG = BODY | {"environment.perturbations": ["drag"]}
LATE = {"kind": "state", "window": "[0, 101] s", "position": "[0, 0, 0] m"}
ALONE = {"spacecraft[1]": None}
NEAR = {"warning": "20 m", "fatal": "10 m", "look_ahead": "10 s"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (BODY, "spacecraft.alpha.area does nothing"),
        (DRAG | {"spacecraft.alpha.reflectivity": 1}, 'until `perturbations` has "srp"'),
        (DRAG | {"reference.drag_coefficient": 3}, "does nothing without an `area`"),
        (DRAG | {"truth.reference.drag_coefficient": 3}, "does nothing without an `area`"),
        ({"environment.density_scale": 2}, "environment.density_scale does nothing"),
        ({"environment.j2": 1e-3}, "environment.j2 does nothing"),
        ({"environment.ut1_minus_utc": "0.1 s"}, "does nothing without an `epoch`"),
        ({"flight.model.gravity.degree": 4}, "flight.model.gravity does nothing"),
        ({"truth.spacecraft.alpha.mass": "10 kg"}, "has a `mass` only in the truth"),
        ({"spacecraft.alpha.thrusters.redundant": True}, "redundant does nothing"),
        ({"crosslink.loss": 0.5}, "[crosslink] does nothing"),
        ({"flight.protection.divergence": {}}, "divergence does nothing"),
        (ALONE | {"flight.protection.close_approach": NEAR}, "close_approach does nothing"),
        (ALONE | {"flight.safety.separation": "5 m"}, "`separation` does nothing"),
        ({"imaging.cell": "5 m"}, "[imaging] does nothing"),
        ({"goal": [LATE]}, "goal[0] is due at 101 s, after the run ends"),
        ({"safety.radius": "5 km"}, "safety.radius is only drawn and measured"),
        ({"link.deadline": "1 s"}, "do nothing without --realtime"),
    ],
)
def test_a_setting_that_does_nothing_is_warned_of(changes, words):
    assert words in " ".join(sim.load(leo(), overrides=changes).warnings)


def test_a_force_of_the_truth_alone_gives_a_surface_its_use():
    assert (
        sim.load(leo(), overrides=BODY | {"truth.environment.perturbations": ["drag"]}).warnings
        == ()
    )


def test_bundled_scenarios_have_none():
    quick = ("leo-rendezvous", "halo-formation-realistic", "fault-recovery", "swarm-swap")
    assert [sim.load(name).warnings for name in quick] == [()] * len(quick)


def test_a_fault_that_touched_no_burn_is_said_to_be_unused():
    result = sim.run(leo(fault=[{"kind": "thruster-dead", "start": "10 s"}]))
    assert "fault_unused" in [each["event"] for each in result.events]


def test_a_requirement_that_outside_code_grades_itself_on_is_warned_of():
    goal = {"kind": "state", "window": "[0, 90] s", "position": "[0, -50, 0] m"}

    def warnings(controller, metric):
        required = [{"metric": metric, "max": "1 m"}]
        return sim.load(leo(goal, controller=controller, require=required)).warnings

    assert "use `goal_error`" in warnings("external", "final_position_error")[0]
    assert warnings("external", "goal_error") == warnings("none", "final_position_error") == ()


@pytest.mark.slow
def test_a_dispersion_that_does_nothing_is_warned_of():
    draw = {"path": "spacecraft.alpha.drag_coefficient", "uniform": [1, 3]}
    flown = sim.campaign(leo(disperse=[draw], format=2), "out", 1, workers=1)
    assert (
        "with disperse[0], spacecraft.alpha.drag_coefficient does" in flown.summary["warnings"][0]
    )
