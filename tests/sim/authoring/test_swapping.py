import json
import os
import random
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import gnc
import sim
from gnc.runtime.plugins import Registry
from tests.support import CIRCLE, ROOT, gnc_command, halo, pip_install

BUILT_IN = [
    (role, name)
    for role in ("navigator", "guidance", "controller")
    for name in Registry().names(role)
    if name != "external"
]


@pytest.mark.parametrize(("role", "name"), BUILT_IN)
@pytest.mark.slow
def test_every_built_in_conforms(role, name):
    sim.check_component(Registry().find(role, name))


class Flawed(gnc.Controller):
    name = "flawed"
    count = 0

    def step(self, estimate, setpoint):
        return gnc.Command.pulse(estimate, self.delta_v(estimate))


def count_up(self, estimate):
    self.count += 1
    return 1e-6 * self.count + 0 * estimate.relative[:, :3]


@pytest.mark.parametrize(
    ("delta_v", "words"),
    [
        (lambda self, estimate: np.zeros((1, 3)), "with 3 spacecraft"),
        (lambda self, estimate: estimate.relative[:, :3] * np.nan, "not finite"),
        (
            lambda self, estimate: 1e-9 * random.random() * estimate.relative[:, :3],
            "not deterministic",
        ),
        (count_up, "does not reset cleanly"),
    ],
)
def test_the_conformance_check_catches_each_flaw(delta_v, words):
    with pytest.raises(AssertionError, match=words):
        sim.check_component(type("Flawed", (Flawed,), {"delta_v": delta_v}))


@pytest.mark.slow
def test_new_plugins_come_with_tests_that_pass_and_a_command_that_flies():
    for role in ("controller", "navigator", "guidance", "goal", "sensor", "force", "metric"):
        made = gnc_command("new", role, f"my-{role}")
        suggested = next(line for line in made.output.splitlines() if "gnc run" in line)
        flown = gnc_command(*shlex.split(suggested)[1:], "--set", "require=[]")
        assert flown.exit_code == 0 or "MISSED" in flown.output * (role == "controller"), (
            flown.output
        )
    output = subprocess.check_output([sys.executable, "-m", "pytest", "-q"], text=True)
    assert "7 passed" in output
    gnc_command("new", "scenario", "mine")
    assert (
        sim.run("mine.toml", controller="my-controller", plugins=["my_controller.py"]).status
        == "passed"
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ("controller", "mine"),
        ("controller", "none"),
        ("controller", "numpy"),
        ("controller", "../x"),
        ("filter", "x"),
        ("force", "drag"),
        ("goal", "state"),
    ],
)
def test_new_overwrites_and_shadows_nothing(arguments):
    Path("test_mine.py").write_text("mine")
    assert gnc_command("new", *arguments).exit_code == 2
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [
        ("test_mine.py", "mine")
    ]


def test_compare_flies_presets_and_controllers_from_the_same_seed():
    fleet = [{"name": "sc", "start": {"on_shape": True, "scatter": {"position": "100 m"}}}]
    require = [{"metric": "final_position_error", "max": "5 m"}]
    document = halo(CIRCLE, spacecraft=fleet, duration="60 d", require=require)
    document["flight"]["controllers"] = {"damped": {"name": "stabilizing-feedback", "damping": 0.7}}
    Path("case.toml").write_text(tomli_w.dumps(document))
    choices = ("--controller", "none", "--controller", "damped")
    result = gnc_command("compare", "case.toml", *choices, "--seed", 4, "--out", "out", "--json")
    runs = json.loads(result.stdout)["controllers"]
    assert (result.exit_code, runs["none"]["status"], runs["damped"]["status"]) == (
        1,
        "failed",
        "passed",
    )
    assert (sim.Result("out/none").relative[0] == sim.Result("out/damped").relative[0]).all()
    assert runs["damped"]["spacecraft"] == sim.run("case.toml", controller="damped", seed=4).metrics

    assert gnc_command("compare", "case.toml", *choices, "--out", "out").exit_code == 2
    assert (
        gnc_command(
            "compare", "case.toml", *choices, "--controller", "typo", "--out", "new"
        ).exit_code
        == 2
    )
    assert not Path("new").exists()


@pytest.mark.slow
def test_the_example_package_is_found_by_entry_point_and_flies_both_formations():
    example = ROOT / "examples/pd-tracking"
    assert len((example / "pd_tracking.py").read_text().splitlines()) < 40
    pip_install(example, "site")
    environment = os.environ | {"PYTHONPATH": str(Path("site").resolve())}
    for arguments in (
        ["halo-formation", "--controller", "pd-tracking"],
        [example / "leo-formation.toml"],
    ):
        command = [sys.executable, "-m", "sim", "run", *arguments, "--json"]
        summary = json.loads(subprocess.check_output(command, env=environment))
        assert (summary["status"], summary["components"]["controller"]["name"]) == (
            "passed",
            "pd-tracking",
        )
