"""ICGEM fields, SPK kernels and space weather, as users have them."""

import contextlib
import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jplephem.excerpter import write_excerpt
from jplephem.spk import SPK

import sim
from sim.formats.icgem import read_field
from sim.formats.orbits.reading import read_orbit_file
from sim.formats.space_weather import read_space_weather
from sim.sky.planets import DATA
from tests.sim.sky.support import low, space_weather
from tests.support import refusal

HEAD = """A field with a radius of its own, for tests
begin_of_head
earth_gravity_constant 0.3986004415D+15
radius 6378136.3
max_degree 2
{}
end_of_head ====
"""
FIELD = (
    HEAD.format("") + "gfc 2 0 -4.84D-4 0.0\ngfc 2 1 0.0 0.0\ngfc 2 2 2.4e-6 -1.4e-6 1e-12 1e-12\n"
)


def field(text, year=2000.0):
    Path("field.gfc").write_text(text)
    return read_field(Path("field.gfc"), 70, year)


@pytest.mark.parametrize(("body", "name"), [("earth", "EGM2008_120"), ("moon", "GRGM660PRIM_120")])
def test_built_in_fields_are_the_published_ones(body, name, reference_data):
    degree = 120 if body == "earth" else 8
    own, named = (
        sim.load(
            low(environment={"body": body, "gravity": {"degree": degree, **file}})
        ).model.dynamics
        for file in ({}, {"file": str(reference_data / f"gravity/{name}.gfc")})
    )
    assert own.sky.field.terms[:, 2:] == pytest.approx(
        named.sky.field.terms[:, 2:], rel=1e-13, abs=0
    )
    assert own.mu_m3_per_s2 == named.mu_m3_per_s2


def test_unnormalized_zonal_and_varying_terms_are_read():
    plain = field(HEAD.format("norm unnormalized") + "gfc 2 0 -1.0826e-3 0\n")
    assert plain.j2(plain.radius_m) == pytest.approx(1.0826e-3)
    varying = "gfct 2 0 -4e-4 0 0 0 20050101\ntrnd 2 0 1e-6 0 0 0\nacos 2 0 3e-6 0 0 0 1.0\n"
    assert field(HEAD.format("") + varying, 2007.5).terms[0, 2, 0] == pytest.approx(
        -4e-4 + 2.5e-6 - 3e-6
    )
    spans = "gfct 2 0 -1e-4 0 0 0 19500101.0000 20040101.0000\n"
    spans += "gfct 2 0 -2e-4 0 0 0 20040101.0000 20500101.0000\n"
    spans += "trnd 2 0 1e-6 0 0 0 20040101.0000 20500101.0000\n"
    assert field(HEAD.format("format icgem2.0") + spans, 2006.0).terms[0, 2, 0] == pytest.approx(
        -1.98e-4
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("end_of_head", "", "not an ICGEM"),
        ("gfc 2 1 0.0 0.0\n", "", "no term of degree 2 and order 1"),
        ("-4.84D-4", "-4,84", "line 8 is not like"),
        ("D+15", "D+6", "in SI units"),
        ("radius 6378136.3", "", "needs `radius`"),
    ],
)
def test_a_bad_field_is_refused_by_name(old, new, words):
    Path("field.gfc").write_text(FIELD.replace(old, new))
    assert words in refusal(low(environment={"gravity": {"file": "field.gfc"}}))


@given(st.data())
def test_no_damage_to_a_text_file_gives_a_traceback(data):
    for text, read in (
        (FIELD, lambda path: read_field(path, 70)),
        (space_weather(), read_space_weather),
    ):
        at = data.draw(st.integers(0, len(text)))
        Path("damaged").write_text(
            text[:at] + data.draw(st.text("-.,e9 \nx", max_size=3)) + text[at + 2 :]
        )
        with contextlib.suppress(sim.InputError):
            assert read(Path("damaged")) is not None


def air(atmosphere, **tables):
    return sim.load(
        low(forces=["drag"], environment={"atmosphere": atmosphere}, **tables)
    ).model.dynamics.sky.air


