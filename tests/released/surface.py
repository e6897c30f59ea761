"""Lists what users' programs can rely on. `python -m tests.released.surface` prints it as JSON."""

import dataclasses
import importlib
import inspect
import json
import re

import typer
from pydantic import BaseModel

import sim
from sim.cli import app

PACKAGES = ("gnc", "gnc.astro", "gnc.planning", "hil", "sim")
OURS = ("gnc.", "hil.", "sim.")


def arguments(function):
    """Such as ["scenario", "out=None", "*", "force=False"]."""
    listed = []
    for own in inspect.signature(function).parameters.values():
        if own.kind is own.KEYWORD_ONLY and not any(each.startswith("*") for each in listed):
            listed.append("*")
        stars = {own.VAR_POSITIONAL: "*", own.VAR_KEYWORD: "**"}.get(own.kind, "")
        plain = isinstance(own.default, bool | int | float | str | tuple | None)
        default = "" if own.default is own.empty else f"={own.default!r}" if plain else "=..."
        listed.append(stars + own.name + default)
    return listed


def members(cls):
    """Each method's arguments, and None for each other attribute."""
    found = {}
    for base in reversed([each for each in cls.__mro__ if each.__module__.startswith(OURS)]):
        found |= dict.fromkeys([*vars(base), *inspect.get_annotations(base)])
        if "__init__" in vars(base) and not dataclasses.is_dataclass(base):
            found |= dict.fromkeys(re.findall(r"self\.(\w+)", inspect.getsource(base.__init__)))
    for name in found:
        if inspect.isroutine(member := getattr(cls, name, None)) and callable(member):
            found[name] = arguments(member)
    return {name: own for name, own in found.items() if not name.startswith(("_", "model_config"))}


def names():
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            path, item = f"{package.__name__}.{name}", getattr(package, name)
            constructed = not inspect.isclass(item) or inspect.isfunction(item.__init__)
            found[path] = arguments(item) if constructed else None
            if inspect.isclass(item) and issubclass(item, BaseModel):
                fields = item.model_fields.items()
                found[path] = [
                    "*",
                    *(key + "=..." * (not own.is_required()) for key, own in fields),
                ]
            if not inspect.isclass(item):  # what it returns is in users' hands too
                path, item = f"{path}()", inspect.get_annotations(item).get("return")
            if inspect.isclass(item) and item.__module__.startswith(OURS):
                found |= {f"{path}.{key}": own for key, own in members(item).items()}
    return found


def flags():
    commands = typer.main.get_command(app).commands
    return {
        name: [flag for own in command.params for flag in (*own.opts, *own.secondary_opts)]
        for name, command in commands.items()
    }


def scenario_keys():
    """Paths such as "flight.period", and "goal.kind=orbit" for each word that a key takes."""
    schema = sim.scenario_schema()

    def below(node, path):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        for word in [*node.get("enum", ()), *([node["const"]] if "const" in node else ())]:
            yield f"{path}={word}"
        for key, own in node.get("properties", {}).items():
            yield (inner := f"{path}.{key}".lstrip("."))
            yield from below(own, inner)
        for own in [*node.get("anyOf", ()), *node.get("oneOf", ()), node.get("items")]:
            if isinstance(own, dict):
                yield from below(own, path)

    return sorted(set(below(schema, "")))


def surface():
    catalogue = sim.catalogue()
    components = {
        f"{each['role']} {each['name']}": [own["name"] for own in each["parameters"]]
        for each in catalogue["components"]
    }
    bundled = [each["name"] for each in catalogue["scenarios"]]
    words = {f"gnc {command}": own for command, own in flags().items()} | components
    return {"names": names(), "words": words | {"scenario": scenario_keys(), "bundled": bundled}}


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1, sort_keys=True))
