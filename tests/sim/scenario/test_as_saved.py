"""Scenarios as people type and save them."""

import unicodedata
from pathlib import Path

import pytest

import sim
from sim.basics.text import read_text
from tests.support import refusal

TEXT = """format = 1
duration = "100 s"
environment = { model = "Two-Body", body = "EARTH" }
reference = { elements = { a = "7000 km", i = "50°" } }
flight = { period = "10 s", controller = "None" }
require = [{ metric = "Delta_V", max = "1 mm/s", spacecraft = ["ÉTOILE un"] }]
[[spacecraft]]
name = "Étoile Un"
mass = "5 kg"
thrusters = { max_thrust = "500 µN" }
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_encoding_gives_the_same_scenario(encoding):
    path = Path("mes scénarios/un essai.toml")
    path.parent.mkdir()
    path.write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    scenario = sim.load(path)
    assert scenario.spacecraft == ("Étoile Un",)
    assert scenario.fleet[0].thrusters.max_thrust_n == pytest.approx(5e-4)
    assert scenario.reference.elements.i_rad == pytest.approx(0.872664626)
    assert len(scenario.warnings) == (encoding == "cp1252")


def test_an_accent_matches_however_it_is_composed():
    Path("a.toml").write_text(
        TEXT.replace("ÉTOILE", unicodedata.normalize("NFD", "Étoile")), "utf-8"
    )
    assert sim.load("a.toml").file.require[0].spacecraft == ("Étoile Un",)


@pytest.mark.parametrize("data", ["# Спутник\n".encode("cp1251"), "# é".encode() + b"\xe9\n"])
def test_an_encoding_that_cannot_be_told_is_refused(data):
    Path("a.toml").write_bytes(data)
    assert "line 1 is not valid text; save the file as UTF-8" in refusal("a.toml")


@pytest.mark.parametrize(
    ("typed", "fix"), [('= "1"', "without quotes"), ("=\xa01", "no-break space")]
)
def test_a_slip_that_is_hard_to_see_is_named(typed, fix):
    Path("a.toml").write_text(TEXT.replace("= 1", typed, 1), "utf-8")
    assert fix in refusal("a.toml")


def test_xml_is_read_in_the_encoding_that_it_declares():
    text = '<?xml version="1.0" encoding="windows-1251"?><a>Спутник</a>'
    Path("a.xml").write_bytes(text.encode("cp1251"))
    assert read_text(Path("a.xml"), 1) == text
