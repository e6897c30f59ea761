"""Lets fault protection overrule the controller, with its fallback or with an escape."""

import numpy as np

from gnc.guidance.hold import hold_reference
from gnc.messages import Command
from gnc.numerics.arrays import NS_PER_S, Integers
from gnc.runtime.laws import Laws
from gnc.runtime.protection.supervisor import Mode, Supervisor
from gnc.runtime.tasks.base import FlightState, Task
from gnc.runtime.tasks.control import Control
from gnc.runtime.tasks.navigation import Navigation


class Protecting(Task):
    def __init__(
        self, laws: Laws, supervisor: Supervisor, navigation: Navigation, control: Control
    ) -> None:
        self.supervisor, self._navigation, self._control = supervisor, navigation, control
        self.load(laws)

    def load(self, laws: Laws) -> None:
        self._laws, self._fallback_used = laws, False

    def run(self, state: FlightState) -> None:
        supervisor = self.supervisor
        if state.controlled:
            age_s = (state.time_ns - self._navigation.latest.time_ns) / NS_PER_S
            least = self._least_mode(state.time_ns)
            supervisor.review(state.estimate, age_s, state.inputs.delivered_mps, least)
            state.request = supervisor.merge(state.estimate, state.request, self._fallback(state))
        state.outputs.valves = supervisor.valves

    def _least_mode(self, now: int) -> Mode:
        """A controller that is down leaves its spacecraft to the fallback, if that can serve."""
        down_until_ns, fallback = self._navigation.failures.down_until_ns, self._laws.fallback
        if self._laws.controller not in down_until_ns:
            return Mode.NOMINAL
        return (
            Mode.FALLBACK if fallback and down_until_ns.get(fallback, 0) <= now else Mode.INHIBITED
        )

    def _fallback(self, state: FlightState) -> Command | None:
        """The fallback's command, if any spacecraft needs it."""
        supervisor, fallback = self.supervisor, self._laws.fallback
        if fallback is None:
            return None
        if supervisor.calm or Mode.FALLBACK not in supervisor.modes.tolist():
            if self._fallback_used:
                self._fallback_used = False
                fallback.restart()
            return None
        setpoint = hold_reference(state.estimate) if self._laws.fallback_holds else state.setpoint
        command, self._fallback_used = self._control.ask(fallback, state.estimate, setpoint), True
        if fallback in self._navigation.failures.down_until_ns:
            supervisor.inhibit_fallback()
        return command

    def pulse_ends_ns(self, now: int) -> Integers:
        """As set by whoever commands each spacecraft: a failed controller's are out of date."""
        controller, fallback, modes = (
            self._laws.controller,
            self._laws.fallback,
            self.supervisor.modes,
        )
        ends_ns = controller.pulse_ends_ns(now)
        if self.supervisor.calm:
            return ends_ns
        escapes_ns = np.maximum(ends_ns, controller.next_tick_ns(now))
        ends_ns = np.where(modes == Mode.AVOIDING, escapes_ns, ends_ns)
        if fallback is None:
            return ends_ns
        return np.where(modes == Mode.FALLBACK, fallback.pulse_ends_ns(now), ends_ns)
