"""The burns of recent commands, as thrusters fly them: one that starts ends the one in progress."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gnc.messages import Command
from gnc.numerics.arrays import NS_PER_S, Array, Integers, Records, to_ns
from gnc.numerics.compiling import in_place, inlined, unchecked
from gnc.numerics.sealing import most
from gnc.numerics.vectors import ZERO, Vector, vector_at

_BURN = np.dtype([("start_ns", np.int64), ("end_ns", np.int64), *((name, float) for name in "xyz")])
_UNUSED = np.array((-1, -1, *ZERO), _BURN)
_NO_TIMES, _NO_SPANS = np.zeros(0, np.int64), np.zeros(0)


def timing(command: Command) -> tuple[Integers, Array]:
    """Its burns' starts and durations, for a kernel. What it leaves out is empty."""
    times, spans_s = command.burn_time_ns, command.duration_s
    return _NO_TIMES if times is None else times, _NO_SPANS if spans_s is None else spans_s


def over_ns(command: Command) -> int:
    """A time by which the truth shows all of a command's burns. An impulse shows just after."""
    times, spans_s = command.burn_time_ns, command.duration_s
    start: int = command.time_ns if times is None else most(times)
    return start + (1 if spans_s is None else to_ns(most(spans_s)) or 1)


class Unfinished:
    """The commands that the last estimate does not yet show, as they will be flown."""

    def __init__(self) -> None:
        self.all: list[Command] = []
        self._over_ns = 0

    def add(self, new: Command) -> None:
        if self.all and self._over_ns > new.time_ns:
            self.all = followed_by(self.all, new)
            self._over_ns = max(map(over_ns, self.all))
        else:
            self.all.append(new)
            self._over_ns = over_ns(new)

    def forget(self, time_ns: int) -> None:
        """Drop those that an estimate at this time shows whole."""
        if self._over_ns <= time_ns:
            self.all.clear()
        else:
            self.all = [command for command in self.all if over_ns(command) > time_ns]


def followed_by(commands: Sequence[Command], new: Command) -> list[Command]:
    """All of them, each cut short by those that start during it."""
    firings, asked = Firings(len(new.delta_v_mps)), (*commands, new)
    for command in asked:
        firings.add(command, command.delta_v_mps, 0)
    return [_as_flown(*pair) for pair in zip(asked, firings.table, strict=False)]


def _as_flown(command: Command, burns: Records) -> Command:
    if command.duration_s is None:
        return command
    delta_v = np.stack([burns["x"], burns["y"], burns["z"]], axis=-1)
    spans_s = (burns["end_ns"] - burns["start_ns"]) / NS_PER_S
    return command.model_copy(update={"delta_v_mps": delta_v, "duration_s": spans_s})


class Firings:
    def __init__(self, count: int) -> None:
        self.table: Records = np.full((1, count), _UNUSED)
        """A row for each command. An impulse ends when it starts."""
        self._enter = unchecked(_enter)

    def add(self, command: Command, delta_v_mps: Array, since_ns: int) -> None:
        """`delta_v_mps` is the command's, in any axes. What ended before `since_ns` may be lost."""
        while not self._enter(self.table, since_ns, command.time_ns, delta_v_mps, *timing(command)):
            self.table = np.concatenate([self.table, np.full(self.table.shape, _UNUSED)])


@inlined
def delta_v(burn: Any) -> Vector:
    return Vector(burn["x"], burn["y"], burn["z"])


@inlined
def share_within(burn: Any, start_ns: int, end_ns: int) -> float:
    """How much of a burn falls from one time up to, but not at, another."""
    first, last = burn["start_ns"], burn["end_ns"]
    if first == last:
        return 1.0 if start_ns <= first < end_ns else 0.0
    return float(max(0, min(last, end_ns) - max(first, start_ns)) / (last - first))


@in_place
def _enter(
    table: Records, since_ns: int, now: int, asked: Array, times_ns: Integers, spans_s: Array
) -> bool:
    """Whether there was room."""
    spare = _spare_row(table, since_ns)
    if spare < 0:
        return False
    for n, new in enumerate(table[spare]):
        new["start_ns"] = times_ns[n] if len(times_ns) else now
        new["end_ns"] = new["start_ns"] + int(np.rint(spans_s[n] * NS_PER_S if len(spans_s) else 0))
        new["x"], new["y"], new["z"] = vector_at(asked[n], 0)
        for k in range(len(table)):
            if k != spare and table[k, n]["start_ns"] <= new["start_ns"]:
                _cut(table[k, n], new)
            elif k != spare:
                _cut(new, table[k, n])
    return True


@inlined
def _spare_row(table: Records, since_ns: int) -> int:
    for k, burns in enumerate(table):
        over = True
        for burn in burns:
            over &= burn["end_ns"] < since_ns
        if over:
            return k
    return -1


@inlined
def _cut(burn: Any, by: Any) -> None:
    if by["start_ns"] < burn["end_ns"] and delta_v(by) != ZERO:
        flown = share_within(burn, burn["start_ns"], by["start_ns"]) * delta_v(burn)
        burn["x"], burn["y"], burn["z"] = flown
        burn["end_ns"] = by["start_ns"]
