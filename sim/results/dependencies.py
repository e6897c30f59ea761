"""The code and data that a campaign's cases were flown with, and whether any has changed since."""

import hashlib
import importlib.util
import json
import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sim.basics.text import read_text
from sim.results.folder import write_json
from sim.results.result import reading

DEPENDENCIES = "dependencies.json"
FORMAT = 1
_LARGEST_MB = 64


class Dependency(NamedTuple):
    """A file that a case loaded or read."""

    path: str
    """As it was opened, so it may be relative."""
    sha256: str
    package: str = ""
    """The top-level module or package that it is part of, if it is in one."""
    within: str = ""
    """Its path from the folder that holds that."""

    @property
    def name(self) -> str:
        """The same on any machine that has the same packages."""
        return self.within or self.path


def sha256_of(path: str | Path) -> str | None:
    """None if it is no file that can be read."""
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return None


class Dependencies:
    """A campaign's record. It is written before each case that adds to it is saved."""

    def __init__(self, folder: Path) -> None:
        self._path, self.exists = folder / DEPENDENCIES, os.path.isfile(folder / DEPENDENCIES)
        self._files: dict[str, Dependency] = {}
        self._plugin_folders: list[str] = []
        if self.exists:
            with reading(self._path):
                stored = json.loads(read_text(self._path, _LARGEST_MB))
                files = (Dependency(*map(str, each)) for each in stored["files"])
                self._files = {each.name: each for each in files}
                self._plugin_folders = list(map(str, stored["plugin_folders"]))

    def begin(self, plugins: Sequence[Path]) -> None:
        """From now on, files are where they lie beside these plugins."""
        moved = (each._replace(path=self._moved(each, plugins)) for each in self._files.values())
        self._files = {each.name: each for each in moved}
        self._plugin_folders = [str(path.resolve().parent) for path in plugins]
        self._write()

    def add(self, files: Iterable[Iterable[str]]) -> str | None:
        """Returns the name of one that is not as an earlier case had it, and then adds none."""
        new = {each.name: each for each in (Dependency(*own) for own in files)}
        for name, each in new.items():
            if name in self._files and self._files[name].sha256 != each.sha256:
                return name
        if new.keys() - self._files.keys():
            self._files = new | self._files
            self._write()
        return None

    def changed(self, plugins: Sequence[Path]) -> str | None:
        """The name of a file that a case would no longer find as it was."""
        packages = {each.package for each in self._files.values() if each.package}
        homes = {package: _home_of(package) for package in packages}
        for each in self._files.values():
            home = homes.get(each.package)
            # A worker may find it where it was, or where this process would import it from.
            places = {self._moved(each, plugins), *([str(home / each.within)] if home else [])}
            if {sha256_of(path) for path in places} - {None} != {each.sha256}:
                return each.name
        return None

    def _moved(self, file: Dependency, plugins: Sequence[Path]) -> str:
        """A file that lay beside a plugin has moved with it."""
        for before, plugin in zip(self._plugin_folders, plugins, strict=False):
            now = plugin.resolve().parent
            if Path(file.path).is_relative_to(before) and now != Path(before):
                moved = now / Path(file.path).relative_to(before)
                return str(moved) if moved.exists() else file.path
        return file.path

    def _write(self) -> None:
        files = [list(each) for _, each in sorted(self._files.items())]
        write_json(
            self._path, {"format": FORMAT, "plugin_folders": self._plugin_folders, "files": files}
        )


def _home_of(package: str) -> Path | None:
    """The folder that it would be imported from now. Nothing is imported to find that."""
    with suppress(ImportError, ValueError, AttributeError):
        loaded = sys.modules.get(package)
        spec = loaded.__spec__ if loaded else importlib.util.find_spec(package)
        if spec is not None and spec.origin and os.path.isfile(spec.origin):
            return Path(spec.origin).parents[spec.submodule_search_locations is not None]
    return None
