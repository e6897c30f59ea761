"""The real thrusters: what they make of commands, given their limits and their health."""

import itertools
from heapq import heappop, heappush
from typing import Any

import numpy as np

from gnc.astro.references import Frame
from gnc.events import EventLog
from gnc.hardware import Propulsion, Valves
from gnc.messages import Command
from gnc.numerics.arrays import NEVER_NS, Array, Integers, Mask, norms
from gnc.quantities import LONGEST_S
from sim.scenario.building import Scenario
from sim.world.missed_burns import MissedBurns
from sim.world.motion import Motion
from sim.world.thruster_health import ThrusterHealth

_ROUNDING_NS = 1000
_Burn = tuple[Frame, Array, Array | None]  # delta-v in that frame, and durations


class Thrusters:
    def __init__(self, motion: Motion, scenario: Scenario, events: EventLog) -> None:
        self._motion, self._events, self._log = motion, events, events.logger("truth")
        self._names, count = scenario.spacecraft, len(scenario.spacecraft)
        self._propulsion = Propulsion(scenario.flight.context.vehicles)
        self._health = ThrusterHealth(scenario)
        self._missed = MissedBurns(scenario, events)
        self._ideal = self._propulsion.ideal and self._health.perfect and not self._missed.faults
        self._has_surfaces = scenario.model.surfaces is not None
        self._no_limit_s = np.full(count, LONGEST_S / 4)
        self._shares = np.ones(count)
        self._stuck, self._empty = np.zeros((2, count), dtype=bool)
        self._prompt: list[_Burn] = []
        self._timed: list[tuple[int, int, _Burn]] = []
        self._sequence = itertools.count()

    def accept(self, command: Command, rows: list[int] | None) -> None:
        """`rows` are the fleet's rows that the command's own stand for, unless it has all."""
        if rows is not None:
            command = self._widened(command, rows)
        if command.burn_time_ns is None:
            self._prompt.append((command.frame, command.delta_v_mps, command.duration_s))
            return
        times, delta_v = command.burn_time_ns, command.delta_v_mps
        for time_ns in sorted(set(times[delta_v.any(axis=1)].tolist())):
            burn = command.frame, delta_v * (times == time_ns)[:, None], command.duration_s
            heappush(self._timed, (time_ns, next(self._sequence), burn))

    def set_valves(self, rows: list[int] | None, valves: Integers) -> None:
        health, own = self._health, rows or slice(None)
        if (health.valves[own] != valves).any():
            health.valves[own], self._ideal = valves, False
            self._stop(health.valves == Valves.CLOSED)
            self.review_health()

    def review_health(self) -> None:
        """Follow a fault or a valve that has just changed."""
        self._shares, directions = self._health.condition(self._motion.time_ns)
        stuck = norms(directions) > 0.0
        self._stop(stuck != self._stuck)
        sticking, self._stuck = stuck & ~self._stuck, stuck
        if sticking.any():
            propulsion, spent_mps = self._propulsion, self._motion.spent_mps
            rate = np.where(sticking, propulsion.thrust_n / propulsion.mass_kg(spent_mps), 0.0)
            left_mps = np.maximum(0.0, propulsion.capacity_mps - spent_mps)
            durations = np.minimum(left_mps / np.where(sticking, rate, 1.0), self._no_limit_s)
            delta_v = directions * (rate * durations)[:, None]
            self._motion.fly(self._motion.time_ns, self._motion.model.frame, delta_v, durations)

    def fire(self) -> None:
        """Start whatever is due now."""
        timed, motion, due = self._timed, self._motion, []
        while timed and timed[0][0] <= motion.time_ns:
            due.append(heappop(timed)[2])
        due, self._prompt = due + self._prompt, []
        for frame, delta_v, durations in due:
            if motion.first_end_ns != NEVER_NS:
                self._make_way(delta_v.any(axis=1) & ~self._stuck)
            if self._ideal:
                motion.fly(motion.time_ns, frame, delta_v, durations)
            else:
                motion.fly(motion.time_ns, frame, *self._as_fired(delta_v, durations))
                self._after_spending()

    def fly(self, until_ns: int) -> None:
        """Fire, then fly one leg towards `until_ns`. It ends where a burn starts or ends."""
        timed, motion = self._timed, self._motion
        if self._fires_with_the_leg():
            motion.fly(until_ns, *self._prompt.pop())
            return
        self.fire()
        end_ns = motion.first_end_ns
        motion.coast(min(until_ns, end_ns, timed[0][0] if timed else NEVER_NS))
        if motion.time_ns == end_ns and not self._ideal:
            self._events.time_ns = end_ns
            self._after_spending()

    def _fires_with_the_leg(self) -> bool:
        """Whether nothing need come between the burn and the leg, so that one call does both."""
        alone = len(self._prompt) == 1 and not self._timed and self._motion.first_end_ns == NEVER_NS
        return alone and self._ideal and not self._has_surfaces

    def shut_down(self) -> None:
        self._stop(np.ones(len(self._names), dtype=bool))
        self._motion.flush()
        self._missed.note_the_unused()

    def _widened(self, command: Command, rows: list[int]) -> Command:
        """The same command, for the whole fleet."""
        columns: dict[str, Any] = {}
        for name, idle in (("delta_v_mps", 0.0), ("duration_s", 0.0), ("burn_time_ns", NEVER_NS)):
            if (own := getattr(command, name)) is not None:
                columns[name] = np.full((len(self._names), *own.shape[1:]), idle)
                columns[name][rows] = own
        return Command(time_ns=command.time_ns, frame=command.frame, **columns)

    def _as_fired(self, asked: Array, asked_s: Array | None) -> tuple[Array, Array]:
        sizes, spent_mps = norms(asked) * ~self._stuck, self._motion.spent_mps
        fired, durations = self._propulsion.firable(sizes, spent_mps, self._no_limit_s)
        if self._missed.faults:
            fired = fired * ~self._missed.lost(self._motion.time_ns, fired > 0.0)
        delta_v = asked * (fired / np.maximum(sizes, 1e-300))[:, None]
        if not (self._health.perfect and self._shares.all()):
            delta_v = self._health.delivered(delta_v, self._shares)
            left_mps = np.maximum(0.0, self._propulsion.capacity_mps - spent_mps)
            delta_v *= np.minimum(1.0, left_mps / np.maximum(norms(delta_v), 1e-100))[:, None]
        return delta_v, durations if asked_s is None else np.maximum(durations, asked_s)

    def _make_way(self, starting: Mask) -> None:
        ends_ns = self._motion.ends_ns
        cut = starting & (ends_ns != NEVER_NS) & (ends_ns > self._motion.time_ns + _ROUNDING_NS)
        if self._health.perfect and cut.any():
            self._log.warning(
                "burn_cut_short",
                spacecraft=[self._names[row] for row in np.flatnonzero(cut)[:10]],
                message="a new burn replaced one still in progress: the thrusters cannot keep up",
            )
        self._stop(starting)

    def _stop(self, early: Mask) -> None:
        self._motion.stop(early)
        if not self._ideal:
            self._after_spending()

    def _after_spending(self) -> None:
        propulsion, spent_mps = self._propulsion, self._motion.spent_mps
        empty = spent_mps >= propulsion.capacity_mps * (1.0 - 1e-9)
        for row in (empty > self._empty).nonzero()[0]:
            self._log.warning("tank_empty", spacecraft=self._names[row])
        self._empty = empty
        if self._has_surfaces:
            self._motion.lighten(propulsion.mass_kg(spent_mps) / propulsion.start_mass_kg)
