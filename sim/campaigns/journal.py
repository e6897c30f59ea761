"""Finished cases, saved one transaction each, so that a kill loses none and repeats none."""

import base64
import json
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gnc.numerics.arrays import Array
from sim.basics.errors import InputError
from sim.campaigns.case import BINS

JOURNAL = "journal.sqlite"


class Journal:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def add(self, number: int, record: dict[str, Any]) -> None:
        bounds = base64.b64decode(record.pop("envelopes", ""))
        self._database.execute(
            "INSERT INTO cases VALUES (?, ?, ?)", (number, json.dumps(record), bounds)
        )

    def numbers(self) -> set[int]:
        return {number for (number,) in self._database.execute("SELECT number FROM cases")}

    def records(self, cases: int) -> Iterator[tuple[int, dict[str, Any]]]:
        for number, text in self._select("number, record", cases):
            yield number, json.loads(text)

    def envelopes(self, cases: int) -> Iterator[Array]:
        """Each flown case's, shaped (series, 2, bins)."""
        for (data,) in self._select("envelopes", cases):
            if data:
                yield np.frombuffer(data, "<f4").reshape(-1, 2, BINS).astype(np.float64)

    def _select(self, columns: str, cases: int) -> sqlite3.Cursor:
        query = f"SELECT {columns} FROM cases WHERE number < ? ORDER BY number"
        return self._database.execute(query, (cases,))


@contextmanager
def opened(folder: Path) -> Iterator[Journal]:
    database = None
    try:
        database = sqlite3.connect(folder / JOURNAL, timeout=0.5, isolation_level=None)
        database.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; CREATE TABLE IF NOT EXISTS cases "
            "(number INTEGER PRIMARY KEY, record TEXT, envelopes BLOB); COMMIT"
        )
        yield Journal(database)
    except sqlite3.Error as error:
        raise InputError(
            folder / JOURNAL, f"cannot be used ({error}); choose another --out"
        ) from None
    finally:
        if database is not None:
            database.close()
