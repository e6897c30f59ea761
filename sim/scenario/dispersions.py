"""The [[disperse]] and [campaign] tables, and the values that they give to each case."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from gnc.numerics.arrays import Array
from gnc.params import UNITS, Params
from sim.basics.errors import InputError, quote
from sim.basics.randomness import stream
from sim.scenario import units
from sim.scenario.document import Document, resolve, truth_entries, within_truth
from sim.scenario.truth_paths import check_of_the_world, is_physical
from sim.scenario.validation import Validator

MOST_CASES = 100_000
_NOT_FLOWN = ("disperse", "campaign", "seed", "format", "description", "link")


class Normal(Params):
    sigma: Any
    mean: Any = None
    """The scenario's own value if left out."""


class Disperse(Params):
    path: str = Field(max_length=200)
    normal: Normal | None = None
    uniform: tuple[Any, Any] | None = None
    sweep: tuple[Any, ...] | None = Field(default=None, min_length=1, max_length=1000)
    known: bool | None = None
    """Whether the flight side is told each case's value. If left out, it is told of everything but
    a draw of the environment, a mass, a surface, a thruster or a sensor."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.normal, self.uniform, self.sweep)) != 1:
            raise ValueError(
                "give one of `normal = { sigma }`, `uniform = [low, high]` and `sweep`"
            )
        return self


class CampaignTable(Params):
    cases: int | None = Field(default=None, ge=1, le=MOST_CASES)
    timeout_s: float = Field(default=120.0, ge=0.1, le=1e6)
    """A case has hung if it makes no progress for this long on the wall clock."""
    min_pass_rate: float = Field(default=1.0, ge=0, le=1)


@dataclass(frozen=True, eq=False)
class Dispersion:
    """In SI. `first` and `second` are a normal's mean and sigma, or a uniform's two ends."""

    table: Disperse
    target: str
    """The path that a case sets. It leads into [truth] if the flight side is not to know."""
    unit: str
    first: Array
    second: Array

    def at(self, quantiles: Array) -> Array:
        if self.table.normal is None:
            return np.asarray(self.first + quantiles * (self.second - self.first))
        deviates = np.vectorize(NormalDist().inv_cdf)(np.maximum(quantiles, 1e-300))
        return np.asarray(self.first + deviates * self.second)

    def replaces(self, document: Document, path: str) -> bool:
        """Whether the scenario's own value at `path` counts for nothing in a case."""
        about_it = self.table.normal is not None and self.table.normal.mean is None
        if (within_truth(path) is None) != (within_truth(self.target) is None):
            return False
        keys = resolve(document, within_truth(self.target) or self.target)[0]
        with suppress(InputError):  # a path that was removed
            other = resolve(document, within_truth(path) or path)[0]
            return not about_it and other[: len(keys)] == keys
        return False

    def setting(self, value: Array) -> Any:
        return units.write(value.tolist(), self.unit)

    def columns(self, value: Array) -> dict[str, float]:
        return {
            self.table.path + "".join(f"[{k}]" for k in index): float(value[index])
            for index in np.ndindex(value.shape)
        }


@dataclass(frozen=True)
class Case:
    seed: int
    settings: dict[str, Any]
    draws: dict[str, float | str]
    """As cases.parquet holds them."""


def grid_size(dispersions: Sequence[Dispersion]) -> int:
    return math.prod(len(each.table.sweep or [0]) for each in dispersions)


def draw_case(dispersions: Sequence[Dispersion], seed: int, number: int) -> Case:
    """It depends on the seed and the number alone. Sweeps form a grid, which the cases go round."""
    settings: dict[str, Any] = {}
    draws: dict[str, float | str] = {}
    place = number
    for each in dispersions:
        path = each.table.path
        if sweep := each.table.sweep:
            place, k = divmod(place, len(sweep))
            settings[each.target] = sweep[k]
            draws |= (
                each.columns(np.asarray(each.first[k]))
                if each.first.size
                else {path: str(sweep[k])}
            )
        else:
            value = each.at(stream(seed, "draw", path, str(number)).random(each.first.shape))
            settings[each.target] = each.setting(value)
            draws |= each.columns(value)
    return Case(int(stream(seed, "case", str(number)).integers(2**53)), settings, draws)


