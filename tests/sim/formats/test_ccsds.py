"""OPMs and OEMs, with their times and frames."""

import re

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import sim
from gnc.astro import Elements
from sim.formats import times
from sim.sky import orientation
from tests.sim.formats.support import chief, from_file, written
from tests.support import MU_EARTH, ROOT, leo, refusal, scipy_flow, two_body

TARGET = ROOT / "examples/oem-rendezvous/target.oem"
EPOCH_NS = times.read_epoch("2000-01-01T12:00:00")  # when the pole is along z
ARCSEC = np.pi / 180 / 3600
OPM = """CCSDS_OPM_VERS = 2.0
CREATION_DATE = 2026-01-01T00:00:00
ORIGINATOR = TEST
OBJECT_NAME = Étoile 1
OBJECT_ID = 2026-001A
CENTER_NAME = EARTH
REF_FRAME = GCRF
TIME_SYSTEM = UTC
EPOCH = 2026-03-01T12:00:00
X = -7000.5 [km]
Y = 0.0 [km]
Z = 100.0 [km]
X_DOT = 0.0 [km/s]
Y_DOT = 5.0 [km/s]
Z_DOT = 5.6 [km/s]
"""


def test_time_systems_differ_as_published():
    utc = times.read_epoch("2017-04-01T00:00:00Z")
    for label in ("00:00:37 TAI", "00:01:09.184 tt", "00:00:18 GPS"):
        assert times.read_epoch(f"2017-04-01T{label}") == utc
    assert times.read_epoch("2017-091T00:00:00") == utc
    # Near its yearly peak, TDB is 1.66 ms ahead of TT.
    assert utc - times.read_epoch("2017-04-01T00:01:09.184 TDB") == pytest.approx(1.66e6, abs=4e4)
    assert times.read_epoch("2017-01-01") - times.read_epoch("2016-12-31T23:59:60") == 10**9


@given(st.integers(-(8 * 10**14), 6 * 10**15), st.sampled_from(times.SYSTEMS))
def test_labels_read_back(microseconds, system):
    labels = times.write_labels([1000 * microseconds], system)
    assert abs(times.read_labels(labels, system)[0] - 1000 * microseconds) <= 500 * (
        system == "TDB"
    )


VALLADO = {
    "ITRF": [-1033.4793830, 7901.2952754, 6380.3565958, -3.225636520, -2.872451450, 5.531924446],
    "TEME": [5094.18016210, 6127.64465950, 6380.34453270, -4.746131487, 0.785818041, 5.531931288],
    "TOD": [5094.51620300, 6127.36527840, 6380.34453270, -4.746088385, 0.786078324, 5.531931288],
}


@pytest.mark.parametrize("frame", VALLADO)
def test_frames_match_vallados_example(frame):
    """Vallado, Seago and Seidelmann (2006). Their TOD has the 1980 equinox, 0.05" from today's."""
    epoch = np.array([times.read_epoch("2004-04-06T07:51:28.386009")])
    wobble, metres = (-0.140682 * ARCSEC, 0.333309 * ARCSEC), 2.0 if frame == "TOD" else 0.1
    found = orientation.Orientation(-0.4399619, wobble).to_icrf(
        1e3 * np.array([VALLADO[frame]]), frame, epoch
    )[0]
    assert found[:3] == pytest.approx([5102508.958, 6123011.401, 6378136.928], abs=metres)
    assert found[3:] == pytest.approx([-4743.22016, 790.53650, 5533.75528], abs=metres / 100)


def test_the_j2000_pole_is_where_the_iers_conventions_put_it():
    pole = orientation.Orientation().to_icrf(np.eye(6)[2:3], "EME2000", np.array([0]))[0]
    assert pole[:2] / ARCSEC == pytest.approx([-0.016617, -0.006819], abs=1e-6)


@given(st.floats(0, 0.9), st.sampled_from([0, 1e-3, 1.0, np.pi]), *[st.floats(-3, 3)] * 3)
def test_elements_give_their_state_back(e, i, raan, argp, anomaly):
    given = Elements(a_m=3e7, e=e, i_rad=i, raan_rad=raan, argp_rad=argp, true_anomaly_rad=anomaly)
    state = given.state(MU_EARTH)
    assert Elements.from_state(MU_EARTH, state).state(MU_EARTH) == pytest.approx(state, abs=1e-5)


