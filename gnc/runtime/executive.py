"""The flight computer: a list of tasks, run in order in each cycle."""

from collections.abc import Callable, Iterable
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from gnc.components import Component
from gnc.events import Event, EventLog
from gnc.messages import Estimate, Measurement, RelativeSetpoint, Setpoint
from gnc.numerics.arrays import NEVER_NS
from gnc.params import Find
from gnc.runtime.computer import Channel, Cycle, FlightConfig, Inputs, Telemetry
from gnc.runtime.contracts import ContractError, failure, may_have
from gnc.runtime.laws import Laws, laws_of
from gnc.runtime.mission import channels_of
from gnc.runtime.modulator import Modulator
from gnc.runtime.plugins import Registry
from gnc.runtime.protection.supervisor import Mode, Supervisor
from gnc.runtime.tasks.actuation import Actuation
from gnc.runtime.tasks.base import FlightState, Task
from gnc.runtime.tasks.control import Control
from gnc.runtime.tasks.guidance import Guiding
from gnc.runtime.tasks.navigation import Navigation
from gnc.runtime.tasks.protection import Protecting
from gnc.runtime.tasks.sharing import Sharing
from gnc.runtime.tasks.uplink import Uplink
from gnc.runtime.wiring import build, inject_faults

_MODE = Channel("protection.mode", "Mode", "Protection", tuple(mode.name.lower() for mode in Mode))


