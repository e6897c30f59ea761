"""What every reader gives, and the checks that they share."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from gnc.errors import SetupError
from gnc.numerics.arrays import Array, Integers
from sim.basics.errors import quote
from sim.formats.orbits.read_as import ReadAs
from sim.formats.times import describe

CUT_OFF = "it ends in mid-line, so it was cut off; get it again"
# Numbers with more characters than this after their whole part come from a program, all alike.
_FEWEST_PLACES = 4
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ED][+-]?\d{1,3})?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True, eq=False)
class Segment:
    """States in SI. Its centre and frame are as written, and are checked only if it is used."""

    centre: str
    frame: str
    times_ns: Integers
    states: Array
    useable_ns: tuple[int, int]
    frame_epoch_ns: int | None = None

    @classmethod
    def of(cls, centre: str, frame: str, times_ns: Integers, states: Array) -> "Segment":
        """A state that is merely repeated is dropped."""
        for k in np.flatnonzero(~(np.abs(states) < 1e15).all(axis=1))[:1]:
            raise SetupError(f"its state at {describe(times_ns[k])} is beyond 1e12 km")
        steps = np.diff(times_ns)
        repeats = (steps == 0) & ~np.diff(states, axis=0).any(axis=1)
        for k in np.flatnonzero((steps <= 0) & ~repeats)[:1]:
            when = describe(times_ns[k + 1])
            raise SetupError(f"its times do not rise at {when}; put its states in order")
        kept, span_ns = np.append(True, ~repeats), (int(times_ns[0]), int(times_ns[-1]))
        return cls(centre, frame, times_ns[kept], states[kept], span_ns)


def between_burns(times_ns: Integers, states: Array | None) -> list[Integers]:
    """The rows of each arc. A repeated time marks a burn, unless its state is repeated too."""
    burns = np.diff(times_ns) == 0
    if states is not None:
        burns &= np.diff(states, axis=0).any(axis=1)
    return np.split(np.arange(len(times_ns)), np.flatnonzero(burns) + 1)


class Theory(Protocol):
    """Gives states from mean elements."""

    def spans_ns(self, first_ns: int, last_ns: int) -> Iterator[tuple[int, int]]:
        """That span, in the parts over which the path is smooth."""

    def states(self, times_ns: Integers) -> tuple[Segment, list[str]]:
        """At rising times within one such part; and warnings."""


@dataclass(frozen=True)
class OrbitFile:
    segments: list[Segment]
    warnings: list[str] = field(default_factory=list)
    is_snapshot: bool = False
    """Whether each segment is one state, which may be carried to other times."""
    theory: Theory | None = None
    """For mean elements. The one segment is then their state at their own epoch."""
    path: Path = Path()
    read_as: ReadAs = field(default_factory=ReadAs)


def number(text: str, what: str) -> float:
    plain = text.strip()
    if _NUMBER.fullmatch(plain) and math.isfinite(value := float(plain.upper().replace("D", "E"))):
        return value
    comma = "; numbers need a decimal point, not a comma" * bool(re.search(r"\d,\d", plain))
    raise SetupError(f"{what} is {quote(plain)}, which is not a number{comma}")


def is_cut_short(value: str, neighbours: Sequence[str]) -> bool:
    """Whether a file's very last value has lost its end, going by those written before it."""

    def form(text: str) -> str:
        """What follows the whole part, with each digit as 0 and no sign in the exponent."""
        return re.sub(r"\d", "0", re.sub(r"^[+-]?\d*|(?<=[EeDd])[+-]", "", text))

    first, *others = map(form, neighbours)
    regular = all(each == first for each in others) and len(first) > _FEWEST_PLACES
    return regular and form(value) != first and first.startswith(form(value))
