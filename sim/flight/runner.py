"""Flies a scenario into a run folder."""

import os
import shutil
import signal
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import tomli_w

from gnc.numerics.arrays import NS_PER_S
from gnc.runtime.computer import FlightComputer
from gnc.runtime.plugins import Plugin
from hil import pacing
from hil.configuration import pack_config
from hil.recording import Entry, Recorded, Tape
from sim.basics.text import user_path
from sim.flight.links import KeyFile, Links, Urls, blaming
from sim.flight.loop import Loop
from sim.flight.recorder import Recorder
from sim.flight.summary import summarize
from sim.report.page import drawing_report
from sim.report.run import write_run_report
from sim.results import folder as files
from sim.results.result import Result
from sim.scenario.building import Scenario
from sim.scenario.load import Source, load


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, raised once the run folder is whole. `result` holds the run so far."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def run(
    scenario: Source | Scenario,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    controller: str | None = None,
    plugins: Iterable[Plugin] = (),
    force: bool = False,
    report: bool = True,
    progress: Callable[[float], None] | None = None,
    link: Urls = None,
    key_file: KeyFile = None,
    record: bool = False,
    case: int | None = None,
) -> Result:
    """Fly a scenario. Bad input raises InputError; an aborted run returns with that status.

    Without `out`, there is no report and the files last only as long as the result does.
    `link` is "process", a URL, or one of these or "local" for each flight computer.
    """
    if not isinstance(scenario, Scenario):
        scenario = load(
            scenario,
            overrides=overrides,
            seed=seed,
            controller=controller,
            plugins=plugins,
            case=case,
        )
    elif overrides or plugins or (seed, controller, case) != (None, None, None):
        raise TypeError("this scenario is already loaded; give these options to `load`")

    given = None if out is None else user_path(out)
    if given is not None:
        files.check_free(given, files.RUN_FILES, force)
    with ExitStack() as held:
        with Links(
            link, key_file, scenario.plugins, scenario.file.link, scenario.file.seed
        ) as links:
            # Before the folder is touched, so that a refusal costs no earlier result.
            links.expect(len(scenario.computers))
            own = [each for each in scenario.channels if each not in pacing.CHANNELS]
            computers = [links.computer(k, each, own) for k, each in enumerate(scenario.computers)]
            with blaming("--record"):
                for each in scenario.computers if record else ():
                    pack_config(each)
            named = given or Path(tempfile.mkdtemp(prefix="gnc-"))
            folder = named.absolute()  # since a plugin may change the working folder
            held.enter_context(files.locked(named))
            files.clear(named, files.RUN_FILES, force)
            with files.writing_to(named), ExitStack() as stack:
                if record:
                    computers = stack.enter_context(_recording(folder, scenario, computers))
                stopped = _fly(scenario, computers, links, folder, progress)
        result = Result(named if named.absolute() == folder else folder)
        if out is None:
            weakref.finalize(result, shutil.rmtree, folder, ignore_errors=True)
        elif report:
            with drawing_report():
                write_run_report(folder)
    if stopped:
        raise Interrupted(result)
    return result


@contextmanager
def _recording(
    folder: Path, scenario: Scenario, computers: list[FlightComputer]
) -> Iterator[list[FlightComputer]]:
    with (folder / files.RECORDING).open("wb") as file:
        tape = Tape(file)
        with blaming("--record"):
            recorded: list[FlightComputer] = [
                Recorded(each, scenario.computers[k], tape, k) for k, each in enumerate(computers)
            ]
        yield recorded
        tape.write(Entry.END)


def _fly(
    scenario: Scenario,
    computers: list[FlightComputer],
    links: Links,
    folder: Path,
    progress: Callable[[float], None] | None,
) -> bool:
    settings = scenario.file.link
    clock = pacing.Clock(settings.realtime or 1.0)
    if settings.realtime:
        period_s = scenario.flight.controller.period_ns / NS_PER_S / settings.realtime
        deadline_s = settings.deadline_s or period_s
        computers = [pacing.Paced(each, clock, deadline_s, settings.on_miss) for each in computers]
    with closing(files.RunWriter(folder, scenario.spacecraft)) as writer:
        recorder = Recorder(scenario, writer)
        # Stands if the process is killed outright.
        files.write_json(folder / files.SUMMARY, summarize(scenario, recorder, "it did not finish"))
        files.write_text(folder / files.SCENARIO, tomli_w.dumps(scenario.document))
        loop = Loop(scenario, computers, recorder)
        with _stopping_on_signals(loop, clock):
            reason = loop.run(progress)
            writer.close()
            summary = summarize(scenario, recorder, reason) | {"links": links.statistics()}
            files.write_json(folder / files.SUMMARY, summary)
    return loop.stop_reason is not None


@contextmanager
def _stopping_on_signals(loop: Loop, clock: pacing.Clock) -> Iterator[None]:
    """The first signal stops the loop between instants. A second breaks out of a hung plugin."""

    def stop(number: int, _frame: object) -> None:
        if loop.stop_reason:
            raise KeyboardInterrupt
        loop.stop_reason = "interrupted" if number == signal.SIGINT else "terminated"
        clock.cancelled = True

    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if on_main_thread else ()
    previous = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
