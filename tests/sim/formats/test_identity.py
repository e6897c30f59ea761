"""Which object a file gives, and which of its element sets."""

from pathlib import Path

import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.exporter import export_omm

import sim
from sim.formats.orbits.reading import read_orbit_file
from tests.sim.formats import writers
from tests.sim.formats.support import chief, from_file, written
from tests.sim.formats.writers import Orbit, tle
from tests.support import refusal


def state(text, wanted=None):
    return read_orbit_file(Path(written(text)), wanted).segments[-1].states[0].tolist()


def fields(text, name="SAT", **changes):
    return export_omm(Satrec.twoline2rv(*text.splitlines()), name) | changes


def record(kind, name, designator, which):
    """One of several different orbits, under that name and designator."""
    table = Orbit(7e6 + 1e5 * which).table("ICRF")
    elements = tle("99999", designator[2:].replace("-", ""), 60.5 + which / 100, 10.0 * which)
    return {
        "oem": writers.oem(table, name=name, designator=designator),
        "opm": writers.opm(*table[0], name=name, designator=designator),
        "tle": f"{name}\n{elements}",
        "omm": writers.omm(fields(elements, name), "kvn"),
    }[kind]


@pytest.mark.parametrize("kind", ["oem", "opm", "tle", "omm"])
def test_an_object_is_known_by_its_name_and_its_number_together(kind):
    names = [("LEADER", "2024-001A"), ("FOLLOWER", "2024-001A"), ("LEADER", "2024-001B")]
    texts = [record(kind, *each, k) for k, each in enumerate(names)]
    whole = "".join(texts)
    for wanted, text in zip(("leader / 2024-001A", "FOLLOWER", "2024-001B"), texts, strict=True):
        assert state(whole, wanted) == state(text)
    for wanted in ("LEADER", "2024-001A"):
        with pytest.raises(
            sim.InputError, match=r"has 2 objects .* one of 'LEADER / .*2024-001A', '"
        ):
            state(whole, wanted)
    assert "holds 3 objects" in refusal(from_file(written(whole)))


def test_joined_answers_from_horizons_are_several_objects():
    first, second = (
        writers.horizons(Orbit(a_m).table("ICRF"), name=name)
        for a_m, name in ((7e6, "One (-7)"), (8e6, "Two (-8)"))
    )
    assert state(first + second, "-8") == state(second)
    assert "holds 2 objects" in refusal(from_file(written(first + second)))
    assert "more than one" in refusal(from_file(written(2 * writers.stk(Orbit().table("ICRF")))))


def test_a_renamed_object_has_one_history_and_a_blank_is_no_other_object():
    old, new = "OBJECT G\n" + tle(day=58.5), "MYSAT\n" + tle(anomaly=10.0)
    for wanted in (None, "MYSAT", "object g", "90001", "90001.0"):
        assert state(new + old + tle(designator="", day=57.5), wanted) == state(new)
    early = from_file(written(new + old), "2024-02-27T12:00:00")
    early["reference"]["object"] = "MYSAT"
    assert "is named 'OBJECT G'" in sim.load(early).warnings[0]


def test_of_two_sets_for_one_epoch_the_newer_issue_counts():
    old, new = tle(issue=101), tle(issue=102, anomaly=281.0)
    assert state(old + new) == state(new + old) == state(new)
    first, second = (
        writers.omm(fields(text, CREATION_DATE=f"2024-03-0{day}T00:00:00"), "kvn")
        for text, day in ((new, 1), (old, 2))
    )
    assert state(second + first) == state(second)
    (warning,) = sim.load(from_file(written(tle() + tle(anomaly=281.0)))).warnings
    assert "nothing says which is newer" in warning
    assert sim.load(from_file(written(2 * tle()))).warnings == ()


def test_a_history_is_followed_from_set_to_set():
    sets = tle(day=60.0), tle(day=60.2, anomaly=287.0)
    followed = from_file("", "2024-02-29T00:00:00") | {"duration": "4 h"}
    followed["reference"] = {"trajectory": written("".join(sets))}
    followed["flight"]["period"] = "1 h"
    result = sim.run(followed)
    for hour, text in ((2, sets[0]), (3, sets[1]), (4, sets[1])):
        expected = sim.load(from_file(written(text), f"2024-02-29T0{hour}:00:00")).model.start
        found = [result.column(f"ref_{axis}_m")[hour, 0] for axis in "xyz"]
        assert found == pytest.approx(expected[:3], abs=1.0)


def test_a_decayed_object_is_refused_even_where_sgp4_gives_states_again():
    falling = tle(drag="20000+0", laps=15.9)
    code, position_km, _ = Satrec.twoline2rv(*falling.splitlines()).sgp4_tsince(30 * 60)
    assert (code, np.linalg.norm(position_km) > 1e4) == (0, True)
    assert "has decayed" in refusal(from_file(written(falling), "2024-03-01T18:00:00"))
    listed = writers.omm(fields(tle(), DECAY_DATE="2024-03-01"), "json")
    assert "decayed on" in refusal(from_file(written(listed), "2024-03-02T12:00:00"))


def test_mean_elements_that_are_cut_off_are_refused():
    whole = fields(tle())
    whole = {
        key: whole[key]
        for key in sorted(whole, key=lambda key: key.startswith(("BSTAR", "MEAN_MOTION_")))
    }
    table, lines = writers.omm(whole, ","), writers.omm(whole, "kvn")
    assert "line 2 has only" in refusal(from_file(written(table[: table.rindex("0.0001") + 4])))
    assert "cut off" in refusal(from_file(written(lines[: lines.rindex("0.0001") + 4])))


@pytest.mark.parametrize(
    "names", [("0", "1"), ("SAT-1", "SAT-01"), ("SAT", "SAT (DEB)"), ("UNKNOWN", "A")]
)
def test_names_that_are_alike_are_different_objects(names):
    texts = [record("oem", name, "2024-001A", k) for k, name in enumerate(names)]
    assert [state("".join(texts), name) for name in names] == [state(text) for text in texts]


def test_a_copy_under_another_name_is_never_used_in_silence():
    both = from_file(written("ISS (ZARYA)\n" + tle() + "CHASER\n" + tle(day=60.7, anomaly=9.0)))
    for wanted in ({}, {"object": "ISS"}, {"object": 90001}):
        (warning,) = sim.load(both | {"reference": both["reference"] | wanted}).warnings
        assert "is named 'CHASER'" in warning


def test_a_blank_among_a_tles_digits_is_refused_and_one_before_them_is_a_zero():
    for old, new in (("10000-3", "1 0 0-3"), ("24060.", "240 0."), ("0012000", "0012 00")):
        assert "does not fit" in refusal(from_file(written(tle().replace(old, new))))
    later = [chief(written(tle(drag=drag)), "2024-03-02") for drag in (" 1000-2", "10000-3")]
    assert later[0] == pytest.approx(later[1], abs=1e-3)


def test_a_copy_that_is_minutes_later_is_another_object():
    chief_set = "CHIEF\n" + tle()
    both = chief_set + "DEPUTY\n" + tle(day=60.51, anomaly=9.0)
    assert state(both, "CHIEF") == state(chief_set)
