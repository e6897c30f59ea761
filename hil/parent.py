"""Ends a child process when its parent ends, however that happens.

Waiting for the end of a piped standard input would be simpler, but on Windows a thread that is
blocked in that read deadlocks any other that loads a library such as SciPy.
"""

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

_VARIABLE = "GNC_PARENT_PID"
_POLL_S = 0.1


def child_environment() -> dict[str, str]:
    """It names this process, since a launcher may stand between it and the child."""
    return os.environ | {_VARIABLE: str(os.getpid())}


def exit_with_parent(tidy: Callable[[], object] = lambda: None) -> None:
    """Watches from a thread, so it works even if the main thread hangs."""
    parent = int(os.environ.pop(_VARIABLE, os.getppid()))

    def watch() -> None:
        with suppress(OSError):  # it has gone already
            _wait_for(parent)
        try:
            tidy()
        finally:
            os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _wait_for(parent: int) -> None:
    if sys.platform == "win32":
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        # A dead parent takes signals until it is reaped, but its children are adopted at once.
        first = os.getppid()
        while os.getppid() == first:
            os.kill(parent, 0)
            time.sleep(_POLL_S)
