"""Runs the controller. A command from the ground may take the place of its own."""

from gnc.components import Controller
from gnc.messages import Command, Estimate, Setpoint
from gnc.runtime.contracts import Contract
from gnc.runtime.laws import Laws
from gnc.runtime.tasks.base import Failures, FlightState, Task


class Control(Task):
    def __init__(self, laws: Laws, failures: Failures) -> None:
        self._failures, self.due_ns = failures, 0
        self._contract = Contract((Command,), laws.controller.context)
        self.load(laws)

    def load(self, laws: Laws) -> None:
        self.component: Controller = laws.controller

    def run(self, state: FlightState) -> None:
        controller, now, request = self.component, state.time_ns, None
        state.controlled = now >= self.due_ns or state.woken
        if state.controlled:
            self.due_ns = now - now % controller.period_ns + controller.period_ns
            request = self.ask(controller, state.estimate, state.setpoint)
        # The controller has still run, so it is up to date when it is obeyed again.
        if state.inputs.override is not None:
            request, state.controlled = state.inputs.override, True
        state.request = request

    def ask(self, controller: Controller, estimate: Estimate, setpoint: Setpoint) -> Command | None:
        """That controller's command, or None if it coasts, fails or is down."""
        failures, now = self._failures, estimate.time_ns
        try:
            if not failures.down_until_ns or failures.is_up(controller, now):
                command = controller.step(estimate, setpoint)
                return None if command is None else self._contract.check(command, now)
        except (Exception, SystemExit) as error:
            failures.note(controller, error, now)
        return None
