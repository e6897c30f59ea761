"""What a file leaves unknown is refused, and a file is checked against itself."""

from pathlib import Path

import numpy as np
import pytest

import sim
from sim.formats import times
from tests.sim.formats import writers
from tests.sim.formats.support import from_file, written
from tests.sim.formats.writers import PLAIN_EARTH, Orbit, label
from tests.support import refusal

ORBIT = Orbit()
INERTIAL, FIXED = ORBIT.table("ICRF"), ORBIT.table("ITRF")
IN_METRES = {"length_unit": "1 m", "speed_unit": "1 m/s"}
TABLES = {
    "oem": (writers.oem, "GCRF", "ITRF"),
    "sp3": (writers.sp3, "GCRF", "IGS20"),
    "stk": (writers.stk, "ICRF", "Fixed"),
}


def document(text, time_s=300, **read_as):
    found = from_file(written(text), label(time_s), **PLAIN_EARTH)
    found["reference"] |= {"read_as": read_as} if read_as else {}
    return found


def is_right(scenario, orbit=ORBIT):
    return scenario.model.start == pytest.approx(orbit.state(300), abs=0.01)


def scaled(table, sizes):
    return [(time_s, state * np.repeat(sizes, 3)) for time_s, state in table]


@pytest.mark.parametrize(
    ("text", "named", "read_as"),
    [
        (writers.sp3(INERTIAL, "INERT"), "'INERT'", {"frame": "GCRF"}),
        (writers.sp3(FIXED, "     "), "no frame", {"frame": "ITRF"}),
        (writers.sp3(FIXED, system="ccc"), "no time system", {"time_system": "GPS"}),
        (writers.sp3(FIXED).replace("UTC", "GLO"), "'GLO'", {"time_system": "UTC"}),
        (writers.oem(INERTIAL, "ECI"), "'ECI'", {"frame": "ICRF"}),
        (writers.oem(INERTIAL).replace("EARTH", "TERRA"), "'TERRA'", {"centre": "earth"}),
        (
            writers.oem(INERTIAL).replace("TIME_SYSTEM", "X"),
            "no time system",
            {"time_system": "UTC"},
        ),
        (writers.oem(scaled(INERTIAL, [1e3, 1e3])), "km and km/s", IN_METRES),
        (writers.stk(INERTIAL, unit=("Metros", 1.0)), "'Metros'", {"length_unit": "1 m"}),
        (writers.horizons(INERTIAL).replace("Reference", "X"), "no frame", {"frame": "ICRF"}),
        (
            writers.horizons(INERTIAL).replace("JDUT", "JD"),
            "no time system",
            {"time_system": "UTC"},
        ),
        (writers.horizons(scaled(INERTIAL, [1e3, 1e3])).replace("KM-S", "M-S"), "'M-S'", IN_METRES),
    ],
    ids=range(12),
)
def test_an_unknown_label_is_refused_with_the_key_that_overrides_it(text, named, read_as):
    message = refusal(document(text))
    assert named in message
    assert f"read_as = {{ {next(iter(read_as))} =" in message
    scenario = sim.load(document(text, **read_as))
    assert (is_right(scenario), scenario.warnings) == (True, ())


def test_an_early_sp3_is_in_gps_time_by_definition():
    assert is_right(sim.load(document(writers.sp3(FIXED, system="ccc", version="a"))))


def test_an_override_serves_a_trajectory_and_a_start_and_their_rerun():
    file = {"read_as": {"frame": "ICRF"}}
    both = document(writers.oem(INERTIAL, "ECI"))
    both["reference"] = file | {"trajectory": "orbit.txt"}
    both["spacecraft"][0]["start"] = file | {"file": "orbit.txt", "position": "[0, 9, 0] m"}
    result = sim.run(both, "out", report=False)
    assert result.relative[0, 0, :3] == pytest.approx([0, 9, 0], abs=1e-3)
    assert np.array_equal(sim.run("out").relative, result.relative)
    assert "give that too" in refusal(both | {"reference": file | {"elements": {"a": "7000 km"}}})


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("orbit", [ORBIT, Orbit(2.656e7, step_s=900), Orbit(4.2164e7, step_s=300)])
def test_a_frame_that_the_motion_belies_is_refused(kind, orbit):
    write, inertial, fixed = TABLES[kind]
    assert "orbit in inertial axes" in refusal(document(write(orbit.table("ICRF"), fixed)))
    mislabelled = write(orbit.table("ITRF"), inertial)
    assert "orbit in Earth-fixed axes" in refusal(document(mislabelled))
    found = sim.load(document(mislabelled, frame="ITRF")).model.start
    assert found == pytest.approx(orbit.state(300), abs=0.5)
    assert "check `read_as`" in sim.load(document(mislabelled, frame="GCRF")).warnings[0]


@pytest.mark.parametrize("kind", TABLES)
def test_velocities_that_belie_the_positions_give_way_to_them(kind):
    write, inertial, fixed = TABLES[kind]
    turning = [
        (time_s, np.append(state[:3], state[3:] + np.cross([0, 0, 7.292e-5], state[:3])))
        for time_s, state in FIXED
    ]
    for text in (write(scaled(INERTIAL, [1, 1e-3]), inertial), write(turning, fixed)):
        scenario = sim.load(document(text))
        assert is_right(scenario)
        assert "worked out from the positions" in scenario.warnings[0]
    assert "from its positions' rate" in refusal(
        document(write(scaled(INERTIAL, [1, 0.1])[4:7], inertial))
    )
    assert "from its positions' rate" in refusal(
        document(write(scaled(INERTIAL, [3, 1]), inertial))
    )


