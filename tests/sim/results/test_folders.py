"""No result is overwritten, whatever its folder is called and whoever else is writing."""

import os
from pathlib import Path

import pytest

import sim
from sim.results.folder import default_folder
from tests.support import gnc_command, leo


def test_a_tilde_means_one_folder_to_every_file_of_a_run(monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(Path("home").absolute()))
    first = sim.run(leo(), "home/r", report=False).relative
    with pytest.raises(sim.InputError, match="already holds a result"):
        sim.run(leo(duration="50 s"), "~/r")
    assert (sim.Result("~/r").relative == first).all()
    sim.export("~/r", "csv", "~/tables")
    assert (Path("home/tables/burns.csv").exists(), Path("~").exists()) == (True, False)


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no colon in a name")
@pytest.mark.parametrize("name", ["run-11:30", "file:x", "a%20b #1?"])
def test_a_folder_is_never_taken_for_a_uri(name):
    assert len(sim.run(leo(), name).time_s) == 11
    assert gnc_command("export", name, "--to", "csv").exit_code == 0


@pytest.mark.parametrize(
    "intruder",
    [
        lambda: sim.run(leo(), "out", force=True),
        lambda: sim.campaign(leo(), "out", 1, force=True),
        lambda: sim.compare(leo(), ["none", "tracking"], "out", force=True),
    ],
    ids=["run", "campaign", "compare"],
)
def test_a_folder_is_locked_while_a_run_writes_it(intruder):
    refusals = []

    def intrude(_share):
        if not refusals:
            with pytest.raises(sim.InputError) as caught:
                intruder()
            refusals.append(str(caught.value))

    result = sim.run(leo(), "out", progress=intrude, report=False)
    assert "out: " in refusals[0]
    assert (result.status, len(result.time_s)) == ("passed", 11)
    assert not list(Path("out").glob(".*"))


def test_two_commands_never_choose_the_same_default_folder():
    assert [default_folder("a", force=False).name for _ in range(2)] == ["a", "a-2"]


def test_a_result_reads_its_own_files_from_any_working_folder(monkeypatch):
    result = sim.run(leo(), "out", report=False)
    sim.run(leo(duration="50 s"), "other/out", report=False)
    monkeypatch.chdir("other")
    assert len(result.time_s) == 11
