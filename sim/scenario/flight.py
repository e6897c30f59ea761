"""From the [flight] table to the flight side's configuration."""

import itertools
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gnc.components import ROLES, Component
from gnc.context import Context
from gnc.errors import SetupError
from gnc.goals.built_in import AnyGoal, LineGoal
from gnc.numerics.arrays import NS_PER_S, to_ns
from gnc.params import Params, split_unit
from gnc.runtime.computer import ComponentConfig, FlightConfig, GoalLaws
from gnc.runtime.plugins import (
    DEFAULT_FILTER,
    DEFAULT_GUIDANCE,
    DEFAULT_NAVIGATOR,
    Plugin,
    Registry,
)
from sim.basics.errors import InputError
from sim.observers.rules import RULES
from sim.scenario import units
from sim.scenario.document import Document
from sim.scenario.reference import Reference
from sim.scenario.schema import ComponentChoice, ScenarioFile
from sim.scenario.validation import Validator

Chosen = dict[str, tuple[type[Component], Params]]


def as_table(choice: Any) -> Document:
    if isinstance(choice, str):
        return {"name": choice}
    return choice if isinstance(choice, dict) else {}


def swap_controller(document: Document, name: str, plugins: Iterable[Plugin]) -> list[str]:
    """Fly a preset or another controller. Returns warnings about what went with the old one."""
    flight = document.setdefault("flight", {})
    if not isinstance(flight, dict):
        return []
    old, presets = as_table(flight.get("controller")), _presets(document)
    goals = document.get("goal")
    tables = [each for each in goals if isinstance(each, dict)] if isinstance(goals, list) else []
    naming = [k for k, goal in enumerate(tables) if "controller" in goal]
    kept = [
        f"goal[{k}] names its own controller, which --controller does not replace" for k in naming
    ]
    new = {"name": name} | as_table(presets.get(name.lower()))
    if naming and len(naming) == len(tables):  # or the swap would change nothing
        named = [goal.pop("controller") for goal in tables]
        replaced = [as_table(presets.get(str(each).lower(), each)) for each in named]
        kept = _keep_shared_rules(document, replaced, new, plugins)
    same = str(old.get("name")).lower() == str(new["name"]).lower()
    if name.lower() in presets or not same:
        _keep_rules(document, old, new, plugins)
        flight["controller"] = {key: old[key] for key in old.keys() & {"period"}} | new
    if same or not isinstance(document.get("require"), list):
        return kept
    own = [
        each for each in document["require"] if "_controller." in str(as_table(each).get("metric"))
    ]
    document["require"] = [each for each in document["require"] if each not in own]
    reason = "is dropped, since it reads a channel of the controller that was replaced"
    return kept + [f"the requirement on {each['metric']} {reason}" for each in own]


def _presets(document: Document) -> dict[str, Any]:
    tables = as_table(as_table(document.get("flight")).get("controllers"))
    return {key.lower(): table for key, table in tables.items()}


def _keep_shared_rules(
    document: Document, replaced: list[Document], new: Document, plugins: Iterable[Plugin]
) -> list[str]:
    """The rules that the goals' own controllers all have are kept. Returns warnings of the rest."""
    first, *others = replaced
    shared = {key: own for key, own in first.items() if all(own == t.get(key) for t in others)}
    _keep_rules(document, shared | {"name": first.get("name")}, new, plugins)
    return [
        f"the `{key}` of goal[{k}]'s controller is no longer judged, since that controller was "
        "replaced and the goals' rules differ; put a rule for the whole run in [flight.safety]"
        for k, table in enumerate(replaced)
        for key in RULES
        if key in table and key not in shared
    ]


def _keep_rules(
    document: Document, old: Document, new: Document, plugins: Iterable[Plugin]
) -> None:
    """A new controller is judged by the old one's rules, so that the two compare alike."""
    safety, keys = document.get("safety", {}), list[str]()
    if not (isinstance(safety, dict) and old.keys() & set(RULES)):
        return
    with suppress(SetupError):  # it is not flown, so it need not exist
        cls = registry_of(plugins).find("controller", str(old.get("name")))
        keys = [key for key in getattr(cls, "safety_rules", ()) if key in old]
    if isinstance(passive := old.get("passive_safety"), dict):
        measured = {key: passive[key] for key in ("radius", "horizon") if key in passive}
        safety = measured | {key: old[key] for key in ("corridor",) if key in old} | safety
    if rules := {key: old[key] for key in keys if key not in new}:
        safety = safety | {"rules": rules | as_table(safety.get("rules"))}
    if safety:
        document["safety"] = safety


