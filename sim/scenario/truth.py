"""The world as it really is: the scenario's own values, changed by [truth].

Nothing that is built here goes into the flight side's configuration.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gnc.astro.model import Model
from sim.basics.errors import InputError, quote
from sim.scenario.document import Document, resolve, set_value, truth_entries
from sim.scenario.epoch import REFERENCE_KEYS, START_KEYS, anchored
from sim.scenario.forces import world_model
from sim.scenario.limits import check_size, expand_fleet
from sim.scenario.names import respell
from sim.scenario.schema import ScenarioFile, Spacecraft
from sim.scenario.truth_paths import check_of_the_world, is_physical
from sim.scenario.validation import Validator
from sim.scenario.world import World, read_world

# That is one for each spacecraft of the largest fleet.
MOST_ENTRIES = 10_000
_FILE_KEYS = ("file", "trajectory", "catalogue")


@dataclass(frozen=True, eq=False)
class Description:
    """One account of the world. A scenario has a nominal one and a true one."""

    document: Document
    world: World
    file: ScenarioFile
    fleet: tuple[Spacecraft, ...]
    model: Model


def true_document(document: Document, validator: Validator) -> Document:
    """A copy with the values of [truth] in place."""
    changed = copy.deepcopy({key: own for key, own in document.items() if key != "truth"})
    paths: dict[tuple[Any, ...], str] = {}
    for path, value in truth_entries(document).items():
        try:
            keys = resolve(changed, path)[0]
            check_of_the_world(keys)
            if (twin := paths.setdefault(keys, path)) != path:
                raise ValueError(f"is the same value as {_place(twin)}; keep one")
            if keys[-1] in _FILE_KEYS and keys[0] != "environment":
                _forget_place(changed, keys[:-1])
            set_value(changed, path, copy.deepcopy(value))
        except InputError as error:
            validator.add(_place(path), error.problems[0].message)
        except ValueError as error:
            validator.add(_place(path), str(error))
    return changed


def moves_the_reference(document: Document) -> bool:
    """Whether [truth] puts the reference elsewhere than the flight side is told."""
    paths = (resolve(document, path)[0] for path in truth_entries(document))
    return any(keys[0] == "reference" and not is_physical(keys) for keys in paths)


def true_description(nominal: Description, validator: Validator) -> Description:
    document, entries = nominal.document, truth_entries(nominal.document)
    if not entries:
        return nominal
    if len(entries) > MOST_ENTRIES:
        validator.add("truth", f"has {len(entries)} entries; at most {MOST_ENTRIES} are allowed")
        validator.raise_problems()
    for path, value in entries.items():
        with validator.noting(_place(path)):
            entries[path] = _anchored(validator.folder, path.rpartition(".")[2], value)
    document["truth"] = entries
    changed = true_document(document, validator)
    validator.raise_problems()
    checker = Validator(validator.source, validator.folder, registry=validator.registry)
    try:
        true = _described(changed, nominal, validator, checker)
        for key, message in _disagreements(nominal, true):
            checker.add(key, message)
        checker.raise_problems()
    except InputError as error:
        for key, message in error.problems:
            _blame(key, message, document, validator)
        validator.raise_problems()
        raise
    validator.warnings += [
        f"in the truth, {each}" for each in checker.warnings if each not in validator.warnings
    ]
    return true


def _described(
    document: Document, nominal: Description, validator: Validator, checker: Validator
) -> Description:
    world = read_world(document, checker)
    checker.units = validator.units  # so that "2 orbits" is the same time in both
    respell(document, nominal.file, tuple(craft.name for craft in nominal.fleet))
    own: ScenarioFile = checker.validate(ScenarioFile, document)
    checker.raise_problems()
    assert world.model is not None
    of_the_world = ("spacecraft", "fault", "crosslink", "integration")
    file = nominal.file.model_copy(update={key: getattr(own, key) for key in of_the_world})
    fleet = expand_fleet(file, checker)
    check_size(file, len(fleet), world.model, checker)
    checker.raise_problems()
    track = None if moves_the_reference(nominal.document) else nominal.model.track
    if track is not None and document["environment"] != nominal.document["environment"]:
        # The reference keeps to the path that was planned, and the spacecraft feel the true forces.
        track = replace(track, natural=False)
    model = world_model(world, file, fleet, checker, track)
    return Description(document, world, file, fleet, model)


def _disagreements(nominal: Description, true: Description) -> Iterator[tuple[str, str]]:
    """The two must have the same things in them, or their messages would not fit each other."""

    def outline(own: Description) -> dict[str, Any]:
        dynamics, throwing = own.model.dynamics, [each for each in own.file.fault if each.component]
        return {
            "the model and its central body": (dynamics.environment, dynamics.bodies[0].name),
            "the kind of reference": type(own.model.origin),
            "the `epoch`, which a file would set": own.document.get("epoch"),
            "the spacecraft and their names": [craft.name for craft in own.fleet],
            "each sensor's `kind` and `to`": [
                [(each.kind, each.to) for each in craft.sensors] for craft in own.fleet
            ],
            "`knowledge`": [
                own.world.reference.knowledge,
                *(craft.knowledge for craft in own.fleet),
            ],
            "a fault of flight code": throwing,
        }

    believed = outline(nominal)
    for what, value in outline(true).items():
        if value != believed[what]:
            yield "", f"{what} must be the same for the world and the flight side"


def _blame(key: str, message: str, document: Document, validator: Validator) -> None:
    """Note a problem of the changed document under the entry that it lies in, if there is one."""
    entries = list(truth_entries(document))
    try:
        keys = resolve(document, key)[0]
        entries = [path for path in entries if resolve(document, path)[0] == keys] or entries
    except InputError:
        pass
    if len(entries) == 1 and key.rpartition(".")[2] == entries[0].rpartition(".")[2]:
        validator.add(_place(entries[0]), message)
    else:
        place = _place(entries[0]) if len(entries) == 1 else "truth"
        validator.add(place, f"with it, {key}: {message}" if key else message)


def _forget_place(document: Document, keys: tuple[Any, ...]) -> None:
    """A file in [truth] replaces however the scenario itself places the reference or a start."""
    table = resolve(document, ".".join(map(str, keys)))[1]
    places = START_KEYS | REFERENCE_KEYS if keys[0] == "reference" else START_KEYS
    for key in places & table.keys() if isinstance(table, dict) else ():
        del table[key]


def _anchored(folder: Path, key: str, value: Any) -> Any:
    """With each file named so that it is still found from a run's folder."""
    if isinstance(value, dict):
        return {inner: _anchored(folder, inner, own) for inner, own in value.items()}
    if isinstance(value, list):
        return [_anchored(folder, key, own) for own in value]
    return anchored(folder, value) if key in _FILE_KEYS and isinstance(value, str) else value


def _place(path: str) -> str:
    return f'truth."{quote(path, 100)[1:-1]}"'
