"""Writes small working files to start from."""

import importlib.util
import keyword
import os
from importlib.resources import files
from pathlib import Path
from string import Template

from gnc.runtime.plugins import NAME, PLUGIN_ROLES, Registry
from sim.basics.errors import InputError, quote, suggest
from sim.basics.text import read_text, user_path
from sim.results.folder import write_text, writing_to
from sim.scenario.document import LARGEST_MB, locate
from sim.scenario.environment import plugin_forces


def scaffold(
    kind: str, name: str, folder: str | os.PathLike[str] = ".", *, like: str | None = None
) -> list[Path]:
    """Write a plugin with its test, or a scenario. Returns the paths, and overwrites nothing.

    A scenario is a commented template, or with `like`, a copy of that scenario.
    """
    if kind == "scenario":
        name = name.removesuffix(".toml")
        if not name.isprintable() or not name.strip(". ") or any(c in name for c in '/\\:*?"<>|'):
            raise InputError("gnc new", f"{quote(name)} is not a file name; --out sets the folder")
        text = read_text(locate(like), LARGEST_MB) if like else _template("scenario.toml").template
        contents = {f"{name}.toml": text}
    elif kind not in PLUGIN_ROLES:
        raise InputError(
            "gnc new", f"cannot make a {quote(kind)}; {suggest(kind, [*PLUGIN_ROLES, 'scenario'])}"
        )
    elif like:
        raise InputError("gnc new", "--from copies a scenario, not a plugin")
    else:
        contents = _plugin(kind, name, user_path(folder))

    paths = [user_path(folder) / file for file in contents]
    for path in paths:
        if os.path.lexists(path):
            raise InputError(path, "already exists; choose another name, or another --out")
    with writing_to(user_path(folder)):
        user_path(folder).mkdir(parents=True, exist_ok=True)
    for path, text in zip(paths, contents.values(), strict=True):
        write_text(path, text)
    return paths


def _plugin(role: str, name: str, folder: Path) -> dict[str, str]:
    module = name.replace("-", "_")
    if not NAME.fullmatch(name) or not module.isidentifier():
        raise InputError(
            "gnc new", f"{quote(name)} must be lower case and start with a letter, as my-law does"
        )
    shadows = not (folder / f"{module}.py").exists() and importlib.util.find_spec(module)
    taken = name in Registry().names(role) or (role == "force" and not plugin_forces([name]))
    if taken or keyword.iskeyword(module) or (shadows and shadows.origin):
        raise InputError(
            "gnc new", f"{name!r} is already a {role} or a Python name; choose another"
        )
    title = module.title().replace("_", "")
    names = {"name": name, "module": module, "cls": title + role.title() * keyword.iskeyword(title)}
    return {
        f"{module}.py": _template(f"{role}.py").substitute(names),
        f"test_{module}.py": _template("test.py").substitute(names),
    }


def _template(name: str) -> Template:
    return Template(
        files("sim.authoring").joinpath("templates", f"{name}.txt").read_text(encoding="utf-8")
    )
