import csv
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sim
from gnc import SetupError
from gnc.astro import Dynamics, correct_orbit
from sim.orbits import cache
from tests import support
from tests.support import DAY, gnc_command, halo, refusal

EARTH_MOON, HILL = Dynamics.cr3bp(), Dynamics.hill()
EQUATIONS = {"hill": support.hill, "cr3bp": support.cr3bp}


def scaled(orbit):
    return orbit.start / orbit.dynamics.state_units


def by_period(dynamics, family, period, **more):
    return sim.find_orbit(dynamics, family, period_s=period * dynamics.time_unit_s, **more)


@pytest.mark.parametrize(
    ("dynamics", "period", "x_z_vy", "multiplier"),
    [
        (HILL, 3.07811871, [0.77192401, 0.135, -0.65271977], 1563.35),
        (HILL, 3.07492725, [0.769, 0.18698011, -0.68455640], 1426.178),
        (EARTH_MOON, 2.18861119, [1.0700655803, 0.2015605699, -0.1860358071], 1.0),
        (EARTH_MOON, 3.37963571, [1.1761177773, 0.0654870865, -0.1765906940], 876.77),
    ],
)
def test_the_papers_halos_by_name(dynamics, period, x_z_vy, multiplier):
    north, south = (by_period(dynamics, f"L2 halo {side}", period) for side in ("north", "south"))
    assert_allclose(scaled(north)[[0, 2, 4]], x_z_vy, atol=1e-6)
    assert_allclose(scaled(south) * [1, 1, -1, 1, 1, 1], scaled(north), atol=1e-12)
    assert abs(north.multipliers[0]) == pytest.approx(multiplier, abs=0.005)


@pytest.mark.parametrize(
    ("dynamics", "family", "selector"),
    [
        (HILL, "L1 lyapunov", {"amplitude_m": 1e8}),
        (HILL, "distant retrograde", {"jacobi": 1.0}),
        (EARTH_MOON, "DRO", {"amplitude_m": 7e7}),
        (EARTH_MOON, "L2 lyapunov", {"jacobi": 3.1}),
        (EARTH_MOON, "L2 halo", {"amplitude_m": 1e6}),
        (EARTH_MOON, "L1 NRHO north", {"periapsis_m": 2e7, "member": 1}),
    ],
)
def test_a_member_closes_under_scipy_and_has_what_was_asked(dynamics, family, selector):
    orbit = sim.find_orbit(dynamics, family, **selector)
    end = support.scipy_flow(
        EQUATIONS[dynamics.environment], scaled(orbit), orbit.period_s / dynamics.time_unit_s
    )
    assert_allclose(end, scaled(orbit), atol=1e-9)
    points = orbit.states(np.linspace(0, orbit.period_s, 4001))[:, :3] - [
        dynamics.body_x_m[0],
        0,
        0,
    ]
    axis = 2 if "halo" in family else 1 if "lyapunov" in family else 0
    found = {"amplitude_m": np.abs(points[:, axis]).max(), "jacobi": orbit.jacobi, "member": 1}
    found["periapsis_m"] = np.linalg.norm(points, axis=1).min()
    assert {key: found[key] for key in selector} == pytest.approx(selector, rel=1e-6)


def test_libration_points_are_where_jpl_puts_them():
    points = [scaled(sim.find_orbit(EARTH_MOON, f"L{number}"))[:2] for number in range(1, 6)]
    expected = [
        0.836915125772357,
        1.15568216544488,
        -1.00506264581028,
        0.487849414390376,
        0.487849414390376,
    ]
    assert_allclose(
        points, np.column_stack([expected, [0, 0, 0, 0.75**0.5, -(0.75**0.5)]]), atol=1e-13
    )


def test_any_mass_ratio_has_its_families():
    equal = Dynamics.cr3bp(mass_ratio=0.5)
    orbit = sim.find_orbit(equal, "L1 lyapunov", amplitude_m=0.1 * equal.length_unit_m)
    end = support.scipy_flow(support.cr3bp, scaled(orbit), orbit.period_s / equal.time_unit_s, 0.5)
    assert_allclose(end, scaled(orbit), atol=1e-8)


def test_two_members_are_offered_even_either_side_of_a_turning_point():
    for jacobi in (3.05, 3.0151777):
        with pytest.raises(SetupError, match="2 members fit"):
            sim.find_orbit(EARTH_MOON, "L2 halo", jacobi=jacobi)
        first, second = (
            sim.find_orbit(EARTH_MOON, "L2 halo", jacobi=jacobi, member=k) for k in (1, 2)
        )
        assert first.period_s > second.period_s
        assert_allclose([first.jacobi, second.jacobi], jacobi, atol=1e-11)


def test_an_orbit_is_corrected_from_anywhere_along_it():
    nrho = sim.find_orbit(EARTH_MOON, "9:2 NRHO")
    for fraction in (0.13, 0.48):
        rough = (nrho.states(fraction * nrho.period_s) / EARTH_MOON.state_units).round(5)
        orbit = correct_orbit(EARTH_MOON, rough * EARTH_MOON.state_units, nrho.period_s)
        assert orbit.jacobi == pytest.approx(nrho.jacobi, abs=1e-10)
    twice = correct_orbit(EARTH_MOON, nrho.start, 2 * nrho.period_s)
    assert twice.cautions() == ["this is a shorter orbit, flown 2 times in the period"]


