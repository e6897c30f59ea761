"""Exports, as other tools read them."""

import csv
import re
import shutil
import warnings
from pathlib import Path

import ccsds_ndm
import numpy as np
import pytest

import sim
from sim.formats import times
from tests.sim.formats.support import chief, from_file
from tests.support import MU_EARTH, gnc_command, leo, refusal, scipy_flow, two_body


def independent_reader(path):
    from astropy.utils import iers
    from oem import OrbitEphemerisMessage

    iers.conf.auto_download = False
    with warnings.catch_warnings(action="ignore"):  # astropy's leap seconds may be out of date
        segments = [list(segment.states) for segment in OrbitEphemerisMessage.open(path)]
        start = segments[0][0].epoch
        return [
            np.array([[(s.epoch - start).sec, *(1e3 * s.vector)] for s in own]) for own in segments
        ]


def test_an_export_is_split_at_burns_and_labels_a_leap_second():
    from tests.hil.support import plugin

    law = plugin(
        "return Command(time_ns=estimate.time_ns, frame='inertial', delta_v_mps=500 * push, "
        "burn_time_ns=[13_500_000_000] * 2, duration_s=[0, 30]) if t == 0 else None"
    )
    document = leo(controller="law", epoch="2016-12-31T23:59:10 UTC")
    result = sim.run(document, "out", plugins=[law], report=False)
    assert gnc_command("export", "out", "--to", "oem", "--out", "oem").exit_code == 0
    text = Path("oem/alpha.oem").read_text()
    assert "2016-12-31T23:59:60.000000 " in text
    assert re.search(r"STOP_TIME *= 2017-01-01T00:00:49.0", text)

    before, after = independent_reader("oem/alpha.oem")
    assert after[0] - before[-1] == pytest.approx([0, 0, 0, 0, 0.5, 0.5, 0.5], abs=1e-6)
    assert before[-1, 1:] == pytest.approx(
        scipy_flow(two_body, result.absolute[1, 0], 3.5), abs=1e-5
    )
    assert after[-1] == pytest.approx([100, *result.absolute[-1, 0]], abs=1e-5)
    arcs = independent_reader("oem/beta.oem")
    assert [arc[0, 0] for arc in arcs] == pytest.approx([0, 13.5, 43.5])
    assert scipy_flow(two_body, arcs[2][0, 1:], 6.5) == pytest.approx(
        result.absolute[5, 1], abs=1e-5
    )

    either_side = [chief("oem/alpha.oem", f"2016-12-31T23:59:{s}") for s in ("23.499999", "23.5")]
    assert np.diff(either_side, axis=0)[0, 3:] == pytest.approx([0.5] * 3, abs=1e-4)
    assert "set `epoch` within" in refusal(from_file("oem/alpha.oem", "2017-01-02"))

    # Two OEMs give a chief and a deputy, and the run folder then needs neither.
    pair = from_file("oem/alpha.oem", "2017-01-01T00:00:19")
    pair["spacecraft"] = [{"name": "beta", "start": {"file": "oem/beta.oem"}}]
    again = sim.run(pair, "again", report=False)
    assert again.absolute[0, 0] == pytest.approx(result.absolute[7, 1], abs=1e-5)
    assert "add --force" in gnc_command("export", "out", "--to", "oem", "--out", "oem").output
    shutil.rmtree("oem")
    assert sim.run("again").metrics == again.metrics


def test_names_stay_text_in_exports_and_other_bodies_keep_their_centre():
    names = ["=1+1", '../Étoile, "A"', "CON"]
    document = leo(spacecraft=[{"name": name} for name in names], period="100 s", duration="300 s")
    result = sim.run(document, "out", overrides={"environment.body": "mars"}, report=False)
    with sim.export("out", "csv").files[0].open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["spacecraft"] for row in rows[:3]] == ["'=1+1", *names[1:]]
    assert [float(row["x_m"]) for row in rows] == list(result.absolute[..., 0].ravel())
    done = sim.export("out", "oem")
    assert "no `epoch`" in done.warnings[0]
    assert [path.name for path in done.files] == ["_1_1.oem", "___Étoile_ _A_.oem", "CON_3.oem"]
    assert chief(done.files[1], body="mars") == pytest.approx(result.absolute[0, 1])


def test_a_rotating_run_has_no_oem():
    sim.run("halo-formation", "out", overrides={"duration": "3 h"}, report=False)
    result = gnc_command("export", "out", "--to", "oem")
    assert (result.exit_code, "its frame rotates" in result.output) == (2, True)


def worst_error_m(a_km, epoch="2026-03-01T12:00:00", system="UTC"):
    """Of an orbit's export, interpolated by the `oem` package as its header says."""
    from astropy.time import TimeDelta
    from oem import OrbitEphemerisMessage

    orbit = {"elements": {"a": f"{a_km} km", "i": "50 deg"}}
    document = leo(reference=orbit, spacecraft=[{"name": "c"}], duration="1 orbit", period="60 s")
    sim.run(document | {"epoch": epoch}, "out", report=False, force=True)
    path = sim.export("out", "oem", time_system=system, force=True).files[0]
    rows = independent_reader(path)[0]
    assert not re.search(r"\d{17}", path.read_text().replace(".", ""))
    with warnings.catch_warnings(action="ignore"):
        message = OrbitEphemerisMessage.open(path)
        times_s = np.convolve(rows[-4:, 0], [0.5, 0.5], "valid").round(3)
        start = next(iter(message.states)).epoch
        found = [1e3 * message(start + TimeDelta(each, format="sec")).position for each in times_s]
    rate = np.sqrt(MU_EARTH / (1e3 * a_km) ** 3)
    angles = rate * times_s[:, None]
    circle = rows[0, 1:4] * np.cos(angles) + rows[0, 4:] / rate * np.sin(angles)
    return np.abs(found - circle).max()


