"""Each real force and table, against something that does not share its code."""

import erfa
import numpy as np
import pymsis
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import sph_legendre_p_all

import sim
from gnc.astro.bodies import AU_M
from gnc.astro.fleet import Fleet
from gnc.astro.forces.harmonics import Series, pull
from gnc.astro.sky import Field
from gnc.astro.thermosphere import tabulated_density
from gnc.errors import ConvergenceError
from gnc.numerics.table import evaluate
from sim.formats import times
from sim.sky.air import tabulated_air
from sim.sky.orientation import Orientation
from sim.sky.tabulating import Almanac
from tests.sim.sky.support import BODY, EPOCH, FULL, MODERATE, low
from tests.support import refusal


def potential(field, r):
    """From SciPy's Legendre functions."""
    _, degrees, orders = field.terms.shape
    n, m = np.indices((degrees, orders))
    distance, longitude = np.linalg.norm(r), np.arctan2(r[1], r[0])
    legendre = sph_legendre_p_all(degrees - 1, orders - 1, np.arctan2(np.hypot(*r[:2]), r[2]))[0][
        :, :orders
    ]
    legendre = legendre * (-1.0) ** m * np.sqrt(4 * np.pi * np.where(m, 2, 1))
    waves = field.terms[0] * np.cos(m * longitude) + field.terms[1] * np.sin(m * longitude)
    return (
        field.mu_m3_per_s2
        / distance
        * ((field.radius_m / distance) ** n * legendre * waves)[2:].sum()
    )


@given(
    st.integers(2, 50),
    st.integers(0, 50),
    st.sampled_from([0.0, 1e-9, 0.7, 1.6, 2.9, np.pi]),
    st.floats(1.01, 3.0),
)
def test_any_field_pulls_down_its_potentials_slope_even_at_the_poles(
    degree, order, colatitude, height
):
    terms = np.random.default_rng(degree).standard_normal((2, degree + 1, min(order, degree) + 1))
    field = Field(3.0, 2.0, terms * np.tri(*terms.shape[1:]))
    r = (
        2.0
        * height
        * np.array([0.6 * np.sin(colatitude), -0.8 * np.sin(colatitude), np.cos(colatitude)])
    )
    slope = (
        np.array([potential(field, r + h) - potential(field, r - h) for h in 1e-6 * np.eye(3)])
        / 2e-6
    )
    assert pull(Series.of(field, 3.0), tuple(r), degree) == pytest.approx(
        slope, abs=1e-6 * np.linalg.norm(slope)
    )


def test_the_gradient_is_that_of_the_forces():
    dynamics = sim.load(low(environment={"gravity": {"degree": 8}})).model.dynamics
    state, steps = np.array([4e6, -3e6, 4.9e6, 0, 0, 0]), 10.0 * np.eye(6)[:3]
    change = dynamics.rates(state + steps, 500.0) - dynamics.rates(state - steps, 500.0)
    assert dynamics.gradient(state, 500.0) == pytest.approx(change[:, 3:].T / 20.0, abs=1e-15)


def test_a_metre_keeps_a_micrometre_over_an_orbit_under_every_force():
    """Offsets of 100 m and more lose no digits, and a polynomial through them gives that of 1 m."""
    sizes = np.array([1.0, -200.0, -100.0, 100.0, 200.0])
    fleet = [
        {"name": f"s{k}", "start": {"position": f"[{0.6 * size}, 0, {0.8 * size}] m"}, **BODY}
        for k, size in enumerate(sizes)
    ]
    document = low(forces=FULL, environment={"atmosphere": MODERATE}, spacecraft=fleet[:1])
    document["reference"] |= BODY
    scenario = sim.load(document)
    assert (
        scenario.model.sunlit(0.0, scenario.model.reference(np.linspace(0, 5600, 20))).min() == 0.0
    )
    own = sim.run(scenario).relative[-1, 0, :3]
    wide = sim.run(document | {"spacecraft": fleet[1:], "integration": {"tolerance": 1e-14}})
    slopes = np.polyfit(sizes[1:], wide.relative[-1, :, :3] / sizes[1:, None], 3)
    assert np.linalg.norm(own) > 20.0
    assert np.linalg.norm(own - slopes.sum(axis=0)) < 1e-6


