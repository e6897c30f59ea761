"""What every analysis returns."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sim.basics.text import user_path
from sim.report.page import Page
from sim.results import folder as files
from sim.results.layout import FORMAT, versions
from sim.results.tables import Table


@dataclass(frozen=True, eq=False)
class Findings:
    summary: dict[str, Any]
    """Plain data: what --json prints."""
    verdict: str
    tables: Sequence[Table]
    page: Callable[[], Page]
    warnings: Sequence[str] = ()

    def write(self, out: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write analysis.json and report.html into a folder. Returns the report's path."""
        folder, page = user_path(out), self.page()
        with files.locked(folder):
            files.clear(folder, (files.ANALYSIS, files.REPORT), force)
            header = {"format": FORMAT, "versions": versions()}
            files.write_json(folder / files.ANALYSIS, header | self.summary)
            return page.write(folder / files.REPORT)
