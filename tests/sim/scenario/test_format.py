"""Format 2's defaults, and what format 1 meant."""

import math
import tomllib
from pathlib import Path

import erfa
import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sim
from sim.scenario.migration import migrate
from tests.support import gnc_command, lengths, leo

EPOCH, JULIAN_TT = "2026-03-01T00:00:00 TT", (2461100.5, 0.0)
CENTURIES = (JULIAN_TT[0] - erfa.DJ00) / erfa.DJC


def pole(body):
    if body == "earth":
        return erfa.pnm06a(*JULIAN_TT)[2]
    if body == "mars":  # by the IAU's working group, in 2009
        return erfa.s2c(*np.radians([317.68143 - 0.1061 * CENTURIES, 52.8865 - 0.0609 * CENTURIES]))
    # By Cassini's laws, it leans 1.543 deg from the ecliptic's pole, away from its orbit's.
    ecliptic = erfa.s2c(erfa.faom03(CENTURIES) + math.pi / 2, math.radians(90 - 1.543))
    return ecliptic @ erfa.ecm06(*JULIAN_TT)


def orbiting(version, body, **elements):
    return {
        "format": version,
        "epoch": EPOCH,
        "duration": "1 orbit",
        "environment": {"model": "two-body", "body": body},
        "flight": {"period": "0.002 orbit", "controller": "none"},
        "spacecraft": [{"name": "sat", "start": {"elements": {"altitude": "500 km"} | elements}}],
    }


def highest_latitude_deg(result, north):
    positions = result.absolute[:, 0, :3]
    return np.degrees(np.arcsin((positions @ north / lengths(positions)).clip(-1, 1))).max()


@pytest.mark.parametrize("body", ["earth", "moon", "mars"])
@pytest.mark.parametrize("i_deg", [0, 30, 90])
def test_elements_are_of_the_bodys_own_equator_and_in_format_1_of_the_icrf(body, i_deg):
    for version, frame, north in [
        (2, {}, pole(body)),
        (1, {"frame": "equator"}, pole(body)),
        (2, {"frame": "icrf"}, [0, 0, 1]),
        (1, {}, [0, 0, 1]),
    ]:
        result = sim.run(orbiting(version, body, i=f"{i_deg} deg", **frame))
        assert highest_latitude_deg(result, north) == pytest.approx(
            i_deg, abs=0.05 * (body == "moon") + 0.002
        )
        inclination_rad = result.metrics["sat"]["final_inclination_rad"]
        assert inclination_rad == pytest.approx(math.radians(i_deg), abs=1e-7)


def test_the_earths_node_is_measured_from_the_true_equinox():
    start = sim.load(orbiting(2, "earth", i="40 deg", raan="90 deg")).start[0, :3]
    assert_allclose(erfa.pnm06a(*JULIAN_TT) @ start / lengths(start), [0, 1, 0], atol=1e-12)


@pytest.mark.parametrize("reference", ["elements", "state"])
def test_differences_of_elements_are_in_the_same_frame(reference):
    chief = {"altitude": "500 km", "e": 0.01, "i": "80 deg", "raan": "20 deg"}
    document = orbiting(2, "moon") | {"reference": {"elements": chief}}
    if reference == "state":
        position, velocity = sim.load(document).model.start.reshape(2, 3).tolist()
        document["reference"] = {"position": f"{position} m", "velocity": f"{velocity} m/s"}
    document["spacecraft"] = [
        {"name": "by", "start": {"element_differences": {"raan": "0.1 deg", "i": "0.2 deg"}}},
        {"name": "at", "start": {"elements": chief | {"raan": "20.1 deg", "i": "80.2 deg"}}},
    ]
    by_differences, by_elements = sim.load(document).start
    assert_allclose(by_differences, by_elements, atol=1e-6)


