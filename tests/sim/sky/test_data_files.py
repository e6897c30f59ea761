"""ICGEM fields, SPK kernels and space weather, as users have them."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jplephem.excerpter import write_excerpt
from jplephem.spk import SPK

import sim
from sim.formats.icgem import read_field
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


def test_a_named_kernel_is_used_and_its_dates_bind():
    with SPK.open(DATA / "de440.bsp") as kernel, Path("short.bsp").open("w+b") as short:
        write_excerpt(kernel, short, 2461090.5, 2461120.5, list(kernel.daf.summaries()))
    named = low(environment={"ephemeris": {"file": "short.bsp"}})
    result = sim.run(named, "out", report=False)
    assert result.absolute == pytest.approx(sim.run(low()).absolute, abs=1e-6)
    assert "runs from 2026-02-19 to 2026-03-20" in refusal(named | {"duration": "40 d"})
    assert np.array_equal(sim.run("out/scenario.toml").absolute, result.absolute)

    whole = Path("short.bsp").read_bytes()
    for k, damaged in enumerate([b"", b"not a kernel" * 200, whole[:3000], whole[:-2000]]):
        Path(f"{k}.bsp").write_bytes(damaged)
        assert "SPK kernel" in refusal(low(environment={"ephemeris": {"file": f"{k}.bsp"}}))
