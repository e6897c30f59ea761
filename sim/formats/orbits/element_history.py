"""One object's sets of mean elements over time. SGP4 gives their states, in TEME."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec

from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S, Array, Integers
from sim.basics.errors import quote
from sim.formats.orbits.identity import Identity
from sim.formats.orbits.orbit_file import Segment
from sim.formats.times import describe
from sim.results.formatting import quantity

# SGP4 loses kilometres a day, so elements older than this get a warning.
_STALE_S = 3 * 86_400
# The way from a set's epoch is searched for a decay at this many times.
_DECAY_SAMPLES = 5000
_DECAYED = 6  # SGP4's error code


class ElementSet(NamedTuple):
    """One TLE or OMM, ready for SGP4."""

    epoch_ns: int
    issue: tuple[int, int]
    """Its creation date and its element set number. The later issue sorts later."""
    record: Satrec
    name: str
    warnings: list[str]
    decay_ns: int | None = None
    """When the catalogue says that it came down."""


class History:
    """One object's element sets. Each time uses the set whose epoch is nearest."""

    def __init__(self, sets: Sequence[ElementSet], wanted: str | None) -> None:
        in_order = sorted(sets, key=lambda own: (own.epoch_ns, own.issue))
        by_epoch = itertools.groupby(in_order, key=lambda own: own.epoch_ns)
        self._sets = [_latest_issue(list(issues)) for _, issues in by_epoch]
        epochs_ns = [own.epoch_ns for own in self._sets]
        self._handovers_ns = [(a + b) // 2 for a, b in itertools.pairwise(epochs_ns)]
        self._decay_ns = max((own.decay_ns for own in sets if own.decay_ns), default=None)
        self._names, self._wanted = {own.name for own in sets} - {""}, wanted or ""
        self.last_epoch_ns = epochs_ns[-1]

    def spans_ns(self, first_ns: int, last_ns: int) -> Iterator[tuple[int, int]]:
        """That span, cut where one set takes over from another."""
        within = (each for each in self._handovers_ns if first_ns < each < last_ns)
        return itertools.pairwise([first_ns, *within, last_ns])

    def states(self, times_ns: Integers) -> tuple[Segment, list[str]]:
        """At rising times, from the set that serves the first of them; and warnings."""
        own = self._sets[np.searchsorted(self._handovers_ns, times_ns[0], "right")]
        if self._decay_ns is not None and times_ns[-1] >= self._decay_ns:
            raise SetupError(f"its object decayed on {describe(self._decay_ns - NS_PER_S)[:10]}")
        ages_s = np.array([each - own.epoch_ns for each in times_ns.tolist()]) / NS_PER_S
        # Beyond a decay SGP4's polynomials turn round, and give states again with no error.
        _propagated(own, np.linspace(0.0, ages_s[0], _DECAY_SAMPLES))
        states, warnings = _propagated(own, ages_s), list(own.warnings)
        if (age_s := np.abs(ages_s).max()) > _STALE_S:
            when = "the epoch" if len(ages_s) == 1 else "some times at which they are followed"
            warnings.append(
                f"its elements are {quantity(age_s, 's', 3)} from {when}, and SGP4 loses "
                f"kilometres a day; get newer ones, or use the epoch {describe(own.epoch_ns)}"
            )
        if len(self._names) > 1 and not Identity(own.name).answers_to(self._wanted, loosely=True):
            others = ", ".join(map(quote, sorted(self._names - {own.name})))
            warnings.append(
                f"the set that is used is named {quote(own.name)}, and was taken to be of the same "
                f"object as {others}, since its number and designator are the same"
            )
        return Segment.of("earth", "TEME", times_ns, states), warnings


def _latest_issue(issues: list[ElementSet]) -> ElementSet:
    """Of sets with one epoch, in the order of their issue and then of the file."""
    latest = issues[-1]
    rivals = {own.record.sgp4_tsince(1.0)[1] for own in issues if own.issue == latest.issue}
    if len(rivals) == 1:
        return latest
    doubt = (
        f"it has different sets for {describe(latest.epoch_ns)}, and nothing says which is newer, "
        "so the last is used"
    )
    return latest._replace(warnings=[*latest.warnings, doubt])


def _propagated(own: ElementSet, ages_s: Array) -> Array:
    record = own.record
    days = np.full(len(ages_s), record.jdsatepoch), record.jdsatepochF + ages_s / 86_400
    codes, positions_km, velocities_kmps = record.sgp4_array(*days)
    failed = (codes != 0) | ~np.isfinite(positions_km).all(axis=1)
    if failed.any():
        k = failed.argmax()
        when = describe(own.epoch_ns + round(ages_s[k]) * NS_PER_S)
        reason = SGP4_ERRORS.get(codes[k], "its elements are not an orbit's")
        reason = "its object has decayed" if codes[k] == _DECAYED else reason
        advice = f"; use an `epoch` nearer to {describe(own.epoch_ns)}" * bool(ages_s[k])
        raise SetupError(f"SGP4 gives no state from {when} on: {reason}{advice}")
    return np.asarray(1e3 * np.hstack([positions_km, velocities_kmps]))
