import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.cpu import CPUTargetOptions

from gnc.numerics import cache, compiling
from tests.support import ROOT

DENSITY = "from gnc.astro.atmosphere import density; print(density(400e3))"
# Its kernel stands in one file, and holds the table that another has.
CALLER = """from gnc.astro.atmosphere import density
from gnc.numerics.compiling import kernel

@kernel
def twice(height):
    return 2 * density(height)
"""
CALL = "from gnc.caller import twice; print(twice({}), sum(twice.stats.cache_hits.values()))"


@pytest.fixture
def install(monkeypatch):
    """A copy of the flight side, which `python` below imports."""
    shutil.copytree(ROOT / "gnc", "gnc", ignore=shutil.ignore_patterns("__pycache__"))
    Path("gnc/caller.py").write_text(CALLER)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")


def python(code):
    return subprocess.Popen([sys.executable, "-c", code], stdout=-1, stderr=-1, text=True)


def printed(process):
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    return [float(word) for word in output.split()]


def edit(path, old, new):
    text = Path(path).read_text("utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new), "utf-8")


def test_first_runs_share_a_cache_that_no_edit_or_damage_can_mislead(install):
    together = [python(CALL.format(height)) for height in ("400e3", "400_000")]
    assert [printed(each)[0] for each in together] == pytest.approx([7.45e-12] * 2, abs=1e-20)
    assert printed(python(CALL.format(400_000))) == pytest.approx([7.45e-12, 1], abs=1e-20)
    for path in Path("gnc").rglob("*.nbc"):
        data = bytearray(path.read_bytes())
        code = max(data.find(b"ELF"), 0) + 200  # within the machine code, where pickle sees nothing
        data[code : code + 64] = bytes(64 * [0xCC])
        path.write_bytes(data)
    for hits in (0, 1):
        assert printed(python(CALL.format(400e3))) == pytest.approx([7.45e-12, hits], abs=1e-20)
    assert max(len(str(path)) for path in Path("gnc").rglob("*")) < 110
    edit("gnc/astro/atmosphere.py", "3.725e-12", "4.725e-12")
    assert printed(python(CALL.format(400e3))) == pytest.approx([9.45e-12, 0], abs=1e-20)


def test_a_command_says_once_that_it_compiles_and_only_if_it_does(install):
    code = f"from sim.cli.terminal import note_compiling; note_compiling(); {CALL.format(400e3)}"
    first, second = (python(code).communicate()[1] for _ in range(2))
    assert re.fullmatch(r"note: compiling .*\n", first)
    assert second == ""


def test_with_no_writable_folder_the_cache_is_temporary_and_says_so(install, monkeypatch):
    for name in ("gnc/__pycache__", "home"):  # a file in the way stops even root
        Path(name).write_text("")
    Path("tmp").mkdir()
    monkeypatch.setenv("GNC_CACHE", "home/cache")
    monkeypatch.setenv("TMPDIR", os.path.abspath("tmp"))
    output, errors = python(DENSITY).communicate()
    assert float(output) == pytest.approx(3.725e-12, abs=1e-20)
    assert re.fullmatch(r"warning: .* the cache is temporary .* set GNC_CACHE .*\n", errors)
    assert list(Path("tmp").iterdir()) == []


def home_of(module, name):
    path = ROOT.joinpath(*module.split("."))
    return (path / name if path.is_dir() else path).with_suffix(".py")


def test_kernels_read_only_what_the_cache_is_keyed_on():
    sources, strays = cache.kernel_sources(ROOT / "sim"), []
    assert len(sources) > 20
    for path in sources:
        tree = ast.parse(path.read_text("utf-8"))
        homes = {
            name.asname or name.name: home_of(node.module, name.name)
            for node in tree.body
            if isinstance(node, ast.ImportFrom) and node.module.startswith(("gnc", "sim"))
            for name in node.names
        }
        for function in compiled_functions(tree):
            nodes = (node for statement in function.body for node in ast.walk(statement))
            read = {node.id for node in nodes if isinstance(node, ast.Name)} & homes.keys()
            strays += [(path.name, name) for name in read if homes[name] not in sources]
    assert strays == []


def compiled_functions(tree):
    for node in tree.body:
        marks = {ast.unparse(each) for each in getattr(node, "decorator_list", ())}
        if "with_kernels" in marks:
            yield from (each for each in node.body if getattr(each, "decorator_list", 1) == [])
        elif marks & {"kernel", "inlined", "in_place", "register_jitable"}:
            yield node


def total(values):
    return values[0] + values[1]


def test_kernels_work_without_numbas_private_features(monkeypatch):
    monkeypatch.setattr(compiling, "kernel_folder", lambda _: None)
    assert compiling.in_place(total).targetoptions["_nrt"] is False
    with monkeypatch.context() as patch:
        patch.delattr(CPUTargetOptions.__mro__[1], "_nrt")
        plain = compiling.in_place(total)
    assert "_nrt" not in plain.targetoptions
    assert plain(np.ones(2)) == 2

    class Opaque:
        """A dispatcher that hides its entry points and its cache."""

        __call__ = staticmethod(numba.njit(total))

    compiling._keep_in(Opaque(), "folder")
    assert compiling.unchecked(Opaque())(np.ones(2)) == 2
    Opaque.compile = lambda *_: None
    assert compiling.unchecked(Opaque())(np.ones(2)) == 2
