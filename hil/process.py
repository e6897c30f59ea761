"""A host in a child process."""

import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from hil.parent import child_environment

READY = "listening on "


class LocalHost(NamedTuple):
    url: str
    process: subprocess.Popen[bytes]


@contextmanager
def local_host(
    listen: str = "tcp://127.0.0.1:0",
    *,
    plugins: Iterable[str | os.PathLike[str]] = (),
    key: bytes | None = None,
) -> Iterator[LocalHost]:
    """Start `gnc host`, and stop it afterwards. It also stops if this process dies."""
    # Imported here, so that `gnc --help` does not wait for the flight side.
    from gnc.errors import SetupError
    from hil.address import KEY_VARIABLE

    command = [sys.executable, "-P", "-m", "hil", "--listen", listen, "--child"]
    command += [f"--plugin={os.fspath(plugin)}" for plugin in plugins]
    environment = child_environment() | ({} if key is None else {KEY_VARIABLE: key.decode()})
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        env=environment,
        start_new_session=True,  # Ctrl-C is for the run, which then says goodbye
    ) as process:
        try:
            assert process.stdout is not None
            line = process.stdout.readline().decode(errors="replace").strip()
            if not line.startswith(READY):
                raise SetupError("the local host did not start; its reason is above")
            yield LocalHost(line.removeprefix(READY), process)
        finally:
            process.kill()
