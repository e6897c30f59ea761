"""Fits the wanted thrust to the thrusters, and tells those who must know what will be fired."""

import numpy as np

from gnc.hardware import Valves
from gnc.messages import Command, Estimate
from gnc.numerics.arrays import Mask, norms
from gnc.runtime.modulator import Modulator
from gnc.runtime.protection.supervisor import Mode
from gnc.runtime.tasks.base import FlightState, Task
from gnc.runtime.tasks.control import Control
from gnc.runtime.tasks.navigation import Navigation
from gnc.runtime.tasks.protection import Protecting

# A burn ends the one in progress, so one of this size, in m/s, says that the thrust has stopped.
_NO_THRUST_MPS = 1e-100


class Actuation(Task):
    """The last task to touch the command. It also holds the valves shut after an abort."""

    def __init__(
        self,
        modulator: Modulator | None,
        navigation: Navigation,
        control: Control,
        protection: Protecting | None,
    ) -> None:
        self._modulator, self._navigation = modulator, navigation
        self._control, self._protection = control, protection
        self._shut: Mask | None = None
        """Whose valves an abort holds shut. It is None until the first abort."""

    def run(self, state: FlightState) -> None:
        command = state.request
        if self._shut is not None:
            if state.inputs.override is not None:  # the ground may fly an escape by hand
                self.open(norms(state.inputs.override.delta_v_mps) > 0.0)
            command = self._with_valves_shut(state, self._shut)
        if command is not None and self._modulator is not None:
            pulsing = self._protection or self._control.component
            until_ns = pulsing.pulse_ends_ns(state.time_ns)
            command = self._modulator.shape(command, state.estimate, until_ns)
        if command is not None:
            self._navigation.commanded(command)
            if self._protection is not None:
                self._protection.supervisor.monitors.commanded(command)
        state.outputs.command = command

    def shut(self, rows: Mask, estimate: Estimate) -> None:
        """Stop those spacecraft's thrust at once, and keep their valves shut."""
        self._shut = rows if self._shut is None else self._shut | rows
        stop = Command.pulse(estimate, np.outer(rows, [_NO_THRUST_MPS, 0.0, 0.0]))
        self._navigation.commanded(stop)
        if self._modulator is not None:
            self._modulator.cut_off(rows, estimate.time_ns)
        if self._protection is not None:
            self._protection.supervisor.monitors.commanded(stop)

    def open(self, rows: Mask) -> None:
        self._shut = None if self._shut is None else self._shut & ~rows

    def _with_valves_shut(self, state: FlightState, shut: Mask) -> Command | None:
        """Sets the valves, and returns what can still be fired. An escape opens them for itself."""
        valves = np.full(len(shut), int(Valves.PRIMARY))
        if self._protection is not None:
            supervisor = self._protection.supervisor
            valves, shut = supervisor.valves, shut & (supervisor.modes != Mode.AVOIDING)
        state.outputs.valves = np.where(shut, int(Valves.CLOSED), valves)
        if state.request is None:
            return None
        delta_v = state.request.delta_v_mps * ~shut[:, None]
        return state.request.model_copy(update={"delta_v_mps": delta_v})