@pytest.mark.parametrize(
    ("body", "planet", "tilt_deg"),
    [("sun", 3, 7.25), ("mars", 4, 25.19), ("jupiter", 5, 3.12), ("saturn", 6, 26.73)],
)
def test_poles_give_the_known_obliquities(body, planet, tilt_deg):
    """Against orbits from ERFA's ephemeris. The Sun's is measured from the Earth's orbit."""
    position, velocity = erfa.plan94(erfa.DJ00, 0.0, planet).item()
    normal = np.cross(position, velocity)
    pole = orientation.pole(body, times.read_epoch("2000-01-01T12:00:00"))
    tilt = np.degrees(np.arccos(pole @ normal / np.linalg.norm(normal)))
    assert tilt == pytest.approx(tilt_deg, abs=0.02)


@pytest.mark.parametrize("year", [2005, 2014, 2026])
def test_the_moons_pole_keeps_to_cassinis_laws(year):
    epoch = times.read_epoch(f"{year}-01-01T00:00:00")
    position, velocity = erfa.moon98(*times.julian(epoch, "TT")).item()
    normal = np.cross(position, velocity)
    tilt = np.degrees(np.arccos(orientation.pole("moon", epoch) @ normal / np.linalg.norm(normal)))
    assert tilt == pytest.approx(6.68, abs=0.25)  # the Sun rocks the orbit by 0.15 deg


def test_j2_acts_about_the_pole_of_date():
    from scipy.spatial.transform import Rotation

    result = sim.run(from_file(written(OPM), perturbations=["j2"]) | {"duration": "6000 s"})
    # Precession tilts the pole towards +x by 20.04 arcseconds a year; nutation adds up to 10.
    pole = np.array(sim.load(from_file("orbit.txt")).model.dynamics.pole)
    assert pole[:2] / ARCSEC == pytest.approx([20.04 * 26.16, 0], abs=10)
    upright = np.kron(np.eye(2), Rotation.align_vectors([0, 0, 1], pole)[0].as_matrix())
    start, end = result.absolute[[0, -1], 0] @ upright.T
    assert end == pytest.approx(scipy_flow(two_body, start, 6000, 1.08262668e-3), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-16"),
        (lambda text: text, "utf-16-le"),
        (lambda text: text, "cp1252"),
        (lambda text: text.replace("Étoile", "Звезда"), "cp1251"),
        (lambda text: text.replace("-7000", "\u22127000").replace(" = ", "\t=\t"), "utf-8-sig"),
        (
            lambda text: re.sub(r"(?m)^\w+|EARTH|GCRF|UTC", lambda word: word[0].lower(), text),
            "utf-8",
        ),
        (lambda text: text.replace("UTC", "TAI").replace("T12:00:00", "T12:00:37"), "utf-8"),
    ],
)
def test_files_as_people_save_them_give_the_same_state(change, encoding):
    state = chief(written(change(OPM), encoding).upper(), "2026-03-01T12:00:00")
    assert list(state) == [-7000500, 0, 100000, 0, 5000, 5600]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("GCRF", "MOD", "frame 'MOD' is not supported"),
        ("EARTH", "MOON", "centre is 'MOON'"),
        ("UTC", "UT1", "time system 'UT1'"),
        ("-7000.5", "-7000,5", "decimal point"),
        ("-7000.5 [km]", "-22967500 [ft]", "unit"),
        ("-7000.5", "-7.0005", "inside the body"),
        ("5.6", "5600", "km/s, not m"),
        ("5.6", "15.6", "not on a closed orbit"),
        ("T12:00:00", "T23:59:60", "no such time"),
        (OPM, "<a>" * 10**5, "nested more than"),
        (OPM, "<!DOCTYPE a><opm/>", "DOCTYPE"),
        (OPM, "", "not a valid OPM or OEM"),
    ],
    ids=lambda text: text[:12],
)
def test_what_cannot_be_used_is_refused_by_name(old, new, message):
    assert message in refusal(from_file(written(OPM.replace(old, new))))