def test_a_coarse_or_rounded_table_is_not_doubted():
    laps = Orbit(step_s=5828.5)
    assert sim.load(document(writers.oem(laps.table("ICRF")), 0)).warnings == ()
    rounded = [(t, np.append(s[:3].round(), s[3:])) for t, s in Orbit(step_s=1).table("ICRF")]
    assert sim.load(document(writers.oem(rounded), 10)).warnings == ()


@pytest.mark.parametrize("cut", [3, 5, 12])
def test_a_last_number_that_is_cut_short_is_refused(cut):
    for text in (writers.oem(INERTIAL), writers.opm(*INERTIAL[5])):
        assert "cut off" in refusal(document(text[:-cut]))
    lines = writers.sp3(FIXED).split("\n")
    lines[9] = lines[9][: 46 - cut]
    assert "line 10" in refusal(document("\n".join(lines)))


@pytest.mark.parametrize(
    ("written_as", "meant"),
    [
        ("2024-02-29T24:00:00", "2024-03-01T00:00:00"),
        ("2024-02-29T23:60:00", "2024-03-01T00:00:00"),
        ("2024-02-29T12:59:60.000", "2024-02-29T13:00:00"),
        ("2024-02-29 12:50: 1.5", "2024-02-29T12:50:01.5"),
        ("2024-03-01T01:00:00+02:00", "2024-02-29T23:00:00"),
        ("2017-01-01T08:59:60.5+0900", "2016-12-31T23:59:60.5"),
    ],
)
def test_clocks_as_real_tools_write_them(written_as, meant):
    assert times.describe(times.read_epoch(written_as)) == f"{meant} UTC"


@pytest.mark.parametrize("clock", ["24:00:01", "25:00:00", "12:61:00", "12:60:30", "12:00:61"])
def test_a_clock_that_no_rounding_explains_is_refused(clock):
    assert "no such time" in refusal(
        document(writers.oem(INERTIAL)) | {"epoch": f"2024-02-29T{clock}"}
    )


def about(centre, body, **environment):
    text = writers.opm(0, np.array([5e8, 0, 0, 0, 200.0, 0])).replace("EARTH", centre)
    return sim.load(from_file(written(text), body=body, **environment))


def test_barycentres():
    assert about("Mars Barycentre", "mars").model.start[0] == 5e8
    assert about("MARS BARYCENTER", "mars", perturbations=["sun"]).warnings == ()
    (warning,) = about("JUPITER BARYCENTER", "jupiter", perturbations=["sun"]).warnings
    assert "name a kernel such as jup365.bsp" in warning


def test_the_shared_inputs_start_where_other_tools_say(reference_data):
    paths = sorted(Path(reference_data, "..", "faults", "files").glob("*.want"))
    if not paths:
        pytest.skip("the reference data has no faults/files beside it")
    for path in paths:
        scenario = sim.load(path.with_suffix(".toml"))
        if "stands in for the planet" not in " ".join(scenario.warnings):
            words = path.read_text().translate(str.maketrans("[],", "   ")).split()
            assert scenario.model.start == pytest.approx(np.array(words, float), abs=0.02), (
                path.name
            )


def test_a_start_and_a_trajectory_take_the_same_one_of_overlapping_segments():
    other = Orbit(7.00001e6)
    text = writers.oem(INERTIAL) + writers.oem(other.table("ICRF")[4:9])
    followed = document(text) | {"reference": {"trajectory": "orbit.txt"}, "duration": "600 s"}
    result = sim.run(followed)
    positions = np.column_stack([result.column(f"ref_{axis}_m")[:, 0] for axis in "xyz"])
    assert positions[0] == pytest.approx(other.state(300)[:3], abs=0.01)
    assert positions[-1] == pytest.approx(ORBIT.state(900)[:3], abs=0.01)


@pytest.mark.parametrize(
    "change", [[5e3, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 70], [0, 0, 0, 0, 0, -9e3]]
)
def test_one_bad_row_is_named(change):
    table = [(time_s, state + np.array(change) * (time_s == 420)) for time_s, state in INERTIAL]
    assert (
        "its state at 2024-02-29T23:57:00 UTC" in sim.load(document(writers.oem(table))).warnings[0]
    )


def test_noisy_positions_leave_right_velocities_alone():
    noise = np.random.default_rng(1).normal(size=(21, 6)) * [5, 5, 5, 0, 0, 0]
    table = [(t, s + n) for (t, s), n in zip(Orbit(step_s=1).table("ICRF"), noise, strict=True)]
    scenario = sim.load(document(writers.oem(table), 10))
    assert (scenario.model.start[3:], scenario.warnings) == (pytest.approx(ORBIT.state(10)[3:]), ())


def test_segments_that_overlap_are_warned_of_in_a_campaign_too():
    Path("twice.oem").write_text(2 * writers.oem(INERTIAL))
    swept = document(writers.oem(INERTIAL))
    swept["disperse"] = [{"path": "reference.file", "sweep": ["orbit.txt", "twice.oem"]}]
    (warning,) = sim.campaign(swept, "out", workers=1).summary["warnings"]
    assert "twice.oem: its segments overlap" in warning
