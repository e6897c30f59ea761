"""The real thrusters: what they make of commands, given their limits and their health."""

import itertools
from heapq import heappop, heappush
from typing import TypeVar, cast

import numpy as np

from gnc.astro.references import Frame
from gnc.events import EventLog
from gnc.hardware import Valves, firable
from gnc.messages import Command
from gnc.numerics.arrays import (
    LONGEST_BURN_S,
    NEVER_NS,
    NS_PER_S,
    Array,
    Integers,
    Mask,
    Records,
    apply,
    norms,
)
from gnc.numerics.compiling import in_place, unchecked
from gnc.numerics.sealing import most
from gnc.numerics.vectors import ZERO, norm, put, vector_at
from sim.scenario.loaded import Scenario
from sim.world.fault_effects import FaultEffect
from sim.world.impulses import Impulses
from sim.world.missed_burns import MissedBurns
from sim.world.motion import Motion
from sim.world.thruster_health import ThrusterHealth

# A burn that has less than this left, in nanoseconds, is not said to be cut short.
_ROUNDING_NS = 1000
_Column = TypeVar("_Column", Array, Integers)
_Burn = tuple[Frame, Array, Array | None]  # delta-v in that frame, and durations


class Thrusters:
    """Queues the commanded burns, and fires each as the true hardware would."""

    def __init__(self, motion: Motion, scenario: Scenario, events: EventLog) -> None:
        self._motion, self._log = motion, events.logger("truth")
        self._names, count = scenario.spacecraft, len(scenario.spacecraft)
        self._impulses = Impulses(scenario.flight.context.vehicles, scenario.fleet)
        self._propulsion = self._impulses.propulsion
        self._health = ThrusterHealth(scenario)
        self._missed = MissedBurns(scenario, events)
        unlimited = self._propulsion.ideal and self._impulses.as_believed
        self._fires_as_commanded = unlimited and self._health.perfect and not self._missed.faults
        self._has_errors = not self._health.perfect
        """Whether a burn's size or direction may differ from what its on-time should give."""
        self._shares, self._stuck = np.ones(count), np.zeros(count, dtype=bool)
        self._stuck_directions = np.zeros((count, 3))
        self._stuck_since: dict[int, tuple[int, float]] = {}
        """By row: when it stuck, and the delta-v that it had spent by then."""
        self._fired, self._limit = (np.zeros((count, 3)), np.zeros(count)), unchecked(_limit)
        self._at_once, self._replaced = np.zeros(count), np.zeros(count, dtype=bool)
        self._prompt: list[_Burn] = []
        self._timed: list[tuple[int, int, _Burn]] = []
        self._sequence = itertools.count()

    def accept(self, command: Command, rows: Integers | None) -> None:
        """`rows` are the fleet's rows that the command's own stand for, unless it has all."""
        delta_v, times, durations = command.delta_v_mps, command.burn_time_ns, command.duration_s
        if rows is not None:
            delta_v = self._widened(delta_v, rows)
            durations = None if durations is None else self._widened(durations, rows)
        if times is None or most(times) == command.time_ns:
            self._prompt.append((command.frame, delta_v, durations))
            return
        times = times if rows is None else self._widened(times, rows)
        for time_ns in sorted(set(times[delta_v.any(axis=1)].tolist())):
            burn = command.frame, delta_v * (times == time_ns)[:, None], durations
            heappush(self._timed, (time_ns, next(self._sequence), burn))

    def set_valves(self, rows: Integers | None, valves: Integers) -> None:
        health, own = self._health, slice(None) if rows is None else rows
        if health.valves[own].tolist() != valves.tolist():
            health.valves[own], self._fires_as_commanded = valves, False
            self._motion.stop(health.valves == Valves.CLOSED)
            self.review_health()

    def review_health(self) -> None:
        """Follow a fault or a valve that has just changed."""
        shares, directions = self._health.condition(self._motion.time_ns)
        self._has_errors = not (self._health.perfect and shares.all())
        changed = (directions != self._stuck_directions).any(axis=1)
        self._motion.stop(changed)
        self._note_stuck_thrust(self._stuck & changed)
        self._stuck, self._stuck_directions = norms(directions) > 0.0, directions
        self._rescale_burns(shares)
        sticking = self._stuck & changed
        for row in np.flatnonzero(sticking).tolist():
            self._stuck_since[row] = self._motion.time_ns, float(self._motion.spent_mps[row])
        if sticking.any():
            propulsion, spent_mps = self._propulsion, self._motion.spent_mps
            rate = np.where(sticking, propulsion.thrust_n / propulsion.mass_kg(spent_mps), 0.0)
            left_mps = np.maximum(0.0, propulsion.capacity_mps - spent_mps)
            durations = np.minimum(left_mps / np.where(sticking, rate, 1.0), LONGEST_BURN_S)
            delta_v = directions * (rate * durations)[:, None]
            self._motion.fly(self._motion.time_ns, self._motion.model.frame, delta_v, durations)

    def _rescale_burns(self, shares: Array) -> None:
        """A fault that starts or ends in mid-burn changes the thrust for the rest of that burn."""
        motion, before, self._shares = self._motion, self._shares, shares
        rows = (motion.ends_ns != NEVER_NS) & ~self._stuck & (shares != before) & (before > 0.0)
        if rows.any():
            left_s = np.where(rows, motion.ends_ns - motion.time_ns, 0) / NS_PER_S
            healthy = motion.acceleration_mps2 * (left_s / np.where(rows, before, 1.0))[:, None]
            motion.stop(rows)
            self._health.note_faulty_burns(motion.time_ns, norms(healthy))
            motion.fly(
                motion.time_ns, motion.model.absolute_frame, healthy * shares[:, None], left_s
            )

    def _note_stuck_thrust(self, stopped: Mask) -> None:
        for row in np.flatnonzero(stopped).tolist():
            start_ns, spent_mps = self._stuck_since.pop(row)
            error_mps = float(self._motion.spent_mps[row]) - spent_mps
            self._health.note_stuck_thrust(row, start_ns, self._motion.time_ns, error_mps)

    @property
    def next_start_ns(self) -> int:
        """When the first burn that was commanded for a later time is to start."""
        return self._timed[0][0] if self._timed else NEVER_NS

    def fire(self) -> None:
        """Start whatever is due now."""
        self.fly(self._motion.time_ns)

    def fly(self, until_ns: int) -> None:
        """Fire, then fly one leg towards `until_ns`. It ends where a burn starts."""
        timed, motion, due = self._timed, self._motion, self._prompt
        if timed:
            waited = []
            while timed and timed[0][0] <= motion.time_ns:
                waited.append(heappop(timed)[2])
            due[:0], until_ns = waited, min(until_ns, self.next_start_ns)
        if not due:
            motion.coast(until_ns)
        while due:
            frame, delta_v, durations = due.pop(0)
            if motion.first_end_ns != NEVER_NS:
                self._make_way(delta_v)
            if not self._fires_as_commanded:
                delta_v, durations = self._as_fired(frame, delta_v, durations)
            motion.fly(motion.time_ns if due else until_ns, frame, delta_v, durations)

    def shut_down(self) -> None:
        self._motion.stop(np.ones(len(self._names), dtype=bool))
        self._note_stuck_thrust(self._stuck)
        self._stuck[:] = False
        self._motion.flush()
        self._missed.note_the_unused()
        self._health.note_the_unused(self._motion.time_ns, self._log)

    def _widened(self, own: _Column, rows: Integers) -> _Column:
        """With zeros for the rest of the fleet."""
        whole = np.zeros((len(self._names), *own.shape[1:]), own.dtype)
        whole[rows] = own
        return cast(_Column, whole)

    def _as_fired(self, frame: Frame, asked: Array, asked_s: Array | None) -> tuple[Array, Array]:
        motion, (delta_v, durations) = self._motion, self._fired
        if not self._impulses.as_believed:
            asked = self._impulses.true_delta_v(asked, motion.spent_mps)
        wanted = asked, self._at_once if asked_s is None else asked_s
        self._limit(self._propulsion.sheets, motion.accounts, self._stuck, wanted, self._fired)
        if self._missed.faults:
            missed = self._missed.lost(motion.time_ns, norms(delta_v))
            delta_v[missed] = 0.0
        if self._health.has_faults:
            self._health.note_faulty_burns(motion.time_ns, norms(asked))
        if self._health.misalignments is not None:
            # Each is fixed in the relative frame, whichever frame the command is in.
            turn = motion.axes(frame) @ motion.axes(motion.model.frame).T
            delta_v[:] = apply(self._health.misalignments, delta_v @ turn) @ turn.T
        if self._has_errors:
            self._health.deliver(delta_v, self._shares, self._propulsion.sheets, motion.accounts)
        return delta_v, durations

    def fault_effects(self) -> list[FaultEffect]:
        return [*self._health.effects, *self._missed.effects.values()]

    def _make_way(self, delta_v: Array) -> None:
        """End the burns that these replace."""
        motion = self._motion
        if not unchecked(_replaced)(delta_v, self._stuck, motion.accounts, self._replaced):
            return
        cut = self._replaced & (motion.ends_ns > motion.time_ns + _ROUNDING_NS)
        if self._health.perfect and cut.any():
            self._log.warning(
                "burn_cut_short",
                spacecraft=[self._names[row] for row in np.flatnonzero(cut)[:10]],
                message="a new burn replaced one still in progress: the thrusters cannot keep up",
            )
        motion.stop(self._replaced)


@in_place
def _limit(
    sheets: Records,
    accounts: Records,
    stuck: Mask,
    wanted: tuple[Array, Array],
    fired: tuple[Array, Array],
) -> None:
    """Fill in the delta-v and durations that the thrusters can give, for those that are wanted."""
    for n, sheet in enumerate(sheets):
        burn = vector_at(wanted[0][n], 0)
        size = 0.0 if stuck[n] else norm(burn)
        given, duration_s = firable(sheet, size, accounts[n]["spent_mps"], LONGEST_BURN_S)
        share = given / max(size, 1e-300)
        put(fired[0][n], 0, share * burn)
        fired[1][n] = max(duration_s, share * wanted[1][n])


@in_place
def _replaced(delta_v: Array, stuck: Mask, accounts: Records, replaced: Mask) -> int:
    """Mark and count those that are given a burn while they have one in progress."""
    count = 0
    for n, account in enumerate(accounts):
        busy = account["ends_ns"] != NEVER_NS and not stuck[n]
        replaced[n] = busy and vector_at(delta_v[n], 0) != ZERO
        count += int(replaced[n])
    return count
