"""A campaign never passes code or data that it did not fly."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w

import sim
from tests.sim.sky.support import space_weather
from tests.support import gnc_command, leo

pytestmark = pytest.mark.slow

LAW = """
import ctypes
import sys
from pathlib import Path

import gnc

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))


class Law(gnc.Controller):
    name = "law"

    def step(self, estimate, setpoint):
        import gains  # only in flight, so loading the scenario does not show it

        share = gains.SHARE * float((HERE / "table.txt").read_text())
        if (HERE / "libgain.so").exists():
            share *= ctypes.CDLL(str(HERE / "libgain.so")).gain()
        with open("law.log", "a") as log:
            log.write("stepped")
        return gnc.Command.pulse(estimate, -share * estimate.relative[:, 3:])
"""


def write_law(folder):
    folder.mkdir()
    (folder / "law.py").write_text(LAW)
    (folder / "gains.py").write_text("SHARE = 0.5\n")
    (folder / "table.txt").write_text("1.0")
    Path("s.toml").write_text(tomli_w.dumps(leo(controller="law")))
    return folder / "law.py"


def campaign(*flags, cases=2):
    return gnc_command(
        "campaign", "s.toml", "--out", "out", "--workers", 1, "--cases", cases, *flags
    )


def refused_for(name, ran):
    assert ran.exit_code == 2
    assert "holds a campaign of another version of" in ran.stderr
    assert name in ran.stderr


def test_it_says_how_many_cases_it_flew_and_how_many_it_reused():
    flags = "--plugin", write_law(Path("law"))
    for cases, words in [
        (2, "2 flown now, and 0 reused"),
        (2, "0 flown now, and 2"),
        (3, "1 flown now, and 2"),
    ]:
        ran = campaign(*flags, cases=cases)
        assert (ran.exit_code, words in ran.stdout) == (0, True)
    assert [sim.Campaign("out").summary[key] for key in ("flown", "reused")] == [1, 2]


def test_a_module_or_a_file_that_a_plugin_reads_is_part_of_it():
    flags = "--plugin", write_law(Path("law"))
    assert campaign(*flags).exit_code == 0
    for name, text in (("gains.py", "SHARE = 1 / 0\n"), ("table.txt", "2.0")):
        before = Path("law", name).read_text()
        Path("law", name).write_text(text)
        refused_for(name, campaign(*flags))
        assert name in sim.load("out", case=0, plugins=flags[1:]).warnings[0]
        Path("law", name).write_text(before)
    shutil.copytree("law", "moved")
    assert campaign("--plugin", "moved/law.py").exit_code == 0
    Path("moved/gains.py").write_text("SHARE = 0.6\n")
    refused_for("gains.py", campaign("--plugin", "moved/law.py"))
    assert campaign("--plugin", "moved/law.py", "--force").exit_code == 0


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_a_library_that_a_plugin_loads_is_part_of_it():
    flags = "--plugin", write_law(Path("law"))

    def build(gain):
        command = ["cc", "-shared", "-fPIC", "-x", "c", "-o", "law/libgain.so", "-"]
        subprocess.run(command, input=f"int gain(void) {{ return {gain}; }}", text=True, check=True)

    build(1)
    assert campaign(*flags).exit_code == 0
    build(2)
    refused_for("libgain.so", campaign(*flags))


def test_an_installed_plugin_is_part_of_it():
    law = write_law(Path("site"))
    info = Path("site/law-1.0.dist-info")
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: law\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[formation_gnc.controller]\nlaw = law:Law\n")

    def run():
        command = [
            sys.executable,
            "-m",
            "sim",
            "campaign",
            "s.toml",
            "--out",
            "out",
            "--cases",
            "1",
        ]
        environment = os.environ | {"PYTHONPATH": str(law.parent.resolve())}
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)

    assert run().returncode == 0
    law.write_text(LAW.replace("-share", "1 / 0"))
    again = run()
    assert (again.returncode, "another version of law.py" in again.stderr) == (2, True)


def test_a_data_file_of_the_scenario_is_part_of_it():
    document = leo(epoch="2024-05-08T00:00:00 UTC")
    document["environment"] |= {"perturbations": ["drag"], "atmosphere": {"file": "sw.csv"}}
    document["spacecraft"][0] |= {"mass": "100 kg", "area": "1 m^2"}
    Path("s.toml").write_text(tomli_w.dumps(document))
    Path("sw.csv").write_text(space_weather("2024-05-03"))
    assert campaign().exit_code == 0
    Path("sw.csv").write_text(space_weather("2024-05-03", ap=lambda _: 200))
    refused_for("sw.csv", campaign(cases=4))
    assert sim.Campaign("out").summary["finished"] == 2


def test_a_file_that_changes_in_mid_campaign_stops_it():
    law = write_law(Path("law"))

    def edit(fraction):
        Path("law/table.txt").write_text(str(1 + fraction))

    flown = sim.campaign("s.toml", "out", 30, workers=1, plugins=[law], progress=edit)
    assert flown.status == "aborted"
    assert "table.txt changed while the campaign flew" in flown.summary["abort_reason"]
