"""SP3, Horizons and STK tables. Each sample is a circle, whose states have a closed form."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim
from sim.formats import times
from sim.formats.orbits.reading import read_orbit_file
from tests.sim.formats.support import chief, from_file, written
from tests.support import MU_EARTH, refusal

RADIUS_M, MINUTES = 7e6, range(20)
RATE = np.sqrt(MU_EARTH / RADIUS_M**3)
PLANE = np.array([[1.0, 0.0, 0.0], [0.0, 0.6, 0.8]])


def circle(time_s):
    cos, sin = np.cos(RATE * time_s), np.sin(RATE * time_s)
    return RADIUS_M * (np.array([[cos, sin], [-RATE * sin, RATE * cos]]) @ PLANE).ravel()


def cells(values, form="{:.15E}", between=" "):
    return between.join(map(form.format, values))


def horizons(layout, frame="ICRF", unit="KM-S", turn=None):
    scale = {"KM-S": 1e3, "AU-D": 149_597_870_700 / np.repeat([1, 86_400], 3)}[unit]
    rows = []
    for k in MINUTES:
        state = circle(60 * k) if turn is None else (circle(60 * k).reshape(2, 3) @ turn).ravel()
        state, day = state / scale, f"{2460796.5 + k / 1440:.9f}"
        date = f"A.D. 2025-May-01 00:{k:02}:00.0000"
        labelled = " X ={} Y ={} Z ={}\n VX={} VY={} VZ={}\n LT= 1 RG= 2 RR= 3"
        rows.append(
            {
                "csv": f"{day}, {date}, 69.18, {cells(state, between=', ')},",
                "labels": f"{day} = {date} TDB \n" + labelled.format(*cells(state).split()),
                "bare": f"{day} = {date} TDB \n {cells(state[:3])}\n {cells(state[3:])}",
            }[layout]
        )
    columns = "JDTDB" + ", Calendar Date (TDB), delta-T, X, Y, Z, VX, VY, VZ," * (layout == "csv")
    return (
        "Target body name: Sat (spacecraft) (-7) {source: x}\n"
        "Center body name: Earth (399)   {source: DE441}\nCenter-site name: BODY CENTER\n"
        f"Output units    : {unit}\nOutput type     : GEOMETRIC cartesian states\n"
        f"Reference frame : {frame}\n{columns}\n$$SOE\n" + "\n".join(rows) + "\n$$EOE\n"
    )


def stk(table="EphemerisTimePosVel", header="CoordinateSystem ICRF", width=6, scale=1.0):
    rows = "\n".join(cells([60 * k, *circle(60 * k)[:width] / scale]) for k in MINUTES)
    return (
        f"stk.v.11.0\n# A note\nBEGIN Ephemeris\nScenarioEpoch 1 May 2025 00:00:00.000\n{header}\n"
        f"{table}\n\n{rows}\n\nCovarianceTimePos\n0 1 0 1 0 0 1\nEND Ephemeris\n"
    )


def sp3(system="GPS", velocities=False):
    lines = ["#dP2025  5  1  0  0  0.00000000      20 ORBIT GCRF  FIT  XX", f"%c M  cc {system} c"]
    for k in MINUTES:
        lines.append(f"*  2025  5  1  0 {k:2}  0.00000000")
        for name, state in (("L01", -circle(60 * k)), ("L02", circle(60 * k))):
            lines.append(f"P{name}{cells(state[:3] / 1e3, '{:14.6f}', '')} 999999.999999")
            lines += [f"V{name}{cells(state[3:] * 10, '{:14.6f}', '')} 999999.999999"] * velocities
    return "\n".join([*lines, "EOF", ""])


def loaded(text, epoch, wanted=None, **environment):
    document = from_file(written(text), epoch, **environment)
    document["reference"] |= {"object": wanted} if wanted else {}
    return sim.load(document)


OBLIQUITY = np.radians(23 + 26 / 60 + 21.448 / 3600)
COS, SIN = np.cos(OBLIQUITY), np.sin(OBLIQUITY)
TO_ECLIPTIC = np.array([[1, 0, 0], [0, COS, -SIN], [0, SIN, COS]])
OLD_ECLIPTIC = "ICRF/J2000.0\nCoordinate systm: Ecliptic and Mean Equinox of Reference Epoch"
IN_KM = "CoordinateSystem ICRF\nDistanceUnit Kilometers"
SAMPLES = [
    (horizons("csv"), "TDB", None),
    (horizons("labels", unit="AU-D"), "TDB", "-7"),
    (horizons("bare", "Ecliptic of J2000.0", turn=TO_ECLIPTIC), "TDB", "sat"),
    (horizons("labels", OLD_ECLIPTIC, turn=TO_ECLIPTIC), "TDB", None),
    (json.dumps({"result": horizons("csv").replace("TDB", "UT")}), "UTC", None),
    (stk(), "UTC", None),
    (stk("EphemerisTimePos", IN_KM, 3, 1e3), "UTC", None),
    (sp3(), "GPS", "l02"),
    (sp3("UTC", velocities=True), "UTC", "L02"),
]


@pytest.mark.parametrize(("text", "system", "wanted"), SAMPLES, ids=range(len(SAMPLES)))
def test_every_layout_gives_the_circle(text, system, wanted):
    for clock, time_s in (("00:00", 0), ("07:20", 440)):
        scenario = loaded(text, f"2025-05-01T00:{clock} {system}", wanted)
        assert scenario.warnings == ()
        assert scenario.model.start == pytest.approx(circle(time_s), abs=2e-3)


def test_stks_default_frame_is_the_earths_and_a_repeated_time_is_a_burn():
    for header in ("", "CoordinateSystem Fixed"):
        assert "it is read in ITRF, but" in refusal(from_file(written(stk(header=header))))
    row, after = (cells([600, *circle(600) + kick]) for kick in (0, np.eye(6)[4]))
    burnt = stk().replace(row, f"{row}\n\n{after}")
    assert loaded(burnt, "2025-05-01T00:09:30").model.start == pytest.approx(circle(570), abs=2e-3)
    assert loaded(burnt, "2025-05-01T00:10:00").model.start[4] == pytest.approx(circle(600)[4] + 1)


def test_an_sp3_is_not_interpolated_over_a_bad_position_and_beidous_time_is_its_own():
    gap = re.sub(r"(0  9  0.0+\n.*\nPL02).{42}", r"\1" + "      0.000000" * 3, sp3())
    with pytest.raises(sim.InputError, match="has no state at"):
        loaded(gap, "2025-05-01T00:08:30 GPS", "L02")
    start = loaded(sp3("BDT"), "2025-05-01T00:05:14 GPS", "L02").model.start
    assert start == pytest.approx(circle(300), abs=2e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (horizons("csv").replace("BODY CENTER", "Goldstone"), "a body's centre"),
        (horizons("csv", "FK4/B1950.0"), "ask Horizons for ICRF"),
        (horizons("labels").replace(" X =", " EC="), "not of vectors"),
        (horizons("csv")[:900], "cut off"),
        (stk("EphemerisLLATimePos"), "no EphemerisTimePosVel"),
        (stk(header="CoordinateSystem MeanOfDate"), "frame 'MeanOfDate' is not supported"),
        (stk(header="DistanceUnit Furlongs"), "DistanceUnit 'Furlongs'"),
        (stk().replace("ScenarioEpoch", "#"), "lacks its ScenarioEpoch"),
        (stk()[:600], "cut off"),
        (sp3(), "holds 2 objects"),
        (sp3()[:600], "cut off"),
    ],
    ids=range(11),
)
def test_what_cannot_be_used_is_refused_by_name(text, words):
    assert words in refusal(from_file(written(text)))


@given(st.sampled_from(SAMPLES), st.integers(0, 900), st.text("019-.E, \n*$é", max_size=3))
def test_a_damaged_table_gives_states_or_a_refusal(sample, place, patch):
    text, _, wanted = sample
    path = Path(written(text[:place] + patch + text[place + 1 :]))
    try:
        found = read_orbit_file(path, wanted).segments[0].states
    except sim.InputError as error:
        found = [float("orbit.txt" in str(error))]
    assert np.isfinite(found).all()
    assert np.any(found)


def test_swarms_positions_alone_give_its_published_velocities(reference_data):
    path = reference_data / "flight/swarm_a_2022-01-01.sp3"
    epoch = "2022-01-01T01:00:30 GPS"
    bare = chief(written(re.sub(r"(?m)^V.*\n", "", path.read_text())), epoch)
    assert bare == pytest.approx(chief(path, epoch), abs=2e-3)


@pytest.mark.slow
def test_a_gps_satellite_flies_from_its_sp3_to_where_that_has_it(reference_data):
    text, forces = (reference_data / "flight/igs16296.sp3").read_text(), ["j2", "sun", "moon"]
    start, end = (
        loaded(text, f"2011-04-02T{clock} GPS", "G05", perturbations=forces)
        for clock in ("00:00", "02:07")
    )
    assert start.warnings == end.warnings == ()
    document = start.document | {"duration": "127 min", "spacecraft": [{"name": "a"}]}
    assert np.linalg.norm((sim.run(document).absolute[-1, 0] - end.model.start)[:3]) < 30


def test_jwst_loads_with_a_warning_that_tells_its_error(reference_data):
    text = (reference_data / "flight/jwst_horizons_lt.txt").read_text()
    time_s, *geometric = np.loadtxt(reference_data / "flight/jwst_geocentric.csv", delimiter=",")[
        400
    ]
    epoch = times.describe(times.read_epoch("2000-01-01T12:00 TDB") + round(time_s * 1e9))
    scenario = loaded(text, epoch, perturbations=["sun", "moon"])
    assert re.search(r"light time, so they lie 1\d,\d+ km", scenario.warnings[0])
    assert np.linalg.norm((scenario.model.start - geometric)[:3]) == pytest.approx(15e6, rel=0.1)
