import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim.scenario.units import UnitReader, write

read = UnitReader({"orbit": (6000.0, "s"), "LU": (4e8, "m"), "TU": (2e5, "s")}).read


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("6878 km", "m", 6878e3),
        ("1.5e-3km", "m", 1.5),
        ("36 d", "s", 36 * 86400),
        ("2 Days", "s", 2 * 86400),
        ("1 year", "s", 365.25 * 86400),
        ("2 orbits", "s", 12000),
        ("0.5 LU/TU", "m/s", 1000),
        ("−30°", "rad", -math.pi / 6),
        ("90 deg/d", "rad/s", math.pi / 2 / 86400),
        ("5 µN", "N", 5e-6),
        ("2 km/s²", "m/s^2", 2000),
        ("2 km s⁻²", "m/s^2", 2000),
        ("3.986e5 km^3/s**2", "m^3/s^2", 3.986e14),
        ("2e-6 /s^2", "1/s^2", 2e-6),
        ("2e-6 1/s^2", "1/s^2", 2e-6),
        ("1.5 %", "", 0.015),
        ("[1, -2, 3e1] mm/s", "m/s", [1e-3, -2e-3, 0.03]),
        (["1 km", "2 m"], "m", [1000, 2]),
    ],
)
def test_values_become_si(text, unit, expected):
    assert read(text, unit) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("value", "unit", "words"),
    [
        (6878, "m", "needs a unit"),
        ("6878", "m", "needs a unit"),
        ([1, 2, 3], "m", "needs a unit"),
        ("5 kg", "m", "wrong kind of unit"),
        ("1 Hz", "rad/s", "wrong kind of unit"),
        ("30 %", "rad", "wrong kind of unit"),
        ("5 furlongz", "m", "not a known unit"),
        ("1,500 km", "m", "ambiguous"),
        ("1 500 km", "m", "ambiguous"),
        ("nan m", "m", "finite"),
        ("9**9**9 m", "m", "cannot read"),
        ("1 m**9**9**9", "m", "cannot read"),
        ("[1-2, 3] m", "m", "cannot read"),
        ("[1,, 3] m", "m", "cannot read"),
        ("[1,5 2,5] m", "m", "cannot read"),
        ("[" * 400 + "]" * 400 + " m", "m", "cannot read"),
    ],
)
def test_unclear_values_are_refused(value, unit, words):
    with pytest.raises(ValueError, match=words):
        read(value, unit)


@settings(max_examples=400)
@given(
    st.text("0123456789.e-+[], */^kmsdegC°%²()_LUn", max_size=24)
    | st.text(max_size=8).map("1 {}".format)
)
def test_any_text_gives_a_value_or_a_value_error(text):
    try:
        value = read(text, "m")
    except ValueError:
        return
    assert isinstance(value, float | list)


@given(
    st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=3),
    st.sampled_from(["m", "1/s^2", "kg", "N"]),
)
def test_written_values_read_back_bit_for_bit(values, unit):
    assert read(write(values, unit), unit) == values


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("1 R_E", "m", 6_378_137),
        ("1 AU", "m", 149_597_870_700),
        ("2 Ns", "N*s", 2),
        ("2 mNs", "N*s", 2e-3),
        ("2 µNs", "N*s", 2e-6),
        ("0.5 rev", "rad", math.pi),
        ("15 rev/day", "rad/s", 30 * math.pi / 86_400),
        ("3 revs", "s", 18_000),
        ("5 mas", "rad", math.radians(5e-3 / 3600)),
        ("5 uas", "rad", math.radians(5e-6 / 3600)),
        ("1 nmi", "m", 1852),
        ("1 lbf", "N", 4.4482216152605),
        ("3 Days", "s", 259_200),
        ("2 KM", "m", 2000),
    ],
)
def test_this_fields_units_are_known(text, unit, expected):
    assert read(text, unit) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "unit"),
    [("1 r_e", "m"), ("1 am", "m"), ("1 Pm", "m"), ("1 mil", "rad"), ("1 Ms", "s"), ("1 MN", "N")],
)
def test_a_unit_that_could_only_be_a_slip_is_refused(text, unit):
    with pytest.raises(ValueError, match="it would mean the"):
        read(text, unit)