def _parameters(
    cls: type[Component], table: Document, document: Document, file: ScenarioFile | None
) -> Document:
    """A component's own keys, and the rules of [flight.safety] that it takes and does not set."""
    own = {key: table[key] for key in table if key not in ("name", "period")}
    stated = document["flight"].get("safety", {}) if file else {}  # their faults are told once
    return {key: stated[key] for key in getattr(cls, "safety_rules", ()) if key in stated} | own


def choose_components(
    document: Document,
    file: ScenarioFile | None,
    reference: Reference | None,
    registry: Registry,
    validator: Validator,
) -> Chosen:
    """Each role's class and parameters. From the raw table, so other errors hide none of these."""
    estimating = file and reference and _needs_a_filter(file, reference, registry)
    defaults = {"navigator": DEFAULT_FILTER if estimating else DEFAULT_NAVIGATOR}
    defaults["guidance"] = file.goal[0].guidance if file and file.goal else DEFAULT_GUIDANCE
    defaults["controller"] = "none"
    unnamed = file and not (file.goal and all(goal.controller for goal in file.goal))
    if unnamed and "controller" not in as_table(document.get("flight")):
        validator.add("flight.controller", "is missing; add it")
    chosen: Chosen = {}
    for slot, (role, place, parent) in _role_tables(document).items():
        table = as_table(parent.get(slot, defaults.get(slot)))
        if isinstance(table.get("name"), str):
            with validator.noting(place):
                cls = registry.find(role, table["name"])
                settings = _parameters(cls, table, document, file)
                chosen[slot] = cls, validator.validate(cls.Params, settings, place)
    return chosen


def _needs_a_filter(file: ScenarioFile, reference: Reference, registry: Registry) -> bool:
    """With an uncertain start and no sensors, the filter dead-reckons from what it was told."""
    if any(craft.sensors for craft in file.spacecraft):
        return True
    # An outside program with no sensors expects the true states, as the link protocol promises.
    outside, choice = False, file.flight.controller
    with suppress(SetupError):  # an unknown name is reported with the controller's other faults
        outside = registry.find("controller", choice.name if choice else "none").external
    known = [reference.knowledge, *(craft.knowledge for craft in file.spacecraft)]
    return not outside and any(each.sigmas().any() for each in known)


def _role_tables(document: Document) -> dict[str, tuple[str, str, Document]]:
    """Each slot's role, its place in the scenario, and the table that holds it."""
    flight = as_table(document.get("flight"))
    slots = {role: (role, f"flight.{role}", flight) for role in ROLES}
    return slots | {
        "fallback": ("controller", "flight.protection.fallback", as_table(flight.get("protection")))
    }


def flight_config(file: ScenarioFile, chosen: Chosen, context: Context) -> FlightConfig:
    protection, slots = file.flight.protection, {}
    for slot, (cls, params) in chosen.items():
        own_period_s = getattr(getattr(file.flight, cls.role), "period_s", None)
        slots[slot] = ComponentConfig(cls, params, to_ns(own_period_s or file.flight.period_s))
    if protection and protection.fallback and protection.fallback.period_s:
        raise SetupError(
            "a fallback runs at the controller's period; remove this",
            "flight.protection.fallback.period",
        )
    settings = protection.settings() if protection and protection.enabled else None
    fallback = slots.pop("fallback", None) if settings else None
    return FlightConfig(
        context, slots["navigator"], slots["guidance"], slots["controller"], fallback, settings
    )


def goal_controllers(
    document: Document, file: ScenarioFile, chosen: Chosen, validator: Validator
) -> list[ComponentConfig | None]:
    """For each goal, the controller that it names; or None, if `flight.controller` flies it."""
    main, places = chosen["controller"][0], (f"goal[{k}].controller" for k in itertools.count())
    return [
        named_controller(goal.controller, place, main, document, file, validator)
        if goal.controller
        else None
        for goal, place in zip(file.goal, places, strict=False)
    ]