@pytest.mark.parametrize("a_km", [6751, 7089])
def test_an_export_is_right_between_its_last_nodes(a_km):
    assert worst_error_m(a_km) < 1e-3


@pytest.mark.slow
def test_exports_of_many_periods_and_epochs_are_right():
    # Periods just past, and just short of, a whole number of samples.
    periods_s = np.add.outer([5520, 6000], [1e-6, 1e-4, 1e-2, 1, 14, 16, 45, 59.999]).ravel()
    sizes_km = np.cbrt(MU_EARTH * (periods_s / 2 / np.pi) ** 2) / 1e3
    assert max(worst_error_m(a_km) for a_km in [*sizes_km.tolist(), *range(6700, 7400, 50)]) < 1e-3
    assert worst_error_m(6751, "2026-03-01T12:00:00.0000004") < 1e-3
    assert worst_error_m(6751, system="TAI") < 1e-3


GO = {"kind": "state", "window": ["0 s", "0.8 orbit"], "position": "[0, -100, 20] m"}


def rendezvous(**craft):
    deputy = {"name": "c", "start": {"position": "[50, -2000, 0] m"}} | craft
    given = {"spacecraft": [deputy], "duration": "0.8 orbit", "epoch": "2026-03-01T12:00:00"}
    return leo(GO, controller="impulsive-planner", period="60 s", **given)


def test_a_plans_opm_flies_to_the_goal_in_another_propagator():
    document = rendezvous(mass="100 kg", thrusters={"isp": "200 s"})
    findings = sim.plan(document)
    findings.write("plan")
    assert gnc_command("export", "plan", "--to", "opm").exit_code == 0
    data = ccsds_ndm.from_file("plan/export/c.opm").segment.data
    state, now_s, spent_kg = chief("plan/export/c.opm"), 0.0, 0.0
    epoch_ns = times.read_epoch(data.state_vector.epoch)
    for burn in data.maneuver_parameters:
        assert burn.man_ref_frame == "GCRF"
        time_s = (times.read_epoch(burn.man_epoch_ignition) - epoch_ns) / 1e9
        state = scipy_flow(two_body, state, time_s - now_s) if time_s > now_s else state
        kick = 1e3 * np.array([0, 0, 0, burn.man_dv_1, burn.man_dv_2, burn.man_dv_3])
        state, now_s, spent_kg = state + kick, time_s, spent_kg - burn.man_delta_mass
    reference = scipy_flow(two_body, sim.load(document).model.start, now_s)
    assert np.linalg.norm((state - reference)[:3]) == pytest.approx(np.hypot(100, 20), abs=0.01)
    assert spent_kg == pytest.approx(100 * findings.summary["delta_v_mps"] / 1961.33, rel=1e-3)
    assert "a plan goes --to opm" in gnc_command("export", "plan", "--to", "oem").output


def test_a_runs_opm_has_its_flown_burns():
    document = rendezvous(mass="100 kg", thrusters={"max_thrust": "1 N"})
    result = sim.run(document, "out", report=False)
    burns = ccsds_ndm.from_file(str(sim.export("out", "opm").files[0])).segment.data
    lengths_s = [burn.man_duration for burn in burns.maneuver_parameters]
    assert lengths_s == pytest.approx(result.burns["duration_s"], abs=1e-6)
    assert sum(lengths_s) == pytest.approx(100 * result.metrics["c"]["delta_v_mps"], rel=1e-3)


def test_every_segment_has_more_states_than_its_degree_and_every_maneuver_loses_mass():
    from tests.hil.support import plugin

    law = plugin(
        "return Command(time_ns=estimate.time_ns, frame='inertial', delta_v_mps=500 * push, "
        "duration_s=[0.3, 4e-6]) if t == 10 else None"
    )
    sim.run(leo(controller="law", epoch="2026-03-01"), "out", plugins=[law], report=False)
    for name, least in (("alpha", 7), ("beta", 3)):
        sim.export("out", "oem", force=True), sim.export("out", "opm", force=True)
        text = Path(f"out/export/{name}.oem").read_text()
        degrees = [int(each) for each in re.findall(r"DEGREE = (\d)", text)]
        counts = [len(re.findall(r"(?m)^2026", each)) for each in text.split("META_START")[1:]]
        assert (len(degrees), min(degrees)) == (3, least)
        assert all(count > degree for count, degree in zip(counts, degrees, strict=True))
        (change_kg,) = re.findall(r"DELTA_MASS = (\S+)", Path(f"out/export/{name}.opm").read_text())
        assert -1e-9 < float(change_kg) < 0
