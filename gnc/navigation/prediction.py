"""Carries an estimate forward through the on-board model and the burns commanded since."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gnc.astro.fleet import Fleet
from gnc.astro.model import Model
from gnc.messages import Command, Estimate
from gnc.numerics.arrays import NS_PER_S, Array, Integers, Mask, apply, to_ns


class Firing(NamedTuple):
    """A command's burns, in the absolute frame's axes. An impulse ends when it starts."""

    start_ns: Integers
    end_ns: Integers
    delta_v_mps: Array


def over_ns(command: Command) -> int:
    """A time by which the truth shows all of a command's burns. An impulse shows just after."""
    times, spans_s = command.burn_time_ns, command.duration_s
    start = command.time_ns if times is None else int(times.max())
    return start + (1 if spans_s is None else _longest_ns(spans_s.tobytes()))


@lru_cache(maxsize=1)  # held thrust asks for the same spans at every cycle
def _longest_ns(spans_s: bytes) -> int:
    return max(1, to_ns(np.frombuffer(spans_s).max()))


def unfinished(commands: Iterable[Command], time_ns: int) -> list[Command]:
    return [command for command in commands if over_ns(command) > time_ns]


def firing(command: Command, model: Model, reference: Array, reference_s: float) -> Firing:
    starts, ends, delta_v = _timed(command)
    if command.frame != model.absolute_frame:
        times_s = starts / NS_PER_S
        axes = model.frame_motion(times_s, model.reference(times_s, reference, reference_s))[0]
        delta_v = apply(axes if command.frame == "inertial" else np.swapaxes(axes, 1, 2), delta_v)
    return Firing(starts, ends, delta_v)


def _timed(command: Command) -> Firing:
    """In the command's own axes."""
    delta_v, starts = command.delta_v_mps, command.burn_time_ns
    if starts is None:
        starts = np.full(len(delta_v), command.time_ns)
    if command.duration_s is None:
        return Firing(starts, starts, delta_v)
    return Firing(starts, starts + np.rint(command.duration_s * NS_PER_S).astype(np.int64), delta_v)


def followed_by(firings: Sequence[Firing], new: Firing) -> list[Firing]:
    """All of them, as thrusters fly them: a burn that starts ends the one in progress."""
    flown = []
    for old in firings:
        flown.append(_cut(old, new, new.start_ns >= old.start_ns))
        new = _cut(new, old, old.start_ns > new.start_ns)
    return [*flown, new]


def commands_followed_by(commands: Sequence[Command], new: Command) -> list[Command]:
    asked = [_timed(each) for each in (*commands, new)]
    flown = followed_by(asked[:-1], asked[-1])
    return [
        command
        if after is before
        else command.model_copy(
            update={
                "delta_v_mps": after.delta_v_mps,
                "duration_s": (after.end_ns - after.start_ns) / NS_PER_S,
            }
        )
        for command, before, after in zip((*commands, new), asked, flown, strict=True)
    ]


def _cut(burn: Firing, by: Firing, follows: Mask) -> Firing:
    rows = follows & (by.start_ns < burn.end_ns)
    if not (rows.any() and (rows := rows & by.delta_v_mps.any(axis=1)).any()):
        return burn
    end_ns = np.where(rows, by.start_ns, burn.end_ns)
    spans_ns = np.maximum(burn.end_ns - burn.start_ns, 1)
    shares = np.where(rows, (end_ns - burn.start_ns) / spans_ns, 1.0)
    return Firing(burn.start_ns, end_ns, burn.delta_v_mps * shares[:, None])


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


def coast(fleet: Fleet, firings: Sequence[Firing], until_ns: int) -> None:
    """Fly the fleet to `until_ns`, before any impulse at that instant."""
    edges = {t for each in firings for times in each[:2] for t in times.tolist()}
    for edge in sorted(
        {fleet.time_ns, *(t for t in edges if fleet.time_ns < t < until_ns)} - {until_ns}
    ):
        fleet.advance(edge)
        fleet.acceleration_mps2[:] = 0.0
        for start, end, delta_v in firings:
            spans = end - start
            if (impulses := (start == edge) & (spans == 0)).any():
                fleet.kick(delta_v * impulses[:, None])
            if (burning := (start <= edge) & (edge < end)).any():
                fleet.acceleration_mps2 += (
                    delta_v * (burning * NS_PER_S / np.maximum(spans, 1))[:, None]
                )
    fleet.advance(until_ns)


class Forecast:
    """An estimate carried on to later times, each from the last, so the cost does not pile up."""

    def __init__(self, model: Model, estimate: Estimate, commands: Iterable[Command]) -> None:
        self._estimate = estimate
        self._fleet = Fleet(model, estimate.time_ns, estimate.reference, estimate.relative)
        self._firings = [
            firing(each, model, estimate.reference, estimate.time_s) for each in commands
        ]

    @property
    def time_ns(self) -> int:
        return self._fleet.time_ns

    def at(self, time_ns: int) -> Estimate:
        fleet = self._fleet
        coast(fleet, self._firings, time_ns)
        moved = {
            "reference": fleet.reference,
            "absolute": fleet.absolute,
            "relative": fleet.relative,
        }
        return self._estimate.model_copy(update={"time_ns": time_ns, "covariance": None, **moved})
