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

# Tools write these where they have no number or designator to give.
_PLACEHOLDERS = ("unknown", "tbd", "n/a", "none", "0", "99999")
# An error lists at most this many objects.
_MOST_LISTED = 8


class _Key(NamedTuple):
    """An identity as it is compared: in one letter case, and with each placeholder blank."""

    name: str
    number: str
    designator: str


class Identity(NamedTuple):
    """What one record says of its object. Any part may be blank."""

    name: str = ""
    number: str = ""
    designator: str = ""
    aliases: tuple[str, ...] = ()
    """Other spellings of those three."""

    @property
    def title(self) -> str:
        return " / ".join(filter(None, (self.name, self.number, self.designator)))

    @property
    def key(self) -> _Key:
        numbers = _loose(self.number), _exact(self.designator)
        return _Key(_exact(self.name), *("" if own in _PLACEHOLDERS else own for own in numbers))

    def answers_to(self, wanted: str, loosely: bool) -> bool:
        """Parts may be joined by " / ", and each must then fit.

        Loosely, "ISS" fits "ISS (ZARYA)", and "G5" fits "G05".
        """
        spelled = _loose if loosely else _exact
        parts = [self.name, self.number, self.designator, *self.aliases]
        if loosely:
            parts.append(self.name.partition("(")[0])
        own = set(map(spelled, parts)) - {""}
        return spelled(wanted) in own or set(map(spelled, wanted.split(" / "))) <= own


@dataclass(eq=False)
class _Object(Generic[Record]):
    """The records that are taken to be of one object, and the identities that they give."""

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
    by_key: dict[_Key, _Object[Record]] = {}
    for place, (identity, record) in enumerate(records):
        by_key.setdefault(identity.key, _Object([identity])).records.append((place, record))
    _merge_renamed(by_key, is_renaming)
    _merge_incomplete(by_key)
    chosen = _chosen(list(by_key.values()), wanted)
    return [record for _, record in sorted(chosen.records, key=lambda each: each[0])]


def _merge_renamed(
    objects: dict[_Key, _Object[Record]], is_renaming: Callable[[list[list[Record]]], bool]
) -> None:
    by_numbers = defaultdict(list)
    for key in objects:
        if key.number and key.designator:
            by_numbers[key.number, key.designator].append(key)
    for first, *others in by_numbers.values():
        histories = [[each for _, each in objects[key].records] for key in (first, *others)]
        if others and is_renaming(histories):
            for key in others:
                objects[first].absorb(objects.pop(key))


def _merge_incomplete(objects: dict[_Key, _Object[Record]]) -> None:
    """Records that leave a part blank belong to the one fuller identity that they fit."""
    having: dict[tuple[str, str], set[_Key]] = defaultdict(set)
    for key, own in objects.items():
        for identity in own.identities:
            for part, value in identity.key._asdict().items():
                having[part, value].add(key)
    for key in sorted(objects, key=lambda own: own.count("")):
        # A designator alone is not enough, since all that one launch carried may be given the same.
        if key.name or key.number:
            given = [having[part, value] for part, value in key._asdict().items() if value]
            fitting = set.intersection(*sorted(given, key=len))
            fuller = [other for other in fitting if other != key and other in objects]
            if len(fuller) == 1:
                objects[fuller[0]].absorb(objects.pop(key))


def _chosen(objects: list[_Object[Record]], wanted: str | None) -> _Object[Record]:
    if not objects:
        raise SetupError("holds no orbit")
    if wanted is None:
        if len(objects) == 1:
            return objects[0]
        advice = f"choose one with `object`, from {_listed(objects)}"
        raise SetupError(f"holds {len(objects)} objects; {advice}")
    for loosely in (False, True):
        matches = [
            own
            for own in objects
            if any(each.answers_to(wanted, loosely) for each in own.identities)
        ]
        if len(matches) == 1:
            return matches[0]
        if matches:
            choices = (quote(own.identities[0].title) for own in matches[:_MOST_LISTED])
            advice = f"set `object` to one of {', '.join(choices)}"
            raise SetupError(f"has {len(matches)} objects called {quote(wanted)}; {advice}")
    titles = [(own.identities[0].name or own.identities[0].title).lower() for own in objects]
    if titles == [""]:
        raise SetupError("does not name its object; remove `object`")
    near = suggest(wanted, [title for title in titles if wanted.lower() in title] or titles)
    raise SetupError(f"has no object {quote(wanted)}; {near}")


def _listed(objects: Sequence[_Object[Record]]) -> str:
    """Each by its name, with its numbers if that is not enough."""
    identities = [own.identities[0] for own in objects]
    names = Counter(own.key.name for own in identities)
    titles = [
        quote(own.name if own.key.name and names[own.key.name] == 1 else own.title)
        for own in identities[:_MOST_LISTED]
    ]
    return ", ".join(titles) + ", ..." * (len(objects) > _MOST_LISTED)


def _exact(text: str) -> str:
    return " ".join(folded(text).split())


def _loose(text: str) -> str:
    """Without leading zeros, or the ".0" that a spreadsheet adds to 25544."""
    whole = re.sub(r"^(\d+)[.,]0*$", r"\1", _exact(text))
    return re.sub(r"(?<![\d.])0+(?=\d)", "", whole)
