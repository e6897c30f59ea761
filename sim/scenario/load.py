"""The ways to open a scenario: as written, as a case of its campaign, or for analysis."""

import copy
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gnc.astro.model import Model
from gnc.components import Controller
from gnc.runtime.plugins import Plugin
from sim.basics.errors import InputError
from sim.basics.text import user_path
from sim.results.folder import CAMPAIGN
from sim.scenario import flight
from sim.scenario.building import build, build_truth
from sim.scenario.dispersions import MOST_CASES, draw_case
from sim.scenario.document import Document, locate, read_document, set_value
from sim.scenario.flight import as_plugins
from sim.scenario.identity import replay_warnings
from sim.scenario.loaded import Scenario
from sim.scenario.schema import ScenarioFile, Spacecraft
from sim.scenario.validation import Validator

Source = str | os.PathLike[str] | Mapping[str, Any]
ControllerChoice = str | type[Controller] | None
"""A controller's or a preset's name, or a controller's class."""

_NAMING_THE_CONTROLLER = ("flight", "flight.controller", "flight.controller.name")


def load(
    scenario: Source,
    *,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    controller: ControllerChoice = None,
    plugins: Iterable[Plugin] = (),
    case: int | None = None,
) -> Scenario:
    """Read and check a scenario: a path, a bundled name, or a dict laid out like the file.

    `overrides` maps paths such as "goal[0].radius" to values. `case` picks one case of the
    scenario's campaign. Raises InputError.
    """
    plugins = as_plugins(plugins)
    if isinstance(controller, Controller):
        raise InputError("controller", "give the class itself, and not an instance of it")
    if isinstance(controller, type):
        plugins, controller = (*plugins, controller), controller_name(controller)
    name, validator, document = _open(scenario, overrides, seed, controller, plugins)
    nominal = build(name, document, plugins, validator, flying=True)
    if case is None:
        return nominal
    flown = at_case(nominal, case)
    if isinstance(scenario, Mapping) or not os.path.isfile(user_path(scenario) / CAMPAIGN):
        return flown
    differences = replay_warnings(user_path(scenario), nominal, case)
    return replace(flown, warnings=(*flown.warnings, *differences))


def controller_name(cls: type) -> str:
    if not issubclass(cls, Controller):
        raise InputError("controller", f"{cls.__name__} is not a gnc.Controller")
    return str(getattr(cls, "name", "unnamed"))


def at_case(nominal: Scenario, number: int) -> Scenario:
    if not 0 <= number < MOST_CASES:
        raise InputError("--case", f"must be from 0 to {MOST_CASES - 1}")
    case = draw_case(nominal.dispersions, nominal.file.seed, number)
    return replace(varied(nominal, case.settings, case.seed), name=f"{nominal.name}-case-{number}")


def varied(nominal: Scenario, settings: Mapping[str, Any], seed: int) -> Scenario:
    """The scenario with these values in place of its dispersions."""
    document = {k: v for k, v in nominal.document.items() if k not in ("disperse", "campaign")}
    settings, controller = dict(settings), None
    for path in ("flight.controller", "flight.controller.name"):
        if isinstance(settings.get(path), str):
            controller = settings.pop(path)
    name, validator, document = _open(document, settings, seed, controller, nominal.plugins)
    validator.source = nominal.source
    return build(name, document, nominal.plugins, validator, flying=True)


def load_for_analysis(
    scenario: Source | Scenario, overrides: Mapping[str, Any] | None, plugins: Iterable[Plugin]
) -> Scenario:
    """Like `load`, but the controller gets no chance to refuse: the analysis will say why.

    An analysis is made before the flight, by those who know no more than the flight side is told.
    So [truth] is left out.
    """
    if isinstance(scenario, Scenario):
        if overrides or plugins:
            raise TypeError("this scenario is already loaded; give these options to `load`")
        if not scenario.file.truth:
            return scenario
        return replace(
            load_for_analysis(scenario.document, None, scenario.plugins), name=scenario.name
        )
    name, validator, document = _open(scenario, overrides, None, None)
    if document.pop("truth", None):
        validator.warnings.append("this goes by what the flight side is told, and ignores [truth]")
    return build(name, document, as_plugins(plugins), validator, flying=False)


def load_truth(
    path: Path, plugins: Iterable[Plugin] = ()
) -> tuple[ScenarioFile, Model, tuple[Spacecraft, ...]]:
    """The world alone, which needs none of the scenario's components."""
    _, validator, document = _open(path, None, None, None)
    return build_truth(document, as_plugins(plugins), validator)


def _open(
    scenario: Source,
    overrides: Mapping[str, Any] | None,
    seed: int | None,
    controller: str | None,
    plugins: Iterable[Plugin] = (),
) -> tuple[str, Validator, Document]:
    warnings: list[str] = []
    if isinstance(scenario, Mapping):
        name, source, document = "scenario", "scenario", copy.deepcopy(dict(scenario))
        folder = Path()
    else:
        path = locate(scenario)
        name = path.resolve().parent.name if path.name == "scenario.toml" else path.stem
        source = str(path) if path.parent == Path(scenario) else os.fspath(scenario)
        document, folder = read_document(path, warnings.append), path.parent
    validator = Validator(source, folder, warnings=warnings)
    overrides = dict(overrides or {})
    if controller is not None:
        # It replaces a controller that an override names, and other overrides then tune it.
        for key in [key for key in overrides if key in _NAMING_THE_CONTROLLER]:
            set_value(document, key, copy.deepcopy(overrides.pop(key)))
        validator.warnings += flight.swap_controller(document, controller, plugins)
    for key, value in overrides.items():
        set_value(document, key, copy.deepcopy(value))
    if seed is not None:
        document["seed"] = seed
    return name, validator, document
