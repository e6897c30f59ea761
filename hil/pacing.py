"""Real time: cycles released by the wall clock, and a policy for those that finish late."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from gnc.errors import FlightError
from gnc.events import Event, EventLog, describe_time
from gnc.messages import Estimate
from gnc.numerics.arrays import NS_PER_S, to_ns
from gnc.runtime.computer import Channel, Cycle, FlightComputer, Inputs, Telemetry

OnMiss = Literal["drop", "delay", "abort"]

CHANNELS = (
    Channel("latency_s", "From a cycle's due time to its answer", "Real time"),
    Channel("jitter_s", "How late the cycle began", "Real time"),
    Channel("deadline_misses", "Deadline misses so far", "Real time"),
)
_SPIN_S, _NAP_S = 0.0005, 0.1


class Clock:
    """Every due time is counted from one origin, so lateness never accumulates."""

    def __init__(
        self,
        factor: float,
        now: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.factor, self.now, self._sleep = factor, now, sleep
        self._origin: float | None = None
        self._started = now()
        self.cancelled = False

    def wait_for(self, time_ns: int) -> float:
        """Sleep until that simulation time, and return the wall time at which it was due."""
        if time_ns <= 1:
            self._started = self.now()
            return self._started
        offset_s = time_ns / NS_PER_S / self.factor
        if self._origin is None:
            # Loading and compiling, in the first cycle, are not held against it.
            self._origin = max(self._started, self.now() - offset_s)
        due = self._origin + offset_s
        while not self.cancelled and (left_s := due - self.now()) > 0.0:
            self._sleep(min(_NAP_S, max(0.0, left_s - _SPIN_S)))
        return min(due, self.now())


class Paced:
    def __init__(
        self, computer: FlightComputer, clock: Clock, deadline_s: float, on_miss: OnMiss
    ) -> None:
        self._computer, self._clock = computer, clock
        self._deadline_s, self._on_miss = deadline_s, on_miss
        self.channels = (*computer.channels, *CHANNELS)
        self._events = EventLog()
        self._log = self._events.logger("real-time")
        self._misses = 0

    def estimate(self, inputs: Inputs) -> Estimate | None:
        return self._computer.estimate(inputs)

    def step(self, inputs: Inputs) -> Cycle:
        clock, now = self._clock, inputs.measurement.time_ns
        due = clock.wait_for(now)
        jitter_s = clock.now() - due
        cycle = self._computer.step(inputs)
        latency_s = clock.now() - due
        if not now:
            latency_s = jitter_s = np.nan
        elif latency_s > self._deadline_s:
            cycle = self._missed(cycle, now, latency_s)
        return replace(cycle, telemetry=self._timed(cycle.telemetry, latency_s, jitter_s))

    def observe(self, time_ns: int) -> Telemetry:
        self._clock.wait_for(time_ns)
        return self._timed(self._computer.observe(time_ns), np.nan, np.nan)

    def drain_events(self) -> list[Event]:
        return self._computer.drain_events() + self._events.drain()

    def _missed(self, cycle: Cycle, now: int, latency_s: float) -> Cycle:
        self._misses += 1
        self._events.time_ns = now
        self._log.warning("deadline_miss", latency_s=latency_s, policy=self._on_miss)
        if self._on_miss == "abort":
            raise FlightError(
                f"the cycle at t = {describe_time(now / NS_PER_S)} missed its deadline: it took "
                f"{latency_s * 1e3:.3g} ms of {self._deadline_s * 1e3:.3g} ms"
            )
        command = cycle.command if self._on_miss == "delay" else None
        if command is not None:
            arrival_ns = now + to_ns(latency_s * self._clock.factor)
            asked = command.burn_time_ns
            times = np.full(len(command.delta_v_mps), now) if asked is None else asked
            command = command.model_copy(update={"burn_time_ns": np.maximum(times, arrival_ns)})
        return replace(cycle, command=command, valves=None, shared=None)

    def _timed(self, telemetry: Telemetry, latency_s: float, jitter_s: float) -> Telemetry:
        channels = np.empty((len(self.channels), len(telemetry.estimated)))
        channels[:-3] = telemetry.channels
        channels[-3], channels[-2], channels[-1] = latency_s, jitter_s, self._misses
        return replace(telemetry, channels=channels)
