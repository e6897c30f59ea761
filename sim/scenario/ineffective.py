"""Warnings for settings that are valid but do nothing, so that nobody thinks that they did."""

from collections.abc import Iterator, Sequence
from typing import Any

from gnc.goals.built_in import FormationGoal, LineGoal, OrbitGoal
from gnc.judging import Criterion
from gnc.messages import Readings
from gnc.numerics.arrays import NEVER_NS, NS_PER_S
from gnc.params import Params, split_unit
from gnc.runtime.computer import FlightConfig
from sim.observers.rules import Rule
from sim.results.formatting import quantity
from sim.scenario.document import resolve, truth_entries
from sim.scenario.environment import plugin_forces
from sim.scenario.safety import own_rules
from sim.scenario.truth import Description

# Each key does nothing without its force.
_ENVIRONMENT_NEEDS = {
    "gravity": "gravity",
    "atmosphere": "drag",
    "density_scale": "drag",
    "j2": "j2",
}
_SURFACE_NEEDS = {"drag_coefficient": "drag", "reflectivity": "srp"}


def ineffective_settings(
    nominal: Description,
    true: Description,
    flight: FlightConfig,
    criteria: Sequence[Criterion],
    rules: Sequence[Rule],
    computers: int,
) -> list[str]:
    warnings = [
        *_forces(nominal, true),
        *_beliefs(nominal, true),
        *_navigation(nominal, flight),
        *_protection(nominal, flight, computers),
        *_goals_and_rules(nominal, flight, criteria, rules),
        *_links(true, computers),
    ]
    return list(dict.fromkeys(warnings))


def surprises(nominal: Description, true: Description, warnings: Sequence[str]) -> tuple[str, ...]:
    """The paths in [truth] that change the world from what the flight side is told."""
    idle = {each.partition(" does nothing")[0].removeprefix("truth.") for each in warnings}
    found = []
    for path in truth_entries(nominal.document):
        keys = resolve(true.document, path)[0]
        if path not in idle and _value_at(nominal, keys) != _value_at(true, keys):
            found.append(path)
    return tuple(found)


def _value_at(description: Description, keys: Sequence[Any]) -> Any:
    """In SI units and with its default, as far along the keys as the checked tables go."""
    node: Any = description.world if keys[0] in ("environment", "reference") else description.file
    for key in keys:
        if isinstance(node, tuple) and isinstance(key, int) and key < len(node):
            node = node[key]
        elif hasattr(node, "__dict__"):
            node = {split_unit(name)[0]: own for name, own in vars(node).items()}.get(key, node)
    return node


def _given(table: Params) -> set[str]:
    return {split_unit(name)[0] for name in table.model_fields_set}


def _forces(nominal: Description, true: Description) -> Iterator[str]:
    environment, onboard = true.world.environment, true.file.flight.model
    believed = nominal.world.environment.perturbations
    believed = believed if onboard.perturbations is None else onboard.perturbations
    forces = {*environment.perturbations, *believed}
    tables = [("environment", environment, _ENVIRONMENT_NEEDS, forces)]
    tables.append(("flight.model", onboard, _ENVIRONMENT_NEEDS, set(believed)))
    surfaces = {f"spacecraft.{craft.name}": craft for craft in true.file.spacecraft}
    for place, surface in (surfaces | {"reference": true.world.reference}).items():
        tables.append((place, surface, _SURFACE_NEEDS, forces))
        for key in sorted(_given(surface) & _SURFACE_NEEDS.keys()) if not surface.area_m2 else ():
            yield f"{place}.{key} does nothing without an `area`"
        if surface.area_m2 and not (forces & {"drag", "srp"} or plugin_forces(forces)):
            yield f'{place}.area does nothing until `perturbations` has "drag" or "srp"'
    for place, table, needs, present in tables:
        for key in sorted(_given(table) & needs.keys()):
            if needs[key] not in present:
                yield f'{place}.{key} does nothing until `perturbations` has "{needs[key]}"'
    for name in sorted(environment.forces.keys() - forces):
        yield f'environment.forces.{name} does nothing until `perturbations` has "{name}"'
    if "trajectory" in true.document.get("reference", {}) and true.world.reference.area_m2:
        yield "reference.area does nothing beside a `trajectory`, which has every force in it"
    centre = true.model.dynamics.bodies[0].name
    if centre in environment.perturbations and environment.model == "two-body":
        yield f'"{centre}" does nothing in `perturbations`, since it is the central body'
    for key in sorted(_given(environment) & {"ut1_minus_utc", "polar_motion"}):
        if true.world.calendar is None:
            yield f"environment.{key} does nothing without an `epoch`"
    lit = "sun_longitude" in true.document["environment"]
    if lit and environment.model == "two-body" and environment.is_real:
        yield "environment.sun_longitude does nothing here, since the real Sun overrules it"


