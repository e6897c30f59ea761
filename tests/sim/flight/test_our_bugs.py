"""A bug of ours is reported as ours, and never costs a verdict that could still be given."""

import json
from pathlib import Path

import pytest
import tomli_w

import sim
from gnc.control.none import Coast
from gnc.errors import OUR_BUG
from sim.flight.causes import Causes
from sim.observers.separation import Separation
from sim.observers.verdicts import Verdicts
from sim.world.truth import Truth
from tests.support import gnc_command, leo

GOAL = {"kind": "state", "window": "[0, 90] s", "position": "[0, 9, 0] km"}


def slip(*_):
    raise IndexError("off by one")


@pytest.fixture(autouse=True)
def _as_a_user(monkeypatch):
    monkeypatch.delenv("GNC_TRACEBACK")
    Path("s.toml").write_text(tomli_w.dumps(leo(require=[{"metric": "max_range", "max": "1 km"}])))


def test_a_report_that_cannot_be_drawn_leaves_the_verdict(monkeypatch, caplog):
    monkeypatch.setattr("sim.report.run.motion_charts", slip)
    ran = gnc_command("run", "s.toml", "--out", "out")
    assert (ran.exit_code, "PASSED" in ran.stdout, "Report:" in ran.stdout) == (0, True, False)
    assert "the report was not drawn: IndexError: off by one (sim/report/run.py" in caplog.text
    redrawn = gnc_command("report", "out", "--json")
    assert (redrawn.exit_code, OUR_BUG in redrawn.stderr) == (4, True)
    assert json.loads(redrawn.stdout)["status"] == "bug"


def test_a_summary_that_lacks_a_part_is_still_called_damaged():
    summary = sim.run("s.toml", "out").summary
    Path("out/summary.json").write_text(json.dumps(summary | {"series": [{"name": 3}]}))
    redrawn = gnc_command("report", "out")
    assert (redrawn.exit_code, "damaged" in redrawn.stderr) == (2, True)


def test_a_series_that_cannot_be_measured_fails_only_what_needs_it(monkeypatch):
    observe = Separation.observe
    late = lambda self, block: slip() if block.time_ns[0] else observe(self, block)  # noqa: E731
    monkeypatch.setattr(Separation, "observe", late)
    required = [{"metric": each, "min": "1 m"} for each in ("max_range", "closest_approach")]
    result = sim.run(leo(period="0.02 s", require=required))
    assert [each["passed"] for each in result.requirements] == [True, False]
    assert OUR_BUG in result.summary["unmeasured"][0]


@pytest.mark.parametrize(
    ("owner", "method"), [(Verdicts, "observe"), (Truth, "advance"), (Coast, "step")]
)
def test_a_run_that_cannot_be_flown_or_judged_is_aborted_as_our_fault(monkeypatch, owner, method):
    monkeypatch.setattr(owner, method, slip)
    monkeypatch.setattr(
        "gnc.runtime.contracts.users_frames", lambda _: []
    )  # `slip` stands for ours
    result = sim.run(leo(GOAL), "out")
    assert (result.status, OUR_BUG in result.summary["abort_reason"]) == ("aborted", True)
    assert Path("out/report.html").exists()


def test_a_miss_that_cannot_be_explained_is_still_a_miss(monkeypatch):
    monkeypatch.setattr(Causes, "of", slip)
    result = sim.run(leo(GOAL, format=2))
    assert (result.status, OUR_BUG in result.goals[0]["cause"]) == ("failed", True)


def test_a_spacecraft_with_no_goal_is_drawn_beside_anothers_phases():
    first = {"kind": "state", "spacecraft": ["alpha"], "position": "[0, -300, 0] m"}
    goals = (
        first | {"window": "[0, 900] s"},
        first | {"window": "[900, 1500] s", "controller": "tracking"},
    )
    sim.run(leo(*goals, controller="impulsive-planner", duration="1500 s"), "out")
    assert "state, by tracking" in Path("out/report.html").read_text("utf-8")
