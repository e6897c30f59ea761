"""One kernel's compiled forms on disk, in place of numba's index and data files.

numba loads machine code unchecked, so a damaged file can crash the process. Here each form is one
file with a checksum, and there is no index to damage or to lock.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

_CHECKSUM_BYTES = 32
# Names are short, since Windows limits a whole path to 260 characters.
_NAME_LENGTH = 20


class KernelFiles:
    """Loads and saves as numba asks. Any failure costs one compilation, which mends the file."""

    def __init__(self, folder: str, kernel_name: str, dumps: Callable[[Any], bytes]) -> None:
        self._folder, self._kernel_name, self._dumps = Path(folder), kernel_name, dumps

    def load(self, key: Any) -> Any:
        """What was saved for that signature and processor, or None."""
        with suppress(Exception):
            stored = self._path(key).read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() == checksum:
                # It is our own compiled code, as in numba's cache, and never a user's input.
                saved_key, compiled = pickle.loads(content)  # noqa: S301
                return compiled if saved_key == key else None
        return None

    def save(self, key: Any, compiled: Any) -> None:
        path = self._path(key)
        partial = path.with_suffix(f".{os.getpid()}")
        with suppress(Exception):
            content = self._dumps((key, compiled))
            partial.write_bytes(hashlib.sha256(content).digest() + content)
            partial.replace(path)
        with suppress(OSError):
            partial.unlink()

    def _path(self, key: Any) -> Path:
        identity = f"{self._kernel_name} {key} {numba.__version__} {sys.implementation.cache_tag}"
        return self._folder / f"{hashlib.sha256(identity.encode()).hexdigest()[:_NAME_LENGTH]}.nbc"
