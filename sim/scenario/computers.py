"""Divides the fleet among flight computers, and checks that sensors and faults fit it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from gnc.messages import Readings
from gnc.runtime.computer import FlightConfig
from sim.basics.errors import quote, suggest
from sim.scenario.schema import ScenarioFile, Spacecraft
from sim.scenario.validation import Validator

MOST_COMPUTERS = 100


def split(
    whole: FlightConfig, file: ScenarioFile, validator: Validator
) -> tuple[FlightConfig, ...]:
    names, choice = whole.context.fleet, file.flight.computers
    groups = (
        [names] if choice == "one" else [(name,) for name in names] if choice == "each" else choice
    )
    uses = Counter(name for group in groups for name in group)
    for name in [*uses, *names]:
        if name not in names:
            validator.add(
                "flight.computers", f"no spacecraft is named {quote(name)}; {suggest(name, names)}"
            )
        elif uses[name] != 1:
            validator.add(
                "flight.computers", f"{quote(name)} is on {uses[name]} computers; put it on one"
            )
    if len(groups) > MOST_COMPUTERS:
        validator.add(
            "flight.computers",
            f"there are {len(groups)}; the limit is {MOST_COMPUTERS}, so group them",
        )
    validator.raise_problems()

    known = [whole.context.reference_knowledge, *(own.knowledge for own in whole.context.vehicles)]
    dead_reckoning = not whole.context.sensors and any(own.sigmas().any() for own in known)
    configs = []
    for group in groups:
        context = (
            whole.context.serving(tuple(name for name in names if name in group))
            if len(groups) > 1
            else whole.context
        )
        throws = [
            (fault.component, *fault.span_ns)
            for fault in file.fault
            if fault.component and set(fault.spacecraft or names) & set(group)
        ]
        configs.append(replace(whole, context=context, injected_faults=tuple(throws)))
        _check_sensors(configs[-1], dead_reckoning, validator)
    validator.raise_problems()
    return tuple(configs)


def _check_sensors(config: FlightConfig, dead_reckoning: bool, validator: Validator) -> None:
    context, navigator = config.context, config.navigator.component
    needs_sensors = getattr(navigator, "reads", None) is Readings
    for name, vehicle in zip(context.spacecraft, context.vehicles, strict=True):
        # With no sensors but a stated `knowledge`, it is dead-reckoned on purpose.
        blind = dead_reckoning or vehicle.knowledge.sigmas().any()
        if needs_sensors and not vehicle.sensors and not blind:
            validator.add(
                "flight.navigator",
                f"{navigator.name!r} reads sensors, and {quote(name)} has none; add `sensors`",
            )
        elif vehicle.sensors and not needs_sensors:
            validator.add(
                "flight.navigator",
                f'{navigator.name!r} would ignore the sensors of {quote(name)}; use "ekf"',
            )
        for sensor in vehicle.sensors:
            place = f"spacecraft.{name}.sensors"
            if sensor.to is None and not sensor.is_fix and not context.model.origin.exists:
                validator.add(
                    place, f"a {sensor.kind} sensor needs a `to`, since there is no reference"
                )
            elif sensor.to is not None and (
                sensor.to == name or sensor.to not in context.spacecraft
            ):
                validator.add(
                    place,
                    f"`to` must name another spacecraft on its computer, not {quote(sensor.to)}",
                )


def check_faults(
    file: ScenarioFile, fleet: Sequence[Spacecraft], computers: int, validator: Validator
) -> None:
    """A fault that could touch nothing would pass for one that was survived."""
    for index, fault in enumerate(file.fault):
        place = f"fault[{index}]"
        with validator.noting(place):
            struck = [fleet[row] for row in fault.rows(tuple(craft.name for craft in fleet))]
            kinds = {sensor.kind for craft in struck for sensor in craft.sensors}
            if fault.kind.startswith("sensor") and not (
                fault.sensor in kinds if fault.sensor else kinds
            ):
                validator.add(place, f"these spacecraft have no {fault.sensor or 'real'} sensor")
            if fault.kind == "thruster-stuck" and not all(
                craft.thrusters.max_thrust_n for craft in struck
            ):
                validator.add(place, "a stuck thruster needs a `max_thrust`")
            if fault.kind == "crosslink-loss" and computers < 2:
                validator.add(
                    place, 'there is no crosslink on one computer; set flight.computers = "each"'
                )
        if fault.span_ns[0] >= file.duration_s * 1e9:
            validator.warnings.append(f"{place} starts after the run ends")
