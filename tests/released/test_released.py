"""What each release offered and stored. Their files here are never regenerated.

Commit 4ca9779 wrote surface-4ca9779.json, runs/mission and mission-campaign, and ef1af66 the rest.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sim
from tests.released import surface
from tests.support import gnc_command, metric

HERE = Path(__file__).parent
PLUGIN = HERE / "spring.py"


@pytest.fixture(params=["surface.json", "surface-4ca9779.json"])
def released(request):
    return json.loads((HERE / request.param).read_text("utf-8"))


def breaks(old, new):
    """Why a call that fits the arguments `old` might not fit `new`, or might mean another thing."""

    def by_place(listed):
        starred = [k for k, each in enumerate(listed) if each.startswith("*")]
        return [each.partition("=")[0] for each in listed[: min(starred, default=len(listed))]]

    moved = by_place(new)[: len(by_place(old))] != by_place(old)
    now_optional = {each.partition("=")[0] for each in new if "=" in each}
    lost = [each for each in old if each not in (*new, *now_optional, "*")]
    needed = [each for each in new if each not in old and "=" not in each and each[0] != "*"]
    return ["order"] * moved + lost + needed


@pytest.mark.parametrize(
    ("new", "reasons"),
    [
        (["a", "b=1", "d=0", "*", "c=2", "e=0"], []),
        (["a=0", "b=1", "c=2"], []),
        (["a", "d=0", "b=1", "*", "c=2"], ["order"]),
        (["a", "b=3", "*", "c=2"], ["b=1"]),
        (["a", "b=1", "*", "e"], ["c=2", "e"]),
    ],
)
def test_a_broken_signature_is_told_from_a_grown_one(new, reasons):
    assert breaks(["a", "b=1", "*", "c=2"], new) == reasons


def test_names_keep_their_arguments_and_members(released):
    now = surface.names()
    assert released["names"].keys() - now.keys() == set()
    found = {name: breaks(old, now[name]) for name, old in released["names"].items() if old}
    assert {name: reasons for name, reasons in found.items() if reasons} == {}


def test_flags_parameters_keys_and_bundled_names_remain(released):
    now = surface.surface()["words"]
    lost = {name: set(old) - set(now[name]) for name, old in released["words"].items()}
    assert {name: words for name, words in lost.items() if words} == {}


@pytest.fixture(params=["chief", "halo", "alone", "mission"])
def run(request):
    return shutil.copytree(HERE / "runs" / request.param, Path("stored"))


def test_a_stored_run_opens_whole_and_is_drawn_and_exported(run):
    result = sim.Result(run)
    assert (result.status, result.summary["format"]) == ("passed", 1)
    assert result.relative.shape == (len(result.time_s), len(result.spacecraft), 6)
    sizes = np.linalg.norm([result.burns[f"dv_{axis}_mps"] for axis in "xyz"], axis=0)
    assert sizes.sum() == pytest.approx(result.column("delta_v_mps")[-1].sum())
    assert result.events[-1]["event"] == "run_finished"
    assert gnc_command("report", run).exit_code == 0
    assert "passed" in (run / "report.html").read_text("utf-8")
    assert gnc_command("export", run, "--to", "csv", "--out", "csv").exit_code == 0
    rows = Path("csv/telemetry.csv").read_text("utf-8").splitlines()
    assert len(rows) == 1 + result.relative[..., 0].size


def test_a_stored_recording_replays(run):
    found = sim.replay(run, plugins=[PLUGIN], tolerance=1e-6)
    assert (found.cycles > 3, found.difference, found.cut_off) == (True, None, False)


def test_a_stored_scenario_flies_as_it_did_and_keeps_every_field(run):
    then, now = sim.Result(run), sim.run(run, plugins=[PLUGIN])
    assert then.summary.keys() <= now.summary.keys()
    assert set(then.columns) <= set(now.columns)
    rounding_m = 1e-10 * np.abs(then.relative).max()
    assert_allclose(now.relative, then.relative, rtol=1e-6, atol=rounding_m)
    for name, metrics in then.metrics.items():
        for key, value in metrics.items():
            # Those releases looked only at instants, and gave each the same weight in an RMS.
            share = {"rms": 0.05, "max": 1e-4}.get(key[:3], 1e-5)
            assert now.metrics[name][key] == (value and pytest.approx(value, rel=share)), key


@pytest.fixture(params=[("campaign", [PLUGIN]), ("mission-campaign", [])], ids=lambda own: own[0])
def campaign(request):
    name, plugins = request.param
    return shutil.copytree(HERE / name, Path("stored")), plugins


def test_a_stored_campaign_opens_and_its_cases_fly_again(campaign):
    folder, plugins = campaign
    cases = sim.Campaign(folder).cases
    assert cases["status"].tolist() == ["passed"] * 3
    assert gnc_command("report", folder).exit_code == 0
    again = sim.load(folder, case=2, plugins=plugins)
    assert again.warnings == ()
    spent_mps = metric(sim.run(again), "delta_v_mps").max()
    assert spent_mps == pytest.approx(cases["delta_v_mps"][2])


@pytest.mark.slow
def test_a_stored_campaign_is_resumed(campaign):
    folder, plugins = campaign
    before = sim.Campaign(folder).cases["delta_v_mps"]
    flags = [word for each in plugins for word in ("--plugin", each)]
    resumed = gnc_command("campaign", folder, "--cases", 4, "--out", folder, *flags)
    assert resumed.exit_code == 0
    after = sim.Campaign(folder).cases["delta_v_mps"]
    assert (len(after), after[:3].tolist()) == (4, before.tolist())
