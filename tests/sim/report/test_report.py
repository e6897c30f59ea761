import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim
from sim.report.traces import peaks
from sim.results.formatting import quantity
from tests.support import CIRCLE, halo

HOSTILE = "</script><img src=x onerror=alert(1)><b>é"


def test_the_report_draws_offline_with_equal_axes_and_names_as_text(open_report):
    fleet = [{"name": HOSTILE, "start": "on-shape"}, {"name": "other", "start": "on-shape"}]
    require = [{"metric": "delta_v", "max": "1 mm/s"}]
    sim.run(halo(CIRCLE, spacecraft=fleet, description=HOSTILE, require=require), "out")
    page = open_report("out/report.html")

    assert page.inner_text("#verdict") == "FAILED0 of 1 requirement met. 1 of 1 goal reached."
    titles = page.locator("h3").all_inner_texts()
    assert {
        "Orbit",
        "Relative motion",
        "Position error",
        "Delta-v spent",
        "Thrust acceleration",
    } < set(titles)
    assert page.locator("main img, td b").count() == 0
    assert HOSTILE in page.locator(".legendtext").all_text_contents()
    assert "law_selected" in page.inner_text("main")

    scenes = page.evaluate(
        "[...document.querySelectorAll('.chart')].map(c => c.layout.scene).filter(Boolean)"
    )
    assert len(scenes) == 2 <= page.locator("canvas").count()
    for scene in scenes:
        spans = [np.ptp(scene[f"{axis}axis"]["range"]) for axis in "xyz"]
        assert (scene["aspectmode"], spans) == ("cube", pytest.approx([spans[0]] * 3))


@given(st.integers(1, 500), st.integers(1, 60), st.integers(0, 99))
def test_thinning_keeps_the_peaks_and_the_ends(count, bucket, seed):
    values = np.random.default_rng(seed).normal(size=(count, 2))
    times, kept = peaks(np.arange(count), values, bucket)
    assert (np.diff(times, axis=0) >= 0).all()
    for reduce in (np.min, np.max):
        assert (reduce(kept, axis=0) == reduce(values, axis=0)).all()
    assert (kept[[0, -1]] == values[[0, -1]]).all()


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (1.10737e8, "m", "110,737 km"),
        (0.0092, "m", "9.2 mm"),
        (0.1263, "m/s", "0.1263 m/s"),
        (36 * 86400, "s", "36 d"),
        (np.pi, "rad", "180 deg"),
        (0, "m", "0 m"),
        (None, "m", "n/a"),
    ],
)
def test_values_are_shown_in_readable_units(value, unit, text):
    assert quantity(value, unit) == text


@pytest.mark.slow
def test_the_design_and_comparison_reports_draw(open_report):
    document = halo(CIRCLE, count=2, duration="20 d")
    titles = open_report(sim.design(document).write("design")).locator("h3").all_inner_texts()
    assert {"Floquet multipliers", "Minor over major axis", "u-v plane towards target 1"} < set(
        titles
    )
    sim.compare(document, ["none", "stabilizing-feedback"], "both")
    legend = open_report("both/report.html").locator(".legendtext").all_text_contents()
    assert set(legend) == {"none", "stabilizing-feedback"}


@pytest.mark.slow
def test_the_modes_report_draws(open_report):
    page = open_report(sim.decompose("eccentric-j2-drift").write("modes"))
    assert "c3: teardrop" in page.locator("h3").all_inner_texts()
