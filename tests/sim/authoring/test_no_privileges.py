"""A built-in part gets nothing from its name or its class that a user's would not."""

import json

import numpy as np
import pytest

import gnc
import sim
from gnc.astro import Vector
from gnc.runtime.plugins import Registry
from tests.support import leo, refusal

SHORT = {"duration": "20 d"}
FLIGHTS = {
    ("controller", "impulsive-planner"): ("leo-rendezvous", {}),
    ("controller", "stabilizing-feedback"): ("halo-formation", SHORT),
    ("controller", "reorientation"): ("halo-reorientation", {}),
    ("controller", "lyapunov-transfer"): ("two-satellite-transfer", {}),
    ("controller", "tracking"): ("leo-rendezvous", {"flight.controller": "tracking"}),
    ("controller", "modal-lqr"): ("leo-rendezvous", {"flight.controller": "modal-lqr"}),
    ("controller", "minimum-energy"): ("leo-rendezvous", {"flight.controller": "minimum-energy"}),
    ("controller", "none"): ("leo-rendezvous", {"flight.controller": "none"}),
    ("navigator", "ekf"): ("halo-formation-realistic", SHORT),
    ("navigator", "ideal"): ("halo-formation", SHORT),
    ("guidance", "targets"): ("leo-rendezvous", {}),
    ("guidance", "formation"): ("halo-formation", SHORT),
    ("guidance", "orbits"): ("two-satellite-transfer", {}),
}


def test_every_built_in_controller_is_tried():
    tried = {name for role, name in FLIGHTS if role == "controller"}
    assert tried == set(Registry().names("controller")) - {"external"}


@pytest.mark.slow
@pytest.mark.parametrize(("role", "name"), FLIGHTS)
def test_a_renamed_subclass_gives_its_parents_summary(role, name):
    scenario, overrides = FLIGHTS[role, name]
    parent = sim.load(scenario, overrides=overrides)
    child = type("Mine", (Registry().find(role, name),), {"name": "my-own-law"})
    table = parent.document["flight"].get(role, {})
    renamed = {f"flight.{role}": (table if isinstance(table, dict) else {}) | {"name": child.name}}
    summaries = (
        sim.run(each).summary
        for each in (parent, sim.load(scenario, overrides=overrides | renamed, plugins=[child]))
    )
    first, second = (json.dumps(each).replace(child.name, name) for each in summaries)
    assert json.loads(second) == json.loads(first)


class MyRange(gnc.Sensor):
    name, unit, size = "my-range", "m", 1

    def reading(self, sight):
        return np.linalg.norm(sight.position_m)


def test_a_users_range_finder_serves_the_filter_as_ours_does():
    def sigmas(kind):
        sensors = [{"kind": "bearing", "noise": "1 mrad"}, {"kind": kind, "noise": "0.1 m"}]
        craft = leo()["spacecraft"][0] | {"sensors": sensors, "knowledge": {"position": "5 m"}}
        with sim.Simulation(leo(spacecraft=[craft]), plugins=[MyRange]) as flight:
            flight.run_until(90)
            return np.diag(flight.estimate.covariance[0])[:3] ** 0.5

    assert sigmas("my-range") == pytest.approx(sigmas("range"), rel=0.01)


class Spring(gnc.Force):
    name = "spring"
    slope: float = -1.0

    def acceleration(self, time_s, craft):
        return -1e-14 * craft.position_m

    def gradient(self, time_s, position_m):
        k = 1e-14 * self.slope
        return Vector(k, 0.0, 0.0), Vector(0.0, k, 0.0), Vector(0.0, 0.0, k)


class WrongSlope(MyRange):
    name = "wrong-slope"

    def partials(self, sight):
        return -super().partials(sight)


class Running(gnc.Metric):
    name = "running_m"

    def measure(self, truth):
        return np.cumsum(truth.relative[..., 0], axis=0)


class Sliding(gnc.Goal):
    kind: str = "sliding"
    tolerance_m: float = 1.0

    def aim(self, model, times_s, references, count):
        return np.einsum("t,n,k->tnk", times_s, np.ones(count), [1e-3, 0, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("cls", "params", "words"),
    [
        (Spring, {"slope": 1}, "wrong `gradient`"),
        (WrongSlope, {}, "wrong `partials`"),
        (Running, {}, "depends on other instants"),
        (Sliding, {}, "velocities do not fit"),
    ],
)
def test_the_conformance_check_finds_a_faulty_model(cls, params, words):
    with pytest.raises(AssertionError, match=words):
        sim.check_component(cls, params)


@pytest.mark.slow
def test_the_conformance_check_passes_sound_models():
    sim.check_component(Spring)
    sim.check_component(MyRange)


class Uncompilable(gnc.Force):
    name = "uncompilable"

    def acceleration(self, time_s, craft):
        return json.loads("[0, 0, 0]")


def test_a_force_that_cannot_be_compiled_is_refused_by_name():
    forced = {"model": "two-body", "perturbations": ["uncompilable"]}
    message = refusal(leo(environment=forced), plugins=[Uncompilable])
    assert "'uncompilable' cannot be compiled" in message
    assert "loads" in message


class Broken(gnc.Metric):
    name = "broken"

    def measure(self, truth):
        return truth.relative[7, 7, 7]


class Unjudgeable(Sliding):
    kind: str = "unjudgeable"

    def miss(self, truth):
        return truth.relative[7, 7, 7]


def test_a_metric_or_a_goal_that_raises_is_named_and_never_passes():
    required = leo(require=[{"metric": "max_broken", "max": 1}])
    for document, cls in (
        (required, Broken),
        (leo({"kind": "unjudgeable"}, format=2), Unjudgeable),
    ):
        result = sim.run(document, plugins=[cls])
        assert result.status != "passed"
        assert "IndexError" in (result.summary["abort_reason"] or result.summary["unmeasured"][0])


class Vent(gnc.Force):
    name = "vent"

    def acceleration(self, time_s, craft):
        venting = 9005.0 <= time_s < 9007.0 and craft.area_m2_per_kg > 0
        return Vector(0.0, 0.0, 0.01 * venting)

    def longest_step_s(self):
        return 1.0


def test_a_brief_force_is_not_stepped_over():
    craft = [{"name": "a", "mass": "1 kg", "area": "1 m^2"}]
    forced = {"model": "two-body", "perturbations": ["vent"]}
    with sim.Simulation(
        leo(environment=forced, duration="3 h", spacecraft=craft), plugins=[Vent]
    ) as flight:
        flight.run_until(9010)
        assert (flight.truth.absolute[0] - flight.truth.reference)[5] == pytest.approx(
            0.02, rel=1e-3
        )
