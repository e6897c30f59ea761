"""The one loop: truth, measurement, flight computer, command."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from gnc.astro.model import Model
from gnc.errors import FlightError
from gnc.events import Event, EventLog, describe_time
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, to_ns
from gnc.runtime.computer import FlightComputer, GroundCommand, Telemetry
from sim.basics.errors import InputError, our_bug
from sim.flight.avionics import wire
from sim.flight.ground import Ground
from sim.flight.recorder import Recorder
from sim.scenario.loaded import Scenario
from sim.world.motion import Motion
from sim.world.truth import Truth

# Between two instants, orbital motion turns by at most this. A series that swings once an orbit is
# then seen within 0.13 % of its peak, even if nothing is known of it between instants.
_MOST_TURN_RAD = 0.1
# Far from every body, the rotation of the frame sets the pace instead.
_LEAST_INSTANTS_PER_ORBIT = 24
# This many reports move a progress bar smoothly, and show that a case has not hung.
_PROGRESS_REPORTS = 500

Progress = Callable[[float], None] | None
"""It hears the share of the run that has been flown."""


class _StepLimiter:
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
    It can be paused before any cycle, which changes nothing.
    """

    def __init__(
        self, scenario: Scenario, computers: Sequence[FlightComputer], recorder: Recorder
    ) -> None:
        self._scenario, self._recorder = scenario, recorder
        self._events = EventLog()
        self._log = self._events.logger("run")
        self.truth = Truth(scenario, self._events, recorder.add_burns)
        recorder.follow(self.truth)
        self.avionics = wire(scenario, computers, self.truth)
        self._ground = Ground(scenario, recorder)
        self._limiter = _StepLimiter(scenario.model, self.truth.motion)
        self._end_ns, self._sample_ns = scenario.flight.context.duration_ns, 0
        self._edges_ns = [self._end_ns]
        """A heap of the instants that are recorded both before and after their impulses."""
        self._add_edges(edge for each in scenario.requirements for edge in each.window_ns)
        self._add_edges(edge for each in recorder.observers for edge in each.edges_ns)
        self._add_edges(time_ns for time_ns, _ in scenario.commands)
        self.done = False
        self.abort_reason: str | None = None
        self.stop_reason: str | None = None
        """Set this, from a signal handler for one, to end the run at the next instant."""
        self._log.info("run_started", seed=scenario.file.seed)
        self._collect_events()

    @property
    def time_ns(self) -> int:
        return self.truth.motion.time_ns

    def send(self, command: GroundCommand) -> None:
        """Have it reach the computers in the cycle that the loop is paused before."""
        self._ground.queue(self.time_ns, command)
        self._add_edges([self.time_ns])

    def run(self, progress: Progress = None, until_ns: int = NEVER_NS) -> str | None:
        """Fly to the end, or up to the first cycle at or after that time.

        Returns why the run was aborted, if it was.
        """
        with self.aborting_on_failure():
            if not self.done and self._fly(progress, until_ns):
                self._recorder.flush()
                self._conclude()
                self._log.info("run_finished")
                self._collect_events()
        return self.abort_reason

    @contextmanager
    def aborting_on_failure(self) -> Iterator[None]:
        """Whatever stops the flight still leaves a whole record of it."""
        try:
            yield
        except FlightError as error:
            self.abort(str(error))
        except KeyboardInterrupt:
            self.stop_reason = self.stop_reason or "interrupted"
            self.abort(self._stopped())
        except (InputError, OSError):
            raise
        except Exception as error:  # flight code's own errors are FlightErrors by now
            self.abort(f"the run stopped at t = {self._when()}: {our_bug(error)}")

    def _fly(self, progress: Progress, until_ns: int) -> bool:
        """Returns whether it has reached the end."""
        avionics, truth, limiter, edges_ns = (
            self.avionics,
            self.truth,
            self._limiter,
            self._edges_ns,
        )
        end_ns, sample_period_ns = self._end_ns, self._scenario.sample_period_ns
        period_ns, sample_ns = to_ns(self._scenario.file.flight.period_s), self._sample_ns
        now = report_ns = self.time_ns
        while True:
            record = truth.motion.snapshot()
            if now >= until_ns and now != end_ns and avionics.has_cycle(now):
                self._sample_ns = sample_ns
                return False
            sampled = now == sample_ns
            if sampled:
                sample_ns += sample_period_ns
            if now != edges_ns[0]:
                self._recorder.add(now, record, avionics.visit(now), sampled)
            else:
                self._visit_edge(now, record, sampled)
            if (heard := avionics.drain_events()) or self._events.waiting:
                self._collect_events(heard)
            if progress is not None and (now >= report_ns or now == end_ns):
                progress(now / end_ns)
                report_ns = now + max(1, end_ns // _PROGRESS_REPORTS)
            if now == end_ns:
                return True
            if self.stop_reason:
                truth.thrusters.fire()
                raise FlightError(self._stopped())
            due_ns = min(avionics.next_time_ns, edges_ns[0], now - now % period_ns + period_ns)
            if due_ns > limiter.known_until_ns and due_ns - now > limiter.always_brief_ns:
                due_ns = limiter.next_instant_ns(due_ns)
            if sample_ns < due_ns:
                for time_ns, record in truth.records_at(range(sample_ns, due_ns, sample_period_ns)):
                    self._recorder.add_sample(time_ns, record, avionics.observe(time_ns))
                    sample_ns = time_ns + sample_period_ns
            now = truth.advance(due_ns)

    def _add_edges(self, times_ns: Iterable[int]) -> None:
        for time_ns in times_ns:
            if self.time_ns <= time_ns < self._end_ns:
                heapq.heappush(self._edges_ns, time_ns)

    def _visit_edge(self, now: int, before: bytes, sampled: bool) -> None:
        """Record an edge twice, before and after its impulse, so that final values count that."""
        motion, last = self.truth.motion, now == self._end_ns
        if commands := self._ground.due(now):
            self.avionics.uplink(now, commands)
        telemetry, heard = self.avionics.visit(now), self.avionics.drain_events()
        if commands:
            self._add_edges(self._ground.follow(now, commands, heard))
        while len(self._edges_ns) > 1 and self._edges_ns[0] == now:
            heapq.heappop(self._edges_ns)
        burns_before = motion.burn_count.copy()
        self.truth.thrusters.fire()
        # The run's last sample shows the totals after its impulse, beside the states before it.
        first = motion.with_present_totals(before) if last else before
        self._recorder.add(now, first, telemetry, sampled or last)
        if (motion.burn_count != burns_before).any():
            telemetry = self.avionics.observe(now + 1)  # when the estimate first shows the burn
        self._recorder.add(now, motion.record(), telemetry, sampled=False)
        self._collect_events(heard)

    def _stopped(self) -> str:
        return f"{self.stop_reason} at t = {self._when()}"

    def _when(self) -> str:
        return describe_time(self.time_ns / NS_PER_S)

    def abort(self, reason: str) -> None:
        now, record = self.time_ns, self.truth.motion.record()
        unknown = np.full((len(self._scenario.spacecraft), 6), np.nan)
        channels = np.full((len(self.avionics.channels), len(unknown)), np.nan)
        telemetry = Telemetry(unknown, unknown, channels)
        with suppress(FlightError):
            telemetry = self.avionics.observe(now)
        self._recorder.drop_partial()
        self._recorder.add(now, record, telemetry, self._recorder.last_sample_ns < now)
        with suppress(FlightError):
            self._recorder.flush()
        self._conclude()
        self._events.time_ns, self.abort_reason = now, reason
        self._log.error("run_aborted", message=reason)
        self._collect_events()

    def _conclude(self) -> None:
        self.done = True
        self.truth.thrusters.shut_down()
        self._collect_events()

    def _collect_events(self, heard: Sequence[Event] = ()) -> None:
        if events := [*self._events.drain(), *heard, *self.avionics.drain_events()]:
            self._recorder.add_events(sorted(events, key=lambda event: event.time_ns))