@pytest.mark.parametrize(
    ("body", "i", "warned"),
    [("earth", "0 deg", True), ("earth", "52 deg", False), ("moon", "90 deg", True)],
)
def test_format_1_warns_where_its_frame_may_mislead(body, i, warned):
    warnings = sim.load(orbiting(1, body, i=i)).warnings
    assert ['frame = "equator"' in each for each in warnings] == [True] * warned
    assert sim.load(orbiting(1, body, i=i, frame="icrf")).warnings == ()
    assert sim.load(orbiting(2, body, i=i)).warnings == ()


def test_format_1_warns_that_a_draw_is_told_to_the_computer():
    draw = {"path": "spacecraft.alpha.mass", "uniform": ["90 kg", "110 kg"]}
    (warning,) = sim.load(leo(disperse=[draw])).warnings
    assert "set known = false" in warning
    assert sim.load(leo(disperse=[draw | {"known": True}])).warnings == ()
    assert sim.load(leo(disperse=[draw], format=2)).warnings == ()


@pytest.mark.parametrize(
    ("tables", "flags", "code", "status"),
    [
        ({"format": 2}, [], 1, "FAILED"),
        ({"format": 2, "strict": False}, [], 0, "FINISHED"),
        ({"format": 1}, [], 0, "FINISHED"),
        ({"format": 1}, ["--strict"], 1, "FINISHED"),
        ({"format": 1, "strict": True}, [], 1, "FAILED"),
    ],
)
@pytest.mark.parametrize("shortfall", ["MISSED", "BROKEN"])
def test_a_strict_run_fails_on_a_missed_goal_or_a_broken_rule(
    tables, flags, code, status, shortfall
):
    document = leo(**tables)
    if shortfall == "MISSED":
        document["goal"] = [{"kind": "state", "window": "[0, 90] s", "position": "[0, 9, 0] km"}]
    else:
        document["flight"]["safety"] = {"keep_out": "300 m"}
    Path("s.toml").write_text(tomli_w.dumps(document))
    ran = gnc_command("run", "s.toml", *flags)
    assert (ran.exit_code, f"\n{status}  " in ran.stdout) == (code, True)
    assert f"\n{shortfall}  " in ran.stdout
    assert ("`strict` is false" in ran.stderr) == (code == 0)


def test_a_stored_run_is_in_format_2_and_keeps_its_meaning():
    first = sim.run(orbiting(1, "moon", i="90 deg"), "out")
    assert tomllib.loads(Path("out/scenario.toml").read_text())["format"] == 2
    assert sim.run("out").metrics == first.metrics


def test_a_sweep_of_whole_tables_keeps_format_1s_frame():
    sweep = {"path": "spacecraft.sat.start.elements", "sweep": [{"altitude": "300 km"}]}
    case = sim.load(orbiting(1, "mars") | {"disperse": [sweep]}, case=0)
    assert_allclose(case.start[0, [2, 5]], 0, atol=1e-9)


KEYS = st.sampled_from(["elements", "a", "path", "sweep", "start", "file", "x.elements", "frame"])
VALUES = st.recursive(
    st.integers() | KEYS, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner)
)
TABLES = st.sampled_from(
    ["epoch", "reference", "spacecraft", "goal", "disperse", "truth", "telemetry"]
)


@given(st.dictionaries(TABLES, VALUES))
def test_any_document_migrates_and_a_second_time_changes_nothing(tables):
    document = tables | {"format": 1}
    migrate(document, "any")
    once = repr(document)
    migrate(document, "any")
    assert (document["format"], repr(document)) == (2, once)


def test_a_strict_run_that_ends_before_its_goal_is_due_has_only_finished():
    late = {"kind": "state", "window": "[0, 101] s", "position": "[0, 9, 0] km"}
    document = leo(late, format=2, require=[{"metric": "max_range", "max": "1 km"}])
    Path("s.toml").write_text(tomli_w.dumps(document))
    ran = gnc_command("run", "s.toml")
    assert (ran.exit_code, "\nFINISHED  " in ran.stdout) == (0, True)
    assert ran.stderr.count("warning") == 1
