"""Where compiled kernels are kept between runs.

numba checks only a kernel's own file, though the kernel holds the code and constants of all that
it calls. So the folder's name is a digest of every kernel source, and an edit starts a new one.
"""

import atexit
import hashlib
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

_NUMERICS = Path(__file__).parent
_FOLDERS_KEPT = 4  # so that going back to a recent revision compiles nothing


def user_folder() -> Path:
    return Path(os.environ.get("GNC_CACHE") or user_cache_path("formation-gnc"))


def digest(sources: Iterable[Path]) -> str:
    contents = b"\0".join(path.read_bytes() for path in sorted(sources))
    return hashlib.sha256(contents).hexdigest()[:16]


def kernel_sources(package: Path) -> set[Path]:
    """This folder, and every file of ours or of `package` that can define a kernel."""
    files = {*_NUMERICS.parent.rglob("*.py"), *package.rglob("*.py")}
    defining = {path for path in files if b"gnc.numerics.compiling" in path.read_bytes()}
    return defining | set(_NUMERICS.glob("*.py"))


@cache
def kernel_folder(package_name: str) -> str | None:
    """A writable folder for that package's kernels as they now stand, if there can be one."""
    package = Path(sys.modules[package_name].__path__[0])
    install = f"{package_name}-{hashlib.sha256(bytes(package)).hexdigest()[:8]}"
    name = Path("kernels", install, digest(kernel_sources(package)))
    homes = [os.environ.get("NUMBA_CACHE_DIR"), package / "__pycache__", user_folder()]
    for home in filter(None, homes):
        with suppress(OSError):
            return _claim(home / name)
    temporary = _temporary_home()
    return _claim(temporary / name) if temporary else None


def _claim(folder: Path) -> str:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    with suppress(OSError):  # another process may be tidying too
        folder.touch()
        newest_first = sorted(folder.parent.iterdir(), key=os.path.getmtime, reverse=True)
        for old in newest_first[_FOLDERS_KEPT:]:
            shutil.rmtree(old)
    return str(folder)


@cache
def _temporary_home() -> Path | None:
    logging.getLogger("gnc").warning(
        "warning: %s cannot be written, so the cache is temporary and every run compiles again; "
        "set GNC_CACHE to a writable folder",
        user_folder(),
    )
    try:
        home = tempfile.mkdtemp(prefix="gnc-cache-")
    except OSError:
        return None
    atexit.register(shutil.rmtree, home, ignore_errors=True)
    os.environ["GNC_CACHE"] = home  # child processes share it
    return Path(home)