def test_the_tables_hold_their_sources_and_refuse_other_times():
    model = sim.load(low(forces=FULL[:4], duration="20 d")).model
    almanac, sky = Almanac(times.read_epoch(EPOCH)), model.dynamics.sky
    seconds = np.random.default_rng(1).uniform(0, 20 * 86400, 200)
    names, dates = [body.name for body in model.dynamics.bodies], almanac.dates_ns(seconds)
    errors = evaluate(sky.paths, seconds) - almanac.ephemeris.states(names, "earth", dates)[..., :3]
    assert np.abs(errors[:, names.index("moon")]).max() < 0.05
    assert np.abs(errors).max() < 100.0
    assert evaluate(sky.axes, seconds) == pytest.approx(
        Orientation().axes("earth", dates), abs=1e-10
    )
    with pytest.raises(ConvergenceError, match="beyond the model's tables"):
        Fleet(model, 20 * 86400 * 10**9, model.start, np.zeros((1, 6))).advance(30 * 86400 * 10**9)


def test_the_built_in_ephemeris_agrees_with_erfas_series():
    dates = times.read_epoch("1999-01-01") + np.arange(0, 60, 7) * 365 * 86400 * 10**9
    moon, sun = np.swapaxes(Almanac(0).ephemeris.states(["moon", "sun"], "earth", dates), 0, 1)
    tt = times.julian(dates, "TT")
    assert np.abs(moon[:, :3] - AU_M * erfa.moon98(*tt)["p"]).max() < 30e3
    assert np.abs(sun[:, :3] + AU_M * erfa.epv00(*tt)[0]["p"]).max() < 15e3


@pytest.mark.parametrize(
    "label", ["2004-04-06T07:51:28", "2016-12-31T18:00:00", "2024-07-01T03:00:00"]
)
def test_itrf_agrees_with_astropy_to_centimetres(label):
    from astropy import coordinates, time, units
    from astropy.utils import iers

    fixed = np.array([-1033479.0, 4901295.0, 4680356.0])
    with (
        iers.conf.set_temp("auto_download", False),
        iers.earth_orientation_table.set(iers.IERS_B.open()),
    ):
        when = time.Time(label)
        place = coordinates.ITRS(coordinates.CartesianRepresentation(fixed * units.m), obstime=when)
        theirs = place.transform_to(coordinates.GCRS(obstime=when)).cartesian.xyz.to_value(units.m)
    ours = Orientation().to_icrf(
        np.append(fixed, np.zeros(3))[None], "ITRF", np.array([times.read_epoch(label)])
    )
    assert np.linalg.norm(ours[0, :3] - theirs) < 0.04


@pytest.mark.parametrize("indices", [(70, 70, 2), (150, 140, 15), (240, 200, 120)])
def test_the_density_table_holds_nrlmsise(indices):
    air = tabulated_air(
        times.read_epoch("2024-05-10T06:00:00"), 3600.0, lambda days: np.array([indices], float)
    )
    random, count = np.random.default_rng(2), 1000
    longitude, latitude = (
        random.uniform(-np.pi, np.pi, count),
        np.arcsin(random.uniform(-1, 1, count)),
    )
    height_m, seconds = random.uniform(150e3, 1200e3, count), random.integers(0, 18 * 3600, count)
    places = erfa.gd2gc(1, longitude, latitude, height_m)
    ours = [
        tabulated_density(air, float(t), tuple(r), np.empty(16))
        for t, r in zip(seconds, places, strict=True)
    ]
    dates = np.datetime64("2024-05-10T06:00:00") + seconds.astype("m8[s]")
    given = np.full(count, indices[0]), np.full(count, indices[1]), np.full((count, 7), indices[2])
    theirs = pymsis.calculate(
        dates, *np.degrees([longitude, latitude]), height_m / 1e3, *given, version=0
    )
    errors = ours / theirs[:, 0] - 1.0
    assert np.sqrt(np.mean(errors**2)) < 0.003
    assert np.abs(errors).max() < 0.02


