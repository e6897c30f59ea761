"""A scenario as raw TOML: finding it, reading it and editing it by path."""

import os
import re
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from gnc.params import nesting
from sim.basics.errors import InputError, Problem, quote, suggest
from sim.basics.text import read_text, user_path

Document = dict[str, Any]

LARGEST_MB = 4
DEEPEST = 12


def bundled_scenarios() -> dict[str, Path]:
    # Found from this file, never from the working folder, which may have its own `scenarios`.
    package = Path(__file__).resolve().parents[1]
    folder = package / "bundled" if (package / "bundled").is_dir() else package.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def locate(scenario: str | os.PathLike[str]) -> Path:
    """A file of that path, or else the bundled scenario of that name."""
    path, bundled = user_path(scenario), bundled_scenarios()
    if os.path.exists(path) and not path.is_dir():
        return path
    if str(scenario).lower() in bundled:
        return bundled[str(scenario).lower()]
    if os.path.isfile(path / "scenario.toml"):
        return path / "scenario.toml"
    hint = suggest(path.stem, bundled, most=0)
    hint = hint if hint.endswith("?") else "`gnc list` shows the bundled ones"
    raise InputError(scenario, f"no such file or bundled scenario; {hint}")


def read_document(path: Path, warn: Callable[[str], None] = lambda _: None) -> Document:
    text = read_text(path, LARGEST_MB, warn)
    too_deep = InputError(path, f"is nested more than {DEEPEST} levels deep")
    if re.search(rf"(?m)^[ \t\[]*(?:[\w\"'-]+[ \t]*\.[ \t]*){{{DEEPEST}}}", text):
        raise too_deep  # tomllib takes quadratic time over a long dotted key
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        line = re.search(r"at line (\d+)", str(error))
        shown = f": {quote(text.split(chr(10))[int(line[1]) - 1].strip(), 80)}" if line else ""
        advice = 'text and values with units go in straight quotes, as in radius = "1 km"'
        if "\\xa0" in shown:
            advice = "replace the no-break space, \\xa0, with a plain one"
        raise InputError(path, f"is not valid TOML: {error}{shown}; {advice}") from None
    if nesting(document) > DEEPEST:
        raise too_deep
    return document


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split PATH=VALUE. The value is TOML if it reads as TOML, and text otherwise."""
    path, equals, text = setting.partition("=")
    if not equals or not path.strip():
        raise InputError("--set", f'{quote(setting)} must be PATH=VALUE, as in "duration=10 d"')
    try:
        return path.strip(), tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return path.strip(), text.strip()


def set_value(document: Document, path: str, value: Any) -> None:
    """Set `flight.period`, `goal[0].radius` or `spacecraft.NAME.mass`. None removes the key."""
    parts = path_parts(path)
    if (within := within_truth(path)) is not None:
        entries = truth_entries(document).items()
        kept = {key: own for key, own in entries if not _same_value(document, key, within)}
        document["truth"] = kept if value is None else kept | {within: value}
        return
    node: Any = document
    for part in parts[:-1]:
        key = _key_in(node, part, path)
        if isinstance(node, dict):
            node.setdefault(key, {})
            if isinstance(node[key], str) and parts[0] == "flight":
                node[key] = {"name": node[key]}
        node = node[key]
    key = _key_in(node, parts[-1], path)
    if value is not None:
        node[key] = value
    elif isinstance(node, list) or key in node:
        del node[key]


def resolve(document: Document, path: str) -> tuple[tuple[Any, ...], Any]:
    """The keys that a path stands for, and the value there, or None."""
    keys = []
    node: Any = document
    for part in path_parts(path):
        node = {} if node is None else node
        keys.append(key := _key_in(node, part, path))
        node = node.get(key) if isinstance(node, dict) else node[key]
    return tuple(keys), node


def _same_value(document: Document, path: str, other: str) -> bool:
    """Whether two paths lead to one value, as they may by a name and by an index."""
    try:
        return resolve(document, path)[0] == resolve(document, other)[0]
    except InputError:
        return path == other


def within_truth(path: str) -> str | None:
    """The rest of a path such as truth.reference.mass, which is one key of [truth]."""
    head, _, rest = path.partition(".")
    return rest.strip("\"'") if head == "truth" and rest else None


def truth_entries(document: Document) -> Document:
    """The values of [truth] by their paths. TOML nests a path that is written without quotes."""

    def below(prefix: str, table: Document) -> Iterator[tuple[str, Any]]:
        for key, value in table.items():
            if isinstance(value, dict) and value and re.fullmatch(r"[\w-]+", str(key)):
                yield from below(f"{prefix}{key}.", value)
            else:
                yield f"{prefix}{key}", value

    table = document.get("truth")
    return dict(below("", table)) if isinstance(table, dict) else {}


def path_parts(path: str) -> list[str]:
    parts = [part for part in re.split(r"[.\[\]]", path) if part]
    if not 0 < len(parts) <= DEEPEST:
        raise _bad_path(path, "is not a path such as flight.period")
    return parts


def _key_in(node: Any, part: str, path: str) -> Any:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise _bad_path(path, f"{quote(node)} has no key {quote(part)}")
    names = [item.get("name") if isinstance(item, dict) else None for item in node]
    if part in names:
        return names.index(part)
    if part.isascii() and part.isdigit() and len(part) < 9 and int(part) < len(node):
        return int(part)
    if (group := part.rpartition("-")[0]) in names and "count" in node[names.index(group)]:
        advice = f"name {quote(group)}, or give this one a table of its own"
        raise _bad_path(path, f"the spacecraft of one `count` share their values; {advice}")
    raise _bad_path(
        path, f"{quote(part)} is not in a list of {len(node)}; give an index from 0, or a name"
    )


def _bad_path(path: str, message: str) -> InputError:
    return InputError("--set", [Problem(path[:100], message)])