@given(st.integers(0, 3000), st.text("0123456789-.eT:= \nAZ", max_size=4), st.integers(0, 200))
def test_a_damaged_oem_loads_or_is_refused(place, patch, dropped):
    text = TARGET.read_text()
    try:
        state = chief(
            written(text[:place] + patch + text[place + dropped :]), "2026-03-01T12:02:10"
        )
    except sim.InputError as error:
        state = [float("orbit.txt" in str(error) or "reference" in str(error))]
    assert np.isfinite(state).all()
    assert np.any(state)


def test_spaces_round_an_oems_lines_change_nothing():
    padded = written(TARGET.read_text().replace("\n", "  \n "))
    assert list(chief(padded)) == list(chief(TARGET))


def test_an_oem_that_was_cut_off_is_not_taken_for_whole():
    lines = TARGET.read_text().split("\n")[:25]
    assert "cut off" in refusal(from_file(written("\n".join(lines)[:-15])))
    assert "STOP_TIME" in sim.load(from_file(written("\n".join(lines) + "\n"))).warnings[0]


def test_an_opm_at_another_epoch_is_carried_there_with_a_warning():
    scenario = sim.load(from_file(written(OPM), "2026-03-01T12:01:00"))
    assert "carried there" in scenario.warnings[0]
    expected = scipy_flow(two_body, chief("orbit.txt"), 60, 1.08262668e-3)
    assert scenario.model.start == pytest.approx(expected, abs=0.2)


def test_every_public_file_loads_or_names_its_cause(reference_data):
    for path in sorted((reference_data / "ccsds").iterdir()):
        if path.name == "beyond_interplanetary.opm.xml":
            assert "centre is 'MARS BARYCENTER'" in refusal(from_file(path))
        else:
            assert 6.5e6 < np.linalg.norm(chief(path)[:3]) < 4.3e7, path.name


def test_public_pairs_agree(reference_data):
    folder, epoch = reference_data / "ccsds", "2024-02-16T15:01:30"
    iss = folder / "nasa_iss_2024_trimmed.oem"
    assert chief(iss, epoch) == pytest.approx(chief(f"{iss}.xml", epoch), abs=1e-6)

    for epoch in ("2017-04-11T22:31:43.121856", "2017-04-12T10:01:43.121856"):
        inertial, fixed = (
            chief(folder / "orekit_iss_gcrf.oem", epoch),
            folder / "orekit_iss_itrf2014.oem",
        )
        plain = from_file(fixed, epoch, ut1_minus_utc="0 s", polar_motion="[0, 0] rad")
        gap = sim.load(plain).model.start - inertial  # that pair was made with no IERS data
        assert np.linalg.norm(gap[:3]) < 0.01
        assert np.linalg.norm(gap[3:]) < 1e-3
    assert sim.load(from_file(fixed)).warnings == ()
    assert "too coarse" in sim.load(from_file(fixed, "2017-04-12T10:15:00")).warnings[0]

    epoch = "2020-06-01T12:30:30"
    coarse = sim.load(from_file(folder / "oempkg_leo_60s.oem", epoch))
    assert coarse.warnings == ()
    assert coarse.model.start == pytest.approx(
        chief(folder / "oempkg_leo_10s.oem", epoch), abs=0.002
    )


def test_the_truth_follows_nasas_iss_for_an_orbit(reference_data):
    path = reference_data / "ccsds/nasa_iss_2024_trimmed.oem"
    craft = {"name": "iss", "start": {"file": str(path)}, "mass": "452886 kg"}
    craft |= {"area": "1574.2 m^2", "drag_coefficient": 2.1}
    document = leo(spacecraft=[craft], duration="92 min", period="4 min")
    del document["reference"]
    misses = []
    for forces in ([], ["j2"], ["j2", "drag"]):
        end = sim.run(document, overrides={"environment.perturbations": forces}).absolute[-1, 0]
        misses.append(np.linalg.norm((end - chief(path, "2024-02-16T13:32:00"))[:3]))
    assert misses[0] > 30e3
    assert max(misses[1:]) < 400