def named_controller(
    name: str, place: str, main: type, document: Document, file: ScenarioFile, validator: Validator
) -> ComponentConfig | None:
    """A controller or a preset. It is None if it is `flight.controller` itself, or is at fault."""
    presets = _presets(document)
    preset = name.lower() in presets
    place = f"flight.controllers.{name}" if preset else place
    table = {"name": name} | as_table(presets.get(name.lower()))
    if (choice := validator.validate(ComponentChoice, table, place)) is not None:
        with validator.noting(place):
            cls = validator.registry.find("controller", choice.name)
            if preset or cls is not main:
                params = validator.validate(
                    cls.Params, _parameters(cls, table, document, file), place
                )
                return ComponentConfig(cls, params, to_ns(choice.period_s or file.flight.period_s))
    return None


def with_goal_laws(
    config: FlightConfig,
    file: ScenarioFile,
    named: Sequence[ComponentConfig | None],
    registry: Registry,
) -> FlightConfig:
    """With components for each goal, if goals name their own or need different guidance."""
    goals = file.goal
    # Guidance that the scenario names flies what it reads. A default flies its own kinds.
    reads = config.guidance.component.reads
    if not any(goal.controller for goal in goals) and len(set(map(reads, goals))) < 2:
        return config
    goal_laws = []
    for goal, controller in zip(goals, named, strict=True):
        guidance = config.guidance
        if not reads(goal):
            cls = registry.find("guidance", goal.guidance)
            guidance = ComponentConfig(cls, cls.Params(), guidance.period_ns)
        goal_laws.append(GoalLaws(guidance, controller or config.controller))
    if all(laws == goal_laws[0] for laws in goal_laws):
        return replace(config, guidance=goal_laws[0].guidance, controller=goal_laws[0].controller)
    return replace(config, goal_laws=tuple(goal_laws))


def with_starts(
    goals: tuple[AnyGoal, ...], fleet: tuple[str, ...], period_s: float
) -> tuple[AnyGoal, ...]:
    """A line goal sets out an orbit before its window, or once the goals before it are due."""
    spans_s = [getattr(own, "window_s", None) or (own.start_ns / NS_PER_S,) * 2 for own in goals]
    started, ends_s = list(goals), dict[str, float]()
    in_order = sorted(range(len(goals)), key=lambda index: spans_s[index][0])
    for opens_s, group in itertools.groupby(in_order, lambda index: spans_s[index][0]):
        together = list(group)
        for index in together:
            if isinstance(goal := goals[index], LineGoal) and goal.start_s is None:
                due_s = max(ends_s.get(name, 0.0) for name in goal.spacecraft or fleet)
                start_s = max(0.0, opens_s - period_s, min(due_s, opens_s))
                started[index] = goal.model_copy(update={"start_s": start_s})
        for index in together:
            for name in goals[index].spacecraft or fleet:
                ends_s[name] = max(ends_s.get(name, 0.0), spans_s[index][1])
    return tuple(started)


def spell_out(document: Document, chosen: Chosen) -> None:
    """Write the defaults into the document, so that it reruns alike even if defaults change."""
    for slot, (cls, params) in chosen.items():
        parent = _role_tables(document)[slot][2]
        # A rule stays where it was stated, so that changing it there still reaches the controller.
        rules = getattr(cls, "safety_rules", ())
        defaults = {key: own for key, own in as_setting(params).items() if key not in rules}
        parent[slot] = {"name": cls.name} | defaults | as_table(parent.get(slot))


def as_setting(value: Any, unit: str = "") -> Any:
    """A parameter as a scenario would write it, or None where TOML cannot hold it."""
    if isinstance(value, Params):
        fields = [(*split_unit(name), item) for name, item in value]
        written = {key: as_setting(item, own_unit) for key, own_unit, item in fields}
        return {key: item for key, item in written.items() if item is not None}
    return units.write(value, unit) if _is_plain(value) else None


def _is_plain(value: object) -> bool:
    if isinstance(value, tuple | list):
        return all(map(_is_plain, value))
    return type(value) in (bool, int, float, str)


def as_plugins(plugins: Iterable[Plugin]) -> tuple[Plugin, ...]:
    return (plugins,) if isinstance(plugins, str | os.PathLike | type) else tuple(plugins)


def registry_of(plugins: Iterable[Plugin]) -> Registry:
    try:
        return Registry(as_plugins(plugins))
    except SetupError as error:
        raise InputError("--plugin", str(error)) from error
