"""A scenario's safety rules: whom each holds for and when, and what a run measures for them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from gnc.astro.model import Model
from gnc.components import Component
from gnc.numerics.arrays import NEVER_NS, Array
from gnc.params import Params, split_unit
from gnc.planning.limits import SafetyRules
from gnc.runtime.computer import FlightConfig
from gnc.runtime.phases import phases_of
from sim.observers.rules import Rule, Scope
from sim.observers.settings import SafetyTable
from sim.scenario.schema import ScenarioFile
from sim.scenario.validation import Validator

Settings = dict[str, Any]
"""Rules by their keys, such as "keep_out"."""

_FIELDS = {split_unit(name)[0]: name for name in SafetyRules.model_fields}
# Every drift is flown over the whole horizon, so a longer one, in orbits, would take hours.
_MOST_ORBITS = 500
_DRIFT_METRICS = ("drift_clearance", "closest_drift", "drift_outside_corridor")


def own_rules(cls: type[Component], params: Params | None) -> Settings:
    """Those that a controller has among its parameters."""
    keys = getattr(cls, "safety_rules", ())
    return {key: own for key in keys if (own := getattr(params, _FIELDS[key], None))}


def _settings(rules: SafetyRules) -> Settings:
    return {key: own for key, name in _FIELDS.items() if (own := getattr(rules, name))}


def _judged_only(file: ScenarioFile) -> Settings:
    return _settings(file.safety.rules) if file.safety else {}


def with_safety(
    file: ScenarioFile, controllers: Sequence[Settings], model: Model, validator: Validator
) -> ScenarioFile:
    """With the [safety] table that the run is measured by, if it is.

    It is measured where a rule is about the reference, a burn is missed, or on request.
    """
    tables = {"flight.safety": _settings(file.flight.safety), "safety.rules": _judged_only(file)}
    every = [*controllers, *tables.values()]
    requested = measured(file) is not None
    if not model.origin.exists:
        places = [f"{place}.{key}" for place, own in tables.items() for key in own]
        for place in ["safety"] * requested + places:
            if not place.endswith("separation"):
                validator.add(place, "needs a [reference] to keep clear of")
        return file
    implied = {name: own for rules in every for name, own in _measured_by(rules).items()}
    missed = any(fault.kind == "missed-burn" for fault in file.fault)
    if not (requested or implied or drifts_required(file) or missed):
        return file
    own = file.safety or SafetyTable()
    given = {name: getattr(own, name) for name in own.model_fields_set}
    table = own.model_copy(update={"horizon_s": None} | implied | given)
    horizons_s = [rules["passive_safety"].horizon_s for rules in every if "passive_safety" in rules]
    if max([*horizons_s, own.horizon_s or 0.0]) > _MOST_ORBITS * model.period_s:
        places = [place for place, rules in tables.items() if "passive_safety" in rules]
        key = f"{[*places, 'flight.controller'][0]}.passive_safety.horizon"
        message = f"is over {_MOST_ORBITS} orbits; shorten it"
        validator.add("safety.horizon" if own.horizon_s else key, message)
    return file.model_copy(update={"safety": table})


def _measured_by(rules: Settings) -> dict[str, Any]:
    """The fields of the [safety] table that some rules imply."""
    found = {"radius_m": rules["keep_out"]} if "keep_out" in rules else {}
    if passive := rules.get("passive_safety"):
        found |= {"radius_m": passive.radius_m, "horizon_s": passive.horizon_s}
    return found | {key: rules[key] for key in ("corridor",) if key in rules}


def drifts_required(file: ScenarioFile) -> bool:
    return any(name in each.metric.lower() for each in file.require for name in _DRIFT_METRICS)


def measured(file: ScenarioFile) -> SafetyTable | None:
    """The [safety] table, unless it holds nothing but rules."""
    return file.safety if file.safety and file.safety.model_fields_set != {"rules"} else None


def rules_of(
    file: ScenarioFile, flight: FlightConfig, main: Settings, start: Array
) -> tuple[Rule, ...]:
    """Every rule, with whom it holds for and when. Several of one kind may hold at once.

    - Those of [flight.safety] and of `safety.rules` hold throughout.
    - A goal's own controller's hold while it flies.
    - `main` are those of `flight.controller`. They hold unless such a controller has its own value.
    """
    throughout = [*_judged_only(file).items(), *_settings(file.flight.safety).items()]
    context = flight.context
    with_goals = {row for goal in context.goals for row in goal.rows(context.fleet)}
    # One that sits on the reference with no goal is what the others keep clear of.
    goalless = [row for row in range(len(start)) if row not in with_goals]
    targets = {row for row in goalless if not start[row].any()}
    targets = targets if len(targets) < len(start) else set()
    scopes: dict[tuple[Any, ...], list[Scope]] = defaultdict(list)
    for own, scope in _controllers_rules(flight, goalless):
        in_force = list(dict.fromkeys([*throughout, *(main | own).items()]))
        for name, setting in in_force:
            between_spacecraft = name == "separation"
            rows = tuple(row for row in scope.rows if between_spacecraft or row not in targets)
            if rows and (len(start) > 1 if between_spacecraft else context.model.origin.exists):
                corridor = None if between_spacecraft else dict(in_force).get("corridor")
                scopes[name, setting, corridor].append(scope._replace(rows=rows))
    return tuple(
        Rule(name, setting, corridor, tuple(own))
        for (name, setting, corridor), own in scopes.items()
    )


def _controllers_rules(
    flight: FlightConfig, goalless: list[int]
) -> Iterator[tuple[Settings, Scope]]:
    """Each controller's own rules, with the spacecraft and the time that it flies."""
    everyone = range(len(flight.context.fleet))
    if not flight.goal_laws:
        slot = flight.controller
        yield own_rules(slot.component, slot.params), Scope(tuple(everyone), 0, NEVER_NS)
        return
    yield {}, Scope(tuple(goalless), 0, NEVER_NS)
    for phase in phases_of(flight):
        slot, scope = phase.laws.controller, Scope(tuple(phase.rows), phase.start_ns, phase.end_ns)
        yield own_rules(slot.component, slot.params), scope
