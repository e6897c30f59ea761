"""The true fleet under its burns. One compiled call takes it from one instant to the next."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from gnc.astro import frames, integrator
from gnc.astro.fleet import Fleet
from gnc.astro.model import Frame
from gnc.errors import FlightError
from gnc.events import describe_time
from gnc.messages import Measurement, builder
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Integers, Mask, frozen
from gnc.numerics.compiling import bound, in_place
from gnc.numerics.sealing import FLOAT, RowError, sealed_memory
from sim.scenario.building import Scenario
from sim.world import ledger

_measurement = builder(Measurement)

_LOG_FULL = -1
_STEP, _TOLERANCE = 0, 1
_LOGGED, _ROW, _BODY, _FORM, _MODE = range(5)


class Motion(Fleet):
    """`on_burns` is given a table of BURN_COLUMNS, shaped (columns, burns)."""

    def __init__(self, scenario: Scenario, on_burns: Callable[[Array], None]) -> None:
        model, tolerance = scenario.model, scenario.file.integration.tolerance
        super().__init__(model, 0, model.start, scenario.start, solid=True, tolerance=tolerance)
        count = len(scenario.spacecraft)
        self._frame, self._shape, self._relative_offset = model.frame, (count, 6), 48 + 48 * count
        self._on_burns = on_burns
        self._view = np.zeros(6 + 14 * count)
        totals, times, self._log = ledger.blank(count)
        self._marks = np.array([0, -1, -1, self._form, self._mode])
        fixed = (
            self._constants,
            self.rows,
            self.loads,
            self._work,
            self._rtn,
            self._view[: -2 * count].reshape(-1, 6),
            self._view[-2 * count :],
            totals,
            times,
            self._log,
            self._marks,
            np.array([0.0, tolerance]),
        )
        self._axes = {"rtn": self._rtn, model.absolute_frame: np.eye(3)}
        self._coasting, self._at_once = frozen(np.zeros((0, 3))), frozen(np.zeros(count))
        self._leg = bound(_leg, fixed, (0, 0, self._coasting, self._rtn, self._at_once))
        # These three change in place.
        self.spent_mps: Array = totals[ledger.SPENT]
        """By finished burns."""
        self.delivered_mps: Array = self._view[-2 * count : -count]
        """By burns in progress too."""
        self.ends_ns: Integers = times[ledger.ENDS]
        self.first_end_ns = NEVER_NS
        self.coast(0)

    def snapshot(self) -> tuple[Measurement, bytes]:
        """The true states; and as doubles, those with each delta-v so far and number of burns."""
        try:
            memory = sealed_memory(self._view)
        except RowError as error:
            when = describe_time(self.time_ns / NS_PER_S)
            raise FlightError(f"the truth stopped at t = {when}: a state {error}") from None
        fields = {
            "time_ns": self.time_ns,
            "frame": self._frame,
            "reference": ndarray(6, FLOAT, memory),
            "absolute": ndarray(self._shape, FLOAT, memory, 48),
            "relative": ndarray(self._shape, FLOAT, memory, self._relative_offset),
        }
        return _measurement(fields, extra="ignore"), memory

    def record(self) -> bytes:
        """The doubles of `snapshot`, whatever they are."""
        return self._view.tobytes()

    def fly(self, until_ns: int, frame: Frame, delta_v: Array, durations_s: Array | None) -> None:
        """Fire now, then fly towards `until_ns`: a leg stops short where a burn ends, for one.

        The arrays must be contiguous doubles, and the thrusters that they ask for idle.
        """
        now, leg = self.time_ns, self._leg
        if self._legged and until_ns != now:
            until_ns = self._begin_leg(until_ns)
        status, self.time_ns, self.first_end_ns = leg(
            now,
            until_ns,
            delta_v,
            self._axes[frame] if frame in self._axes else self.axes(frame),
            self._at_once if durations_s is None else durations_s,
        )
        if status:
            if status != _LOG_FULL:
                raise self._failure(status, self._marks[_ROW], self._marks[_BODY])
            self.flush()
        if self._legged and self.time_ns != now and self._anchor():
            self.coast(self.time_ns)

    def coast(self, until_ns: int) -> None:
        """Fly a leg with no new burn."""
        self.fly(until_ns, self._frame, self._coasting, None)

    def stop(self, early: Mask) -> None:
        """End those rows' burns now."""
        burning = early & (self.ends_ns != NEVER_NS)
        if burning.any():
            self.ends_ns[burning] = self.time_ns
            self.coast(self.time_ns)

    def flush(self) -> None:
        logged, self._marks[_LOGGED] = self._marks[_LOGGED], 0
        self._on_burns(self._log[:, :logged].copy())


@in_place
def _leg(
    constants: Array,
    rows: Array,
    loads: Array,
    work: Array,
    rtn: Array,
    states: Array,
    so_far: Array,
    totals: Array,
    times: Integers,
    log: Array,
    marks: Integers,
    stepping: Array,
    now: int,
    until: int,
    delta_v: Array,
    axes: Array,
    durations: Array,
) -> tuple[int, int, int]:
    """The integrator's status, the time reached, and when a burn next ends."""
    logged, first_end = ledger.start(
        now, delta_v, axes, durations, rows, loads, totals, times, log, marks[_LOGGED]
    )
    status, until = integrator.DONE, min(until, first_end)
    if until > now:
        status, covered_s, stepping[_STEP], marks[_ROW], marks[_BODY] = integrator.advance(
            constants,
            rows,
            loads,
            work,
            (until - now) / NS_PER_S,
            stepping[_STEP],
            stepping[_TOLERANCE],
            marks[_MODE],
        )
        now = until if status == integrator.DONE else now + int(np.rint(covered_s * NS_PER_S))
    if first_end <= now:
        logged, first_end = ledger.stop(now, loads, totals, times, log, logged)
    marks[_LOGGED] = logged
    frames.fleet_states(constants, rows, marks[_FORM], rtn, states)
    ledger.so_far(now, loads, totals, times, so_far)
    full = status == integrator.DONE and logged >= ledger.LOG_ROWS
    return _LOG_FULL if full else status, now, first_end
