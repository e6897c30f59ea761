import json
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w

from tests.support import gnc_command, leo

SHORT = ("halo-formation", "--set", "duration=2 d", "--set", "require=[]")
NOISY = """
import gnc

class Noisy(gnc.Controller):
    name = "noisy"

    def step(self, estimate, setpoint):
        print("debugging")
        raise RuntimeError("[bold]\\x1b[2J")
"""


def test_the_exit_status_tells_the_outcome():
    Path("noisy.py").write_text(NOISY)
    cases = {
        0: SHORT,
        1: ("halo-stabilize", "--controller", "none", "--set", "duration=66 d"),
        2: ("halo-formation", "--set", "duration=2"),
        3: (*SHORT, "--plugin", "noisy.py", "--controller", "noisy"),
    }
    for status, name in enumerate(["passed", "failed", "bad input", "aborted"]):
        result = gnc_command("run", *cases[status], "--json")
        assert (result.exit_code, json.loads(result.stdout)["status"]) == (status, name)
    assert "debugging" in result.stderr
    assert "RuntimeError: [bold]\\x1b[2J (noisy.py, line 9)" in result.stderr


def test_default_folders_never_overwrite_each_other():
    for folder in ("halo-formation", "halo-formation-2"):
        assert str(Path("runs", folder, "report.html")) in gnc_command("run", *SHORT).stdout
    refused = gnc_command("run", *SHORT, "--out", "runs/halo-formation")
    assert (refused.exit_code, "--force" in refused.stderr) == (2, True)


def test_check_validates_without_writing():
    assert "3 spacecraft for 365.25 d" in gnc_command("check", "halo-formation").stdout
    typo = gnc_command("check", "halo-formaton")
    assert (typo.exit_code, "did you mean 'halo-formation'?" in typo.stderr) == (2, True)
    assert not list(Path().iterdir())


def test_list_shows_parameters_with_units_and_defaults():
    listing = json.loads(gnc_command("list", "--json").stdout)
    law = next(each for each in listing["components"] if each["name"] == "stabilizing-feedback")
    parameters = {each["name"]: each for each in law["parameters"]}
    assert (parameters["potential"]["unit"], parameters["form"]["default"]) == ("1/s^2", "auto")
    assert "halo-formation" in gnc_command("list").stdout


@pytest.mark.parametrize("damaged", ["summary.json", "telemetry.parquet", "events.jsonl"])
def test_report_redraws_a_folder_and_names_a_damaged_file(damaged):
    Path("leo.toml").write_text(tomli_w.dumps(leo()))
    gnc_command("run", "leo.toml", "--out", "out")
    original = Path("out/report.html").read_bytes()
    Path("out/report.html").unlink()
    assert gnc_command("report", "out").exit_code == 0
    assert Path("out/report.html").read_bytes() == original
    Path("out", damaged).write_text("{ torn")
    result = gnc_command("report", "out")
    assert (result.exit_code, damaged in result.stderr) == (2, True)


def test_help_imports_nothing_heavy():
    code = "import sys, sim.cli; print({'numpy', 'numba', 'scipy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