def test_an_orbit_with_no_symmetry_about_l4():
    point = sim.find_orbit(EARTH_MOON, "L4")
    values, vectors = np.linalg.eig(EARTH_MOON.plant(point.start))
    mode = vectors[:, np.abs(values.imag - 2 * np.pi / point.period_s).argmin()]
    rough = point.start + 0.05 * EARTH_MOON.length_unit_m * (mode / mode[0]).real
    period = 6.5822
    orbit = correct_orbit(EARTH_MOON, rough, period * EARTH_MOON.time_unit_s)
    assert_allclose(
        support.scipy_flow(support.cr3bp, scaled(orbit), period), scaled(orbit), atol=1e-10
    )
    assert np.ptp(orbit.knots[:, 0]) > 0.05 * EARTH_MOON.length_unit_m


def catalogue_rows(folder):
    """A spread of rows: family, state, Jacobi constant, period and stability index."""
    for name, family, stride in (
        ("em_halo_L1_N", "L1 halo north", 67),
        ("em_lyapunov_L1_8rows", "L1 lyapunov", 2),
    ):
        with open(folder / f"jpl/{name}.csv") as file:
            for row in np.array(list(csv.reader(file))[1::stride], dtype=float):
                yield family, row[1:7], row[7], row[8], row[10]
    data = json.loads((folder / "jpl/em_halo_L2_S.json").read_text())["data"]
    for row in np.array([*data[::97], data[628], data[-1]], dtype=float):
        yield "L2 halo south", row[:6], *row[6:]


@pytest.mark.slow
def test_jpl_rows_from_rounded_states_and_by_name(reference_data):
    rows = list(catalogue_rows(reference_data))
    assert len(rows) >= 30
    for family, state, jacobi, period, stability in rows:
        arguments = (
            "--state",
            ",".join(f"{x:.5f}" for x in state),
            "--period",
            repr(float(period)),
        )
        found = json.loads(
            gnc_command("orbit", "--system", "earth-moon", *arguments, "--json").stdout
        )
        assert found["jacobi"] == pytest.approx(jacobi, abs=1e-8)
        assert found["stability_index"] == pytest.approx(stability, rel=1e-4)
        try:
            members = [by_period(EARTH_MOON, family, period)]
        except SetupError as error:
            count = int(re.match(r"(\d) members fit", str(error))[1])
            members = [by_period(EARTH_MOON, family, period, member=k + 1) for k in range(count)]
        assert min(np.abs(scaled(orbit) - state).max() for orbit in members) < 1e-7


def cislunar(**reference):
    return halo(
        controller="none",
        environment={"model": "cr3bp", "system": "earth-moon"},
        reference=reference,
        duration="1 d",
    )


def test_the_nrho_is_one_line_and_matches_the_catalogue(reference_data):
    model = sim.load(cislunar(family="9:2 NRHO")).model
    row = sim.catalogue_orbit(EARTH_MOON, reference_data / "jpl/em_halo_L2_S.json", row=628)
    assert model.period_s == pytest.approx(2 / 9 * 29.530589 * DAY)
    assert_allclose(scaled(model.orbit), scaled(row), atol=2e-5)
    at_perilune = sim.load(cislunar(family="9:2 NRHO", phase="180 deg")).model
    assert EARTH_MOON.distances(at_perilune.start)[0] == pytest.approx(3250e3, abs=5e3)


HEADER = [
    "Id ",
    "x0 (LU) ",
    "y0 (LU) ",
    "z0 (LU) ",
    "vx0 (LU/TU) ",
    "vy0 (LU/TU) ",
    "vz0 (LU/TU) ",
    "Period (days) ",
    "Period (TU) ",
    "Mass ratio",
]
ROW = [
    "7",
    "1.1761177773E+0",
    "0",
    "6.54870865E-2",
    "0",
    "-1.76590694E-1",
    "0",
    "14.98",
    "3.37963571",
    "1.215058560962404E-2",
]
CLEAN = "\n".join(",".join(line) for line in (HEADER, ROW))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.upper().replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        ("My orbits;;\n\n" + CLEAN.replace(",", ";").replace(".", ",") + "\n;;;\n").encode(),
        json.dumps(
            {
                "fields": ["x", "y", "z", "vx", "vy", "vz", "period"],
                "data": [[*ROW[1:7], 3.37963571]],
            }
        ).encode(),
    ],
    ids=["clean", "windows", "tabs", "european", "json"],
)
def test_a_catalogue_as_people_save_it_flies_and_reruns_without_the_file(content):
    Path("rows").write_bytes(content)
    result = sim.run(cislunar(catalogue="rows", row=0), "out", report=False)
    assert_allclose(
        result.absolute[0, 0] / EARTH_MOON.state_units, np.array(ROW[1:7], float), atol=1e-8
    )
    Path("rows").unlink()
    assert_array_equal(sim.run("out").absolute, result.absolute)


