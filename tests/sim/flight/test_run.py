import errno
import json
import os
import signal
import threading
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gnc
import sim
from sim.flight.recorder import Recorder
from sim.scenario.document import bundled_scenarios
from tests.sim.missions.seeds import MISSIONS
from tests.support import CIRCLE, R_EARTH, halo, lengths, leo

STATE = ["x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps"]


QUICK = {
    "halo-formation",
    "halo-stabilize",
    "halo-reorientation",
    "eccentric-reconfiguration",
    "pair-phasing",
}


# The long pair and the missions are flown, and judged more closely, in their own tests.
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK))
        for name in sorted(bundled_scenarios().keys() - {"two-satellite-transfer", *MISSIONS})
    ],
)
def test_every_bundled_scenario_meets_its_requirements(name):
    result = sim.run(name)
    assert result.requirements
    assert result.status == "passed", result.summary["abort_reason"] or result.requirements


def test_the_run_folder_has_the_documented_files_and_fields():
    sim.run(halo(CIRCLE, count=2, duration="25 h"), "out")
    files = "burns.parquet events.jsonl report.html scenario.toml summary.json telemetry.parquet"
    assert sorted(os.listdir("out")) == files.split()
    summary = json.loads(Path("out/summary.json").read_text())
    assert {"format", "status", "seed", "versions", "requirements"} < summary.keys()
    assert {"delta_v_mps", "final_position_error_m"} < summary["spacecraft"]["sc-1"].keys()
    telemetry, burns = (pq.read_table(f"out/{name}.parquet") for name in ("telemetry", "burns"))
    assert {*STATE, *(f"rel_{name}" for name in STATE), "delta_v_mps"} < set(telemetry.column_names)
    assert telemetry["time_s"].to_pylist() == [
        3600 * h for h in (0, 6, 12, 18, 24, 25) for _ in "ab"
    ]
    assert telemetry["spacecraft"].to_pylist() == ["sc-1", "sc-2"] * 6
    assert burns.column_names == [
        "time_s",
        "spacecraft",
        "dv_x_mps",
        "dv_y_mps",
        "dv_z_mps",
        "duration_s",
    ]
    spent = np.sqrt(sum(np.array(burns[f"dv_{axis}_mps"]) ** 2 for axis in "xyz")).sum()
    assert spent == pytest.approx(sum(own["delta_v_mps"] for own in summary["spacecraft"].values()))


def test_the_resolved_scenario_reproduces_the_run():
    options = {"seed": 7, "overrides": {"duration": "5 d", "flight.controller.damping": 0.3}}
    first = sim.run("halo-figure-eight", "out", **options)
    assert_array_equal(sim.run("out/scenario.toml").relative, first.relative)
    assert not np.allclose(sim.run("out/scenario.toml", seed=8).relative, first.relative)


def test_metrics_see_what_falls_between_samples():
    dense = sim.run(leo(duration="0.7 orbit"))
    sparse = sim.run(leo(duration="0.7 orbit", telemetry={"period": "1 h"}))
    assert len(sparse.time_s) == 3
    assert sparse.metrics == dense.metrics
    assert sparse.metrics["beta"]["min_range_m"] == pytest.approx(
        lengths(dense.relative)[:, 1].min()
    )


def test_requirements_judge_their_own_window_and_spacecraft():
    require = [
        {"metric": "max_range", "max": "300 m"},
        {"metric": "max_range", "max": "300 m", "spacecraft": ["alpha"]},
        {"metric": "final_range", "min": "1 m", "spacecraft": ["alpha"], "window": ["5 s", "33 s"]},
    ]
    result = sim.run(leo(require=require))
    assert result.status == "failed"
    assert [(r["passed"], r["spacecraft"]) for r in result.requirements[:2]] == [
        (False, "beta"),
        (True, "alpha"),
    ]
    shorter = sim.run(leo(duration="33 s"))
    assert result.requirements[2]["value"] == pytest.approx(
        shorter.metrics["alpha"]["final_range_m"]
    )


def test_a_requirement_that_outlasts_the_run_is_warned_of_and_fails():
    scenario = sim.load(leo(require=[{"metric": "burn_count", "max": 1, "window": "[0, 9] h"}]))
    assert "ends after the run" in scenario.warnings[0]
    assert sim.run(scenario).status == "failed"


