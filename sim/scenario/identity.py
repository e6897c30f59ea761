"""Whether a scenario and its plugins are those that a campaign's folder was flown with."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gnc.errors import SetupError
from gnc.runtime.plugins import Plugin, plugin_files
from sim.results.campaign import Campaign
from sim.results.folder import SCENARIO
from sim.scenario.document import Document, read_document


def fingerprint(document: Document, plugins: Iterable[Path]) -> str:
    flown = {key: value for key, value in document.items() if key != "campaign"}
    sources = [path.read_bytes().hex() for path in plugins]
    identity = json.dumps([flown, sources], sort_keys=True, default=str)
    return hashlib.sha256(identity.encode()).hexdigest()


def difference(
    folder: Path, summary: dict[str, Any], document: Document, plugins: Iterable[Plugin]
) -> str | None:
    """What the campaign has that this scenario has not, such as "another seed"."""
    files = plugin_files(plugins)
    if summary.get("fingerprint") == fingerprint(document, files):
        return None
    if summary.get("seed") != document["seed"]:
        return "another seed"
    kept = read_document(folder / SCENARIO)
    alike = fingerprint(kept, ()) == fingerprint(document, ())
    return "another plugin file" if alike and (files or summary["plugins"]) else "another scenario"


def cautions(folder: Path, document: Document, plugins: Iterable[Plugin], case: int) -> list[str]:
    """Why flying this case may not give the campaign's row for it."""
    summary = Campaign(folder).summary
    if case >= summary["cases"]:
        return [
            f"that campaign's cases are 0 to {summary['cases'] - 1}, so case {case} is a new one"
        ]
    try:
        change = difference(folder, summary, document, plugins)
    except SetupError:  # a plugin class with no file cannot be compared
        return []
    return [f"that campaign was flown with {change}, so case {case} may differ"] if change else []
