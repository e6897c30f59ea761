"""From a document to a `Scenario`, in stages. Each reports all its problems before the next."""

from dataclasses import replace

from gnc.astro.model import Model
from gnc.context import Context
from gnc.numerics.arrays import Array, Vector3, to_ns
from gnc.runtime.computer import ComponentConfig, FlightConfig
from gnc.runtime.criteria import criteria_of
from gnc.runtime.executive import Executive
from gnc.runtime.mission import preview
from gnc.runtime.plugins import Plugin, Registry
from hil import pacing
from sim.basics.randomness import stream
from sim.observers.metrics import TOTALS, Requirement, available_metrics
from sim.scenario import flight, safety
from sim.scenario.commands import CommandReader
from sim.scenario.computers import check_faults, split
from sim.scenario.dispersions import Dispersion, read_dispersions
from sim.scenario.document import Document
from sim.scenario.feasibility import check_feasibility
from sim.scenario.forces import anchor_data_files, onboard_model, world_model
from sim.scenario.ineffective import ineffective_settings, surprises
from sim.scenario.limits import check_size, expand_fleet
from sim.scenario.loaded import Scenario
from sim.scenario.migration import element_tables, migrate
from sim.scenario.names import respell
from sim.scenario.requirements import plugin_metrics, read_requirements, self_graded
from sim.scenario.schema import ScenarioFile, Spacecraft
from sim.scenario.setting_warnings import environment_warnings, setting_warnings
from sim.scenario.sources import keeping_sources
from sim.scenario.start import ElementFrames, starting_states, told_start
from sim.scenario.truth import Description, moves_the_reference, true_description
from sim.scenario.validation import Validator
from sim.scenario.world import read_world


def build(
    name: str, document: Document, plugins: tuple[Plugin, ...], validator: Validator, flying: bool
) -> Scenario:
    """Unless `flying`, the controller and the requirements get no chance to refuse."""
    registry = validator.registry = flight.registry_of(plugins)
    migration = migrate(document, validator.source)
    restore_sources = keeping_sources(document, validator.folder)
    world = read_world(document, validator)
    file: ScenarioFile = validator.validate(ScenarioFile, document)
    chosen = flight.choose_components(document, file, world.reference, registry, validator)
    validator.raise_problems()
    assert world.model is not None

    file, fleet = _name_fleet(document, file, validator)
    check_size(file, len(fleet), world.model, validator)
    named = flight.goal_controllers(document, file, chosen, validator)
    main_rules = safety.own_rules(*chosen["controller"])
    own_rules = [safety.own_rules(slot.component, slot.params) for slot in named if slot]
    file = safety.with_safety(file, [*own_rules, main_rules], world.model, validator)
    validator.raise_problems()
    nominal = Description(document, world, file, fleet, world_model(world, file, fleet, validator))
    onboard = onboard_model(nominal.model, world, file, fleet, validator)
    anchor_data_files(document, validator)
    true = true_description(nominal, validator)

    with validator.noting():
        config = flight.flight_config(file, chosen, _brief_flight_side(nominal, onboard))
        config = flight.with_goal_laws(config, file, named, registry)
    validator.raise_problems()
    config = _seeded(config, file, registry)
    config, start = _place_fleet(nominal, true, config, validator)
    computers = split(config, file, validator)
    check_faults(true.file, true.fleet, len(computers), validator)
    with validator.noting():
        executives = [
            Executive(each if flying else _coasting(each, registry), registry.find)
            for each in computers
        ]
    validator.raise_problems()

    scenario = Scenario(
        name=name,
        source=validator.source,
        document=document,
        file=true.file,
        environment=true.world.environment,
        reference=true.world.reference,
        model=true.model,
        fleet=true.fleet,
        start=start,
        flight=config,
        computers=computers,
        channels=executives[0].channels + (pacing.CHANNELS if file.link.realtime else ()),
        requirements=(),
        warnings=(),
        notes=(),
        plugins=plugins,
        dispersions=(),
        rules=safety.rules_of(file, config, main_rules, start),
        pole=_pole(nominal, validator),
        registry=registry,
        read_command=(commands := CommandReader(document, file, config, validator)),
        commands=commands.scheduled() if flying else (),
        metrics=plugin_metrics(file, validator),
    )
    with validator.noting():
        criteria = criteria_of(config.context, config.context.model, registry.find)
    validator.raise_problems()
    validator.warnings += [
        *migration.warnings(validator),
        *environment_warnings(true.world.environment, true.model),
        *setting_warnings(config, true.model, start, document),
        *ineffective_settings(nominal, true, config, criteria, scenario.rules, len(computers)),
    ]
    requirements = _requirements(scenario, validator, flying)
    infeasible = check_feasibility(config, start, validator) if flying else {}
    validator.raise_problems()
    restore_sources()
    dispersions = _complete_document(document, true, chosen, validator)
    warnings, notes = _remarks(executives)
    return replace(
        scenario,
        requirements=requirements,
        dispersions=dispersions,
        prospects=infeasible,
        surprises=surprises(nominal, true, validator.warnings),
        warnings=tuple(dict.fromkeys([*validator.warnings, *warnings])),
        notes=notes,
    )


