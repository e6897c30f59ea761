"""A campaign's folder, read back."""

import os
from functools import cached_property
from typing import Any

import numpy as np

from sim.basics.errors import InputError
from sim.basics.text import user_path
from sim.results.folder import CAMPAIGN, CASES
from sim.results.parquet import parquet_file
from sim.results.result import read_summary, reading

FORMAT = 1
Columns = dict[str, Any]


class Campaign:
    """Opens a campaign's folder."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = user_path(folder)
        self._place = self.folder.absolute()  # files are read later, perhaps from elsewhere
        if not os.path.isfile(self.folder / CAMPAIGN):
            raise InputError(folder, f"is not a campaign's folder: it has no {CAMPAIGN}")
        with reading(self.folder / CAMPAIGN):
            self.summary = read_summary(self.folder / CAMPAIGN, FORMAT)
            self.status: str = self.summary["status"]

    @cached_property
    def cases(self) -> Columns:
        """The columns of cases.parquet, as arrays."""
        with reading(self.folder / CASES), parquet_file(self._place / CASES) as file:
            table = file.read()
        return {name: np.array(table[name]) for name in table.column_names}
