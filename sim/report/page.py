"""The page that every report shares."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import jinja2

from sim.basics.errors import InputError, our_bug
from sim.basics.text import printable
from sim.report.charts import Chart
from sim.results.folder import write_text
from sim.results.layout import versions
from sim.results.tables import Shortfall, Table


@dataclass(frozen=True)
class Section:
    title: str
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()
    text: str = ""
    clock: Sequence[str] = ()
    """The time at each stop of a slider, which moves each chart's last trace."""


@dataclass(frozen=True)
class Page:
    title: str
    description: str
    sections: Sequence[Section]
    status: str = ""
    """Colours the verdict: passed, finished, failed or aborted."""
    verdict: str = ""
    shortfalls: Sequence[Shortfall] = ()
    figures: Sequence[tuple[str, str]] = ()
    """Key figures: a label and a value."""
    footer: str = ""

    def write(self, path: Path) -> Path:
        environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        template = files("sim.report").joinpath("page.html").read_text(encoding="utf-8")
        library = files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8")
        text = environment.from_string(template).render(
            page=self,
            sections=[each for each in self.sections if each.charts or each.tables or each.text],
            plotly=library,
            release=versions()["formation-gnc"],
        )
        write_text(path, text)
        return path


@contextmanager
def drawing_report() -> Iterator[None]:
    """For a report of results that were just written, which stand even if it cannot be drawn."""
    try:
        yield
    except Exception as error:
        reason = str(error) if isinstance(error, InputError) else our_bug(error)
        logging.getLogger("gnc").warning("warning: the report was not drawn: %s", printable(reason))
