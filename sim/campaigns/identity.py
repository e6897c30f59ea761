"""Whether a scenario and its plugins are those that a campaign's folder was flown with."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gnc.errors import SetupError
from gnc.plugins import plugin_files
from sim.campaigns.results import Campaign
from sim.folder import SCENARIO
from sim.scenario.document import Document, read_document
from sim.scenario.load import Scenario


def fingerprint(document: Document, plugins: Iterable[Path]) -> str:
    flown = {key: value for key, value in document.items() if key != "campaign"}
    sources = [path.read_bytes().hex() for path in plugins]
    identity = json.dumps([flown, sources], sort_keys=True, default=str)
    return hashlib.sha256(identity.encode()).hexdigest()


def difference(folder: Path, summary: dict[str, Any], nominal: Scenario) -> str | None:
    """What the campaign has that `nominal` has not, such as "another seed"."""
    plugins = plugin_files(nominal.plugins)
    if summary.get("fingerprint") == fingerprint(nominal.document, plugins):
        return None
    if summary.get("seed") != nominal.file.seed:
        return "another seed"
    kept = read_document(folder / SCENARIO)
    alike = fingerprint(kept, ()) == fingerprint(nominal.document, ())
    return (
        "another plugin file" if alike and (plugins or summary["plugins"]) else "another scenario"
    )


def cautions(folder: Path, nominal: Scenario, case: int) -> list[str]:
    """Why flying this case may not give the campaign's row for it."""
    summary = Campaign(folder).summary
    if case >= summary["cases"]:
        return [
            f"that campaign's cases are 0 to {summary['cases'] - 1}, so case {case} is a new one"
        ]
    try:
        change = difference(folder, summary, nominal)
    except SetupError:  # a plugin class with no file cannot be compared
        return []
    return [f"that campaign was flown with {change}, so case {case} may differ"] if change else []