def build_truth(
    document: Document, plugins: tuple[Plugin, ...], validator: Validator
) -> tuple[ScenarioFile, Model, tuple[Spacecraft, ...]]:
    validator.registry = flight.registry_of(plugins)
    migrate(document, validator.source)
    world = read_world(document, validator)
    file = validator.validate(ScenarioFile, document)
    validator.raise_problems()
    fleet = expand_fleet(file, validator)
    nominal = Description(document, world, file, fleet, world_model(world, file, fleet, validator))
    true = true_description(nominal, validator)
    return true.file, true.model, true.fleet


def _name_fleet(
    document: Document, file: ScenarioFile, validator: Validator
) -> tuple[ScenarioFile, tuple[Spacecraft, ...]]:
    fleet = expand_fleet(file, validator)
    if respell(document, file, tuple(craft.name for craft in fleet)):
        file = validator.validate(ScenarioFile, document)
        fleet = expand_fleet(file, validator)
    return file, fleet


def _brief_flight_side(nominal: Description, onboard: Model) -> Context:
    file, fleet = nominal.file, nominal.fleet
    names = tuple(craft.name for craft in fleet)
    return Context(
        spacecraft=names,
        model=onboard,
        goals=flight.with_starts(file.goal, names, onboard.period_s),
        duration_ns=to_ns(file.duration_s),
        vehicles=tuple(craft.data_sheet(file.flight.period_s) for craft in fleet),
        fleet=names,
        basis=file.modes.basis,
        reference_knowledge=nominal.world.reference.knowledge,
    )


def _seeded(config: FlightConfig, file: ScenarioFile, registry: Registry) -> FlightConfig:
    """Only components that draw are given a seed, and it says nothing of the world's own."""
    goal_laws = (slot for laws in config.goal_laws for slot in (laws.guidance, laws.controller))
    slots = (config.navigator, config.guidance, config.controller, config.fallback, *goal_laws)
    # A command may bring in any plugin that was passed, or one that the scenario's commands name.
    classes = [*(slot.component for slot in slots if slot), *registry.given.values()]
    commanding = any(each.goal and each.goal.controller for each in file.command)
    if not (commanding or any(getattr(cls, "stochastic", False) for cls in classes)):
        return config
    seed = int(stream(file.seed, "flight side").integers(1, 2**53))
    return replace(config, context=replace(config.context, seed=seed))


def _place_fleet(
    nominal: Description, true: Description, config: FlightConfig, validator: Validator
) -> tuple[FlightConfig, Array]:
    """The flight side, told of its start, and the true start. Guidance says where shapes lie."""
    context, seed = config.context, nominal.file.seed
    with validator.noting():
        setpoint = preview(config)[0]
    validator.raise_problems()

    def placed(fleet: tuple[Spacecraft, ...], world: Description) -> Array:
        frames = ElementFrames.of(world.document, validator)
        return starting_states(fleet, world.model, frames, context, setpoint, seed)

    # It believes the true start, apart from whatever [truth] itself has moved.
    believed_world = nominal if moves_the_reference(nominal.document) else true
    with validator.noting("spacecraft"):
        true_start = believed_start = placed(nominal.fleet, believed_world)
    validator.raise_problems()
    if true is not nominal:
        with validator.noting("truth"):
            true_start = placed(true.fleet, true)
        validator.raise_problems()
    # A stored reference is in the on-board model's own frame, which may not be the truth's.
    model = believed_world.model if believed_world.model.origin.coasts else context.model
    told = replace(context, start=told_start(context, model.start, believed_start, seed))
    return replace(config, context=told), true_start


def _coasting(config: FlightConfig, registry: Registry) -> FlightConfig:
    none = registry.find("controller", "none")
    coast = ComponentConfig(none, none.Params(), config.controller.period_ns)
    goal_laws = tuple(replace(laws, controller=coast) for laws in config.goal_laws)
    return replace(config, controller=coast, goal_laws=goal_laws)


def _pole(nominal: Description, validator: Validator) -> Vector3:
    """That of `telemetry.frame`, or else of the frame that the elements are written in."""
    frames = [str(table.get("frame")).lower() for _, table in element_tables(nominal.document)]
    frame = nominal.file.telemetry.frame or ("icrf" if "icrf" in frames else "equator")
    if frame == "icrf" or validator.equator is None:
        return 0.0, 0.0, 1.0
    x, y, z = validator.equator[:, 2].tolist()
    return x, y, z


def _requirements(
    scenario: Scenario, validator: Validator, flying: bool
) -> tuple[Requirement, ...]:
    with validator.noting():
        observers = scenario.observers()
        metrics = available_metrics(observers, scenario.channels)
        names = [*TOTALS, *(each.name for observer in observers for each in observer.series)]
        for taken in {name for name in names if names.count(name) > 1}:
            validator.add(
                "metrics", f"{taken} is measured already; give your metric another `name`"
            )
    validator.raise_problems()
    if not flying:
        return ()
    requirements = read_requirements(scenario.file, scenario.spacecraft, metrics, validator)
    validator.warnings += self_graded(
        requirements, metrics, scenario.flight, scenario.registry.find
    )
    return requirements


def _complete_document(
    document: Document, true: Description, chosen: flight.Chosen, validator: Validator
) -> tuple[Dispersion, ...]:
    """Write the defaults in, and then read the dispersions, which may vary those too."""
    document["seed"] = true.file.seed
    flight.spell_out(document, chosen)
    dispersions = read_dispersions(true.file.disperse, document, true.document, validator)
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