@pytest.mark.parametrize("mark", [",", ";"])
def test_space_weather_gives_each_day_the_flux_of_the_day_before(mark):
    text = space_weather()
    Path("sw.csv").write_text(
        text if mark == "," else text.replace(",", ";").replace("135.5", "135,5")
    )
    both = air({"file": "sw.csv"}, duration="2 d").terms
    for k, day in enumerate(("2026-03-01", "2026-03-02")):
        constant = {"f107": 130 + 10 * k, "f107_mean": 135.5, "ap": 8 + k}
        assert (both[k] == air(constant, epoch=day).terms[0]).all()


def test_the_text_form_is_read_too():
    rest = "2600  1 20 20 23 27 17 13 10  7 137   7   7   9  12   6   5   4   3  11"
    rest += " 0.4 2 120 163.0 0 152.0 150.0 165.2 158.1 156.0"
    Path("sw.txt").write_text(
        f"DATATYPE CssiSpaceWeather\nBEGIN OBSERVED\n2026 03 01 {rest}\nEND OBSERVED\n"
    )
    assert read_space_weather(Path("sw.txt")).indices.tolist() == [[165.2, 158.1, 11.0]]


def test_days_that_the_weather_lacks_are_refused():
    Path("sw.csv").write_text(space_weather(ap=lambda k: "" if k > 5 else 4))
    document = low(forces=["drag"], environment={"atmosphere": {"file": "sw.csv"}}, duration="4 d")
    assert "predicts no Ap for 2026-03-03; give `ap`" in refusal(document)
    assert len(air({"file": "sw.csv", "ap": 15}, duration="4 d").terms) == 4
    assert "has no indices for 2026-03-07" in refusal(document | {"duration": "9 d"})


def test_a_named_kernel_is_used_where_it_covers_the_date():
    with SPK.open(DATA / "de440.bsp") as kernel, Path("short.bsp").open("w+b") as short:
        write_excerpt(kernel, short, 2461090.5, 2461120.5, list(kernel.daf.summaries()))
    named = low(environment={"ephemeris": {"file": "short.bsp"}})
    result = sim.run(named, "out", report=False)
    assert result.absolute == pytest.approx(sim.run(low()).absolute, abs=1e-6)
    longer = sim.load(named | {"duration": "40 d"})
    assert "does not cover earth from 2026-03-21, so DE440 serves" in " ".join(longer.warnings)
    assert np.array_equal(sim.run("out/scenario.toml").absolute, result.absolute)

    whole = Path("short.bsp").read_bytes()
    for k, damaged in enumerate([b"", b"not a kernel" * 200, whole[:3000], whole[:-2000]]):
        Path(f"{k}.bsp").write_bytes(damaged)
        assert "SPK kernel" in refusal(low(environment={"ephemeris": {"file": f"{k}.bsp"}}))


def test_days_that_the_weather_skips_are_warned_of():
    lines = space_weather().split("\n")
    Path("sw.csv").write_text("\n".join(line for line in lines if "2026-03-02" not in line))
    document = low(forces=["drag"], environment={"atmosphere": {"file": "sw.csv"}}, duration="2 d")
    (warning,) = sim.load(document).warnings
    assert "no indices for 1 of the run's days, from 2026-03-02" in warning
    assert sim.load(document | {"duration": "1 h"}).warnings == ()


def test_a_line_that_is_cut_short_is_refused():
    Path("sw.txt").write_text(
        "2026 03 01 2600 1" + " 20" * 18 + " 0.4 2 120 163.0 0 152.0 150.0 165.2"
    )
    with pytest.raises(sim.InputError, match="line 1 is cut short"):
        read_space_weather(Path("sw.txt"))
    cut = FIELD.replace("2.4e-6 -1.4e-6 1e-12 1e-12\n", "2.43938e-06 -1.40027")
    Path("cut.gfc").write_text(cut)
    with pytest.raises(sim.InputError, match="cut off"):
        read_field(Path("cut.gfc"), 2)


@pytest.mark.parametrize(
    "read", [lambda path: read_field(path, 2), read_space_weather, read_orbit_file]
)
def test_every_reader_has_the_same_limits(read):
    Path("packed").write_bytes(gzip.compress(b"\n" * 20_000_000, 1))
    with pytest.raises(sim.InputError, match="limit of 100 times its own size"):
        read(Path("packed"))
    Path("blank").write_bytes(b"\n" * 6_000_000)
    with pytest.raises(sim.InputError, match="limit of 5,120,000 lines"):
        read(Path("blank"))
