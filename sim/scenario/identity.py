"""Whether a scenario, its code and its data are those that a campaign's folder was flown with."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gnc.errors import SetupError
from gnc.runtime.computer import FlightConfig
from gnc.runtime.plugins import PLUGIN_FILE_MODULE, plugin_files
from sim.results.campaign import Campaign
from sim.results.dependencies import Dependencies
from sim.results.folder import SCENARIO
from sim.scenario.document import Document, read_document
from sim.scenario.loaded import Scenario
from sim.scenario.migration import migrate


def fingerprint(document: Document, plugins: Iterable[Path]) -> str:
    flown = {key: value for key, value in document.items() if key != "campaign"}
    sources = [path.read_bytes().hex() for path in plugins]
    identity = json.dumps([flown, sources], sort_keys=True, default=str)
    return hashlib.sha256(identity.encode()).hexdigest()


def component_classes(flight: FlightConfig) -> dict[str, str]:
    """Which class each installed component's name stands for. A plugin file speaks for its own."""
    slots = [flight.navigator, flight.guidance, flight.controller, flight.fallback]
    slots += [slot for laws in flight.goal_laws for slot in (laws.guidance, laws.controller)]
    return {
        f"{cls.role} {cls.name}": f"{cls.__module__}:{cls.__qualname__}"
        for cls in (slot.component for slot in slots if slot)
        if not cls.__module__.startswith(PLUGIN_FILE_MODULE)
    }


def difference(folder: Path, summary: dict[str, Any], scenario: Scenario) -> str | None:
    """What the campaign has that this scenario has not, such as "another seed"."""
    files, document = plugin_files(scenario.plugins), scenario.document
    if summary.get("seed") != document["seed"]:
        return "another seed"
    if summary.get("fingerprint") != fingerprint(document, files):
        # An earlier release took its fingerprint of the scenario as that release stored it.
        stored = read_document(folder / SCENARIO)
        same_plugins = summary.get("fingerprint") == fingerprint(stored, files)
        migrate(stored, str(folder / SCENARIO))
        alike = fingerprint(stored, ()) == fingerprint(document, ())
        if not (alike and same_plugins):
            has_plugins = files or summary["plugins"]
            return "another plugin file" if alike and has_plugins else "another scenario"
    now = component_classes(scenario.flight)
    for component, cls in summary.get("components", now).items():
        if now.get(component) != cls:
            return f"another {component}"
    changed = Dependencies(folder).changed(files)
    return f"another version of {changed}" if changed else None


def replay_warnings(folder: Path, scenario: Scenario, case: int) -> list[str]:
    """Why flying this case may not give the campaign's row for it."""
    summary = Campaign(folder).summary
    if case >= summary["cases"]:
        return [
            f"that campaign's cases are 0 to {summary['cases'] - 1}, so case {case} is a new one"
        ]
    try:
        change = difference(folder, summary, scenario)
    except SetupError:  # a plugin class with no file cannot be compared
        return []
    return [f"that campaign was flown with {change}, so case {case} may differ"] if change else []
