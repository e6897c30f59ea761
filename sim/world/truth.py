"""The true world: the fleet, its thrusters and the faults that strike it."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property

from gnc.astro.fleet import Collision
from gnc.errors import ConvergenceError, FlightError
from gnc.events import EventLog, describe_time
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array
from sim.scenario.loaded import Scenario
from sim.world.motion import Motion
from sim.world.thrusters import Thrusters


class Truth:
    """The fleet's motion and its thrusters, with each fault started and ended on time."""

    def __init__(
        self, scenario: Scenario, events: EventLog, on_burns: Callable[[Array], None]
    ) -> None:
        self._scenario, self._names, self._events = scenario, scenario.spacecraft, events
        self._log = events.logger("truth")
        self.motion = Motion(scenario, events, on_burns)
        self.thrusters = Thrusters(self.motion, scenario, events)
        edges = [
            (time_ns, k, fault)
            for fault in scenario.file.fault
            if fault.kind != "missed-burn"  # which strikes at a burn, not at a time
            for k, time_ns in zip((1, 0), fault.span_ns, strict=True)
        ]
        self._fault_edges = sorted(edges, key=lambda edge: edge[:2], reverse=True)
        self._apply_fault_edges()

    def advance(self, time_ns: int) -> int:
        """Fly to `time_ns`, or to the start of a burn or a fault's edge if one comes first.

        Returns the time reached. A burn that is due then waits.
        """
        motion, edges = self.motion, self._fault_edges
        while True:
            try:
                self.thrusters.fly(min(time_ns, edges[-1][0]) if edges else time_ns)
            except (Collision, ConvergenceError) as error:
                raise self._stopped_by(error) from None
            now = self._events.time_ns = motion.time_ns
            if edges and edges[-1][0] <= now:
                self._apply_fault_edges()
                return now
            if now == time_ns or now == self.thrusters.next_start_ns:
                return now

    def records_at(self, times_ns: Iterable[int]) -> Iterator[tuple[int, bytes]]:
        """The truth at those later times, up to where `advance` would stop first.

        A copy is flown to them, so that looking never changes the flight, even by a rounding.
        """
        self.thrusters.fire()
        edges, copy = self._fault_edges, self._copy
        limit_ns = min(self.thrusters.next_start_ns, edges[-1][0] if edges else NEVER_NS)
        copy.copy_from(self.motion)
        with suppress(Collision, ConvergenceError):  # `advance` will meet the same, and report it
            for time_ns in itertools.takewhile(lambda each: each < limit_ns, times_ns):
                while copy.time_ns < time_ns:
                    copy.coast(time_ns)
                yield time_ns, copy.snapshot()

    @cached_property
    def _copy(self) -> Motion:
        return Motion(self._scenario, EventLog(), lambda _: None)

    def _apply_fault_edges(self) -> None:
        """Announce the faults that start or end now. Each part of the world applies its own."""
        edges, now = self._fault_edges, self.motion.time_ns
        while edges and edges[-1][0] <= now:
            _, starting, fault = edges.pop()
            say = self._log.warning if starting else self._log.info
            say(
                "fault_started" if starting else "fault_ended",
                kind=fault.kind,
                spacecraft=list(fault.spacecraft or self._names)[:10],
            )
            self.thrusters.review_health()

    def _stopped_by(self, error: Exception) -> FlightError:
        now = self._events.time_ns = self.motion.time_ns
        when = describe_time(now / NS_PER_S)
        if not isinstance(error, Collision):
            return FlightError(f"the truth stopped at t = {when}: {error}")
        name = self._names[error.row]
        self._log.error("impact", spacecraft=name, body=error.body)
        return FlightError(f"spacecraft {name} hit {error.body} at t = {when}")
