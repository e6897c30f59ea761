"""Three-body scenarios in the real solar system."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sim
from gnc.astro.fleet import Fleet
from gnc.errors import SetupError
from sim.formats import times
from sim.sky.planets import Ephemeris
from tests.sim.sky.support import BODY, REAL, nrho, reference_of, write_oem
from tests.support import CIRCLE, DAY, gnc_command, lengths, refusal

HOLD = {"kind": "state", "window": ["0 d", "6 d"], "position": "[0, 1, 0] km"}
EPOCH_NS = times.read_epoch(REAL["epoch"])


def bodies(names, seconds):
    return Ephemeris().states(
        names, "moon", EPOCH_NS + np.rint(1e9 * np.ravel(seconds)).astype(int)
    )


@pytest.fixture(scope="module")
def model():
    return sim.load(nrho()).model


@pytest.mark.parametrize(
    "name",
    [
        "nrho-rendezvous",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("halo-formation", "halo-reorientation", "halo-inertial")
        ),
    ],
)
def test_one_word_and_an_epoch_fly_a_bundled_scenario_for_real(name):
    result = sim.run(name, overrides=REAL)
    assert result.status == "passed"
    assert all(goal["reached"] for goal in result.goals)
    assert result.summary["environment"]["absolute_frame"] == "inertial"


@pytest.mark.slow
def test_the_nrho_keeps_its_perilune_for_a_year():
    distances = lengths(
        sim.load(nrho(duration="1 year")).model.reference(np.arange(0, 365.25 * DAY, 120.0))
    )
    inner = distances[1:-1]
    perilunes = inner[(inner < distances[:-2]) & (inner < distances[2:])]
    assert len(perilunes) == 56
    assert 3200e3 < perilunes.min() < perilunes.max() < 3600e3


def test_the_reference_is_a_natural_path_through_perilune(model):
    masses = np.array([[3.98600435507e14], [1.32712440041279e20]])

    def rates(time_s, state):
        there = bodies(["earth", "sun"], time_s)[0, :, :3]
        away = state[:3] - there
        pulls = masses * (away / lengths(away)[:, None] ** 3 + there / lengths(there)[:, None] ** 3)
        return np.append(
            state[3:], -4.902800118e12 * state[:3] / lengths(state) ** 3 - pulls.sum(axis=0)
        )

    end = solve_ivp(
        rates, (2.5 * DAY, 4 * DAY), model.reference(2.5 * DAY), "DOP853", rtol=1e-10
    ).y[:, -1]
    assert lengths(end - model.reference(4 * DAY)) < 0.5  # the planets, which that leaves out


def test_relative_states_are_in_the_instantaneous_rotating_frame():
    result = sim.run(nrho(duration="6 h", flight={"period": "1 min", "controller": "none"}))
    r, v = np.hsplit(-bodies(["earth"], result.time_s)[:, 0], 2)
    x, z = r / lengths(r)[:, None], np.cross(r, v) / lengths(np.cross(r, v))[:, None]
    offsets = result.absolute[:, 0, :3] - reference_of(result)[:, :3]
    expected = np.einsum("itj,tj->ti", [x, np.cross(z, x), z], offsets)
    assert result.relative[:, 0, :3] == pytest.approx(expected, abs=1e-4)
    assert result.relative[1:-1, 0, 3:] == pytest.approx(
        np.gradient(result.relative[:, 0, :3], 60.0, axis=0)[1:-1], abs=2e-8
    )


def test_the_plant_gives_the_relative_acceleration_and_needs_the_time(model):
    state, now = np.array([3.0, -2.0, 1.0, 1e-5, 2e-5, -3e-5]), round(1.7 * DAY)
    moved = []
    for step_s in (-100, 100):
        fleet = Fleet(model, now * 10**9, model.reference(now), state[None])
        fleet.advance((now + step_s) * 10**9)
        moved.append(fleet.relative[0])
    assert model.plant(model.reference(now), now) @ state == pytest.approx(
        (moved[1] - moved[0]) / 200, rel=1e-4
    )
    with pytest.raises(SetupError, match=r"estimate\.time_s"):
        model.plant(model.start)


def test_modal_constants_stay_constant_and_a_centre_mode_stays_near():
    craft = {"name": "a", "start": {"modes": {"centre-1": "1 m"}}}
    halo = {"family": "L2 halo north", "period": "14.676 d"}
    scenario = sim.load(nrho(reference=halo, duration="100 d", spacecraft=[craft]))
    modes = scenario.flight.context.modes
    assert np.exp(modes.growing.max()) == pytest.approx(
        scenario.model.orbit.multipliers[0].real, rel=0.1
    )
    assert (
        lengths(modes.states(np.linspace(0, 100 * DAY, 300), modes.vector({"centre-1": 1.0}))).max()
        < 20.0
    )
    fleet = Fleet(scenario.model, 0, scenario.model.start, scenario.start)
    fleet.advance(round(16 * DAY) * 10**9)
    assert modes.constants(16 * DAY, fleet.relative[0]) == pytest.approx(
        modes.vector({"centre-1": 1.0}), abs=1e-3
    )


@pytest.mark.parametrize("controller", ["modal-lqr", "minimum-energy"])
@pytest.mark.slow
def test_the_quadratic_laws_fly_there(controller):
    goal = HOLD | {"window": ["0 d", "2 d"]}
    flight = {"period": "10 min", "controller": controller}
    assert sim.run(nrho(goal, duration="2 d", flight=flight)).goals[0]["reached"]


def test_the_filter_is_consistent_and_the_plan_is_what_is_flown():
    document = nrho(HOLD, controller="impulsive-planner")
    document["spacecraft"][0] |= {
        "knowledge": {"position": "10 m", "velocity": "1 mm/s"},
        "sensors": [{"kind": "relative-position", "noise": "1 m"}],
    }
    result = sim.run(document, "out", report=False)
    assert result.goals[0]["reached"]
    assert 3.0 < np.nanmean(result.column("nees")) < 10.0
    planned = gnc_command("plan", "out/scenario.toml", "--json")
    assert planned.exit_code == 0


@pytest.mark.slow
@pytest.mark.parametrize("frame", ["rotating", "inertial"])
def test_a_computer_that_believes_in_the_circular_problem_holds_a_formation(frame):
    document = nrho(
        CIRCLE | {"frame": frame},
        environment={"model": "ephemeris", "system": "sun-earth"},
        reference={"family": "L2 halo north", "amplitude": "200000 km"},
        spacecraft=[{"name": "a", "start": "on-shape"}],
        duration="60 d",
        controller={"name": "stabilizing-feedback", "damping": 0.3},
    )
    knowing = sim.run(document).goals[0]["miss"]
    document["flight"]["model"] = {"model": "cr3bp"}
    assert sim.load(document).flight.context.model.dynamics.sky is None
    assert knowing < 0.2 < sim.run(document).goals[0]["miss"] < 40.0


def test_an_export_can_be_followed_and_its_states_are_icrf_about_the_moon():
    flown = sim.run(nrho(HOLD, controller="impulsive-planner"), "out", report=False)
    path = sim.export("out", "oem").files[0]
    assert "CENTER_NAME = MOON" in " ".join(path.read_text().split())
    again = sim.load(nrho(reference={"trajectory": str(path)}))
    assert again.warnings == ()
    assert lengths(again.model.reference(flown.time_s) - flown.absolute[:, 0]).max() < 0.01


@pytest.mark.slow
def test_a_formation_copies_the_burn_of_a_reference_that_it_follows(model):
    before = np.linspace(0, 40_000, 21)
    kicked = model.reference(40_000.0) + np.array([0, 0, 0, 0.3, -0.2, 0.1])
    after = np.linspace(40_000, 2 * DAY, 60).round()
    arcs = [
        (before, model.reference(before)),
        (after, model.dynamics.propagate(kicked, after - 40_000, 40_000.0)),
    ]
    reference = {"trajectory": write_oem("burn.oem", arcs, "MOON", REAL["epoch"])}
    goal = CIRCLE | {"radius": "100 m", "period": "1 d"}
    flight = {"period": "10 min", "controller": "stabilizing-feedback"}
    result = sim.run(
        nrho(
            goal,
            reference=reference,
            duration="2 d",
            flight=flight,
            spacecraft=[{"name": "a", "start": "on-shape"}],
        )
    )
    assert result.goals[0]["miss"] < 0.5
    assert result.metrics["a"]["delta_v_mps"] > 0.374


@pytest.mark.slow
def test_a_reference_with_an_area_is_natural_under_sunlight():
    document = nrho(spacecraft=[{"name": "a", **BODY}])
    document["environment"]["perturbations"] = ["srp", "gravity"]
    document["reference"]["follow"] = "a"
    model = sim.load(document).model
    free = Fleet(model, 0, model.start, np.zeros((1, 6)))
    free._stored = False  # so that nothing puts it back on its path
    free.advance(round(6 * DAY) * 10**9)
    assert lengths(free.absolute[0] - model.reference(6 * DAY)) < 0.1


def test_a_converged_trajectory_is_cached(model, monkeypatch):
    monkeypatch.setattr("sim.orbits.cache.natural_track", None)
    assert np.array_equal(sim.load(nrho()).model.track.states, model.track.states)


def test_the_ephemeris_model_says_what_it_needs():
    assert "needs a date" in refusal({key: own for key, own in nrho().items() if key != "epoch"})
    assert (
        "`epoch` does nothing"
        in sim.load(nrho(), overrides={"environment.model": "cr3bp"}).warnings[0]
    )
    assert "an `absolute` state" in refusal(nrho(reference={"position": "[1, 2, 3] km"}))
