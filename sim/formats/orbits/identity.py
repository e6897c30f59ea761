"""Which of a file's records are of the object that is wanted.

An object is known by its name and its numbers together, since either alone may be shared.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from gnc.errors import SetupError
from sim.basics.errors import quote, suggest
from sim.basics.text import folded

Record = TypeVar("Record")

# Tools write these where they have no name or number to give.
_PLACEHOLDERS = ("unknown", "tbd", "n/a", "none", "0")
# An error lists at most this many objects.
_MOST_LISTED = 8


class Identity(NamedTuple):
    """What one record says of its object. Any part may be blank."""

    name: str = ""
    number: str = ""
    designator: str = ""
    aliases: tuple[str, ...] = ()
    """Other spellings of those three."""

    @property
    def title(self) -> str:
        return " / ".join(filter(None, self[:3]))

    @property
    def key(self) -> tuple[str, ...]:
        parts = map(_plain, (self.name, self.number, self.designator))
        return tuple("" if part in _PLACEHOLDERS else part for part in parts)

    def answers_to(self, wanted: str) -> bool:
        """Parts may be joined by " / ", and each must then fit. "ISS" fits "ISS (ZARYA)"."""
        short = re.sub(r"\(.*", "", self.name)
        own = set(map(_plain, (self.name, short, self.number, self.designator, *self.aliases)))
        parts = {_plain(wanted)} if _plain(wanted) in own else set(map(_plain, wanted.split(" / ")))
        return parts <= own - {""}


@dataclass(eq=False)
class _Object(Generic[Record]):
    identities: list[Identity] = field(default_factory=list)
    records: list[tuple[int, Record]] = field(default_factory=list)
    """Each with its place in the file."""

    def absorb(self, other: "_Object[Record]") -> None:
        self.identities += other.identities
        self.records += other.records


def records_of(
    records: Iterable[tuple[Identity, Record]],
    wanted: str | None,
    is_renaming: Callable[[list[list[Record]]], bool] = lambda _: False,
) -> list[Record]:
    """The one object's records, in the file's order. Raises SetupError unless there is just one.

    `is_renaming` is given the records of names that share both a number and a designator.
    """
    by_key: dict[tuple[str, ...], _Object[Record]] = {}
    for place, (identity, record) in enumerate(records):
        by_key.setdefault(identity.key, _Object([identity])).records.append((place, record))
    _merge_renamed(by_key, is_renaming)
    _merge_incomplete(by_key)
    chosen = _chosen(list(by_key.values()), wanted)
    return [record for _, record in sorted(chosen.records, key=lambda each: each[0])]


def _merge_incomplete(objects: dict[tuple[str, ...], _Object[Record]]) -> None:
    """Records that leave a part blank belong to the one fuller identity that they fit."""
    sharing = defaultdict(set)
    for key, own in objects.items():
        for identity in own.identities:
            for part in enumerate(identity.key):
                sharing[part].add(key)
    for key in sorted(objects, key=lambda own: own.count("")):
        given = sorted((sharing[part] for part in enumerate(key) if part[1]), key=len)
        fuller = [own for own in set.intersection(*given or [set()]) - {key} if own in objects]
        if len(fuller) == 1:
            objects[fuller[0]].absorb(objects.pop(key))


def _merge_renamed(
    objects: dict[tuple[str, ...], _Object[Record]],
    is_renaming: Callable[[list[list[Record]]], bool],
) -> None:
    by_numbers = defaultdict(list)
    for key in objects:
        if all(key[1:]):
            by_numbers[key[1:]].append(key)
    for first, *others in by_numbers.values():
        histories = [[each for _, each in objects[key].records] for key in (first, *others)]
        if others and is_renaming(histories):
            for key in others:
                objects[first].absorb(objects.pop(key))


def _chosen(objects: list[_Object[Record]], wanted: str | None) -> _Object[Record]:
    if not objects:
        raise SetupError("holds no orbit")
    if wanted is None:
        if len(objects) == 1:
            return objects[0]
        advice = f"choose one with `object`, from {_listed(objects)}"
        raise SetupError(f"holds {len(objects)} objects; {advice}")
    matches = [own for own in objects if any(each.answers_to(wanted) for each in own.identities)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        choices = (quote(own.identities[0].title) for own in matches[:_MOST_LISTED])
        advice = f"set `object` to one of {', '.join(choices)}"
        raise SetupError(f"has {len(matches)} objects called {quote(wanted)}; {advice}")
    titles = [next(filter(None, own.identities[0][:3]), "") for own in objects]
    if titles == [""]:
        raise SetupError("does not name its object; remove `object`")
    lower = [str(title).lower() for title in titles]
    near = suggest(wanted, [title for title in lower if wanted.lower() in title] or lower)
    raise SetupError(f"has no object {quote(wanted)}; {near}")


def _listed(objects: Sequence[_Object[Record]]) -> str:
    """Each by its name, with its numbers if that is not enough."""
    identities = [own.identities[0] for own in objects]
    names = Counter(own.key[0] for own in identities)
    titles = [
        quote(own.name if own.key[0] and names[own.key[0]] == 1 else own.title)
        for own in identities[:_MOST_LISTED]
    ]
    return ", ".join(titles) + ", ..." * (len(objects) > _MOST_LISTED)


def _plain(name: str) -> str:
    """G05 is G5, and a spreadsheet saves 25544 as 25544.0."""
    words = re.sub(r"^(\d+)[.,]0*$", r"\1", " ".join(folded(name).split()))
    return re.sub(r"(?<![\d.])0+(?=\d)", "", words)
