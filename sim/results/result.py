"""A run folder, read back as arrays."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from gnc.numerics.arrays import Array
from sim.basics.errors import InputError, suggest
from sim.basics.text import read_text, user_path
from sim.results import tables
from sim.results.folder import BURNS, CAMPAIGN, CASES, EVENTS, SUMMARY, TELEMETRY
from sim.results.layout import FORMAT, STATE
from sim.results.notebook import summary_html
from sim.results.parquet import parquet_file


class Result:
    """Opens a run folder. Arrays are read from disk when first used."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = user_path(folder)
        self._place = self.folder.absolute()  # files are read later, perhaps from elsewhere
        if os.path.isfile(self.folder / CAMPAIGN):
            advice = f"its table is {CASES}, and `gnc run DIR --case N` makes a run of one case"
            raise InputError(folder, f"holds a campaign, not a run; {advice}")
        if not os.path.isfile(self.folder / SUMMARY):
            raise InputError(folder, f"is not a run folder: it has no {SUMMARY}")
        with reading(self.folder / SUMMARY):
            self.summary = read_summary(self.folder / SUMMARY, FORMAT)
            self.status: str = self.summary["status"]
            """One of "passed", "failed" and "aborted"."""
            self.metrics: dict[str, dict[str, float | None]] = self.summary["spacecraft"]
            self.requirements: list[dict[str, Any]] = self.summary["requirements"]
            self.goals: list[dict[str, Any]] = self.summary.get("goals", [])
            """A verdict for each goal and spacecraft."""
            self.rules: list[dict[str, Any]] = self.summary.get("rules", [])
            """A verdict for each safety rule and spacecraft."""
            self.spacecraft = tuple(self.metrics)

    def __repr__(self) -> str:
        name, verdict = self.summary.get("scenario"), tables.verdict(self.summary)
        return f"<Result of {name!r}: {self.status}, in {self.folder}. {verdict}>"

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        return summary_html(self.summary)

    @cached_property
    def telemetry(self) -> pa.Table:
        """All of telemetry.parquet: a row for each sample and spacecraft."""
        with reading(self.folder / TELEMETRY), parquet_file(self._place / TELEMETRY) as file:
            return file.read()

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The telemetry columns that `column` reads."""
        with reading(self.folder / TELEMETRY), parquet_file(self._place / TELEMETRY) as file:
            names = file.schema_arrow.names
        return tuple(name for name in names if name != "spacecraft")

    def column(self, name: str) -> Array:
        """One telemetry column, shaped (samples, spacecraft)."""
        if name not in self.columns:
            raise KeyError(f"no telemetry column is named {name!r}; {suggest(name, self.columns)}")
        with reading(self.folder / TELEMETRY), parquet_file(self._place / TELEMETRY) as file:
            return np.array(file.read([name])[name]).reshape(-1, len(self.spacecraft))

    @cached_property
    def time_s(self) -> Array:
        return self.column("time_s")[:, 0]

    @cached_property
    def absolute(self) -> Array:
        """True states, shaped (samples, spacecraft, 6), as are the next three."""
        return self._states("")

    @cached_property
    def relative(self) -> Array:
        return self._states("rel_")

    @cached_property
    def estimated(self) -> Array:
        return self._states("est_rel_")

    @cached_property
    def desired(self) -> Array:
        return self._states("des_rel_")

    @cached_property
    def burns(self) -> dict[str, Any]:
        """The columns of burns.parquet, in order of time."""
        with reading(self.folder / BURNS), parquet_file(self._place / BURNS) as file:
            table = file.read().sort_by("time_s")
        return {name: np.array(table[name]) for name in table.column_names}

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        with reading(self.folder / EVENTS):
            lines = read_text(self._place / EVENTS, 1024).split("\n")
            return [json.loads(line) for line in lines if line]

    def _states(self, prefix: str) -> Array:
        return np.stack([self.column(prefix + name) for name in STATE], axis=-1)


def read_summary(path: Path, newest_format: int) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads(read_text(path, 256))
    if summary["format"] > newest_format:
        raise InputError(path.parent, "was written by a newer release; upgrade formation-gnc")
    return summary


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a damaged file raises into an error that names it."""
    try:
        yield
    except InputError:
        raise
    except (
        OSError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        pa.ArrowException,
    ) as error:
        detail = f"{type(error).__name__}: {str(error)[:120]}"
        raise InputError(path, f"is missing or damaged ({detail}); fly the run again") from error


def check_shape(value: Any, shape: Any, key: str = "it") -> None:
    """Raises ValueError unless JSON has the keys of `shape`, with values of the types there."""
    kind = shape if isinstance(shape, type) else type(shape)
    fits = isinstance(value, (int, float) if kind is float else kind)
    if not fits:
        raise ValueError(f"{key} is missing, or is not a {kind.__name__}")
    if isinstance(shape, dict):
        for inner, own in shape.items():
            check_shape(value.get(inner), own, f"`{inner}`")
    elif isinstance(shape, list):
        for item in value:
            check_shape(item, shape[0], f"an entry of {key}")
