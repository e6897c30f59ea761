"""The one loop: truth, measurement, flight computer, command."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from gnc.astro.model import Model
from gnc.errors import FlightError
from gnc.events import Event, EventLog, describe_time
from gnc.numerics.arrays import NS_PER_S, to_ns
from gnc.runtime.computer import FlightComputer, Telemetry
from sim.basics.errors import InputError, our_bug
from sim.flight.avionics import wire
from sim.flight.recorder import Recorder
from sim.scenario.building import Scenario
from sim.world.motion import Motion
from sim.world.truth import Truth

# Between two instants, orbital motion turns by at most this. A series that swings once an orbit is
# then seen within 0.13 % of its peak, even if nothing is known of it between instants.
_MOST_TURN_RAD = 0.1
# Far from every body, the rotation of the frame sets the pace instead.
_LEAST_INSTANTS_PER_ORBIT = 24
# This many reports move a progress bar smoothly, and show that a case has not hung.
_PROGRESS_REPORTS = 500


class _Pacer:
    """Adds instants where the cycles are too far apart to show the motion."""

    def __init__(self, model: Model, motion: Motion) -> None:
        self._motion = motion
        self._longest_ns = max(1, to_ns(model.period_s / _LEAST_INSTANTS_PER_ORBIT))
        # The Sun and the Moon are among the bodies even with no pull, to shine and to shade.
        pulling = [body for body in model.dynamics.bodies if body.mu_m3_per_s2]
        spans_s = (math.sqrt(body.radius_m**3 / body.mu_m3_per_s2) for body in pulling)
        self.always_brief_ns = min(self._longest_ns, to_ns(_MOST_TURN_RAD * min(spans_s)))
        """A span in which motion turns only a little, even at a body's surface."""
        self.known_until_ns = 0
        """No instant need be added before this."""

    def next_instant_ns(self, due_ns: int) -> int:
        """The first of the fewest equal steps to `due_ns` that are short enough."""
        now, rate_radps = self._motion.time_ns, self._motion.fastest_rate_radps()
        step_ns = max(1, to_ns(min(_MOST_TURN_RAD / rate_radps, self._longest_ns / NS_PER_S)))
        self.known_until_ns = now + step_ns
        return now + (due_ns - now) // math.ceil((due_ns - now) / step_ns)


class Loop:
    """Visits every cycle, burn and window edge, in order. Results come from these instants alone.

    Telemetry's samples between them are taken on the side, so no result depends on its period.
    """

    def __init__(
        self, scenario: Scenario, computers: Sequence[FlightComputer], recorder: Recorder
    ) -> None:
        self._scenario, self._recorder = scenario, recorder
        self._events = EventLog()
        self._log = self._events.logger("run")
        self._truth = Truth(scenario, self._events, recorder.add_burns)
        recorder.follow(self._truth)
        self._avionics = wire(scenario, computers, self._truth)
        self.stop_reason: str | None = None
        """Set this, from a signal handler for one, to end the run at the next instant."""

    def run(self, progress: Callable[[float], None] | None = None) -> str | None:
        """Fly the scenario. Returns why it was aborted, or None if it reached its end."""
        self._log.info("run_started", seed=self._scenario.file.seed)
        self._collect_events()
        try:
            self._fly(progress)
            self._recorder.flush()
        except FlightError as error:
            return self._abort(str(error))
        except KeyboardInterrupt:
            self.stop_reason = self.stop_reason or "interrupted"
            return self._abort(self._stopped())
        except (InputError, OSError):
            raise
        except Exception as error:  # flight code's own errors are FlightErrors by now
            return self._abort(f"the run stopped at t = {self._when()}: {our_bug(error)}")
        self._truth.thrusters.shut_down()
        self._collect_events()
        self._log.info("run_finished")
        self._collect_events()
        return None

    def _fly(self, progress: Callable[[float], None] | None) -> None:
        scenario, avionics, truth = self._scenario, self._avionics, self._truth
        end_ns, sample_period_ns = scenario.flight.context.duration_ns, scenario.sample_period_ns
        edges = {end_ns, *(edge for each in scenario.requirements for edge in each.window_ns)}
        edges.update(edge for each in self._recorder.observers for edge in each.edges_ns)
        marks = sorted((edge for edge in edges if edge <= end_ns), reverse=True)
        report_every_ns = max(1, end_ns // _PROGRESS_REPORTS)
        period_ns, pacer = (
            to_ns(scenario.file.flight.period_s),
            _Pacer(scenario.model, truth.motion),
        )
        now = sample_ns = report_ns = 0
        mark_ns = marks.pop()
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
            due_ns = min(avionics.next_time_ns, mark_ns, now - now % period_ns + period_ns)
            if due_ns > pacer.known_until_ns and due_ns - now > pacer.always_brief_ns:
                due_ns = pacer.next_instant_ns(due_ns)
            if sample_ns < due_ns:
                for time_ns, record in truth.records_at(range(sample_ns, due_ns, sample_period_ns)):
                    self._recorder.add_sample(time_ns, record, avionics.observe(time_ns))
                    sample_ns = time_ns + sample_period_ns
            now = truth.advance(due_ns)

    def _record_edge(
        self, now: int, before: bytes, telemetry: Telemetry, sampled: bool, last: bool
    ) -> None:
        """Record an edge twice, before and after its impulse, so that final values count that."""
        self._truth.thrusters.fire()
        after = self._truth.motion.record()
        # A record ends with two columns of doubles: each delta-v so far, and each count of burns.
        column = 8 * len(self._scenario.spacecraft)
        # The run's last sample shows the totals after its impulse, beside the states before it.
        first = before[: -2 * column] + after[-2 * column :] if last else before
        self._recorder.add(now, first, telemetry, sampled or last)
        if after[-column:] != before[-column:]:  # the estimate shows a burn a nanosecond later
            telemetry = self._avionics.observe(now + 1)
        self._recorder.add(now, after, telemetry, sampled=False)

    def _stopped(self) -> str:
        return f"{self.stop_reason} at t = {self._when()}"

    def _when(self) -> str:
        return describe_time(self._truth.motion.time_ns / NS_PER_S)

    def _abort(self, reason: str) -> str:
        now, record = self._truth.motion.time_ns, self._truth.motion.record()
        unknown = np.full((len(self._scenario.spacecraft), 6), np.nan)
        channels = np.full((len(self._avionics.channels), len(unknown)), np.nan)
        telemetry = Telemetry(unknown, unknown, channels)
        with suppress(FlightError):
            telemetry = self._avionics.observe(now)
        self._recorder.drop_partial()
        self._recorder.add(now, record, telemetry, self._recorder.last_sample_ns < now)
        with suppress(FlightError):
            self._recorder.flush()
        self._truth.thrusters.shut_down()
        self._collect_events()
        self._events.time_ns = now
        self._log.error("run_aborted", message=reason)
        self._collect_events()
        return reason

    def _collect_events(self, heard: Sequence[Event] = ()) -> None:
        if events := [*self._events.drain(), *heard, *self._avionics.drain_events()]:
            self._recorder.add_events(sorted(events, key=lambda event: event.time_ns))
