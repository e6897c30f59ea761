"""The one loop: truth, measurement, flight computer, command."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from gnc.astro.model import Model
from gnc.errors import FlightError
from gnc.events import Event, EventLog, describe_time
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, to_ns
from gnc.runtime.computer import FlightComputer, Telemetry
from sim.flight.avionics import wire
from sim.flight.recorder import Recorder
from sim.scenario.building import Scenario
from sim.world.truth import Truth

# So that metrics see the motion, however slow the cycles: round an orbit, and in a quick pass.
_LEAST_INSTANTS_PER_ORBIT, _MOST_TURN_RAD = 24, 0.3


def _always_brief_ns(model: Model) -> int:
    """A span in which motion turns only a little, even at a body's surface."""
    if not model.origin.exists:
        return NEVER_NS
    # The Sun and the Moon are among the bodies even with no pull, to shine and to shade.
    pulling = [body for body in model.dynamics.bodies if body.mu_m3_per_s2]
    spans_s = (math.sqrt(body.radius_m**3 / body.mu_m3_per_s2) for body in pulling)
    return to_ns(_MOST_TURN_RAD * min(spans_s))


class Loop:
    """Visits every cycle, sample time and window edge, in order."""

    def __init__(
        self, scenario: Scenario, computers: Sequence[FlightComputer], recorder: Recorder
    ) -> None:
        self._scenario, self._recorder = scenario, recorder
        self._events = EventLog()
        self._log = self._events.logger("run")
        self._truth = Truth(scenario, self._events, recorder.add_burns)
        self._avionics = wire(scenario, computers, self._truth)
        self.stop_reason: str | None = None
        """Set this, from a signal handler for one, to end the run at the next instant."""

    def run(self, progress: Callable[[float], None] | None = None) -> str | None:
        """Fly the scenario. Returns why it was aborted, or None if it reached its end."""
        self._log.info("run_started", seed=self._scenario.file.seed)
        self._collect_events()
        try:
            self._fly(progress)
        except FlightError as error:
            return self._abort(str(error))
        except KeyboardInterrupt:
            self.stop_reason = self.stop_reason or "interrupted"
            return self._abort(self._stopped())
        self._truth.thrusters.shut_down()
        self._log.info("run_finished")
        self._collect_events()
        return None

    def _fly(self, progress: Callable[[float], None] | None) -> None:
        scenario, avionics, truth = self._scenario, self._avionics, self._truth
        end_ns, sample_period_ns = scenario.flight.context.duration_ns, scenario.sample_period_ns
        edges = {end_ns, *(edge for each in scenario.requirements for edge in each.window_ns)}
        edges.update(edge for each in self._recorder.observers for edge in each.edges_ns)
        marks = sorted((edge for edge in edges if edge <= end_ns), reverse=True)
        report_every_ns = max(1, end_ns // 500)
        sample_ns = report_ns = unwatched_ns = 0
        longest_ns = max(1, to_ns(scenario.model.period_s / _LEAST_INSTANTS_PER_ORBIT))
        brief_ns = _always_brief_ns(scenario.model)
        mark_ns, now = marks.pop(), 0
        while True:
            record = truth.motion.snapshot()
            telemetry = avionics.visit(now)
            sampled = now == sample_ns
            if sampled:
                sample_ns += sample_period_ns
            if now != mark_ns:
                self._recorder.add(now, record, telemetry, sampled)
            else:
                self._record_edge(now, record, telemetry, sampled, now == end_ns)
                mark_ns = marks.pop() if marks else end_ns
            if (heard := avionics.drain_events()) or self._events.waiting:
                self._collect_events(heard)
            if progress is not None and (now >= report_ns or now == end_ns):
                progress(now / end_ns)
                report_ns = now + report_every_ns
            if now == end_ns:
                return
            if self.stop_reason:
                truth.thrusters.fire()
                raise FlightError(self._stopped())
            due_ns = min(avionics.next_time_ns, sample_ns, mark_ns, now + longest_ns)
            if due_ns > unwatched_ns and due_ns - now > brief_ns:
                unwatched_ns = now + self._turn_ns(now)
                due_ns = min(due_ns, unwatched_ns)
            now = due_ns
            truth.advance(now)

    def _turn_ns(self, now: int) -> int:
        """How long relative motion takes to turn a little, where the reference is now."""
        reference = self._truth.motion.states[0]
        rate_radps = self._scenario.model.dynamics.local_rates(reference, now / NS_PER_S)
        return max(1, to_ns(_MOST_TURN_RAD / float(rate_radps)))

    def _record_edge(
        self, now: int, before: bytes, telemetry: Telemetry, sampled: bool, last: bool
    ) -> None:
        """A window's final values count the impulse at its last instant."""
        self._truth.thrusters.fire()
        after = self._truth.motion.record()
        row_size = 8 * len(self._scenario.spacecraft)  # a record ends with delta-v, then burns
        row = before[: -2 * row_size] + after[-2 * row_size :] if last else before
        self._recorder.add(now, row, telemetry, sampled or last)
        if after[-row_size:] != before[-row_size:]:
            telemetry = self._avionics.observe(now + 1)
        self._recorder.add(now, after, telemetry, sampled=False)

    def _stopped(self) -> str:
        return f"{self.stop_reason} at t = {describe_time(self._truth.motion.time_ns / NS_PER_S)}"

    def _abort(self, reason: str) -> str:
        now, record = self._truth.motion.time_ns, self._truth.motion.record()
        unknown = np.full((len(self._scenario.spacecraft), 6), np.nan)
        channels = np.full((len(self._avionics.channels), len(unknown)), np.nan)
        telemetry = Telemetry(unknown, unknown, channels)
        with suppress(FlightError):
            telemetry = self._avionics.observe(now)
        self._recorder.drop_partial()
        self._recorder.add(now, record, telemetry, self._recorder.last_sample_ns < now)
        self._truth.thrusters.shut_down()
        self._collect_events()
        self._events.time_ns = now
        self._log.error("run_aborted", message=reason)
        self._collect_events()
        return reason

    def _collect_events(self, heard: Sequence[Event] = ()) -> None:
        if events := [*self._events.drain(), *heard, *self._avionics.drain_events()]:
            self._recorder.add_events(sorted(events, key=lambda event: event.time_ns))
