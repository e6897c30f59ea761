"""A run's summary, for a notebook's cell."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

from sim.results import tables


def summary_html(summary: Mapping[str, Any]) -> str:
    status = f"{summary.get('scenario', '')}: {tables.headline(summary).upper()}"
    parts = [f"<p><b>{escape(status)}</b> {escape(tables.verdict(summary))}</p>"]
    parts += [
        f"<p><b>{outcome}</b> {escape(text)}</p>" for outcome, text in tables.shortfalls(summary)
    ]
    shown = (
        tables.goals_table(summary),
        tables.rules_table(summary),
        tables.requirements_table(summary),
    )
    for table in (*shown, tables.metrics_table(summary["spacecraft"])):
        if table.rows:
            rows = [_row("th", table.headings), *(_row("td", row) for row in table.rows)]
            parts.append(f"<table>{''.join(rows)}</table>")
            parts += [f"<p>{escape(table.note)}</p>"] * bool(table.note)
    return "\n".join(parts)


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
