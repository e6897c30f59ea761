"""What a ground command makes of the queue of goals and of the controllers' settings.

The computer and the ground both work this out, so the goals that are judged are those that are
flown. A goal or an abort always takes the next number in the queue, even if it is rejected.
"""

from dataclasses import replace

import numpy as np
from pydantic import ValidationError

from gnc.astro.model import Model
from gnc.control.none import Coast
from gnc.errors import SetupError
from gnc.goals.base import Goal, Idle
from gnc.guidance.aims import Aims, NoGuidance
from gnc.numerics.arrays import NS_PER_S
from gnc.params import Find, split_unit
from gnc.runtime.computer import ComponentConfig, FlightConfig, GoalLaws, GroundCommand
from gnc.runtime.contracts import diagnose

_WITHDRAWN = Idle().model_copy(update={"spacecraft": ()})


def after_command(
    config: FlightConfig, command: GroundCommand, time_ns: int, find: Find
) -> FlightConfig:
    """Raises SetupError for a command that cannot be carried out."""
    if command.action == "set":
        return _retuned(config, command)
    if command.action == "abort":
        goal: Goal = Idle(spacecraft=command.spacecraft, start_s=time_ns / NS_PER_S)
        periods_ns = config.guidance.period_ns, config.controller.period_ns
        slots = zip((NoGuidance, Coast), periods_ns, strict=True)
        laws = GoalLaws(
            *(ComponentConfig(cls, cls.Params(), period_ns) for cls, period_ns in slots)
        )
        replaced_until_ns = config.context.duration_ns
    else:
        assert command.goal is not None
        goal = command.goal.starting_at(time_ns / NS_PER_S)
        laws = GoalLaws(_guidance_for(goal, config, find), command.controller or config.controller)
        replaced_until_ns = max(goal.start_ns + 1, goal.due_ns)
    fleet = config.context.fleet
    taken = {fleet[row] for row in goal.rows(fleet)}

    def what_is_left(old: Goal) -> Goal:
        built_on = old.kept_as_history and old.start_ns < goal.start_ns
        names = old.spacecraft if old.spacecraft is not None else fleet
        if built_on or old.start_ns >= replaced_until_ns or taken.isdisjoint(names):
            return old
        left = tuple(name for name in names if name not in taken)
        if not (left and _suits(old, len(left), config.context.model)):
            return _WITHDRAWN
        return old.model_copy(update={"spacecraft": left})

    return _with_goals(config, [*map(what_is_left, config.context.goals), goal], laws)


def _suits(goal: Goal, count: int, model: Model) -> bool:
    """Whether a goal can be flown by that many. A tetrahedron cannot be by three."""
    times_s = np.array([goal.start_ns / NS_PER_S])
    try:
        if Aims.reads(goal):
            goal.aimed(model, times_s, model.reference(times_s), count)
    except SetupError:
        return False
    return True


def after_rejection(config: FlightConfig, command: GroundCommand) -> FlightConfig:
    if command.action == "set":
        return config
    laws = GoalLaws(config.guidance, config.controller)
    return _with_goals(config, [*config.context.goals, _WITHDRAWN], laws)


def _with_goals(config: FlightConfig, goals: list[Goal], last_laws: GoalLaws) -> FlightConfig:
    """The last of the goals is new."""
    usual = GoalLaws(config.guidance, config.controller)
    goal_laws = (*(config.goal_laws or (usual,) * (len(goals) - 1)), last_laws)
    in_phases = any(laws != usual for laws in goal_laws)
    context = replace(config.context, goals=tuple(goals))
    goal_laws = goal_laws if in_phases else ()
    return replace(config, context=context, goal_laws=goal_laws, first_labels=config.phase_labels())


def _guidance_for(goal: Goal, config: FlightConfig, find: Find) -> ComponentConfig:
    if config.guidance.component.reads(goal):
        return config.guidance
    cls = find("guidance", goal.guidance)
    return ComponentConfig(cls, cls.Params(), config.guidance.period_ns)


def _retuned(config: FlightConfig, command: GroundCommand) -> FlightConfig:
    slots = [config.controller, *(laws.controller for laws in config.goal_laws)]
    if all(slot.component.name != command.tuned for slot in slots):
        raise SetupError(f"no controller named {command.tuned!r} is flying")

    def retuned(slot: ComponentConfig) -> ComponentConfig:
        if slot.component.name != command.tuned:
            return slot
        keys = {split_unit(name)[0] for name in command.parameters}
        if rules := keys & set(slot.component.safety_rules):
            raise SetupError(f"`{min(rules)}` is a safety rule, which holds for the whole run")
        given = {name: getattr(slot.params, name) for name in slot.params.model_fields_set}
        try:
            params = type(slot.params).model_validate(given | dict(command.parameters))
        except ValidationError as error:
            fields = ", ".join(type(slot.params).model_fields)
            raise SetupError(f"{diagnose(error)[0]}; its fields are {fields}") from None
        return replace(slot, params=params)

    goal_laws = tuple(
        replace(laws, controller=retuned(laws.controller)) for laws in config.goal_laws
    )
    return replace(config, controller=retuned(config.controller), goal_laws=goal_laws)
