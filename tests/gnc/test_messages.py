import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pydantic import ValidationError

import gnc
from gnc.params import split_unit


def command(**fields):
    return gnc.Command(**{"time_ns": 5, "frame": "rtn", "delta_v_mps": [[1, 2, 3]]} | fields)


def estimate(states):
    return gnc.Estimate(
        time_ns=5, frame="rtn", reference=np.ones(6), absolute=states, relative=states
    )


def test_a_message_cannot_be_changed_through_any_reference():
    source = np.ones((2, 3))
    message = command(delta_v_mps=source)
    source[0, 0] = 7
    assert message.delta_v_mps[0, 0] == 1
    assert message.delta_v_mps.dtype == np.float64
    with pytest.raises(ValueError, match="read-only"):
        message.delta_v_mps[0, 0] = 2
    with pytest.raises(ValueError, match="WRITEABLE"):
        message.delta_v_mps.setflags(write=True)
    with pytest.raises(ValidationError, match="frozen"):
        message.time_ns = 6


@pytest.mark.parametrize(
    "fields",
    [
        {"delta_v_mps": [1, 2, 3]},
        {"delta_v_mps": [[1, 2]]},
        {"delta_v_mps": [[1, np.nan, 3]]},
        {"delta_v_mps": [[1, -np.inf, 3]]},
        {"delta_v_mps": [[1j, 2, 3]]},
        {"delta_v_mps": [["1", "2", "3"]]},
        {"delta_v_mps": None},
        {"frame": "lvlh"},
        {"time_ns": 1.5},
        {"time_ns": -1},
        {"burn_time_ns": [4]},
        {"burn_time_ns": [6.0]},
        {"burn_time_ns": [6, 7]},
        {"duration_s": [-1.0]},
    ],
)
def test_bad_fields_are_refused_in_new_messages_and_in_copies(fields):
    with pytest.raises(ValidationError):
        command(**fields)
    with pytest.raises(ValidationError):
        command().model_copy(update=fields)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("radius_m", ("radius", "m")),
        ("delta_v_mps", ("delta_v", "m/s")),
        ("stiffness_per_s2", ("stiffness", "1/s^2")),
        ("mu_m3_per_s2", ("mu", "m^3/s^2")),
        ("max_thrust_n", ("max_thrust", "N")),
        ("gain", ("gain", "")),
        ("burns_per_orbit", ("burns_per_orbit", "")),
    ],
)
def test_a_name_carries_its_unit(name, expected):
    assert split_unit(name) == expected


@pytest.mark.parametrize("rows", [1, 400])  # short and long arrays are scanned differently
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e150, -(2.0**497)])
def test_a_reused_array_is_checked_again_whenever_it_changes(rows, bad):
    source = np.full((rows, 3), 4e149)
    first, again = command(delta_v_mps=source), command(delta_v_mps=source)
    source[-1, 2] = 5
    changed = command(delta_v_mps=source)
    assert [each.delta_v_mps[-1, 2] for each in (first, again, changed)] == [4e149, 4e149, 5]
    source[-1, 1] = bad
    for _ in range(2):
        with pytest.raises(
            ValidationError, match="beyond" if np.isfinite(bad) else "not finite"
        ) as caught:
            command(delta_v_mps=source)
        assert caught.value.errors()[0]["ctx"]["error"].rows == [rows - 1]


@given(
    arrays(st.sampled_from(["f8", ">f8", "f4", "i8"]), (4, 6), elements=st.integers(-9, 9)),
    st.lists(st.sampled_from(["own", "sealed", "fortran", "same"]), min_size=1, max_size=4),
)
def test_any_layout_gives_contiguous_doubles_whatever_came_before(values, forms):
    """Compiled code reads a message's memory without asking how it is laid out."""
    sealed = estimate(values).relative
    held = values[:, 3:]
    for form in forms:
        offered = {"own": values[:, 3:], "sealed": sealed[::-1, :3], "same": held}.get(form)
        offered = np.asfortranarray(values[:, :3]) if offered is None else offered
        held = command(delta_v_mps=offered).delta_v_mps
        assert held.tobytes("A") == np.array(offered, "=f8", order="C").tobytes()
        assert held.flags.c_contiguous


def test_an_array_that_passed_in_one_field_must_still_fit_the_next():
    states = estimate(np.full((3, 6), -1.0)).relative
    for misfit in (states, states[0], states[:, :2]):
        with pytest.raises(ValidationError, match="shape"):
            command(delta_v_mps=misfit)
    ages = estimate(np.ones((1, 6))).model_copy(update={"age_s": [-1.0]}).age_s
    with pytest.raises(ValidationError, match="from 0 to 1e9"):
        command(duration_s=ages)


def test_every_way_of_building_a_message_validates_it():
    known, bad = estimate(np.ones((2, 6))), np.full((2, 6), np.nan)
    for build in (
        lambda: gnc.Command.pulse(known, bad[:, :3]),
        lambda: gnc.Command.model_construct(time_ns=0, frame="rtn", delta_v_mps=bad[:, :3]),
        lambda: gnc.RelativeSetpoint.along(known, lambda _: bad),
        lambda: gnc.RelativeSetpoint.along(known, lambda _: known.relative, misspelt=1),
        lambda: command(misspelt=1),
    ):
        with pytest.raises(ValidationError):
            build()


def test_a_pulse_takes_one_duration_or_one_each():
    def durations(rows, given):
        known = estimate(np.ones((rows, 6)))
        return gnc.Command.pulse(known, np.ones((rows, 3)), given).duration_s.tolist()

    assert durations(2, 5.0) == durations(2, 5) == durations(2, np.float64(5)) == [5, 5]
    assert durations(3, 5.0) == [5, 5, 5]
    assert durations(2, [1, 2]) == [1, 2]
    for bad in (-1.0, np.nan, 2e9, [1], "5"):
        with pytest.raises(ValidationError, match="duration_s"):
            durations(2, bad)