@pytest.mark.parametrize(
    ("reference", "words"),
    [
        (
            {"family": "L2 halo", "period": "30 d"},
            "reference.period: no member has 30 d; the family runs",
        ),
        ({"family": "L2 halo", "period": 3.3}, "needs a unit"),
        ({"family": "L2 hallo", "period": "14 d"}, "did you mean 'halo'?"),
        ({"family": "halo", "period": "14 d"}, "needs a libration point"),
        ({"family": "L2 halo"}, "exactly one of"),
        ({"family": "9:2 NRHO", "jacobi": 3.0}, "exactly one of"),
        ({"family": "9:2 NRHO", "member": 2}, "1 member fits"),
        ({"catalogue": "rows", "id": 8}, "0 rows have the id 8"),
        ({"catalogue": "rows", "row": 1}, "has 1 orbits"),
        ({"catalogue": "other", "id": 7}, "its mass ratio is 0.0221"),
        ({"catalogue": "commas", "id": 7}, "line 2 has more cells than the header"),
        ({"catalogue": "missing", "row": 0}, "missing: cannot be read"),
    ],
)
def test_a_bad_reference_is_explained(reference, words):
    Path("rows").write_text(CLEAN)
    Path("other").write_text(CLEAN.replace("1.215058560962404E-2", "2.21000000E-2"))
    Path("commas").write_text(CLEAN.replace(".", ","))
    assert words in refusal(cislunar(**reference))


def test_the_command_prints_the_same_for_a_family_warns_and_plots():
    result = gnc_command(
        "orbit",
        "--family",
        "halo",
        "--point",
        "L2",
        "--branch",
        "south",
        "--period",
        "1.0",
        "--plot",
        "--json",
    )
    found = json.loads(result.stdout)
    assert {"state", "period", "jacobi", "stability_index", "multipliers", "closure"} < found.keys()
    assert (found["period"], found["closure"]) == pytest.approx((1, 0), abs=1e-10)
    assert "passes inside moon" in result.stderr
    assert Path(found["report"]).exists()
    refused = gnc_command("orbit", "--family", "L2 halo", "--jacobi", "3.05")
    assert (refused.exit_code, "set --member" in refused.stderr) == (2, True)


def test_the_cache_saves_the_tracing_and_a_torn_file_is_replaced(monkeypatch):
    monkeypatch.setenv("GNC_CACHE", str(Path("cache").resolve()))
    look_up = cache.family_of.__wrapped__
    traced = look_up(HILL, "lyapunov", 2)
    (path,) = Path("cache").iterdir()
    os.truncate(path, 1000)
    assert_array_equal(look_up(HILL, "lyapunov", 2).members, traced.members)
    monkeypatch.delattr(cache.Continuation, "trace")
    assert_array_equal(look_up(HILL, "lyapunov", 2).members, traced.members)


def sun_earth_download():
    row = ["9.9195722538726860E-1", 0, 0, 0, "-1.1810020232594805E-2", 0, "3.0848099797153212"]
    system = {"mass_ratio": "3.0542e-06", "lunit": 149597870.7, "tunit": 5022635.34820215}
    fields = ["x", "y", "z", "vx", "vy", "vz", "period"]
    Path("rows").write_text(json.dumps({"system": system, "fields": fields, "data": [row]}))
    return "rows"


def test_a_download_brings_its_own_systems_constants():
    document = cislunar(catalogue=sun_earth_download(), row=0)
    assert 'choose system = "sun-earth"' in refusal(document)
    del document["environment"]["system"]
    scenario = sim.load(document)
    assert scenario.model.period_s == pytest.approx(3.0848099797153212 * 5022635.34820215)
    assert scenario.model.start[0] == pytest.approx(0.9919572253872686 * 149597870700, abs=100)
    assert scenario.document["environment"]["mass_ratio"] == 3.0542e-06
    orbit = sim.catalogue_orbit(Dynamics.cr3bp("sun-earth"), "rows", row=0)
    assert orbit.period_s == scenario.model.period_s
    assert gnc_command("orbit", "--catalogue", "rows", "--row", "0").exit_code == 0


def test_a_row_joined_to_the_header_is_refused_by_line():
    Path("rows").write_text("Id,x0,y0,z0,vx0,vy0,vz0,Period,Mass ratio1,1.2,0,0,0,-0.2,0,3.4,0.012")
    assert "line 1 has a row joined" in refusal(cislunar(catalogue="rows", row=0))


def test_a_csv_download_flies_its_own_period_in_days():
    head = "x0,y0,z0,vx0,vy0,vz0,Period (TU),Period (days),Mass ratio\n"
    Path("rows").write_text(head + "0.99195722539,0,0,0,-0.01181002023,0,3.08480998,170,3.0542e-6")
    document = cislunar(catalogue="rows", row=0)
    del document["environment"]["system"]
    assert sim.load(document).model.period_s == pytest.approx(170 * DAY)
    document["reference"]["row"] = 5
    assert "has 1 orbits" in refusal(document)
