"""Builds the guidance and the controllers that fly a configuration's goals."""

from typing import NamedTuple

from gnc.components import Controller, Guidance
from gnc.events import EventLog
from gnc.guidance.hold import HoldSetpoint, hold_reference
from gnc.messages import Setpoint
from gnc.runtime.computer import FlightConfig
from gnc.runtime.mission import FALLBACK, controller_of, guidance_of, preview
from gnc.runtime.wiring import check_controller, inject_faults


class Laws(NamedTuple):
    """The components that depend on the goals, and so are built again when those change."""

    guidance: Guidance
    controller: Controller
    first_setpoint: Setpoint
    fallback: Controller | None = None
    fallback_holds: bool = False
    """Whether the fallback cannot fly the goals, and holds the reference instead."""


def laws_of(config: FlightConfig, log: EventLog) -> Laws:
    """Raises SetupError if they do not fit the goals or each other."""
    guidance, controller, setpoints = (
        guidance_of(config, log),
        controller_of(config, log),
        preview(config),
    )
    check_controller(controller, setpoints)
    for component in (guidance, controller):
        inject_faults(component, config.injected_faults)
    if config.protection is None or config.fallback is None:
        return Laws(guidance, controller, setpoints[0])
    fallback = controller_of(config, log, config.fallback)
    holds = not isinstance(setpoints[0], fallback.setpoints) and issubclass(
        HoldSetpoint, fallback.setpoints
    )
    held = [hold_reference(config.context.nominal())]
    check_controller(fallback, held if holds else setpoints, FALLBACK)
    return Laws(guidance, controller, setpoints[0], fallback, holds)