def unused_fields():
    oem = TARGET.read_text()
    covariance = "COVARIANCE_START\nEPOCH = soon\n1e-6\n\n0 1e-6\nCOVARIANCE_STOP\n"
    tags = "".join(
        f"<n:{key}>{value.partition('[')[0]}</n:{key}>"
        for key, value in re.findall(r"(?m)^(\w+) = (.*)", OPM)
    )
    xml = f'<n:opm xmlns:n="urn:ccsds"><n:segment>{tags}<n:MAN_DV_1/></n:segment></n:opm>'
    yield OPM + "RA_OF_ASC_NODE = 360 [deg]\nMASS = heavy\nUSER_DEFINED_X = 1\n", OPM
    yield re.sub(r"(?m)^(OBJECT_|CREATION|ORIGINATOR).*", "", OPM), OPM
    yield xml, OPM
    yield oem + covariance, oem
    yield re.sub(r"(?m)^(OBJECT_NAME|INTERPOLATION_|STOP_TIME).*", "", oem), oem
    elsewhere = oem[oem.index("META_START") :].replace("EARTH", "MOON").replace("GCRF", "MOON_ME")
    yield oem + elsewhere.replace("2026-", "2027-"), oem


@pytest.mark.parametrize(("text", "plain"), list(unused_fields()), ids=range(6))
def test_what_is_not_used_never_refuses_a_file(text, plain):
    assert list(chief(written(text))) == list(chief(written(plain)))


def reboosted(times_s, burn_s, gain_mps2, j2=1.08262668e-3):
    """An OEM of one segment with a burn in it, and its truth, which has a force that we lack."""

    def rates(time_s, state):
        pushed = gain_mps2 * (burn_s[0] <= time_s < burn_s[1]) - 2e-5 * np.sin(time_s / 400)
        push = pushed * state[3:] / np.linalg.norm(state[3:])
        return two_body(time_s, state, j2) + np.append(np.zeros(3), push)

    start, span = [6.8e6, 0, 0, 0, 4750, 6000], (0, times_s[-1])
    options = {"rtol": 1e-13, "atol": 1e-9, "max_step": 15.0, "dense_output": True}
    truth = solve_ivp(rates, span, start, "DOP853", **options).sol
    labels = times.write_labels(EPOCH_NS + 10**9 * times_s)
    rows = (
        label + "".join(f" {km:.9f}" for km in truth(time_s) / 1e3)
        for label, time_s in zip(labels, times_s, strict=True)
    )
    head = "CCSDS_OEM_VERS = 2.0\nMETA_START\nCENTER_NAME = EARTH\nREF_FRAME = GCRF\n"
    return written(head + "TIME_SYSTEM = UTC\nMETA_STOP\n" + "\n".join(rows) + "\n"), truth


@pytest.mark.parametrize("gain_mps2", [0.0, 0.003, 0.1])
def test_beside_a_change_of_step_and_a_burn_the_state_is_right(gain_mps2):
    times_s = np.r_[0:1920:240, 1920:2100:2, 2100:4300:240]
    path, truth = reboosted(times_s, (1920, 2100), gain_mps2)
    for time_s in (100, 1700, 1800, 1900, 1921, 2001, 2099, 2110, 2220, 2330, 2460, 4200):
        error = chief(path, times.describe(EPOCH_NS + 10**9 * time_s)) - truth(time_s)
        assert np.linalg.norm(error[:3]) < 0.05, time_s
        assert np.linalg.norm(error[3:]) < 5e-4, time_s


@pytest.mark.parametrize("j2", [0.0, 1.08262668e-3])
def test_an_unmarked_burn_is_kept_clear_of_or_warned_of(j2):
    path, truth = reboosted(np.r_[0:1200:60], (620, 640), 0.0025, j2)
    for time_s in (570, 690):
        scenario = sim.load(from_file(path, times.describe(EPOCH_NS + 10**9 * time_s)))
        assert scenario.warnings == ()
        assert scenario.model.start == pytest.approx(truth(time_s), abs=0.002)
    within = sim.load(from_file(path, times.describe(EPOCH_NS + 10**9 * 615)))
    assert "a burn of about 50 mm/s" in within.warnings[0]
