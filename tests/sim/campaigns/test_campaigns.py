import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import sim
from sim.campaigns.results import pass_interval
from sim.scenario.dispersions import draw_case
from tests.hil.support import plugin
from tests.support import ROOT, gnc_command, leo, refusal

POSITION, VELOCITY = "spacecraft.alpha.start.position", "spacecraft.beta.start.velocity"
DISPERSE = [
    {"path": POSITION, "normal": {"sigma": "0.01 km"}},
    {"path": VELOCITY, "uniform": ["[0, 0, 0] m/s", "[0, 1, 0] m/s"]},
    {"path": "duration", "sweep": ["100 s", "2 min"]},
]
REQUIRE = [{"metric": "max_range", "max": "580 m"}]


def dispersed(**tables):
    return leo(**{"disperse": DISPERSE, "require": REQUIRE} | tables)


def same_cases(first, second):
    assert list(first.cases) == list(second.cases)
    for name, column in first.cases.items():
        np.testing.assert_array_equal(column, second.cases[name], name)


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    return sim.campaign(dispersed(), tmp_path_factory.mktemp("flown"), 24, workers=2)


def test_draws_follow_their_distributions():
    dispersions = sim.load(dispersed()).dispersions
    draws = [draw_case(dispersions, 7, k).draws for k in range(400)]
    columns = {name: [each[name] for each in draws] for name in draws[0]}
    assert stats.kstest(columns[POSITION + "[1]"], stats.norm(-200, 10).cdf).pvalue > 0.01
    assert stats.kstest(columns[VELOCITY + "[1]"], "uniform").pvalue > 0.01
    assert columns["duration"][:3] == [100, 120, 100]
    assert abs(np.corrcoef(columns[POSITION + "[0]"], columns[POSITION + "[2]"])[0, 1]) < 0.15


def test_each_draw_reaches_its_run_which_can_be_flown_alone(flown):
    cases = flown.cases
    assert list(cases["case"]) == list(range(24))
    for k in (0, 5):
        assert gnc_command("run", flown.folder, "--case", k, "--out", k).exit_code == (
            not cases["passed"][k]
        )
        alone = sim.Result(str(k))
        drawn = [cases[f"{POSITION}[{i}]"][k] for i in range(3)]
        assert alone.relative[0, 0, :3] == pytest.approx(drawn, abs=1e-9)
        assert alone.relative[0, 1, 4] == pytest.approx(cases[VELOCITY + "[1]"][k], abs=1e-12)
        assert alone.time_s[-1] == cases["duration"][k]
        assert alone.summary["seed"] == cases["seed"][k]
        assert alone.metrics["alpha"]["max_range_m"] == cases["alpha/max_range_m"][k]


def test_the_findings_are_those_of_the_cases(flown, open_report):
    summary, cases = flown.summary, flown.cases
    assert 0 < cases["passed"].sum() < 24
    assert list(cases["passed"]) == list(cases["max_range_m"] <= 580)
    assert list(cases["min_range_m"]) == list(cases["alpha/min_range_m"])
    assert (flown.status, summary["pass_rate"]) == ("failed", cases["passed"].mean())
    top = next(each for each in summary["influences"] if each["output"] == "require[0]")
    expected = stats.spearmanr(cases[VELOCITY + "[1]"], cases["max_range_m"])
    assert top["input"] == VELOCITY + "[1]"
    assert (top["rank_correlation"], top["p"]) == pytest.approx(tuple(expected))
    page = open_report(flown.folder / "report.html")
    assert "95 % confidence" in page.inner_text("body")


@pytest.mark.parametrize("passed", [0, 7, 20])
def test_the_interval_is_scipys(passed):
    assert pass_interval(passed, 20) == pytest.approx(
        list(stats.binomtest(passed, 20).proportion_ci())
    )


def saved(folder):
    """The journal is locked while it is in use, so this reads it without asking."""
    try:
        with closing(
            sqlite3.connect(f"file:{folder}/journal.sqlite?mode=ro&immutable=1", uri=True)
        ) as journal:
            return journal.execute("SELECT count(*) FROM cases").fetchone()[0]
    except sqlite3.Error:
        return 0


def wait_until(condition):
    give_up = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.01)


@pytest.mark.slow
def test_after_a_kill_the_same_command_resumes_with_any_workers(flown):
    arguments = ["campaign", flown.folder / "scenario.toml", "--cases", "24", "--out", "out"]
    command = [sys.executable, "-c", "from sim.cli import main; main()", *arguments]
    with subprocess.Popen([*command, "--workers", "1"]) as killed:
        wait_until(lambda: saved("out") >= 3)
        killed.kill()
    assert sim.Campaign("out").status == "aborted"
    assert 3 <= saved("out") < 24
    assert gnc_command(*arguments, "--workers", "1").exit_code == 1
    same_cases(flown, sim.Campaign("out"))
    changed = gnc_command(*arguments, "--set", "flight.period=5 s")
    assert (changed.exit_code, "another scenario" in changed.output) == (2, True)
    with pytest.raises(sim.InputError, match="give --cases 24 or more"):
        sim.campaign(flown.folder / "scenario.toml", "out", 5)
    again = sim.campaign(flown.folder / "scenario.toml", "out", overrides={"duration": "100 s"})
    assert again.summary["finished"] == saved("out") == 24
    assert "replaced by its dispersion" in again.summary["warnings"][0]


