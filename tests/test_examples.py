"""Each example plugin flies its scenario, and is checked against something independent."""

import ast
import runpy

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist

import gnc
import gnc.astro
import sim
from tests.support import MU_EARTH, R_EARTH, ROOT, metric

NAMES = ("mpc", "sigma-point", "lidar", "albedo", "tetrahedron")


def plugin(name):
    return ROOT / "examples" / name / f"{name.replace('-', '_')}.py"


def scenario(name):
    return ROOT / "examples" / name / "scenario.toml"


def fly(name, **options):
    return sim.run(scenario(name), plugins=[plugin(name)], **options)


@pytest.mark.parametrize("name", NAMES)
def test_an_example_is_short_and_uses_only_public_names(name):
    text = plugin(name).read_text("utf-8")
    assert len(text.splitlines()) < 90
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(("gnc", "sim", "hil")):
            assert node.module == "gnc.astro"
            assert {each.name for each in node.names} <= set(gnc.astro.__all__)
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert getattr(node.value, "id", "") != "gnc" or node.attr in gnc.__all__


def test_mpc_takes_the_circle_within_its_limit():
    result = fly("mpc")
    sizes = np.linalg.norm([result.burns[f"dv_{axis}_mps"] for axis in "xyz"], axis=0)
    assert result.status == "passed"
    assert sizes.max() == pytest.approx(0.05, rel=1e-6)
    assert metric(result, "final_goal_error_m").max() < 0.2


def test_the_sigma_point_filter_does_as_well_as_the_ekf():
    result, ekf = fly("sigma-point"), fly("sigma-point", overrides={"flight.navigator": "ekf"})
    assert result.status == "passed"
    errors_m = (metric(each, "rms_navigation_error_m") for each in (result, ekf))
    assert next(errors_m) == pytest.approx(next(errors_m), rel=0.2)


def test_the_lidar_reads_only_inside_its_cone():
    with sim.Simulation(scenario("lidar"), plugins=[plugin("lidar")]) as flight:
        angles_deg, ages_s = [], []
        while flight.time_s < 3500:
            x, y, z = flight.truth.relative[0, :3]
            angles_deg.append(np.degrees(np.arctan2(np.hypot(x, z), -y)))
            ages_s.append(flight.estimate.age_s[0])
            flight.run_until(flight.time_s + 10)
        assert flight.finish().status == "passed"
    outside = np.array(angles_deg) > 15
    assert 20 < outside.sum() < len(outside) - 20
    assert (outside == (np.array(ages_s) > 0)).all()


def test_the_albedo_force_agrees_with_scipy():
    loaded = sim.load(scenario("albedo"), plugins=[plugin("albedo")])
    flight = sim.Simulation(loaded)
    start = flight.truth.absolute[0]
    flight.run_until(loaded.duration_s)

    def rates(time_s, state, share):
        r = np.linalg.norm(state[:3])
        up = state[:3] / r
        flux = 1361 * (0.3 * max(0, up @ loaded.model.towards_sun(time_s)) + 0.7 / 4)
        push = share * 1.3 * 3.0 * flux * (R_EARTH / r) ** 2 / 299_792_458
        return [*state[3:], *((push - MU_EARTH / r**2) * up)]

    pushed, free = (
        solve_ivp(rates, (0, flight.time_s), start, "DOP853", rtol=1e-13, atol=1e-9, args=[share])
        for share in (1, 0)
    )
    assert np.linalg.norm(pushed.y[:3, -1] - free.y[:3, -1]) > 50
    assert flight.truth.absolute[0, :3] == pytest.approx(pushed.y[:3, -1], abs=0.01)
    flight.close()


def test_the_tetrahedron_is_regular_at_apogee_and_judged_only_there():
    result = fly("tetrahedron")
    quality = result.column("quality")[:, 0]
    assert result.status == "passed"
    assert 0.05 < np.isfinite(quality).mean() < 0.3
    for corners, own in zip(result.relative[..., :3], quality, strict=True):
        if np.isfinite(own):
            regular = pdist(corners).mean() ** 3 / np.sqrt(72)
            assert own == pytest.approx(ConvexHull(corners).volume / regular)
    assert pdist(result.relative[np.nanargmax(quality), :, :3]) == pytest.approx(10e3, rel=0.02)
    assert result.goals[0]["miss"] == pytest.approx(1 - metric(result, "min_quality")[0], rel=0.05)
    adrift = fly("tetrahedron", controller="none")
    assert adrift.status == "failed"
    assert not adrift.goals[0]["reached"]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_an_example_conforms_and_crosses_a_link(name):
    classes = [each for each in runpy.run_path(str(plugin(name))).values() if hasattr(each, "role")]
    for cls in classes:
        sim.check_component(cls, scenario=scenario(name), plugins=classes)
    assert fly(name, link="process").metrics == fly(name).metrics


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lidar", "albedo", "tetrahedron"])
def test_an_example_flies_in_a_campaign(name, tmp_path):
    campaign = sim.campaign(scenario(name), tmp_path / "all", cases=2, plugins=[plugin(name)])
    again = sim.run(tmp_path / "all", case=1, plugins=[plugin(name)])
    assert campaign.summary["cases"] == 2
    assert campaign.status == again.status != "aborted"
