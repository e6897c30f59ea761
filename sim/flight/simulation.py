"""A run that the user holds: stepped, read, commanded, forked and finished."""

import copy
import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple, Self

import tomli_w

from gnc.messages import Command, Estimate, Measurement
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, to_ns
from gnc.runtime.contracts import Contract
from gnc.runtime.plugins import Plugin
from hil import pacing
from hil.configuration import is_external
from sim.basics.text import user_path
from sim.flight.computers import connect, paced, recording
from sim.flight.links import KeyFile, Links, Urls
from sim.flight.loop import Loop, Progress
from sim.flight.recorder import Recorder
from sim.flight.signals import stopping_on_signals
from sim.flight.summary import summarize
from sim.report.page import drawing_report
from sim.report.run import write_run_report
from sim.results import folder as files
from sim.results.result import Result
from sim.scenario.load import ControllerChoice, Source, load
from sim.scenario.loaded import Scenario

Folder = str | os.PathLike[str] | None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, raised once the run folder is whole. `result` holds the run so far."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


class _Intervention(NamedTuple):
    """Something that the user did before one cycle: a ground command's table, or an override."""

    time_ns: int
    given: Mapping[str, Any] | Command


class Simulation:
    """A run that is paused before a cycle. It takes what `sim.run` takes.

    However it is stepped, it gives the same bits. Use it in a `with` block, or call `finish` or
    `close`, so that its folder is whole and its links are closed.
    """

    def __init__(
        self,
        scenario: Source | Scenario,
        out: Folder = None,
        *,
        overrides: Mapping[str, Any] | None = None,
        seed: int | None = None,
        controller: ControllerChoice = None,
        plugins: Iterable[Plugin] = (),
        force: bool = False,
        report: bool = True,
        progress: Progress = None,
        link: Urls = None,
        key_file: KeyFile = None,
        record: bool = False,
        case: int | None = None,
    ) -> None:
        if not isinstance(scenario, Scenario):
            choices: dict[str, Any] = {"seed": seed, "controller": controller, "case": case}
            scenario = load(scenario, overrides=overrides, plugins=plugins, **choices)
        elif overrides or plugins or (seed, controller, case) != (None, None, None):
            raise TypeError("this scenario is already loaded; give these options to `load`")
        self.scenario, self._progress = scenario, progress
        self._temporary, self._report = out is None, report and out is not None
        self._interventions: list[_Intervention] = []
        self._result: Result | None = None
        self._summarized = False
        self._clock = pacing.Clock(scenario.file.link.realtime or 1.0)
        with ExitStack() as held:
            self._open(out, force, record, held, (link, key_file))
            self._held = held.pop_all()
        self._release = weakref.finalize(
            self, _let_go, self._held, self._temporary and self._folder
        )

    def _open(
        self, out: Folder, force: bool, record: bool, held: ExitStack, link: tuple[Urls, KeyFile]
    ) -> None:
        scenario, given = self.scenario, None if out is None else user_path(out)
        if given is not None:
            files.check_free(given, files.RUN_FILES, force)
        file = scenario.file
        self._links = held.enter_context(Links(*link, scenario.plugins, file.link, file.seed))
        # Before the folder is touched, so that a refusal costs no earlier result.
        computers = connect(scenario, self._links, record)
        self._named = given or Path(tempfile.mkdtemp(prefix="gnc-"))
        folder = self._folder = self._named.absolute()  # a plugin may change the working folder
        held.enter_context(files.locked(self._named))
        files.clear(self._named, files.RUN_FILES, force)
        self._writing = held.enter_context(ExitStack())
        with files.writing_to(self._named):
            writer = self._writing.enter_context(
                closing(files.RunWriter(folder, scenario.spacecraft))
            )
            self._recorder = Recorder(scenario, writer)
            # This stands if the process is killed outright.
            unfinished = summarize(scenario, self._recorder, "it did not finish")
            files.write_json(folder / files.SUMMARY, unfinished)
            files.write_text(folder / files.SCENARIO, tomli_w.dumps(scenario.document))
            if record:
                computers = self._writing.enter_context(recording(folder, scenario, computers))
            self._loop = Loop(scenario, paced(scenario, computers, self._clock), self._recorder)

    @property
    def time_s(self) -> float:
        """The time of the coming cycle, or of the run's end."""
        return self._loop.time_ns / NS_PER_S

    @property
    def done(self) -> bool:
        """Whether the run has ended or been aborted. `finish` then tells which."""
        return self._loop.done

    @property
    def truth(self) -> Measurement:
        """The true states now, before any burn of the coming cycle."""
        motion = self._loop.truth.motion
        motion.snapshot()
        return motion.measurement()

    @property
    def estimate(self) -> Estimate:
        """What the flight side believes now, as its controller will see it in the coming cycle.

        A computer behind a link gives only its prediction from the cycle before.
        """
        loop = self._loop
        loop.truth.motion.snapshot()
        if not loop.done:
            with loop.aborting_on_failure():
                return loop.avionics.estimate(loop.time_ns)
        if loop.abort_reason or self._result:
            raise RuntimeError(f"there is no estimate, since {self._ending()}")
        return loop.avionics.estimate(loop.time_ns)

    def step(self, command: Command | None = None) -> None:
        """Fly one cycle. `command` takes the place of the controller's, for this cycle alone."""
        self._require_running()
        now = self._loop.time_ns
        if command is not None:
            if is_external(self.scenario.flight):
                raise ValueError("an outside program's command cannot be overridden")
            if not isinstance(command, Command):
                raise TypeError("`step` takes a gnc.Command, as gnc.Command.pulse gives")
            try:
                checked = Contract((Command,), self.scenario.flight.context).check(command, now)
            except ValueError as error:
                raise ValueError(f"this command does not fit the coming cycle: {error}") from None
            self._loop.avionics.override(now, checked)
            self._interventions.append(_Intervention(now, checked))
        self._fly(now + 1)

    def run_until(self, time_s: float) -> None:
        """Fly up to the first cycle at or after that time, or to the end."""
        if math.isnan(time_s):
            raise ValueError("`run_until` takes a time in seconds, not NaN")
        self._fly(to_ns(min(max(time_s, 0.0), self.scenario.duration_s)))

    def send(self, command: Mapping[str, Any]) -> None:
        """A table like a scenario's [[command]], without `at`. The coming cycle carries it out.

        One that cannot be read raises InputError. Otherwise an event accepts or rejects it.
        """
        self._require_running()
        number = len(self.scenario.file.command) + len(self._sent())
        assert self.scenario.read_command is not None
        self._loop.send(self.scenario.read_command(command, number))
        self._interventions.append(_Intervention(self._loop.time_ns, copy.deepcopy(dict(command))))

    def fork(self, out: Folder = None, *, force: bool = False, report: bool = True) -> "Simulation":
        """An independent copy, which flies on to the same bits unless it is treated otherwise.

        The copy flies the run again up to now, in this process. So any plugin can be forked, but a
        fork takes as long as the run has so far.
        """
        self._require_running()
        other = Simulation(self.scenario, out, force=force, report=report)
        other._clock.cancelled = True  # so that it catches up at full speed
        for time_ns, given in self._interventions:
            other._fly(time_ns)
            other.step(given) if isinstance(given, Command) else other.send(given)
        other._fly(self._loop.time_ns)
        other._clock.cancelled = False
        if other.done or other.truth.absolute.tobytes() != self.truth.absolute.tobytes():
            other.close()
            raise RuntimeError(
                "this run does not repeat, so it cannot be forked; a plugin must draw only from "
                "`self.random`, and keep its state in the instance"
            )
        return other

    def finish(self) -> Result:
        """Fly what is left, and write the folder. An aborted run returns with that status."""
        self._fly(NEVER_NS)
        return self._conclude()

    def close(self) -> Result:
        """End it where it stands. A run that has not reached its end is recorded as aborted."""
        if not self.done:
            self._loop.abort(f"it was closed at t = {self.time_s:.12g} s, before its end")
        return self._conclude()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_kind: type | None, *_: object) -> None:
        if error_kind is None:
            self.close()
        else:  # its summary says that it did not finish
            self._release()

    def _require_running(self) -> None:
        if self.done:
            raise RuntimeError(f"{self._ending()}; call `finish` for its result")

    def _ending(self) -> str:
        reason = self._loop.abort_reason
        return f"the run was aborted: {reason}" if reason else "the run has ended"

    def _sent(self) -> list[dict[str, Any]]:
        """What `send` was given, as a scenario would have it."""
        return [
            {"at": f"{time_ns / NS_PER_S!r} s", **given}
            for time_ns, given in self._interventions
            if not isinstance(given, Command)
        ]

    def _fly(self, until_ns: int) -> None:
        if self.done:
            return
        with files.writing_to(self._named), stopping_on_signals(self._loop, self._clock):
            self._loop.run(self._progress, until_ns)
            if self.done:
                self._write_summary()
        if self._loop.stop_reason:
            raise Interrupted(self._conclude())

    def _write_summary(self) -> None:
        self._writing.close()
        scenario, sent = self.scenario, self._sent()
        summary = summarize(scenario, self._recorder, self._loop.abort_reason)
        summary["links"] = self._links.statistics()
        if overridden := len(self._interventions) - len(sent):
            summary["overridden_cycles"] = overridden
        files.write_json(self._folder / files.SUMMARY, summary)
        if sent:
            commands = [*scenario.document.get("command", ()), *sent]
            document = scenario.document | {"command": commands}
            files.write_text(self._folder / files.SCENARIO, tomli_w.dumps(document))
        self._summarized = True

    def _conclude(self) -> Result:
        if self._result is None:
            self._release.detach()
            with self._held:
                if not self._summarized:
                    with files.writing_to(self._named):
                        self._write_summary()
                unmoved = self._named.absolute() == self._folder
                self._result = Result(self._named if unmoved else self._folder)
                if self._temporary:
                    weakref.finalize(self._result, shutil.rmtree, self._folder, ignore_errors=True)
                if self._report:
                    with drawing_report():
                        write_run_report(self._folder)
        return self._result


def _let_go(held: ExitStack, temporary_folder: Path | bool) -> None:
    """For one that is dropped unfinished."""
    held.close()
    if isinstance(temporary_folder, Path):
        shutil.rmtree(temporary_folder, ignore_errors=True)
