"""An orbit that is written in each format, with its ordinary variations, is read back."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.exporter import export_omm

import sim
from sim.formats.orbits.reading import read_orbit_file
from tests.sim.formats import writers
from tests.sim.formats.support import from_file
from tests.sim.formats.writers import PLAIN_EARTH, Orbit, label

one_of, either = st.sampled_from, st.booleans()
ORBITS = st.builds(
    Orbit,
    a_m=one_of([7.7e6, 2.66e7, 4.2164e7]),
    e=st.floats(0.0, 0.1),
    angles_rad=st.tuples(*[st.floats(0.0, 3.1)] * 3),
    step_s=one_of([30.0, 60.0]),
)
SYSTEMS = one_of(list(writers.AHEAD_OF_UTC_S))
STYLES = one_of(["iso", "zulu", "greenwich", "offset", "hour 24", "day of year"])
CCSDS_FRAMES = one_of(
    [("GCRF", "ICRF"), ("EME2000",) * 2, ("ITRF-93", "ITRF"), ("itrf2020", "ITRF")]
)
SAVINGS = st.tuples(
    one_of(["\n", "\r\n"]), one_of(["utf-8", "utf-8-sig", "utf-16"]), either, either
)
TIMES_S = st.integers(240, 360)
quickly = settings(max_examples=25)


def saved(text, saving):
    newline, encoding, packed, ends_bare = saving
    data = (text.rstrip() if ends_bare else text).replace("\n", newline).encode(encoding)
    Path("orbit").write_bytes(gzip.compress(data) if packed else data)
    return Path("orbit")


def reads_back(text, saving, orbit, time_s, warnings=0):
    scenario = sim.load(from_file(saved(text, saving), label(time_s), **PLAIN_EARTH))
    error = scenario.model.start - orbit.state(time_s)
    assert np.linalg.norm(error[:3]) < 0.02
    assert np.linalg.norm(error[3:]) < 1e-3
    assert len([each for each in scenario.warnings if each.startswith("orbit:")]) == warnings


@quickly
@given(ORBITS, TIMES_S, SAVINGS, CCSDS_FRAMES, SYSTEMS, STYLES, either)
def test_oem(orbit, time_s, saving, frame, system, style, xml):
    reads_back(
        writers.oem(orbit.table(frame[1]), frame[0], system, style, xml), saving, orbit, time_s
    )


@quickly
@given(ORBITS, one_of([0, 600]), SAVINGS, CCSDS_FRAMES, SYSTEMS, STYLES, either)
def test_opm(orbit, time_s, saving, frame, system, style, xml):
    text = writers.opm(time_s, orbit.state(time_s, frame[1]), frame[0], system, style, xml)
    reads_back(text, saving, orbit, time_s)


@quickly
@given(
    ORBITS,
    TIMES_S,
    SAVINGS,
    one_of(
        [
            ("IGb14", "ITRF"),
            ("SLR14", "ITRF"),
            ("WGS84", "ITRF"),
            ("EME2K", "EME2000"),
            ("GCRF", "ICRF"),
        ]
    ),
    one_of(["UTC", "GPS", "TAI"]),
    one_of([0.1, 1.0, None]),
    either,
)
def test_sp3(orbit, time_s, saving, frame, system, speed_unit_mps, unrounded):
    table = orbit.table(frame[1])
    # A geostationary orbit hardly moves over the ground, so a wrong unit would not show.
    unit_mps = 0.1 if np.linalg.norm(table[0][1][3:]) < 100 else speed_unit_mps
    text = writers.sp3(table, frame[0], system, unit_mps, unrounded)
    reads_back(text, saving, orbit, time_s, warnings=unit_mps == 1.0)


@quickly
@given(
    ORBITS,
    TIMES_S,
    SAVINGS,
    one_of([("ICRF", "ICRF"), ("J2000", "EME2000"), ("Fixed", "ITRF")]),
    one_of([("Meters", 1.0), ("Kilometers", 1e3), ("Feet", 0.3048)]),
    st.tuples(either, either, either),
)
def test_stk(orbit, time_s, saving, frame, unit, forms):
    reads_back(writers.stk(orbit.table(frame[1]), frame[0], unit, *forms), saving, orbit, time_s)


@quickly
@given(
    ORBITS,
    TIMES_S,
    SAVINGS,
    one_of([("ICRF", "ICRF"), ("Ecliptic of J2000.0", "ECLIPJ2000")]),
    one_of(["UTC", "TT"]),
    either,
)
def test_horizons(orbit, time_s, saving, frame, system, as_json):
    text = writers.horizons(orbit.table(frame[1]), frame[0], system, as_json)
    reads_back(text, saving, orbit, time_s)


@given(
    st.floats(0.0, 359.0),
    one_of(["90001", "5", "00005", "A0001"]),
    one_of(["24001A", ""]),
    one_of(["", "SAT 1\n", "0 SAT 1\n"]),
    one_of(["tle", "json", "xml", "kvn", ",", ";", "\t"]),
    one_of(["", "Z", "+00:00"]),
    SAVINGS,
)
def test_mean_elements(anomaly, number, designator, title, syntax, zone, saving):
    text = writers.tle(number, designator, anomaly=anomaly)
    record = Satrec.twoline2rv(*text.splitlines())
    if syntax == "tle":
        text = title + text
    else:
        fields = export_omm(
            Satrec.twoline2rv(*writers.tle(number, anomaly=anomaly).splitlines()), "SAT"
        )
        fields |= {"EPOCH": fields["EPOCH"] + zone, "NORAD_CAT_ID": float(record.satnum)}
        text = writers.omm(fields | {"OBJECT_ID": fields["OBJECT_ID"] * bool(designator)}, syntax)
    file = read_orbit_file(saved(text, saving), str(record.satnum))
    expected = 1e3 * np.ravel(record.sgp4_tsince(0.0)[1:])
    assert file.segments[0].states[0] == pytest.approx(expected, abs=1e-3)