def test_a_requirement_on_something_never_measured_fails():
    class Silent(gnc.Controller):
        name = "silent"
        channels = {"error_m": "Error"}

        def step(self, estimate, setpoint):
            return None

    require = [{"metric": "max_controller.error", "max": "1 m"}]
    assert sim.run(leo(controller="silent", require=require), plugins=[Silent]).status == "failed"


def test_hitting_a_body_ends_the_run_with_an_event():
    result = sim.run(
        leo(duration="1 orbit"), overrides={"spacecraft.beta.start.velocity": "[0, -1, 0] km/s"}
    )
    impact = next(event for event in result.events if event["event"] == "impact")
    assert (result.status, impact["spacecraft"], impact["body"]) == ("aborted", "beta", "earth")
    assert impact["time_s"] == result.time_s[-1]
    assert_allclose(lengths(result.absolute[-1, 1]), R_EARTH, atol=1)


@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_leaves_a_readable_folder(presses):
    class Impatient(gnc.Controller):
        name = "impatient"

        def step(self, estimate, setpoint):
            for _ in range(presses * (estimate.time_s == 50)):
                signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        sim.run(leo(controller="impatient"), "out", plugins=[Impatient])
    result = sim.Result("out")
    assert (result.status, result.summary["abort_reason"]) == ("aborted", "interrupted at t = 50 s")
    assert result.time_s.tolist() == [0, 10, 20, 30, 40, 50]
    assert Path("out/report.html").exists()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_nothing_is_overwritten_without_force_and_nothing_foreign_with_it():
    sim.run(leo(), "out", report=False)
    Path("out/notes.txt").write_text("mine")
    before = Path("out/summary.json").read_bytes()
    with pytest.raises(sim.InputError, match="--force"):
        sim.run(leo(duration="20 s"), "out")
    assert Path("out/summary.json").read_bytes() == before
    assert sim.run(leo(duration="20 s"), "out", force=True, report=False).time_s[-1] == 20
    assert Path("out/notes.txt").read_text() == "mine"

    Path("scenario.toml").write_text("# mine")
    with pytest.raises(sim.InputError, match="not a result"):
        sim.run(leo(), ".", force=True)
    assert Path("scenario.toml").read_text() == "# mine"


def test_telemetry_streams_to_disk_while_the_run_goes_on():
    sizes = []
    fleet = [{"name": "sc", "count": 500, "start": {"scatter": {"position": "1 km"}}}]

    def note_size(_):
        sizes.append(sum(path.stat().st_size for path in Path("out").glob("telemetry*")))

    sim.run(leo(spacecraft=fleet, duration="3000 s"), "out", report=False, progress=note_size)
    assert len(set(sizes)) >= 5


@pytest.mark.parametrize("duration", ["100 s", "3000 s"])  # the last block, or an earlier one
def test_a_full_disk_is_reported_though_another_thread_writes(duration, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pq.ParquetWriter, "write_table", refuse)
    fleet = [{"name": "sc", "count": 500, "start": {"scatter": {"position": "1 km"}}}]
    with pytest.raises(sim.InputError, match="out: cannot be written: No space left"):
        sim.run(leo(spacecraft=fleet, duration=duration), "out")
    assert sim.Result("out").status == "aborted"
    assert not [each for each in threading.enumerate() if each.name.startswith("run-writer")]


def test_names_read_back_as_plain_text():
    sim.run(leo(), "out", report=False)
    for name in ("telemetry", "burns"):
        assert pq.read_schema(f"out/{name}.parquet").field("spacecraft").type == "string"


def test_an_interrupt_in_the_middle_of_a_record_spoils_no_row(monkeypatch):
    whole, add = sim.run(leo()), Recorder.add

    def interrupt():
        monkeypatch.setattr(Recorder, "add", add)
        raise KeyboardInterrupt

    def add_half(self, time_ns, truth, telemetry, sampled):
        if time_ns == 50 * 10**9:
            telemetry = replace(telemetry, desired=SimpleNamespace(tobytes=interrupt))
        add(self, time_ns, truth, telemetry, sampled)

    monkeypatch.setattr(Recorder, "add", add_half)
    with pytest.raises(sim.Interrupted) as caught:
        sim.run(leo())
    for name in ("rel_y_m", "est_rel_y_m", "des_rel_y_m"):
        assert caught.value.result.column(name).tolist() == whole.column(name)[:6].tolist()
