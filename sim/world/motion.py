"""The true fleet under its burns. One compiled call takes it from one instant to the next."""

from collections.abc import Callable

import numpy as np

from gnc.astro.fleet import Fleet
from gnc.astro.references import Frame
from gnc.errors import FlightError
from gnc.events import EventLog, describe_time
from gnc.hardware import Propulsion
from gnc.messages import Measurement, builder
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Integers, Mask, frozen
from gnc.numerics.dense import Stride
from gnc.numerics.integrator import DONE
from gnc.numerics.sealing import RowError, Slate, sealed_memory
from sim.scenario.loaded import Scenario
from sim.world.ledger import Ledger
from sim.world.leg import Flying, fastest_rate, fly_leg, glide

_measurement = builder(Measurement)
_QUIET_LEGS = 8  # without a burn, before it bets on there being none for a long step


class Motion(Fleet):
    """`on_burns` is given a table of BURN_COLUMNS, shaped (columns, burns)."""

    def __init__(
        self, scenario: Scenario, events: EventLog, on_burns: Callable[[Array], None]
    ) -> None:
        model, tolerance = scenario.model, scenario.file.integration.tolerance
        super().__init__(model, 0, model.start, scenario.start, solid=True, tolerance=tolerance)
        count = len(scenario.spacecraft)
        self._frame = model.frame
        self._names, self._events, self._on_burns = scenario.spacecraft, events, on_burns
        self._log, propulsion = events.logger("truth"), Propulsion(scenario.fleet)
        # The states and the totals stand side by side, so that one copy records them all.
        states = {"reference": (6,), "absolute": (count, 6), "relative": (count, 6)}
        self._record = Slate(**states, totals=(2, count))
        self._view = self._view._replace(states=self._record.states(*states))
        self._ledger = Ledger.blank(self._record.arrays["totals"], propulsion.capacity_mps)
        self._axes = {model.frame: self._view.rtn} | {model.absolute_frame: np.eye(3)}
        self._fly_leg, self._fastest_rate = self._compiled(fly_leg), self._compiled(fastest_rate)
        self._coasting, self._at_once = frozen(np.zeros((0, 3))), frozen(np.zeros(count))
        surfaces = (
            np.zeros((0, 2)) if model.surfaces is None else np.array(model.surfaces, order="C")
        )
        changing = self.rows, self._loads, self._stepper, self._view, self._ledger
        self._flying = Flying(*changing, propulsion.sheets, surfaces)
        # These change in place.
        self.states, self.accounts = self._view.states, self._ledger.accounts
        self.spent_mps: Array = self.accounts["spent_mps"]
        """By finished burns."""
        self.delivered_mps: Array = self._ledger.totals[0]
        """By burns in progress too."""
        self.burn_count: Array = self._ledger.totals[1]
        self.ends_ns: Integers = self._ledger.accounts["ends_ns"]
        self.first_end_ns, self._end_ns = NEVER_NS, scenario.flight.context.duration_ns
        self._stride, self._stride_ns, self._quiet_legs = Stride.like(self._stepper), (0, 0), 0
        self._glide, self._fired_ns = self._compiled(glide), -1
        # Only the real solar system's steps look out for a shadow that they might pass over.
        shaded = model.dynamics.sky is None and bool(surfaces[:, 0].any())
        self._may_glide = not (shaded or model.forces or self._strays)
        self._legged = self._strays or self._leg_ns != NEVER_NS
        self.coast(0)
        self.snapshot()

    def snapshot(self) -> bytes:
        """As doubles: the true states, then each delta-v so far and number of burns."""
        try:
            self._memory = sealed_memory(self._record.whole)
        except RowError as error:
            when = describe_time(self.time_ns / NS_PER_S)
            raise FlightError(f"the truth stopped at t = {when}: a state {error}") from None
        return self._memory

    def measurement(self) -> Measurement:
        """The states of the last snapshot."""
        fields = self._record.views(self._memory, first=3)
        fields["time_ns"], fields["frame"] = self.time_ns, self._frame
        return _measurement(fields)

    def record(self) -> bytes:
        """The doubles of `snapshot`, whatever they are."""
        return self._record.whole.tobytes()

    def with_present_totals(self, record: bytes) -> bytes:
        """An earlier record's states, beside the delta-v and the number of burns so far."""
        memory = bytearray(record)
        self._record.views(memory)["totals"][:] = self._ledger.totals
        return bytes(memory)

    def fly(self, until_ns: int, frame: Frame, delta_v: Array, durations_s: Array | None) -> None:
        """Fire now, then fly towards `until_ns`: a leg may stop short.

        The arrays must be contiguous doubles, and the thrusters that they ask for idle.
        """
        now = self.time_ns
        if delta_v is not self._coasting:
            self._quiet_legs, self._stride_ns, self._fired_ns = 0, (now, now), now
        if self._legged and until_ns != now:
            until_ns = self._begin_leg(until_ns)
        axes = self._axes[frame] if frame in self._axes else self.axes(frame)
        burns = delta_v, axes, self._at_once if durations_s is None else durations_s
        outcome = self._fly_leg(self._flying, self._equations, burns, now, until_ns, self._step_s)
        self.time_ns, self.first_end_ns, self._step_s, (status, row, body), news = outcome
        if status != DONE:
            raise self._failure(status, row, body, until_ns)
        if news:
            self._note_empty_tanks()
            self.flush()
        if self._legged and self.time_ns != now and self._end_leg():
            self.coast(self.time_ns)

    def coast(self, until_ns: int) -> None:
        """Fly a leg with no new burn."""
        now = self.time_ns
        # A leg that starts with a burn is not quiet, even if that was fired by an earlier call.
        quiet = self.first_end_ns == NEVER_NS and self._fired_ns != now
        if until_ns != now and quiet and self._may_glide:
            self._quiet_legs += 1
            if self._quiet_legs > _QUIET_LEGS and self._glided(self._begin_leg(until_ns)):
                return
        self.fly(until_ns, self._frame, self._coasting, None)

    def _glided(self, until_ns: int) -> bool:
        now, (_, covered_ns) = self.time_ns, self._stride_ns
        if until_ns > covered_ns and self._step_s * NS_PER_S < 2 * (until_ns - now):
            self._stride_ns = now, now
            return False
        fleet = self.rows, self._loads, self._view
        times_ns = now, until_ns, self._begin_leg(self._end_ns)
        done, self._stride_ns, self._step_s = self._glide(
            self._equations, fleet, self._stride, self._stride_ns, times_ns, self._step_s
        )
        if done:
            self.time_ns = until_ns
            if self._end_leg():
                self.coast(until_ns)
        return done

    def fastest_rate_radps(self) -> float:
        first = 0 if self.model.origin.exists else 1  # a hidden reference is nothing to look at
        return self._fastest_rate(self._equations, self.time_ns / NS_PER_S, self.rows, first)

    def copy_from(self, other: "Motion") -> None:
        """Take the other's states and its burns in progress, to fly on without disturbing it."""
        self.time_ns, self.first_end_ns, self._step_s = (
            other.time_ns,
            other.first_end_ns,
            other._step_s,
        )
        self.rows[:], self.accounts[:] = other.rows, other.accounts
        self.acceleration_mps2[:] = other.acceleration_mps2
        self._quiet_legs, self._stride_ns = _QUIET_LEGS, (self.time_ns, self.time_ns)
        self.coast(self.time_ns)

    def stop(self, early: Mask) -> None:
        """End those rows' burns now."""
        burning = early & (self.ends_ns != NEVER_NS)
        if burning.any():
            self.ends_ns[burning] = self.time_ns
            self.coast(self.time_ns)

    def _note_empty_tanks(self) -> None:
        self._events.time_ns, limits_mps = self.time_ns, self.accounts["empty_at_mps"]
        for row in np.flatnonzero(self.spent_mps >= limits_mps):
            self._log.warning("tank_empty", spacecraft=self._names[row])
            limits_mps[row] = np.inf

    def unflushed_burns(self) -> Array:
        """A table of BURN_COLUMNS, with the burns in progress as they are expected to end."""
        rows = np.flatnonzero(self.ends_ns != NEVER_NS)
        started_ns = self.accounts["started_ns"][rows]
        durations_s = (self.ends_ns[rows] - started_ns) / NS_PER_S
        delta_v = self.acceleration_mps2[rows].T * durations_s
        burning = np.vstack([started_ns / NS_PER_S, rows, delta_v, durations_s])
        return np.hstack([self._ledger.log[:, : self._ledger.logged[0]], burning])

    def flush(self) -> None:
        logged, self._ledger.logged[0] = self._ledger.logged[0], 0
        self._on_burns(self._ledger.log[:, :logged].copy())
