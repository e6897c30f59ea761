"""From a document to a `Scenario`, in stages. Each reports all its problems before the next."""

from dataclasses import dataclass, field, replace
from typing import Any

from gnc.astro.model import Model
from gnc.components import Context
from gnc.control.none import Coast
from gnc.numerics.arrays import Array, to_ns
from gnc.runtime.computer import Channel, FlightConfig, Slot
from gnc.runtime.executive import Executive
from gnc.runtime.mission import preview
from gnc.runtime.plugins import Plugin
from hil import pacing
from sim.basics.errors import InputError, quote
from sim.observers.base import Observer
from sim.observers.choice import observers_for
from sim.observers.metrics import Requirement, available_metrics
from sim.scenario import flight
from sim.scenario.cautions import cautions, environment_cautions
from sim.scenario.computers import check_faults, split
from sim.scenario.dispersions import Dispersion, read_dispersions
from sim.scenario.document import Document
from sim.scenario.forces import models
from sim.scenario.limits import check_size, expand_fleet
from sim.scenario.names import respell
from sim.scenario.prospects import Prospects, foresee
from sim.scenario.reference import Reference
from sim.scenario.requirements import read_requirements
from sim.scenario.safety import with_safety
from sim.scenario.schema import FORMAT, ScenarioFile, Spacecraft
from sim.scenario.sources import keeping_sources
from sim.scenario.start import starting_states, told_start
from sim.scenario.validation import Validator
from sim.scenario.world import read_world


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
    prospects: Prospects = field(default_factory=dict)

    @property
    def spacecraft(self) -> tuple[str, ...]:
        return self.flight.context.spacecraft

    @property
    def duration_s(self) -> float:
        return self.file.duration_s

    def observers(self) -> list[Observer]:
        return _observers(self.model, self.flight.context, self.file)

    @property
    def sample_period_ns(self) -> int:
        return to_ns(self.file.telemetry.period_s or self.file.flight.period_s)


def build(
    name: str, document: Document, plugins: tuple[Plugin, ...], validator: Validator, flying: bool
) -> Scenario:
    """Unless `flying`, the controller and the requirements get no chance to refuse."""
    registry = flight.registry_of(plugins)
    _check_format(document, validator)
    restore_sources = keeping_sources(document, validator.folder)
    world = read_world(document, validator)
    environment, reference, model = world.environment, world.reference, world.model
    file: ScenarioFile = validator.validate(ScenarioFile, document)
    chosen = flight.choose_components(document, file, registry, validator)
    validator.raise_problems()
    assert model is not None

    file, fleet = _name_fleet(document, file, validator)
    if not file.link.realtime and file.link.model_fields_set & {"deadline_s", "on_miss"}:
        validator.warnings.append("link.deadline and link.on_miss do nothing without --realtime")
    check_size(file, len(fleet), model, validator)
    file = with_safety(file, document, flight.planner_tables(document, file), model, validator)
    validator.raise_problems()
    model, onboard = models(document, world, file, fleet, validator)
    context = _brief_flight_side(file, fleet, onboard, reference)
    with validator.noting():
        config = flight.flight_config(file, chosen, context)
        config = flight.with_crews(config, document, file, registry, validator)
    validator.raise_problems()
    config, start = _place_fleet(file, fleet, model, reference, config, validator)
    computers = split(config, file, validator)
    check_faults(file, fleet, len(computers), validator)
    with validator.noting():
        executives = [Executive(each if flying else _coasting(each)) for each in computers]
        observers = _observers(model, config.context, file)
    validator.raise_problems()

    channels = executives[0].channels + (pacing.CHANNELS if file.link.realtime else ())
    metrics = available_metrics(observers, channels)
    requirements = read_requirements(file, context.fleet, metrics, validator) if flying else ()
    validator.warnings += [
        *environment_cautions(environment, model),
        *cautions(config, model, start),
    ]
    prospects = foresee(config, start, validator) if flying else {}
    validator.raise_problems()
    restore_sources()
    dispersions = _complete_document(document, file, chosen, validator)
    warnings, notes = _remarks(executives)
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
        warnings=(*validator.warnings, *warnings),
        notes=notes,
        prospects=prospects,
    )


