"""Loads a scenario and checks everything that can be checked before the run."""

import copy
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gnc.astro.model import Model
from gnc.components import Context
from gnc.computer import Channel, FlightConfig, Slot
from gnc.control.none import Coast
from gnc.errors import SetupError
from gnc.executive import Executive
from gnc.numerics.arrays import Array, to_ns
from gnc.plugins import Plugin, Registry
from gnc.wiring import preview
from hil import pacing
from sim.errors import InputError, quote
from sim.folder import CAMPAIGN
from sim.metrics import Requirement, available_metrics
from sim.observers import Observer, observers_for
from sim.scenario import flight
from sim.scenario.computers import check_faults, split
from sim.scenario.dispersions import MOST_CASES, Dispersion, draw_case, read_dispersions
from sim.scenario.document import Document, locate, read_document, set_value
from sim.scenario.names import respell
from sim.scenario.reference import Reference
from sim.scenario.requirements import read_requirements
from sim.scenario.schema import FORMAT, MOST_SPACECRAFT, ScenarioFile, Spacecraft
from sim.scenario.start import starting_states, told_start
from sim.scenario.validation import Validator
from sim.scenario.world import read_world, with_perturbations

MOST_CYCLES = 10**9
MOST_ROWS = 2 * 10**9
MOST_ORBITS = 10**6

