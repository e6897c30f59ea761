"""Output folders: claiming one without losing anything, and writing a run into it."""

import atexit
import itertools
import json
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from gnc.events import Event
from gnc.numerics.arrays import Array, Integers
from sim.basics.errors import InputError
from sim.results.parquet import native_file

SUMMARY, SCENARIO, REPORT = "summary.json", "scenario.toml", "report.html"
TELEMETRY, BURNS, EVENTS = "telemetry.parquet", "burns.parquet", "events.jsonl"
RECORDING, CAMPAIGN, CASES = "recording.bin", "campaign.json", "cases.parquet"
ANALYSIS = "analysis.json"
DRIFTS = "drifts.parquet"
_LOCK = ".gnc-lock"
RUN_FILES = (SUMMARY, SCENARIO, REPORT, TELEMETRY, BURNS, EVENTS, RECORDING, DRIFTS)


def default_folder(name: str, force: bool) -> Path:
    """runs/NAME, or without `force` the first of runs/NAME-2, runs/NAME-3, ... that is free."""
    if force:
        return Path("runs", name)
    for number in itertools.count(1):
        path = Path("runs", name + f"-{number}" * (number > 1))
        with writing_to(path):
            path.parent.mkdir(exist_ok=True)
            with suppress(FileExistsError):  # making it keeps a simultaneous command out of it
                path.mkdir()
                break
    atexit.register(_remove_if_empty, path.absolute())
    return path


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def check_free(folder: Path, files: tuple[str, ...], force: bool) -> list[str]:
    """Refuse a folder that `files` cannot go into. The first of them marks a result of ours.

    `force` allows an earlier result to go, and never a file that only shares a name with ours.
    """
    present = [name for name in files if os.path.lexists(folder / name)]
    if present and not _is_ours(folder / files[0]):
        raise InputError(
            folder,
            f"holds a {present[0]} that is not a result of this command; choose another --out",
        )
    if present and not force:
        raise InputError(folder, "already holds a result; choose another --out, or add --force")
    return present


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other commands from writing in it. A crash frees it too."""
    path = folder.absolute() / _LOCK
    with ExitStack() as stack:
        with writing_to(folder), suppress(NotImplementedError):  # some network drives cannot lock
            folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(path, timeout=0))
            except Timeout:
                advice = "wait for it, or choose another --out"
                raise InputError(folder, f"is in use by another command; {advice}") from None
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def clear(folder: Path, files: tuple[str, ...], force: bool) -> None:
    """Remove an earlier result from a locked folder, if `force` allows that."""
    with writing_to(folder):
        for name in reversed(check_free(folder, files, force)):
            (folder / name).unlink()


def _is_ours(marker: Path) -> bool:
    try:
        return "formation-gnc" in json.loads(marker.read_text(encoding="utf-8"))["versions"]
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return False


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror or error
        raise InputError(path, f"cannot be written: {reason}; choose another place") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Where to write a file that then takes its place in one step, so no reader finds half."""
    partial = path.with_name(f".{path.name[:50]}.{os.getpid()}.partial")
    with writing_to(path):
        try:
            yield partial
            partial.replace(path)
        finally:
            if os.path.exists(partial):
                partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


class RunWriter:
    """The recorder's sink for a run folder. A block goes to disk while the next is flown."""

    def __init__(self, folder: Path, spacecraft: tuple[str, ...]) -> None:
        names = [name.encode() for name in spacecraft]
        edges = np.cumsum([0, *map(len, names)], dtype=np.int32)
        buffers = [None, pa.py_buffer(edges), pa.py_buffer(b"".join(names))]
        self._folder, self._names = folder, pa.Array.from_buffers(pa.string(), len(names), buffers)
        self._writers: dict[str, pq.ParquetWriter] = {}
        self._files: list[pa.NativeFile] = []
        self._thread = ThreadPoolExecutor(1, "run-writer")
        self._writing: dict[str, Future[None]] = {}
        self._events = (folder / EVENTS).open("w", encoding="utf-8", newline="\n")

    def write_telemetry(self, time_s: Array, columns: dict[str, Array]) -> None:
        count = len(self._names)
        rows = np.tile(np.arange(count), len(time_s))
        self._write(TELEMETRY, np.repeat(time_s, count), rows, columns)

    def write_rows(
        self, name: str, time_s: Array, rows: Integers, columns: dict[str, Array]
    ) -> None:
        if len(rows) or name not in self._writers:
            self._write(name, time_s, rows, columns)

    def write_events(self, events: Iterable[Event]) -> None:
        self._events.writelines(json.dumps(event.record()) + "\n" for event in events)
        self._events.flush()

    def close(self) -> None:
        self._thread.shutdown()
        with ExitStack() as stack:
            for each in (self._events, *self._files, *self._writers.values()):
                stack.callback(each.close)
            while self._writing:
                self._writing.popitem()[1].result()

    def _write(self, name: str, time_s: Array, rows: Integers, columns: dict[str, Array]) -> None:
        numbers = {column: _wrapped(values) for column, values in columns.items()}
        arrays = {
            "time_s": _wrapped(time_s),
            "spacecraft": pa.DictionaryArray.from_arrays(_wrapped(rows), self._names, safe=False),
            **numbers,
        }
        if name not in self._writers:
            self._files.append(native_file(self._folder / name, "wb"))
            # Statistics stay in memory until the file closes, so only time keeps them.
            self._writers[name] = pq.ParquetWriter(
                self._files[-1],
                pa.schema([pa.field(key, array.type, False) for key, array in arrays.items()]),
                compression=dict.fromkeys(arrays, "none")
                | dict.fromkeys(filter(_repeats, arrays), "lz4"),
                use_dictionary=["spacecraft"],
                write_statistics=["time_s"],
                write_batch_size=32_768,
                store_schema=False,  # so that names read back as plain text, not as categories
            )
        writer = self._writers[name]
        table = pa.Table.from_arrays(list(arrays.values()), schema=writer.schema)
        if name in self._writing:  # which raises its failure, and keeps memory flat on a slow disk
            self._writing.pop(name).result()
        self._writing[name] = self._thread.submit(writer.write_table, table)


def _repeats(column: str) -> bool:
    """Whether its values tend to repeat. Other doubles hardly compress, and it costs time."""
    return column.startswith(("time_s", "spacecraft", "ref_", "des_", "duration_s"))


def _wrapped(values: Array | Integers) -> pa.Array:
    """`pa.array` would import pandas if it could, which takes longer than a short run."""
    flat = np.ascontiguousarray(values, np.int64 if values.dtype.kind == "i" else np.float64)
    return pa.Array.from_buffers(
        pa.from_numpy_dtype(flat.dtype), flat.size, [None, pa.py_buffer(flat)]
    )
