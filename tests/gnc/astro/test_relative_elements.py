import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim
from gnc.astro import Dynamics, Elements, Model, modes_of
from gnc.astro.fleet import Fleet
from gnc.astro.relative_elements import ElementMap
from tests.support import J2_EARTH, MU_EARTH, R_EARTH, leo, refusal

HELIX = np.array([0.0, 0.0, 0.0, 300.0, 0.0, 500.0])


def about(j2=True, **elements):
    return Model.from_elements(
        Dynamics.two_body(j2=j2), Elements(**{"a_m": 6892.9e3, "i_rad": 1.7} | elements)
    )


def flown(model, start, seconds):
    """The chief's states and the deputy's relative ones."""
    fleet, rows = Fleet(model, 0, model.start, start[None]), []
    for time_s in seconds:
        fleet.advance(round(time_s * 1e9))
        rows.append([fleet.reference, fleet.relative[0]])
    return np.swapaxes(rows, 0, 1)


@given(
    st.floats(0.0, 0.8),
    st.floats(0.05, 3.09),
    st.lists(st.floats(-3.1, 3.1), min_size=3, max_size=3),
    st.lists(st.floats(-5e3, 5e3), min_size=6, max_size=6),
)
def test_states_and_elements_undo_each_other(e, tilt, angles, elements):
    place = dict(zip(("raan_rad", "argp_rad", "true_anomaly_rad"), angles, strict=True))
    model = about(a_m=7e6 / (1 - e), e=e, i_rad=tilt, **place)
    chart = ElementMap(model)
    state = chart.states(0.0, model.start, np.array(elements))
    assert chart.elements(0.0, model.start, state) == pytest.approx(elements, abs=1e-3)


def test_they_give_damicos_linear_motion():
    model, elements = about(j2=False, true_anomaly_rad=0.7), np.array([10.0, -40, 30, 50, -20, 60])
    (da, dl, dex, dey, dix, diy), cos, sin = elements, np.cos(0.7), np.sin(0.7)
    expected = [da - dex * cos - dey * sin, dl + 2 * (dex * sin - dey * cos), dix * sin - diy * cos]
    assert ElementMap(model).states(0.0, model.start, elements)[:3] == pytest.approx(
        expected, abs=0.01
    )
    modes = modes_of(model, "relative-elements")
    assert modes.states(0.0, elements)[:3] == pytest.approx(expected, abs=1e-5)
    drifted = modes.constants(0.0, modes.states(3 * model.period_s, elements))
    assert drifted - elements == pytest.approx([0, -9 * np.pi * da, 0, 0, 0, 0], abs=1e-5)


@pytest.mark.parametrize(
    "elements", [{"e": 0.001}, {"a_m": 20e6, "e": 0.65, "i_rad": 1.0, "argp_rad": 2.0}]
)
def test_mean_elements_have_no_short_period_swing(elements):
    model = about(**elements)
    seconds, chart = np.linspace(0, 2 * model.period_s, 400), ElementMap(model)
    chiefs, states = flown(model, chart.states(0.0, model.start, HELIX), seconds)

    def swing(values):
        return np.abs(
            values
            - np.polynomial.polynomial.polyval(
                seconds, np.polynomial.polynomial.polyfit(seconds, values, 2)
            ).T
        ).max()

    osculating = swing(ElementMap(about(j2=False, **elements)).elements(seconds, chiefs, states))
    assert swing(chart.elements(seconds, chiefs, states)) < 0.02 * osculating


def test_j2_turns_the_e_vector_at_the_closed_form_rate():
    model = about(e=0.001, i_rad=np.radians(97.44), true_anomaly_rad=np.pi / 4)
    chart = ElementMap(model)
    chiefs, states = flown(model, chart.states(0.0, model.start, HELIX), [86400.0])
    _, _, dex, dey, _, _ = chart.elements(86400.0, chiefs, states)[0]
    pace = 0.75 * J2_EARTH * (R_EARTH / 6892.9e3) ** 2 * np.sqrt(MU_EARTH / 6892.9e3**3)
    assert np.arctan2(-dex, dey) == pytest.approx(
        pace * (5 * np.cos(np.radians(97.44)) ** 2 - 1) * 86400, rel=0.005
    )


@pytest.mark.parametrize("e", [0.0, 0.6])
@pytest.mark.parametrize("elements", [HELIX, [0, 900, 200, 100, -150, 400], [0, 0, 300, 0, 0, 500]])
def test_the_least_radial_normal_separation_is_that_of_the_flown_orbit(e, elements):
    model, elements = (
        about(j2=False, a_m=7e6 / (1 - e), e=e, argp_rad=0.8),
        np.array(elements, float),
    )
    chart = ElementMap(model)
    states = flown(
        model, chart.states(0.0, model.start, elements), np.linspace(0, model.period_s, 5000)
    )[1]
    least = np.hypot(states[:, 0], states[:, 2]).min()
    assert chart.least_radial_normal_m(model.start, elements) == pytest.approx(least, abs=1.0)


def test_a_start_in_elements_is_recorded_in_them():
    craft = {"name": "a", "start": {"relative_elements": {"dey": "300 m", "diy": "500 m"}}}
    result = sim.run(leo(spacecraft=[craft]), overrides={"environment.perturbations": ["j2"]})
    assert result.column("elements.dey_m") == pytest.approx(300.0, abs=0.05)
    assert result.metrics["a"]["least_radial_normal_separation_m"] == pytest.approx(300.0, rel=0.02)
    assert "within 1 deg of the equator" in refusal(
        leo(spacecraft=[craft]), overrides={"reference.elements.i": "0.1 deg"}
    )