Source = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Scenario:
    """A checked scenario. `name`, `spacecraft`, `duration_s`, `model` and `start` are public."""

    name: str
    source: str
    document: Document
    file: ScenarioFile
    environment: Any
    reference: Reference
    model: Model
    """The truth's force model and reference orbit."""
    fleet: tuple[Spacecraft, ...]
    start: Array
    """Relative states at time 0."""
    flight: FlightConfig
    """As if one computer served the whole fleet."""
    computers: tuple[FlightConfig, ...]
    channels: tuple[Channel, ...]
    requirements: tuple[Requirement, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    plugins: tuple[Plugin, ...]
    dispersions: tuple[Dispersion, ...]

    @property
    def spacecraft(self) -> tuple[str, ...]:
        return self.flight.context.spacecraft

    @property
    def duration_s(self) -> float:
        return self.file.duration_s

    def observers(self) -> list[Observer]:
        return observers_for(self.model, self.flight.context, self.file)

    @property
    def sample_period_ns(self) -> int:
        return to_ns(self.file.telemetry.period_s or self.file.flight.period_s)


def load(
    scenario: Source,
    *,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    controller: str | None = None,
    plugins: Iterable[Plugin] = (),
    case: int | None = None,
) -> Scenario:
    """Read and check a scenario: a path, a bundled name, or a dict laid out like the file.

    `overrides` maps paths such as "goal[0].radius" to values. `case` picks one case of the
    scenario's campaign. Raises InputError.
    """
    name, validator, document = _open(scenario, overrides, seed, controller)
    nominal = _build(name, document, as_plugins(plugins), validator, flying=True)
    if case is None:
        return nominal
    flown = at_case(nominal, case)
    if isinstance(scenario, Mapping) or not os.path.isfile(Path(scenario, CAMPAIGN)):
        return flown
    from sim.campaigns.identity import cautions  # which imports this module

    return replace(flown, warnings=(*flown.warnings, *cautions(Path(scenario), nominal, case)))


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
    name, validator, document = _open(document, settings, seed, controller)
    validator.source = nominal.source
    return _build(name, document, nominal.plugins, validator, flying=True)


def load_for_analysis(
    scenario: Source | Scenario, overrides: Mapping[str, Any] | None, plugins: Iterable[Plugin]
) -> Scenario:
    """Like `load`, but the controller gets no chance to refuse: the analysis will say why."""
    if isinstance(scenario, Scenario):
        if overrides or plugins:
            raise TypeError("this scenario is already loaded; give these options to `load`")
        return scenario
    name, validator, document = _open(scenario, overrides, None, None)
    return _build(name, document, as_plugins(plugins), validator, flying=False)


def load_truth(path: Path) -> tuple[ScenarioFile, Model, tuple[Spacecraft, ...]]:
    """The world alone, which needs none of the scenario's plugins."""
    _, validator, document = _open(path, None, None, None)
    environment, reference, model = read_world(document, validator)
    file = validator.validate(ScenarioFile, document)
    validator.raise_problems()
    assert model is not None
    fleet = _expand_fleet(file, validator)
    return (
        file,
        with_perturbations(model, environment, environment.perturbations, [reference, *fleet]),
        fleet,
    )


def _open(
    scenario: Source, overrides: Mapping[str, Any] | None, seed: int | None, controller: str | None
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
    if controller is not None:
        validator.warnings += flight.swap_controller(document, controller)
    for key, value in (overrides or {}).items():
        set_value(document, key, copy.deepcopy(value))
    if seed is not None:
        document["seed"] = seed
    return name, validator, document


def as_plugins(plugins: Iterable[Plugin]) -> tuple[Plugin, ...]:
    return (plugins,) if isinstance(plugins, str | os.PathLike) else tuple(plugins)


def registry_of(plugins: Iterable[Plugin]) -> Registry:
    try:
        return Registry(as_plugins(plugins))
    except SetupError as error:
        raise InputError("--plugin", str(error)) from error


def _build(
    name: str, document: Document, plugins: tuple[Plugin, ...], validator: Validator, flying: bool
) -> Scenario:
    registry = registry_of(plugins)
    version = document.get("format")
    if type(version) is int and version > FORMAT:
        message = f"format {quote(version)} is newer than this release reads; upgrade formation-gnc"
        raise InputError(validator.source, message)

    environment, reference, model = read_world(document, validator)
    file: ScenarioFile = validator.validate(ScenarioFile, document)
    chosen = flight.choose_components(document, file, registry, validator)
    validator.raise_problems()
    assert model is not None

    fleet = _expand_fleet(file, validator)
    if respell(document, file, tuple(craft.name for craft in fleet)):
        file = validator.validate(ScenarioFile, document)
        fleet = _expand_fleet(file, validator)
    if not file.link.realtime and file.link.model_fields_set & {"deadline_s", "on_miss"}:
        validator.warnings.append("link.deadline and link.on_miss do nothing without --realtime")
    _check_size(file, len(fleet), model, validator)
    believed = file.flight.model.perturbations
    with validator.noting("environment"):
        onboard = model = with_perturbations(
            model, environment, environment.perturbations, [reference, *fleet]
        )
    if believed is not None:
        with validator.noting("flight.model"):
            onboard = with_perturbations(model, environment, believed, [reference, *fleet])
    validator.raise_problems()

    names = tuple(craft.name for craft in fleet)
    vehicles = tuple(craft.data_sheet(file.flight.period_s) for craft in fleet)
    context = Context(
        names,
        onboard,
        file.goal,
        to_ns(file.duration_s),
        vehicles,
        names,
        file.modes.basis,
        None,
        reference.knowledge,
    )
    with validator.noting():
        config = flight.flight_config(file, chosen, context)
        setpoint = preview(config)[0]
    validator.raise_problems()
    with validator.noting("spacecraft"):
        start = starting_states(fleet, model, reference.elements, context, setpoint, file.seed)
    validator.raise_problems()

    config = replace(config, context=replace(context, start=told_start(context, start, file.seed)))
    computers = split(config, file, validator)
    check_faults(file, fleet, len(computers), validator)
    with validator.noting():
        idle = Slot(Coast, Coast.Params(), config.controller.period_ns)
        executives = [
            Executive(each if flying else replace(each, controller=idle)) for each in computers
        ]
        observers = observers_for(model, config.context, file)
    validator.raise_problems()
    channels = executives[0].channels + (pacing.CHANNELS if file.link.realtime else ())
    metrics = available_metrics(observers, channels)
    requirements = read_requirements(file, names, metrics, validator) if flying else ()
    validator.raise_problems()

    document["seed"] = file.seed
    flight.spell_out(document, chosen)
    dispersions = read_dispersions(file.disperse, document, validator)
    validator.raise_problems()
    events = [
        event
        for each in executives
        for event in each.drain_events()
        if "message" in event.details or event.level != "info"
    ]
    lines = {
        f"{event.source}: {event.details.get('message', event.event)}": event.level
        for event in events
    }
    return Scenario(
        name=name,
        source=validator.source,
        document=document,
        file=file,
        environment=environment,
        reference=reference,
        model=model,
        fleet=fleet,
        start=start,
        flight=config,
        computers=computers,
        channels=channels,
        plugins=plugins,
        dispersions=dispersions,
        requirements=requirements,
        warnings=(*validator.warnings, *(line for line, level in lines.items() if level != "info")),
        notes=tuple(line for line, level in lines.items() if level == "info"),
    )


def _expand_fleet(file: ScenarioFile, validator: Validator) -> tuple[Spacecraft, ...]:
    count = sum(craft.count or 1 for craft in file.spacecraft)
    if not 0 < count <= MOST_SPACECRAFT:
        validator.add("spacecraft", f"there are {count}; a run takes from 1 to {MOST_SPACECRAFT}")
        return ()
    fleet = tuple(one for craft in file.spacecraft for one in craft.expand())
    for name, uses in Counter(craft.name for craft in fleet).items():
        if uses > 1:
            validator.add("spacecraft", f"{uses} are named {quote(name)}; give each its own name")
    return fleet


def _check_size(file: ScenarioFile, count: int, model: Model, validator: Validator) -> None:
    periods = {"flight.period": file.flight.period_s, "telemetry.period": file.telemetry.period_s}
    for role in ("navigator", "guidance", "controller"):
        periods[f"flight.{role}.period"] = getattr(getattr(file.flight, role), "period_s", None)
    for craft in file.spacecraft:
        periods |= {
            f"spacecraft.{craft.name}.sensors[{k}].period": s.period_s
            for k, s in enumerate(craft.sensors)
        }
    for key, period_s in periods.items():
        if period_s and file.duration_s / period_s > MOST_CYCLES:
            cycles = (
                f"{file.duration_s / period_s:.3g} cycles, above the limit of {MOST_CYCLES:.0e}"
            )
            validator.add(key, f"gives {cycles}; lengthen it, or shorten `duration`")
    rows = count * file.duration_s / (file.telemetry.period_s or file.flight.period_s)
    if rows > MOST_ROWS and not validator.problems:
        excess = f"{rows:.3g} rows, above the limit of {MOST_ROWS:.0e}"
        validator.add("telemetry.period", f"the run would write {excess}; sample less often")
    if file.duration_s > MOST_ORBITS * model.period_s:
        validator.add("duration", f"is more than the limit of {MOST_ORBITS:.0e} orbits")