@pytest.mark.slow
def test_bad_cases_are_recorded_and_count_as_failures():
    law = plugin(
        "x = round(estimate.relative[0, 0]); assert x != 3; "
        "x == 1 and os._exit(9); x == 2 and time.sleep(99)"
    )
    starts = [f"[{x}, 0, 0] m" for x in (3, 0, 1, 2)]
    document = leo(controller="law", disperse=[{"path": POSITION, "sweep": starts}])
    document["campaign"] = {"timeout": "2 s"}
    result = sim.campaign(document, "out", plugins=[law], workers=2)
    assert list(result.cases["status"]) == ["aborted", "passed", "crashed", "hung"]
    assert (result.status, result.summary["pass_rate"]) == ("failed", 0.25)


def test_without_dispersions_cases_differ_by_their_noise_and_bad_draws_are_named():
    craft = {"name": "a", "mass": "1 kg", "start": {"scatter": {"position": "1 m"}}}
    ranges = [
        sim.run(leo(spacecraft=[craft]), case=k).metrics["a"]["max_range_m"] for k in range(3)
    ]
    assert len(set(ranges)) == 3
    wide = [{"path": "spacecraft.a.mass", "normal": {"sigma": "10 kg"}}]
    cases = sim.campaign(leo(spacecraft=[craft], disperse=wide), "out", 6, workers=1).cases
    assert list(cases["status"] == "invalid") == list(cases["spacecraft.a.mass"] < 0)
    assert "mass" in cases["reason"][~cases["passed"]][0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"path": "spacecraft.gamma.mass", "sweep": ["1 kg"]}, "not in a list"),
        ({"path": "flight.perod", "normal": {"sigma": "1 s"}}, "no value at"),
        ({"path": "flight.period", "normal": {"sigma": "1 m"}}, "wrong kind of unit"),
        ({"path": "flight.period", "normal": {"sigma": 1}}, "needs a unit"),
        ({"path": "flight.period", "uniform": ["2 s", "1 s"]}, "low end first"),
        ({"path": "seed", "sweep": [1, 2]}, "does not change"),
        ({"path": "duration"}, "give one of"),
    ],
)
def test_a_bad_dispersion_is_refused(table, message):
    assert message in refusal(leo(disperse=[table]))


def test_a_path_that_matches_nothing_costs_no_cases():
    with pytest.raises(sim.InputError, match="did you mean 'period'"):
        sim.campaign(leo(disperse=[{"path": "flight.perod", "uniform": ["1 s", "2 s"]}]), "out", 3)
    assert not Path("out").exists()


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_cases_though_a_worker_is_killed(flown):
    pytest.importorskip("distributed")
    Path("elsewhere").mkdir()
    quiet = {"stderr": subprocess.DEVNULL, "cwd": "elsewhere"}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", "scheduler.json"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            module = [sys.executable, "-m", f"distributed.cli.dask_{arguments[0]}"]
            process = stack.enter_context(
                subprocess.Popen([*module, *arguments[1:], *local], **quiet)
            )
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        victim, _ = (start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2))
        listing = Path("elsewhere/scheduler.json")
        wait_until(lambda: listing.exists() and listing.read_text().endswith("}"))
        law = plugin("time.sleep(0.005); return None")

        def interfere(fraction):
            Path(law).unlink(missing_ok=True)  # so that later cases need the copy that was sent
            if fraction > 0.25 and victim.poll() is None:
                os.kill(victim.pid, signal.SIGKILL)

        address = json.loads(listing.read_text())["address"]
        options = {"scheduler": address, "plugins": [law], "progress": interfere}
        same_cases(flown, sim.campaign(dispersed(controller="law"), "out", 24, **options))
        assert victim.poll() is not None


def test_a_case_flown_again_says_what_differs_from_its_campaign(flown):
    def warnings(**options):
        return " ".join(sim.load(flown.folder, **{"case": 3} | options).warnings)

    Path("extra.py").write_text(
        Path(ROOT, "examples/pd-tracking/pd_tracking.py").read_text("utf-8")
    )
    assert warnings() == ""
    assert "another seed, so case 3 may differ" in warnings(seed=5)
    assert "another scenario" in warnings(overrides={"flight.period": "5 s"})
    assert "another plugin file" in warnings(plugins=["extra.py"])
    assert "cases are 0 to 23" in warnings(case=24)


@pytest.mark.slow
def test_the_bundled_campaign_passes(tmp_path):
    assert sim.campaign("halo-formation-realistic", tmp_path / "all", cases=12).status == "passed"
