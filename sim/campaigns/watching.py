"""Watches which modules, libraries and data files a worker's process loads or reads."""

import os
import re
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from sim.results.dependencies import Dependency, sha256_of

_WRITING = os.O_WRONLY | os.O_RDWR
# Caches and records of an installation, which change no result. Source files count as modules.
_DERIVED = re.compile(r"[/\\](__pycache__|[^/\\]+\.(dist|egg)-info)[/\\]|\.(pyc|nbi|nbc)$")
_OF_THE_SYSTEM = (
    "/proc/",
    "/sys/",
    "/dev/",
    "/etc/",
    "/usr/share/",
    "/usr/lib/",
    "/lib/",
    "/usr/lib64/",
    "/lib64/",
)


class FileWatcher:
    """It must be made before any plugin is loaded. Files under `ignored` are not the flight's."""

    def __init__(self, ignored: Sequence[Path]) -> None:
        self._ignored = tuple(os.path.join(each, "") for each in ignored)
        self._standard = sysconfig.get_path("stdlib")
        self._read, self._written = set[str](), set[str]()
        self._modules, self._stamps = set[str](), dict[str, tuple[int, int]]()
        self._listening = True
        sys.addaudithook(self._on_audit_event)

    def _on_audit_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("open", "ctypes.dlopen") and self._listening:
            with suppress(TypeError):  # a file that is open already is given by its number
                writing = event == "open" and arguments[2] & _WRITING
                (self._written if writing else self._read).add(os.fsdecode(arguments[0]))

    def new_dependencies(self) -> list[Dependency]:
        """The files that were first used since the last call, or were read again after a change."""
        self._listening = False
        try:
            return list(self._new_files())
        finally:
            self._listening = True

    def _new_files(self) -> Iterator[Dependency]:
        modules, self._modules = sys.modules.keys() - self._modules, set(sys.modules)
        read, self._read = self._read - self._written, set()
        files = {*read, *filter(None, map(_file_of, modules))}
        for path in filter(self._counts, files | set(_libraries() if files else ())):
            status = os.stat(path)
            stamp = status.st_size, status.st_mtime_ns
            if self._stamps.get(path) != stamp and (sha256 := sha256_of(path)):
                self._stamps[path] = stamp
                yield Dependency(path, sha256, *_place_in_package(path))

    def _counts(self, path: str) -> bool:
        whole = os.path.abspath(path)
        if _DERIVED.search(whole) or whole.startswith(self._ignored) or not os.path.isfile(whole):
            return False
        return "-packages" in whole or not whole.startswith((self._standard, *_OF_THE_SYSTEM))


def _file_of(module: str) -> str | None:
    # Read from its own dictionary, since a lazy module would load itself if asked for an attribute.
    spec = getattr(sys.modules.get(module), "__dict__", {}).get("__spec__")
    return spec.origin if spec and getattr(spec, "has_location", False) else None


def _top_of(origin: Path) -> Path:
    return origin.parent if origin.stem == "__init__" else origin


def _libraries() -> list[str]:
    """The shared libraries in memory, where the system lists them, apart from installed ones.

    This finds those that another library loads, which Python never hears of.
    """
    with suppress(OSError):
        lines = Path("/proc/self/maps").read_text("utf-8", "replace").splitlines()
        paths = {line[line.index("/") :] for line in lines if re.search(r"/.*\.so[.\d]*$", line)}
        return [path for path in paths if not path.startswith((sys.prefix, sys.base_prefix))]
    return []


def _place_in_package(path: str) -> tuple[str, str]:
    """The top-level module or package that holds a file, and the file's path from beside that."""
    whole = Path(os.path.abspath(path))
    for place in (whole, *whole.parents):
        package = place.name.partition(".")[0]
        if (origin := _file_of(package)) and _top_of(Path(origin)) == place:
            return package, whole.relative_to(place.parent).as_posix()
    return "", ""