def _beliefs(nominal: Description, true: Description) -> Iterator[str]:
    """A value of [truth] that the flight side has no belief to set against."""
    sunlit = {"srp", "sun"} & set(true.world.environment.perturbations) or true.model.forces
    aimed = any(isinstance(goal, LineGoal) for goal in true.file.goal)
    if "environment.sun_longitude" in truth_entries(nominal.document) and not (sunlit or aimed):
        yield (
            "truth.environment.sun_longitude does nothing without a force of the Sun's in "
            "`perturbations`, or a `line` goal"
        )
    for believed, craft in zip(nominal.file.spacecraft, true.file.spacecraft, strict=False):
        if craft.mass_kg and not believed.mass_kg and not craft.area_m2:
            yield (
                f"{craft.name} has a `mass` only in the truth, so its burns are delivered in full; "
                "give it the `mass` that its computer believes too"
            )
        for told, sensor in zip(believed.sensors, craft.sensors, strict=False):
            if sensor.delay_s > told.delay_s:
                yield (
                    f"the {sensor.kind} sensor of {craft.name} is later in the truth than its "
                    "`delay` says, and the filter may discard readings that it does not wait for"
                )


def _navigation(nominal: Description, flight: FlightConfig) -> Iterator[str]:
    navigator, reference = flight.navigator.component, nominal.world.reference
    known = {f"spacecraft.{craft.name}": craft.knowledge for craft in nominal.file.spacecraft}
    if getattr(navigator, "reads", None) is not Readings:
        for place, knowledge in (known | {"reference": reference.knowledge}).items():
            if knowledge.sigmas().any():
                yield (
                    f"{place}.knowledge does nothing, since the navigator {navigator.name!r} is "
                    'given the true states; add `sensors`, or use navigator = "ekf" to dead-reckon'
                )
    for craft in nominal.file.spacecraft:
        for k, sensor in enumerate(craft.sensors):
            if any(start_s >= nominal.file.duration_s for start_s, _ in sensor.outages_s):
                yield f"spacecraft.{craft.name}.sensors[{k}] has an outage after the run ends"


def _protection(nominal: Description, flight: FlightConfig, computers: int) -> Iterator[str]:
    protection, context = flight.protection, flight.context
    # Protection that is turned off was turned off on purpose, as for a comparison.
    stated = nominal.file.flight.protection
    switches = stated and stated.thrust and stated.thrust.response == "backup"
    for craft in nominal.file.spacecraft:
        if craft.thrusters.redundant and not switches:
            yield (
                f"spacecraft.{craft.name}.thrusters.redundant does nothing until a monitor "
                "switches to it; add `thrust = {}` to [flight.protection]"
            )
    if protection is None:
        return
    if protection.crosslink and computers < 2:
        yield 'flight.protection.crosslink does nothing on one computer; set computers = "each"'
    if protection.divergence and not context.sensors:
        yield "flight.protection.divergence does nothing without `sensors`"
    near = protection.close_approach
    if near and len(context.fleet) < 2 and not near.include_reference:
        yield (
            "flight.protection.close_approach does nothing for one spacecraft; "
            "set include_reference = true"
        )


def _goals_and_rules(
    nominal: Description, flight: FlightConfig, criteria: Sequence[Criterion], rules: Sequence[Rule]
) -> Iterator[str]:
    file, goals = nominal.file, flight.context.goals
    for criterion in criteria:
        due_s, spare_ns = criterion.due_ns / NS_PER_S, flight.context.duration_ns - criterion.due_ns
        on_shape = all(nominal.fleet[row].start.on_shape for row in criterion.rows)
        if spare_ns < 0:
            yield (
                f"goal[{criterion.goal}] is due at {quantity(due_s, 's')}, after the run ends, "
                "so it is never judged; lengthen `duration`"
            )
        elif (
            spare_ns < (criterion.dwell_ns or 0) and criterion.until_ns == NEVER_NS and not on_shape
        ):
            yield (
                f"goal[{criterion.goal}] has one `period` of its shape in which to be acquired, "
                "and the run ends sooner, so a miss would only show as not yet due; lengthen "
                "`duration`"
            )
    for index, goal in enumerate(goals):
        written = nominal.document["goal"][index].get("elements", {})
        if isinstance(goal, OrbitGoal) and written.keys() & {"true_anomaly", "mean_anomaly"}:
            yield f"goal[{index}] is met at any phase, so its anomaly does nothing; use `slot`"
    if _given(file.imaging) and not any(isinstance(goal, FormationGoal) for goal in goals):
        yield "[imaging] does nothing without a `formation` goal"
    judged = {rule.name for rule in rules}
    written = nominal.document.get("safety", {})
    for key, kinds in (("radius", {"keep_out", "passive_safety"}), ("corridor", {"corridor"})):
        if key in written and not judged & kinds and not file.require:
            yield f"safety.{key} is only drawn and measured; to judge by it, use [flight.safety]"
    slots = [flight.controller, *(laws.controller for laws in flight.goal_laws)]
    apart = any("separation" in own_rules(slot.component, slot.params) for slot in slots)
    if (apart or file.flight.safety.separation_m) and len(nominal.fleet) < 2:
        yield "`separation` does nothing for one spacecraft; `keep_out` keeps it from the reference"


def _links(true: Description, computers: int) -> Iterator[str]:
    link = true.file.link
    if _given(true.file.crosslink) and computers < 2:
        yield '[crosslink] does nothing on one computer; set flight.computers = "each"'
    if not link.realtime and _given(link) & {"deadline", "on_miss"}:
        yield "link.deadline and link.on_miss do nothing without --realtime"
