"""SPICE's rule for several SPK kernels, on kernels whose bodies move by a closed form."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from jplephem.daf import DAF
from jplephem.excerpter import write_excerpt
from jplephem.spk import SPK

from sim.formats import times
from sim.sky.planets import DATA, Ephemeris

DAY_S, RATE_RADPS = 86_400.0, 2.6e-6
MARCH_S = (2461100.5 - 2451545.0) * DAY_S


def circle_km(radius_km, times_s):
    cos, sin = np.cos(RATE_RADPS * times_s), np.sin(RATE_RADPS * times_s)
    return radius_km * np.stack(
        [cos, sin, 0 * cos, -RATE_RADPS * sin, RATE_RADPS * cos, 0 * cos], -1
    )


def kernel(name, *segments):
    """Each segment is a circle of the Moon about the Earth: its radius, days, type and frame."""
    with SPK.open(DATA / "de440.bsp") as source, Path("seed").open("w+b") as seed:
        write_excerpt(source, seed, 2461090.5, 2461091.5, list(source.daf.summaries())[:1])
    with Path(shutil.copy("seed", name)).open("r+b") as file:
        daf = DAF(file)
        for radius_km, (first, last), kind, frame in segments:
            times_s = np.linspace(first, last, 41) * DAY_S
            epochs_s, states = MARCH_S + times_s, circle_km(radius_km, times_s)
            data = np.concatenate([states.ravel(), epochs_s, [6, len(epochs_s)]])
            daf.add_array(b"test", (epochs_s[0], epochs_s[-1], 301, 399, frame, kind), data)
    return Path(name)


def moon_km(ephemeris, *days):
    dates_ns = times.read_epoch("2026-03-01 TDB") + np.rint(np.array(days) * DAY_S * 1e9).astype(
        int
    )
    return ephemeris.states(["moon"], "earth", dates_ns)[:, 0] / 1e3


def test_the_last_segment_that_covers_a_date_wins_and_de440_is_the_fallback():
    first = kernel("first.bsp", (300e3, (0, 10), 13, 1), (310e3, (2, 4), 13, 1))
    second = kernel("second.bsp", (320e3, (8, 20), 9, 1))
    found = moon_km(Ephemeris([first, second]), 1, 3, 5, 9, 19, 25)
    radii_km = np.linalg.norm(found[:5, :3], axis=1)
    assert radii_km == pytest.approx([300e3, 310e3, 300e3, 320e3, 320e3], abs=0.01)
    assert found[5] == pytest.approx(moon_km(Ephemeris(), 25)[0], abs=1e-9)
    assert np.linalg.norm(moon_km(Ephemeris([second, first]), 9)[0, :3]) == pytest.approx(300e3)


@pytest.mark.parametrize("kind", [9, 13])
def test_tables_of_states_are_interpolated_in_their_own_frame(kind):
    days = np.array([0.01, 4.33, 9.99])
    found = moon_km(Ephemeris([kernel("own.bsp", (300e3, (0, 10), kind, 17))]), *days)
    tilt = np.radians(84_381.448 / 3600)
    x, y = circle_km(300e3, days * DAY_S)[:, :2].T
    expected = np.column_stack([x, y * np.cos(tilt), y * np.sin(tilt)])
    assert found[:, :3] == pytest.approx(expected, abs=5e-3)


def test_a_segment_that_cannot_be_read_is_warned_of():
    ephemeris = Ephemeris([kernel("odd.bsp", (300e3, (0, 10), 21, 1), (300e3, (0, 10), 13, 2))])
    assert ["body 301 of type 21" in ephemeris.warnings[0], "frame 2" in ephemeris.warnings[1]] == [
        True
    ] * 2
    assert moon_km(ephemeris, 5).tolist() == moon_km(Ephemeris(), 5).tolist()
