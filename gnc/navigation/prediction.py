"""Carries an estimate forward through the on-board model and the burns commanded since."""

from collections.abc import Iterable

import numpy as np

from gnc.astro.equations import Equations
from gnc.astro.fleet import Fleet
from gnc.astro.forces.term import Loads
from gnc.astro.model import Model
from gnc.messages import Command, Estimate
from gnc.navigation.firings import Firings, Unfinished, delta_v
from gnc.numerics.arrays import NS_PER_S, Array, Integers, Records, apply
from gnc.numerics.compiling import in_place, inlined
from gnc.numerics.integrator import DONE, Stepper, advance
from gnc.numerics.sealing import most
from gnc.numerics.vectors import ZERO, put, vector_at


def relative_axes(model: Model, estimate: Estimate, times_ns: Integers | int) -> Array:
    """Matrices from inertial to relative axes at those times."""
    times_s = np.divide(times_ns, NS_PER_S)
    return model.frame_motion(
        times_s, model.reference(times_s, estimate.reference, estimate.time_s)
    )[0]


def in_relative_axes(command: Command, model: Model, estimate: Estimate) -> Array:
    if command.frame == model.frame:
        return command.delta_v_mps
    times_ns = command.time_ns if command.burn_time_ns is None else command.burn_time_ns
    return apply(relative_axes(model, estimate, times_ns), command.delta_v_mps)


class Predictor(Fleet):
    """A fleet that flies the commands that it is told of."""

    def __init__(
        self,
        model: Model,
        time_ns: int,
        reference: Array,
        relative: Array,
        *,
        offsets: bool = False,
    ) -> None:
        super().__init__(model, time_ns, reference, relative, offsets=offsets)
        self._firings, self._coast = Firings(len(relative)), self._compiled(coast)
        self._absolute_frame = model.absolute_frame

    def expect(self, command: Command, since_ns: int) -> None:
        """`since_ns` is the earliest time that it will ever fly from."""
        asked = command.delta_v_mps
        if command.frame != self._absolute_frame:
            asked = self._in_absolute_axes(command)
        self._firings.add(command, asked, since_ns)

    def _in_absolute_axes(self, command: Command) -> Array:
        model, times_ns = self.model, command.burn_time_ns
        if command.time_ns == self.time_ns and (times_ns is None or most(times_ns) == self.time_ns):
            return command.delta_v_mps @ self.axes(command.frame)
        times_s = np.divide(command.time_ns if times_ns is None else times_ns, NS_PER_S)
        references = model.reference(times_s, self.reference, self.time_ns / NS_PER_S)
        axes = model.frame_motion(times_s, references)[0]
        turn = axes if command.frame == "inertial" else np.swapaxes(axes, -1, -2)
        return np.ascontiguousarray(apply(turn, command.delta_v_mps))

    def _fly(self, end_ns: int) -> None:
        """Forwards only, and to just before any impulse at `end_ns`."""
        fleet = self.rows, self._loads, self._stepper
        span_ns, table = (self.time_ns, end_ns), self._firings.table
        status, self._step_s = self._coast(self._equations, fleet, table, span_ns, self._step_s)
        if status != DONE:
            raise self._failure(status, -1, -1, end_ns)


@in_place
def coast(
    equations: Equations,
    fleet: tuple[Array, Loads, Stepper],
    firings: Records,
    span_ns: tuple[int, int],
    step_s: float,
) -> tuple[int, float]:
    (rows, loads, stepper), (now, until), status = fleet, span_ns, DONE
    while now < until and status == DONE:
        edge = _ignite(firings, now, until, rows[1:], loads.thrust_mps2[1:])
        start_s, span_s = now / NS_PER_S, (edge - now) / NS_PER_S
        status, _, step_s, _, _ = advance(equations, rows, loads, stepper, start_s, span_s, step_s)
        now = edge
    return status, step_s


@inlined
def _ignite(firings: Records, now: int, until: int, offsets: Array, thrust: Array) -> int:
    """Give the impulses that are due, and set the thrust. Returns when that next changes."""
    for n in range(len(offsets)):
        push = ZERO
        for k in range(len(firings)):
            burn = firings[k, n]
            start, end = burn["start_ns"], burn["end_ns"]
            if delta_v(burn) == ZERO:
                continue
            if start > now:
                until = min(until, start)
            elif end > now:
                push = push + NS_PER_S / (end - start) * delta_v(burn)
                until = min(until, end)
            elif start == now:
                put(offsets[n], 3, vector_at(offsets[n], 3) + delta_v(burn))
        put(thrust[n], 0, push)
    return until


class Forecast:
    """An estimate carried on to later times, each from the last, so the cost does not pile up."""

    def __init__(self, model: Model, estimate: Estimate, commands: Iterable[Command]) -> None:
        self._estimate = estimate
        self._fleet = Predictor(model, estimate.time_ns, estimate.reference, estimate.relative)
        for command in commands:
            self._fleet.expect(command, estimate.time_ns)

    @property
    def time_ns(self) -> int:
        return self._fleet.time_ns

    def at(self, time_ns: int) -> Estimate:
        fleet = self._fleet
        fleet.advance(time_ns)
        moved = {
            "reference": fleet.reference,
            "absolute": fleet.absolute,
            "relative": fleet.relative,
        }
        return self._estimate.model_copy(update={"time_ns": time_ns, "covariance": None, **moved})


class Propagator:
    """Carries estimates forward through the on-board model and the burns that it is told of."""

    def __init__(self, model: Model) -> None:
        self._model, self._commands = model, Unfinished()

    def expect(self, command: Command) -> None:
        """Tell it of a command, as a navigator's `commanded` hears them."""
        self._commands.add(command)

    def carry(self, estimate: Estimate, time_ns: int) -> Estimate:
        """That estimate at a later time, with no covariance. It forgets burns older than it."""
        if time_ns < estimate.time_ns:
            raise ValueError("an estimate can only be carried forward in time")
        self._commands.forget(estimate.time_ns)
        return Forecast(self._model, estimate, self._commands.all).at(time_ns)
