"""A scenario's files, where a campaign must read them again for each case.

Loading puts a file's state in place of its name, so that a run folder needs no other file. But that
state is of one epoch and one object.
"""

import copy
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from gnc.errors import SetupError
from sim.scenario.document import Document, resolve
from sim.scenario.epoch import OF_A_FILE, anchored

_FILES = {"file", "catalogue"}
_CHOICES = {"epoch", "row", "id", *OF_A_FILE, *_FILES}


def keeping_sources(document: Document, folder: Path) -> Callable[[], None]:
    """Call this before loading, and what it returns afterwards."""
    written: list[tuple[Document, Document]] = []
    # Validation will say what is wrong with a table that has the wrong shape.
    with suppress(LookupError, TypeError, AttributeError, ValueError, SetupError):
        varied = [(own, resolve(document, own["path"])[0]) for own in document["disperse"]]
        if any(keys[-1] in _CHOICES or "read_as" in keys for _, keys in varied):
            for own in (own for own, keys in varied if keys[-1] in _FILES and "sweep" in own):
                own["sweep"] = [anchored(folder, each) for each in own["sweep"]]
            starts = (craft.get("start") for craft in document["spacecraft"])
            for table in (document.get("reference"), *starts):
                if isinstance(table, dict) and (keys := _FILES & table.keys()):
                    paths = {key: anchored(folder, table[key]) for key in keys}
                    written.append((table, copy.deepcopy(table) | paths))

    def restore() -> None:
        for table, own in written:
            table.clear()
            table.update(own)

    return restore