def read_dispersions(
    tables: Sequence[Disperse], document: Document, true_document: Document, validator: Validator
) -> tuple[Dispersion, ...]:
    """A draw that the flight side is not told of lies about the value in `true_document`."""
    found: dict[tuple[Any, ...], Dispersion] = {}
    for index, table in enumerate(tables):
        try:
            path = within_truth(table.path) or table.path
            keys, own = resolve(document, path)
            if keys[0] in _NOT_FLOWN or keys[:2] == ("flight", "controllers"):
                raise ValueError(f"{quote(table.path)} does not change a case's flight")
            if any(keys[: len(other)] == other[: len(keys)] for other in found):
                raise ValueError(f"{quote(table.path)} overlaps an earlier path; keep one")
            if not _is_known(table, keys):
                _check_can_be_unknown(table, keys)
                path, own = f"truth.{path}", resolve(true_document, path)[1]
            elif table.known is None:
                validator.warnings += _masked(index, keys, document)
            found[keys] = _dispersion(table, path, own, validator.units)
        except InputError as error:
            validator.add(f"disperse[{index}].path", str(error.problems[0]))
        except ValueError as error:
            validator.add(f"disperse[{index}]", str(error))
    return tuple(found.values())


def _is_known(table: Disperse, keys: tuple[Any, ...]) -> bool:
    if within_truth(table.path) is not None:
        if table.known:
            raise ValueError("a value of [truth] is never known; remove `known`")
        return False
    return bool(table.sweep) or not is_physical(keys) if table.known is None else table.known


def _masked(index: int, keys: tuple[Any, ...], document: Document) -> list[str]:
    """A warning for each entry of [truth] that holds still, in the world, what is dispersed."""
    entries = {path: resolve(document, path)[0] for path in truth_entries(document)}
    return [
        f'disperse[{index}] changes only what the flight side is told, since truth."{path}" fixes '
        "the world; set known = false to vary the world, or known = true if that is meant"
        for path, fixed in entries.items()
        if keys[: len(fixed)] == fixed[: len(keys)]
    ]


def _check_can_be_unknown(table: Disperse, keys: tuple[Any, ...]) -> None:
    try:
        check_of_the_world(keys)
    except ValueError as error:
        raise ValueError(f"{quote(table.path)} {error}") from None


def _dispersion(table: Disperse, target: str, own: Any, reader: units.UnitReader) -> Dispersion:
    if table.sweep:
        with suppress(ValueError):
            unit, values = _in_si(table.sweep, reader)
            return Dispersion(table, target, unit, np.array(values), np.zeros(0))
        return Dispersion(table, target, "", np.zeros(0), np.zeros(0))
    given = table.uniform
    if table.normal is not None:
        given = own if table.normal.mean is None else table.normal.mean, table.normal.sigma
        if given[0] is None:
            raise ValueError(
                f"there is no value at {quote(table.path)}; check the path, or give a `mean`"
            )
    assert given is not None
    unit, (first, second) = _in_si(given, reader)
    if first.shape != second.shape and first.ndim and second.ndim:
        raise ValueError("its two values have different lengths")
    first, second = np.broadcast_arrays(first, second)
    if (second < (0.0 if table.normal else first)).any():
        raise ValueError("`sigma` cannot be negative" if table.normal else "give the low end first")
    return Dispersion(table, target, unit, first, second)


def _in_si(values: Sequence[Any], reader: units.UnitReader) -> tuple[str, list[Array]]:
    """The first value says what kind of quantity they all are."""
    for unit in UNITS:
        with suppress(ValueError):
            reader.read(values[0], unit)
            break
    else:
        unit = ""
    try:
        arrays = [np.array(reader.read(value, unit), dtype=np.float64) for value in values]
    except (TypeError, OverflowError):
        raise ValueError("only numbers and vectors can be drawn; use `sweep` for others") from None
    if not all(np.isfinite(array).all() for array in arrays):
        raise ValueError("its values must be finite")
    return unit, arrays