@pytest.mark.parametrize(
    ("epoch", "body", "shade"),
    [("2024-04-08T18:17:20", "earth", "moon"), ("2025-03-14T06:58:47", "moon", "earth")],
)
def test_the_other_body_shades_during_a_real_eclipse(epoch, body, shade):
    document = low(forces=["sun", "earth", "srp"], environment={"body": body}, epoch=epoch)
    model = sim.load(document).model
    centres = dict(
        zip((each.name for each in model.dynamics.bodies), model.dynamics.centres(0.0), strict=True)
    )
    night = (centres[shade] - centres["sun"]) / np.linalg.norm(centres[shade] - centres["sun"])
    on_axis = centres[shade] + night * (-centres[shade] @ night - 2e7)
    assert np.linalg.norm(on_axis) < 2.1e7  # so the shadow does fall on the central body
    state = np.append(on_axis, np.zeros(3))[None]
    assert model.sunlit(0.0, state) == 0.0
    assert model.sunlit(8 * 3600.0, state) == 1.0


def test_a_long_step_does_not_stride_over_an_eclipse():
    model = sim.load(low(forces=["sun", "srp"], duration="2 d")).model
    night = -model.towards_sun(86400.0)
    across = np.cross(night, [0, 0, 1.0]) / np.linalg.norm(np.cross(night, [0, 0, 1.0]))
    start, ends = np.append(5e8 * night - 8.64e7 * across, 1e3 * across), []
    for stops in (1, 600):
        fleet = Fleet(model, 0, start, np.zeros((1, 6)), tolerance=1e-9)
        for k in range(stops):
            fleet.advance((k + 1) * 2 * 86400 * 10**9 // stops)
        ends.append(fleet.offsets[0, 3:])
    assert np.linalg.norm(ends[1]) < 0.97 * 2 * 86400 * 0.013 * 4.63e-6  # the eclipse shows
    assert ends[0] == pytest.approx(ends[1], abs=1e-6)


def test_a_spacecraft_can_hit_the_moon_while_flying_about_the_earth():
    moon = Almanac(0).ephemeris.states(["moon"], "earth", np.array([times.read_epoch(EPOCH)]))[0, 0]
    position, velocity = (moon + 5e6 * np.eye(6)[0]).reshape(2, 3).tolist()
    start = {"absolute": {"position": f"{position} m", "velocity": f"{velocity} m/s"}}
    document = low(forces=["moon"], duration="3 h", spacecraft=[{"name": "stone", "start": start}])
    del document["reference"]
    assert "stone hit moon" in sim.run(document).summary["abort_reason"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"epoch": "2070-01-01"},
            "the ephemeris runs from 1998-01-01 to 2062-12-31, and this needs 2070",
        ),
        ({"epoch": "2062-12-01", "duration": "60 d"}, "this needs 2063-01-30"),
        (
            {"environment.gravity": {"degree": 121}},
            "gravity.degree: the built-in field of earth ends",
        ),
        ({"environment.gravity": {"degree": 4, "order": 5}}, "`order` cannot be above"),
        ({"environment.gravity": {"file": "none.gfc"}}, "environment.gravity.file: "),
        ({"environment.ephemeris": {"file": "none.bsp"}}, "none.bsp: cannot be found"),
        ({"environment.atmosphere": "msis"}, "needs `f107` and `ap`"),
        ({"environment.j2": 1e-3}, "brings its own J2"),
        ({"environment.body": "mars"}, "no field of mars is built in"),
        ({"environment.body": "titan", "environment.perturbations": ["sun"]}, "has no titan"),
        ({"flight.model.model": "cr3bp"}, "flight.model.model: can differ"),
        ({"reference.follow": True}, 'give trajectory = "FILE"'),
    ],
)
def test_what_cannot_be_flown_is_refused_by_key(changes, words):
    assert words in refusal(low(), overrides=changes)


def test_real_forces_need_an_epoch():
    document = low()
    del document["epoch"]
    assert "needs a date" in refusal(document)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"epoch": "2050-01-01"}, "the Earth's orientation is known from 1973"),
        ({"environment.perturbations": ["gravity", "drag"]}, "fixed profile of density"),
        (
            {"environment.perturbations": ["j2"], "environment.gravity.degree": 4},
            "gravity does nothing until",
        ),
        ({"environment.body": "moon"}, 'add "earth"'),
    ],
)
def test_what_is_doubtful_is_warned_of(changes, words):
    assert [each for each in sim.load(low()).warnings if words in each] == []
    assert words in " ".join(sim.load(low(), overrides=changes).warnings)
