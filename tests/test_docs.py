"""The manual's examples run, and its links lead somewhere."""

import itertools
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import sim
from tests.support import CIRCLE, ROOT, gnc_command, halo, leo

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SLOW = ("links", "campaigns", "plugins", "models", "tutorial", "missions", "safety", "tracking")


def blocks(page):
    return re.findall(r"(?ms)^```(\w*)(?: title=\"([^\"]+)\")?\n(.*?)^```", page.read_text("utf-8"))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            page,
            id=page.stem,
            marks=[pytest.mark.slow] * (page.stem in SLOW),
        )
        for page in PAGES
        if blocks(page)
    ],
)
def test_examples_run(page):
    """A titled block is a file. Python blocks run in order, as do `gnc` lines in console blocks."""
    shutil.copytree(ROOT / "examples", "examples")
    names = {}
    for language, title, text in blocks(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)  # noqa: S102
        elif language == "toml":
            document = tomllib.loads(text)
            assert "format" not in document or sim.run(document).status == "passed"
        elif language == "console":
            for line in re.findall(r"(?m)^\$ gnc (.*)", text):
                result = gnc_command(*shlex.split(line, comments=True))
                assert result.exit_code == int("# fails" in line), result.output
    if "link" in names:  # the page's own pytest suite
        Path("test_page.py").write_text(
            next(text for kind, _, text in blocks(page) if kind == "python")
        )
        subprocess.run([sys.executable, "-m", "pytest", "-q", "test_page.py"], check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_tutorial_ends_with_the_example_package():
    final = [
        text for _, title, text in blocks(ROOT / "docs/plugins.md") if title == "pd_tracking.py"
    ]
    assert final[-1] == (ROOT / "examples/pd-tracking/pd_tracking.py").read_text("utf-8")


WINDOW = {"window": ["0 s", "1 orbit"]}
GOALS = {
    "state": [{"position": "[0, -100, 0] m"} | WINDOW],
    "modes": [{"through": {"position": "[0, -100, 0] m"}} | WINDOW],
    "relative-orbit": [{"elements": {"dex": "100 m"}} | WINDOW],
    "line": [{"towards": "sun", "distance": "100 m", "window": ["0.5 orbit", "1 orbit"]}],
    "formation": [CIRCLE],
    "reorient": [CIRCLE, {"normal": [0, 1, 0], "start": "1 s", "slew_time": "20 d"}],
    "orbit": [{"elements": {"a": "7010 km", "i": "50 deg"}}],
}


@pytest.mark.slow
def test_the_table_of_controllers_is_true():
    page = (ROOT / "docs/goals.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| \[`([\w-]+)`\]\S+ \| (.*?) \| (.*?) \|", page)
    assert len(rows) == 7
    for (name, kinds, places), (kind, goals) in itertools.product(rows, GOALS.items()):
        goals = [{"kind": kind} | goal for goal in goals]
        craft = [{"name": "a", "mass": "100 kg", "thrusters": {"max_thrust": "10 N"}}]
        for place, make in (("two-body", leo), ("hill", halo)):
            listed = f"`{kind}`" in kinds and (places == "all" or place in places)
            listed &= (kind, place) != ("relative-orbit", "hill")
            try:
                loads = bool(sim.load(make(*goals, controller=name, spacecraft=craft)))
            except sim.InputError:
                loads = False
            assert loads == listed, (name, kind, place)
