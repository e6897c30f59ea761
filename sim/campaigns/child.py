"""The process that flies cases: JSON lines in, JSON lines out."""

import gc
import json
import os
import shutil
import sys
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hil.parent import exit_with_parent


def main() -> None:
    """The argument is a folder for copies of plugins, which an orphan must remove itself."""
    tidy = partial(shutil.rmtree, sys.argv[1], ignore_errors=True)
    exit_with_parent(tidy)
    with suppress(BrokenPipeError):
        _serve(Path(sys.argv[1]))
    tidy()
    os._exit(0)  # whatever threads a plugin has left


def _serve(folder: Path) -> None:
    answers = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)  # plugins may print
    gc.set_threshold(100_000)
    # A line without its end was cut short by the parent's death.
    requests = (json.loads(line) for line in sys.stdin if line.endswith("\n"))
    said_at = 0.0

    def say(answer: object) -> None:
        print(json.dumps(answer), file=answers, flush=True)

    def progress(_: float) -> None:
        nonlocal said_at
        if time.monotonic() > said_at + job["timeout_s"] / 10:
            said_at = time.monotonic()
            say(None)

    from gnc.numerics.cache import user_folder
    from sim.basics.errors import InputError, our_bug
    from sim.campaigns.case import Envelopes, fly_case
    from sim.campaigns.watching import FileWatcher
    from sim.scenario.load import at_case, load

    job: Any = next(requests, None)
    if job is None:
        return

    def plugins() -> tuple[Path, ...]:
        sent = enumerate(job["plugins"])
        return tuple(_plugin(name, source, folder / str(k)) for k, (name, source) in sent)

    watcher = FileWatcher([folder, user_folder().absolute()])
    try:
        nominal = load(job["document"], plugins=plugins())
    except InputError as error:
        say({"refusal": str(error)})
        return
    say({})
    for number in requests:
        try:
            envelopes = Envelopes(job["series"], nominal.duration_s)
            case = at_case(replace(nominal, plugins=plugins()), number)
            outcome = fly_case(case, envelopes, progress)
        except InputError as error:
            outcome = {"status": "invalid", "reason": "; ".join(map(str, error.problems))}
        except Exception as error:
            outcome = {"status": "crashed", "reason": our_bug(error)}
        say(outcome | {"dependencies": watcher.new_dependencies()})


def _plugin(name: str, source_hex: str, folder: Path) -> Path:
    """The user's own file, with its neighbours, while this machine has it unchanged."""
    path, source = Path(name), bytes.fromhex(source_hex)
    if os.path.isfile(path) and path.read_bytes() == source:
        return path
    folder.mkdir(exist_ok=True)
    (folder / path.name).write_bytes(source)
    return folder / path.name


if __name__ == "__main__":
    main()
