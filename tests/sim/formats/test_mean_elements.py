"""TLEs and OMMs, against the verification cases of Vallado and others (2006), which sgp4 ships."""

import gzip
import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.exporter import export_omm

import sim
from sim.formats import times
from sim.formats.orbits.reading import read_orbit_file
from sim.sky.orientation import Orientation
from tests.sim.formats.support import chief, from_file, written
from tests.support import refusal

CASES = Path(str(files("sgp4") / "SGP4-VER.TLE"))
LINES = [line[:69] for line in CASES.read_text().split("\n") if line[:2] in ("1 ", "2 ")]
VANGUARD, DELTA = "\n".join(LINES[:2]), "\n".join(LINES[4:6])
BOTH = f"0 VANGUARD 1\n{VANGUARD}\nDELTA 1 DEB (R/B)  \n{DELTA}\n"
OMM = export_omm(Satrec.twoline2rv(*LINES[:2]), "VANGUARD 1")


def published():
    for case in (files("sgp4") / "tcppver.out").read_text().split(" xx\n")[1:]:
        rows = [line.split()[:7] for line in case.split("\n") if len(line) > 50]
        yield np.array(rows, float)


def test_the_verification_cases_agree():
    checked = 0
    for number, table in zip((line[2:7] for line in LINES[::2]), published(), strict=True):
        if number == "33334":  # its elements are no orbit's, and the table is the last case's
            with pytest.raises(sim.InputError, match="SGP4 gives no state"):
                read_orbit_file(CASES, number)
            continue
        file = read_orbit_file(CASES, number)
        # One case goes on for years after SGP4 has put it below the ground, and we refuse that.
        for minutes, *expected_km in table[table[:, 0] < 1e6]:
            time_ns = file.segments[0].times_ns + round(minutes * 60e9)
            found = file.theory.states(time_ns)[0].states[0]
            assert found == pytest.approx(1e3 * np.array(expected_km), abs=5e-4), number
            checked += 1
    assert checked > 590


def test_a_scenario_starts_from_sgp4s_state_in_icrf_axes():
    epoch = "2000-06-28T00:50:19.733568"  # six hours on
    teme = 1e3 * next(published())[1:2, 1:]
    expected = Orientation().to_icrf(teme, "TEME", np.array([times.read_epoch(epoch)]))[0]
    assert chief(written(VANGUARD), epoch) == pytest.approx(expected, abs=1e-3)


def omms():
    pairs = [(key, str(value)) for key, value in OMM.items() if value is not None]
    keys, values = zip(*pairs, strict=True)
    yield json.dumps([OMM])
    yield json.dumps(dict(pairs))
    yield ",".join(keys) + "\n" + ",".join(values) + "\n"
    quoted = ",".join(f'"{value}"' for value in values)
    yield f"CCSDS_OMM_VERS,{','.join(keys)}\n2.0,{quoted}\n"
    yield "Title\n" + ";".join(keys) + "\n" + ";".join(values).replace(".", ",") + "\n\n"
    yield "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{key} = {value}\n" for key, value in pairs)
    tags = "".join(f"<{key}>{value}</{key}>" for key, value in pairs)
    yield f"<ndm><omm><body><segment>{tags}</segment></body></omm></ndm>"


@pytest.mark.parametrize("text", list(omms()), ids=range(7))
def test_an_omm_in_any_syntax_is_its_tle(text):
    epoch = "2000-06-29T00:00:00"
    assert chief(written(text), epoch) == pytest.approx(chief(written(VANGUARD), epoch), abs=0.02)


@pytest.mark.parametrize(
    "wanted", ["delta 1 deb", "DELTA 1 DEB (R/B)", 6251, "62025E", "1962-025E"]
)
def test_an_object_is_picked_by_name_or_number_from_a_gzip(wanted):
    Path("all.gz").write_bytes(gzip.compress(BOTH.encode()))
    document = from_file("all.gz") | {"reference": {"file": "all.gz", "object": wanted}}
    assert list(sim.load(document).model.start) == list(chief(written(DELTA)))


def test_the_nearest_of_a_history_is_used_and_an_old_one_is_warned_of():
    later = VANGUARD.replace("00179.", "00197.")  # the same checksum
    history, epoch = written(f"{later}\n{VANGUARD}"), "2000-06-28T00:00:00"
    assert sim.load(from_file(history)).file.epoch.startswith("2000-07-15")
    assert list(chief(history, epoch)) == list(chief(written(VANGUARD), epoch))
    assert "kilometres a day" in sim.load(from_file("orbit.txt", "2000-07-15")).warnings[0]
    edited = written(VANGUARD.replace("34.26", "35.26"))
    assert "checksum" in sim.load(from_file(edited)).warnings[0]


def test_a_reference_can_follow_a_tle():
    document = from_file(written(VANGUARD), perturbations=["j2"])
    document |= {"reference": {"trajectory": "orbit.txt", "object": 5}, "duration": "6 h"}
    expected = chief("orbit.txt", "2000-06-28T00:50:19.733568")
    assert sim.load(document).model.reference(21_600.0) == pytest.approx(expected, abs=1.0)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (BOTH, "holds 2 objects; choose one with `object`, from 'VANGUARD 1'"),
        (VANGUARD.replace("  ", " "), "all its spaces"),
        (LINES[0], "second line"),
        (LINES[0] + "\n" + LINES[5], "different objects"),
        (VANGUARD.replace("-4 0 ", "-4 4 "), "SGP4-XP"),
        (json.dumps(OMM | {"MEAN_ELEMENT_THEORY": "DSST"}), "'DSST'"),
        (json.dumps(OMM | {"BSTAR": None}), "lacks BSTAR"),
        (json.dumps(OMM | {"ECCENTRICITY": 1859667}), "not an orbit's"),
    ],
    ids=range(8),
)
def test_what_cannot_be_used_is_refused_by_name(text, words):
    assert words in refusal(from_file(written(text)))


def test_a_packed_file_is_limited_by_its_unpacked_size():
    Path("big.gz").write_bytes(gzip.compress(b" " * 65 * 2**20, 1))
    assert "more than the limit of 100 times" in refusal(from_file("big.gz"))
    Path("cut.gz").write_bytes(gzip.compress(BOTH.encode())[:-20])
    assert "cut-off gzip" in refusal(from_file("cut.gz"))


@given(st.sampled_from([VANGUARD, *omms()]), st.floats(0, 1), st.text("019-.e, \n<é", max_size=3))
def test_damaged_elements_give_a_state_or_a_refusal(text, share, patch):
    place = int(share * len(text))
    path = Path(written(text[:place] + patch + text[place + 1 :]))
    try:
        found = read_orbit_file(path).segments[0].states
    except sim.InputError as error:
        found = [float("orbit.txt" in str(error))]
    assert np.isfinite(found).all()
    assert np.any(found)


def test_a_campaign_that_varies_the_epoch_or_the_object_reads_the_file_again():
    epochs = ["2000-06-28T00:00:00", "2000-06-28T00:30:00"]
    document = from_file(written(VANGUARD)) | {"disperse": [{"path": "epoch", "sweep": epochs}]}
    assert list(sim.load(document, case=1).model.start) == list(chief("orbit.txt", epochs[1]))
    document = from_file(written(BOTH), "2006-06-26T00:00:00")
    document["reference"]["object"] = 5
    document["disperse"] = [{"path": "reference.object", "sweep": [5, 6251]}]
    found = sim.load(document, case=1).model.start
    assert list(found) == list(chief(written(DELTA), "2006-06-26T00:00:00"))
