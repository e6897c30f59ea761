"""Builds components, and checks before the run that they fit the scenario and each other."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from gnc.components import Component, Controller
from gnc.context import Context
from gnc.errors import InjectedError, SetupError
from gnc.events import EventLog
from gnc.goals.base import Goal
from gnc.messages import Setpoint
from gnc.runtime.computer import ComponentConfig
from gnc.runtime.contracts import Contract, diagnose, whose_fault
from gnc.runtime.plugins import Registry

CRASHED = "failed before the run"


def build(slot: ComponentConfig, context: Context, log: EventLog, place: str = "") -> Any:
    cls, environment = slot.component, context.model.dynamics.environment
    with setting_up(cls, place):
        if environment not in cls.environments:
            raise SetupError(
                f"{cls.name!r} works in {' and '.join(cls.environments)}, not in {environment}; "
                f"choose another {cls.role} or environment"
            )
        component = cls(slot.params, context, slot.period_ns, log.logger(cls.name))
        component.restart()
    return component


def setpoints_of(guidance: Any) -> list[Setpoint]:
    """From a guidance of its own, so that it leaves no trace in the one that flies."""
    with setting_up(type(guidance)):
        setpoints = list(guidance.preview())
        Contract((Setpoint,), guidance.context).check(setpoints[0], 0)
    return setpoints


def check_goals(cls: Any, goals: Sequence[Goal]) -> None:
    with setting_up(cls):
        for goal in goals:
            if not cls.reads(goal):
                raise SetupError(
                    f"{cls.name!r} does not read {goal.kind!r} goals; remove them, or "
                    f"use the guidance {goal.guidance!r}"
                )


def check_controller(
    controller: Controller, setpoints: Sequence[Setpoint], place: str = ""
) -> None:
    with setting_up(type(controller), place):
        for setpoint in setpoints:
            if not isinstance(setpoint, controller.setpoints):
                raise SetupError(_mismatch(controller, setpoint))
            controller.check(setpoint)


def _mismatch(controller: Controller, setpoint: Setpoint) -> str:
    flies = " or ".join(_with_article(kind.__name__) for kind in controller.setpoints)
    given = _with_article(type(setpoint).__name__)
    registry, environment = Registry(), controller.context.model.dynamics.environment
    able = []
    for name in registry.names("controller"):
        with suppress(SetupError):  # a broken plugin is reported when it is asked for
            own: Any = registry.find("controller", name)
            fits = isinstance(setpoint, own.setpoints) and environment in own.environments
            able += [repr(name)] * (fits and name not in ("none", "external"))
    advice = f"use {' or '.join(able)}" if able else "the controller"
    return (
        f"{controller.name!r} flies {flies}, but guidance gives {given}; "
        f"change the goals, or {advice}"
    )


def _with_article(noun: str) -> str:
    return f"{'an' if noun[0] in 'AEIOU' else 'a'} {noun}"


def inject_faults(component: Any, spans: Sequence[tuple[str, int, int]]) -> None:
    """Make a component throw during the spans for its role, to exercise protection."""
    own, step = (
        [(start, end) for role, start, end in spans if role == component.role],
        component.step,
    )

    def failing(*inputs: Any) -> Any:
        if any(start <= inputs[0].time_ns < end for start, end in own):
            raise InjectedError("an injected fault")
        return step(*inputs)

    if own:
        component.step = failing


@contextmanager
def setting_up(cls: type[Component], place: str = "") -> Iterator[None]:
    """Give a refusal its place in the scenario, and turn any other exception into a refusal."""
    place = place or f"flight.{cls.role}"
    try:
        yield
    except SetupError as error:
        if not (error.key or "").startswith(("flight.", "goal", "modes.", "reference")):
            error.key = f"{place}.{error.key}" if error.key else place
        raise
    except (Exception, SystemExit) as error:
        message = f"{getattr(cls, 'name', cls.role)!r} {CRASHED}: {diagnose(error)[0]}"
        message += whose_fault(cls, error)
        raise SetupError(message, place) from error
