"""Lets a scenario refer to a spacecraft in any letter case, and with accents typed either way."""

from collections import defaultdict
from typing import Any

from sim.basics.text import folded
from sim.scenario.document import Document
from sim.scenario.schema import ScenarioFile


def respell(document: Document, file: ScenarioFile, names: tuple[str, ...]) -> bool:
    """Write each reference as its spacecraft's own name. Returns whether any changed."""
    matches = defaultdict(list)
    for name in names:
        matches[folded(name)].append(name)

    def spelled(value: Any) -> Any:
        if not isinstance(value, str):
            return [spelled(each) for each in value]
        return found[0] if len(found := matches[folded(value)]) == 1 else value

    places = [
        (table, "spacecraft")
        for key in ("goal", "require", "fault", "command")
        for table in document.get(key, ())
    ]
    places += [(each.get("goal"), "spacecraft") for each in document.get("command", ())]
    places += [
        (each, "to") for craft in document["spacecraft"] for each in craft.get("sensors", ())
    ]
    places += [(document["flight"], "computers")] * (not isinstance(file.flight.computers, str))
    changed = False
    for table, key in places:
        if (
            isinstance(table, dict)
            and table.get(key)
            and (own := spelled(table[key])) != table[key]
        ):
            table[key], changed = own, True
    return changed
