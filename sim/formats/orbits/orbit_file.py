"""What every reader gives, and the checks that they share."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np

from gnc.errors import SetupError
from gnc.numerics.arrays import Array, Integers
from sim.basics.errors import quote, suggest
from sim.basics.text import folded
from sim.formats.times import describe

Item = TypeVar("Item")
CUT_OFF = "it ends in mid-line, so it was cut off; get it again"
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


Theory = Callable[[Integers], tuple[Segment, list[str]]]
"""States at any rising times, and warnings."""


@dataclass(frozen=True)
class OrbitFile:
    segments: list[Segment]
    warnings: list[str] = field(default_factory=list)
    is_snapshot: bool = False
    """Whether each segment is one state, which may be carried to other times."""
    theory: Theory | None = None
    """For mean elements. The one segment is then their state at their own epoch."""
    path: Path = Path()


def number(text: str, what: str) -> float:
    plain = text.strip()
    if _NUMBER.fullmatch(plain) and math.isfinite(value := float(plain.upper().replace("D", "E"))):
        return value
    comma = "; numbers need a decimal point, not a comma" * bool(re.search(r"\d,\d", plain))
    raise SetupError(f"{what} is {quote(plain)}, which is not a number{comma}")


def picked(objects: Mapping[tuple[str, ...], Item], wanted: str | None) -> Item:
    """Each object is keyed by all its names and numbers, the most telling first."""
    if not objects:
        raise SetupError("holds no orbit")
    titles = [next(filter(None, names), "") for names in objects]
    if wanted is None and len(objects) > 1:
        listed = ", ".join(map(quote, titles[:6])) + ", ..." * (len(titles) > 6)
        raise SetupError(f"holds {len(objects)} objects; choose one with `object`, from {listed}")
    matches = [names for names in objects if wanted is None or _answers_to(names, wanted)]
    if not matches and len(objects) == 1 and not titles[0]:
        raise SetupError("does not name its object; remove `object`")
    if not matches:
        raise SetupError(f"has no object {quote(wanted)}; {_advice(wanted or '', titles)}")
    if len(matches) > 1:
        listed = ", ".join(quote(" / ".join(filter(None, names))) for names in matches[:6])
        raise SetupError(f"has {len(matches)} objects called {quote(wanted)}: {listed}")
    return objects[matches[0]]


def _answers_to(names: Sequence[str], wanted: str) -> bool:
    def plain(name: str) -> str:
        return re.sub(r"(?<![\d.])0+(?=\d)", "", " ".join(folded(name).split()))  # G05 is G5

    short = [re.sub(r"\(.*", "", name) for name in names]
    return plain(wanted) in filter(None, map(plain, [*names, *short]))


def _advice(wanted: str, titles: Sequence[str]) -> str:
    lower = [title.lower() for title in titles]
    return suggest(wanted, [title for title in lower if wanted.lower() in title] or lower)