def build_truth(
    document: Document, validator: Validator
) -> tuple[ScenarioFile, Model, tuple[Spacecraft, ...]]:
    world = read_world(document, validator)
    file = validator.validate(ScenarioFile, document)
    validator.raise_problems()
    fleet = expand_fleet(file, validator)
    return file, models(document, world, file, fleet, validator)[0], fleet


def _check_format(document: Document, validator: Validator) -> None:
    version = document.get("format")
    if type(version) is int and version > FORMAT:
        message = f"format {quote(version)} is newer than this release reads; upgrade formation-gnc"
        raise InputError(validator.source, message)


def _name_fleet(
    document: Document, file: ScenarioFile, validator: Validator
) -> tuple[ScenarioFile, tuple[Spacecraft, ...]]:
    fleet = expand_fleet(file, validator)
    if respell(document, file, tuple(craft.name for craft in fleet)):
        file = validator.validate(ScenarioFile, document)
        fleet = expand_fleet(file, validator)
    return file, fleet


def _brief_flight_side(
    file: ScenarioFile, fleet: tuple[Spacecraft, ...], onboard: Model, reference: Reference
) -> Context:
    names = tuple(craft.name for craft in fleet)
    return Context(
        spacecraft=names,
        model=onboard,
        goals=flight.with_starts(file.goal, names, onboard.period_s),
        duration_ns=to_ns(file.duration_s),
        vehicles=tuple(craft.data_sheet(file.flight.period_s) for craft in fleet),
        fleet=names,
        basis=file.modes.basis,
        reference_knowledge=reference.knowledge,
    )


def _place_fleet(
    file: ScenarioFile,
    fleet: tuple[Spacecraft, ...],
    truth: Model,
    reference: Reference,
    config: FlightConfig,
    validator: Validator,
) -> tuple[FlightConfig, Array]:
    """The flight side, told of its start, and the true start. Guidance says where shapes lie."""
    context = config.context
    with validator.noting():
        setpoint = preview(config)[0]
    validator.raise_problems()
    with validator.noting("spacecraft"):
        start = starting_states(fleet, truth, reference.elements, context, setpoint, file.seed)
    validator.raise_problems()
    told = replace(context, start=told_start(context, start, file.seed))
    return replace(config, context=told), start


def _coasting(config: FlightConfig) -> FlightConfig:
    coast = Slot(Coast, Coast.Params(), config.controller.period_ns)
    crews = tuple(replace(crew, controller=coast) for crew in config.crews)
    return replace(config, controller=coast, crews=crews)


def _observers(truth: Model, context: Context, file: ScenarioFile) -> list[Observer]:
    elements = any(craft.start.relative_elements for craft in file.spacecraft)
    return observers_for(
        truth, context, file.modes, file.imaging, bool(file.link.realtime), elements, file.safety
    )


def _complete_document(
    document: Document, file: ScenarioFile, chosen: flight.Chosen, validator: Validator
) -> tuple[Dispersion, ...]:
    """Write the defaults in, and then read the dispersions, which may vary those too."""
    document["seed"] = file.seed
    flight.spell_out(document, chosen)
    dispersions = read_dispersions(file.disperse, document, validator)
    validator.raise_problems()
    return dispersions


def _remarks(executives: list[Executive]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The warnings and the notes that components logged as they were set up."""
    levels = {
        f"{event.source}: {event.details.get('message', event.event)}": event.level
        for each in executives
        for event in each.drain_events()
        if "message" in event.details or event.level != "info"
    }
    warnings = tuple(line for line, level in levels.items() if level != "info")
    return warnings, tuple(line for line, level in levels.items() if level == "info")
