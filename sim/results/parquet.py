"""Opens Parquet files by plain local paths.

Given a path, pyarrow expands `~` and takes `run-11:30` for a URI. So it is only given open files.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq


def native_file(path: Path, mode: str) -> pa.NativeFile:
    return pa.OSFile(os.fsencode(path.absolute()), mode)


@contextmanager
def parquet_file(path: Path) -> Iterator[pq.ParquetFile]:
    with native_file(path, "rb") as source, pq.ParquetFile(source) as file:
        yield file