class Executive:
    """The in-process flight computer. Building one checks the wiring, and raises SetupError.

    A task is due at the multiples of its period. A cycle that comes late runs whatever has come
    due since the last. `find` looks up the guidance for a goal that is commanded in flight.
    """

    def __init__(self, config: FlightConfig, find: Find | None = None) -> None:
        context = self.context = config.context
        log = self._log = EventLog()
        navigator, laws = build(config.navigator, context, log), laws_of(config, log)
        inject_faults(navigator, config.injected_faults)

        modulator, supervisor, sharing = None, None, None
        additions: dict[str, Callable[[Inputs], Any]] = {}
        if not context.propulsion.ideal:
            modulator = Modulator(context, log.logger("modulator"))
            additions["mass_kg"] = lambda _: modulator.mass_kg
        if len(context.fleet) > len(context.spacecraft):
            sharing = Sharing(context)
            additions["peers"] = sharing.peers
        protection_log = log.logger("protection")
        if config.protection is not None:
            timing = laws.controller.period_ns, laws.fallback is not None
            supervisor = Supervisor(config.protection, context, *timing, protection_log)

        recover_ns = supervisor.recover_ns if supervisor else None
        navigation = self._navigation = Navigation(navigator, additions, protection_log, recover_ns)
        self._guiding = Guiding(laws, navigation.failures)
        control = self._control = Control(laws, navigation.failures)
        self._protecting = Protecting(laws, supervisor, navigation, control) if supervisor else None
        actuation = Actuation(modulator, navigation, control, self._protecting)
        uplink = Uplink(config, laws, find or Registry().find, log, actuation, self._load)
        in_order = uplink, self._guiding, control, self._protecting, actuation, sharing
        self._after_navigation: list[Task] = [task for task in in_order if task is not None]
        self._sharing = sharing

        components = navigator, laws.guidance, laws.controller
        self.channels = tuple(each for own in components for each in channels_of(own))
        self.channels += (_MODE,) * (supervisor is not None)
        count, start = len(context.spacecraft), context.own_start()
        self._unknown = np.full((count, 6), np.nan)
        telemetry = Telemetry(self._unknown, self._unknown, np.zeros((len(self.channels), count)))
        no_inputs = Inputs(
            Measurement(**{key: getattr(start, key) for key in Measurement.model_fields}),
            np.zeros(count),
        )
        self.state = FlightState(no_inputs, start, laws.first_setpoint, Cycle(None, telemetry, 0))
        self._wake_ns, self._navigated_ns = 0, -1
        self._load(laws)

    def _load(self, laws: Laws) -> None:
        """Put those laws to work. Of their channels, only those that the run began with show."""
        self._guiding.load(laws)
        self._control.load(laws)
        if self._protecting is not None:
            self._protecting.load(laws)
        self._components: tuple[Component, ...] = (
            self._navigation.component,
            laws.guidance,
            laws.controller,
        )
        values = self.state.outputs.telemetry.channels
        values.fill(np.nan)
        self._copies = [
            (component.published[own_rows], values[rows])
            for component in self._components
            for own_rows, rows in _matching_rows(channels_of(component), self.channels)
        ]
        for component in self._components if self._sharing else ():
            assert self._sharing is not None
            crosslink = self._sharing.crosslinks[component.role]
            crosslink.outgoing, component.crosslink = component.crosslink.outgoing, crosslink
        self._show(self.state.estimate, self.state.setpoint)

    def estimate(self, inputs: Inputs) -> Estimate:
        """Run a cycle as far as its navigation. `step` with the same measurement completes it."""
        state, now = self.state, inputs.measurement.time_ns
        state.inputs = inputs
        if now != self._navigated_ns:
            state.time_ns = self._log.time_ns = self._navigated_ns = now
            state.woken = now >= self._wake_ns
            self._navigation.run(state)
        return state.estimate

    def step(self, inputs: Inputs) -> Cycle:
        self.estimate(inputs)
        state = self.state
        for task in self._after_navigation:
            task.run(state)
        self._show(state.estimate, state.setpoint)
        navigator, guidance, controller = self._components
        # Comparing identities is the quickest way to see that none has set a time.
        asleep = controller.wake_ns is guidance.wake_ns is navigator.wake_ns is NEVER_NS
        self._wake_ns = NEVER_NS if asleep else self._next_wake_ns(state.time_ns)
        state.outputs.next_time_ns = min(
            self._wake_ns, self._navigation.due_ns, self._guiding.due_ns, self._control.due_ns
        )
        return state.outputs

    def observe(self, time_ns: int) -> Telemetry:
        estimate = self._navigation.predicted(time_ns)
        self._show(estimate, self._guiding.carried(estimate))
        return self.state.outputs.telemetry

    def drain_events(self) -> list[Event]:
        return self._log.drain() if self._log.waiting else []

    def _next_wake_ns(self, now: int) -> int:
        wake_ns = NEVER_NS
        for component in self._components:
            if not isinstance(own_ns := component.wake_ns, int | np.integer):
                error = ContractError("wake_ns must be an integer of nanoseconds")
                raise failure(component, error, now)
            if now < own_ns < wake_ns:
                wake_ns = int(own_ns)
        return wake_ns

    def _show(self, estimate: Estimate, setpoint: Setpoint) -> None:
        telemetry = self.state.outputs.telemetry
        telemetry.estimated, telemetry.covariance = estimate.relative, estimate.covariance
        for published, shown in self._copies:
            shown[...] = published
        if self._protecting is not None:
            telemetry.channels[-1] = self._protecting.supervisor.modes
        if RelativeSetpoint in type(setpoint).__mro__:  # pydantic makes `isinstance` slow
            telemetry.desired = setpoint.__dict__["relative"]
        elif not may_have(type(setpoint), "relative"):
            telemetry.desired = self._unknown
        else:  # a plugin's own kind may have relative states too, of any type
            own = getattr(setpoint, "relative", ())
            fits = np.shape(own) == self._unknown.shape
            telemetry.desired = np.asarray(own, np.float64) if fits else self._unknown


def _matching_rows(own: Iterable[Channel], shown: Iterable[Channel]) -> list[tuple[slice, slice]]:
    """The runs of a component's channels that stand among those shown, with their places there."""
    names = [channel.name for channel in own], [channel.name for channel in shown]
    runs = SequenceMatcher(None, *names, autojunk=False).get_matching_blocks()
    return [(slice(a, a + size), slice(b, b + size)) for a, b, size in runs if size]
