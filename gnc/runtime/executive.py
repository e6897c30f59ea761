"""Runs the navigator, guidance and controller, in that order, each at its own period."""

import itertools
import math
from typing import Any

import numpy as np

from gnc.components import Component, Controller, Guidance, Navigator
from gnc.events import Event, EventLog
from gnc.guidance.hold import HoldSetpoint, hold_reference
from gnc.messages import (
    Command,
    Estimate,
    Measurement,
    Readings,
    RelativeSetpoint,
    Setpoint,
    Shared,
)
from gnc.navigation.firings import Unfinished
from gnc.navigation.prediction import Forecast
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Integers
from gnc.runtime.computer import Channel, Cycle, FlightConfig, Inputs, Telemetry
from gnc.runtime.consistency import StateConsistency
from gnc.runtime.contracts import Contract, ContractError, failure, may_have
from gnc.runtime.crosslink import Neighbours
from gnc.runtime.mission import channels_of, controller_of, guidance_of, preview
from gnc.runtime.modulator import Modulator
from gnc.runtime.protection.supervisor import Mode, Supervisor
from gnc.runtime.wiring import build, check_controller, sabotage


class Executive:
    """The in-process flight computer. Building one checks the wiring, and raises SetupError."""

    def __init__(self, config: FlightConfig) -> None:
        context = self.context = config.context
        self._log = EventLog()
        self.navigator: Navigator = build(config.navigator, context, self._log)
        self.guidance: Guidance = guidance_of(config, self._log)
        self.controller: Controller = controller_of(config, self._log)
        self._components = (self.navigator, self.guidance, self.controller)
        periods_ns = [component.period_ns for component in self._components]
        self._shortest_period_ns: int = min(periods_ns)
        self._common_period_ns = math.lcm(*periods_ns)
        self._estimates = Contract((Estimate,), context)
        self._consistency = StateConsistency(context.model, self.navigator.log)
        self._setpoints: Contract[Setpoint] = Contract(self.controller.setpoints, context)
        self._carried_setpoints = Contract((Setpoint,), context)
        self._requests = Contract((Command,), context)
        setpoints = preview(config)
        check_controller(self.controller, setpoints)
        for component in self._components:
            sabotage(component, config.sabotage)
        self.channels = tuple(
            channel for component in self._components for channel in channels_of(component)
        )
        self._modulator = (
            None if context.propulsion.ideal else Modulator(context, self._log.logger("modulator"))
        )
        self._neighbours = (
            Neighbours(context.model) if len(context.fleet) > len(context.spacecraft) else None
        )
        self._supervisor: Supervisor | None = None
        self._fallback: Controller | None = None
        if config.protection is not None:
            self._protect(config, setpoints)
        self._board, self._rows = self._share_board(), np.array(context.rows)

        self._unknown = np.full((len(context.spacecraft), 6), np.nan)
        self._cycle = Cycle(None, Telemetry(self._unknown, self._unknown, self._board), 0)
        self._estimate, self._setpoint = context.own_start(), setpoints[0]
        self._commands = Unfinished()
        self._forecast: Forecast | None = None
        self._unread: list[Readings] = []
        self._down_until_ns: dict[Component, int] = {}
        self._fallback_used = False
        self._wake_ns = 0

    def _protect(self, config: FlightConfig, setpoints: list[Setpoint]) -> None:
        assert config.protection is not None
        if config.fallback is not None:
            place = "flight.protection.fallback"
            self._fallback = fallback = controller_of(config, self._log, config.fallback)
            # A fallback that cannot fly the goals holds the reference instead.
            self._fallback_holds = not isinstance(setpoints[0], fallback.setpoints) and issubclass(
                HoldSetpoint, fallback.setpoints
            )
            held = [hold_reference(self.context.nominal())]
            check_controller(fallback, held if self._fallback_holds else setpoints, place)
        self._protection_log = self._log.logger("protection")
        period_ns, has_fallback = self.controller.period_ns, self._fallback is not None
        self._supervisor = Supervisor(
            config.protection, self.context, period_ns, has_fallback, self._protection_log
        )
        self.channels += (
            Channel(
                "protection.mode", "Mode", "Protection", tuple(mode.name.lower() for mode in Mode)
            ),
        )

    def _share_board(self) -> Array:
        """One array behind every component's channels, so that telemetry is a single array."""
        board = np.zeros((len(self.channels), len(self.context.spacecraft)))
        edges = itertools.accumulate((len(each.channels) for each in self._components), initial=0)
        for component, (first, last) in zip(
            self._components, itertools.pairwise(edges), strict=True
        ):
            board[first:last] = component._published
            component._published = board[first:last]
        return board

    def step(self, inputs: Inputs) -> Cycle:
        measurement = inputs.measurement
        now = self._log.time_ns = measurement.time_ns
        woken = now >= self._wake_ns
        self._forecast = None
        additions = self.navigator._additions
        if self._modulator is not None:
            additions["mass_kg"] = self._modulator.mass_kg
        if self._neighbours is not None:
            self._neighbours.hear(inputs.heard)
            additions["peers"] = self._neighbours.at(now)
        estimate = self._navigate(measurement, now, woken)
        if additions:
            estimate = _with(estimate, additions)
        setpoint = self._guide(estimate, now, woken)
        command, controller = None, self.controller
        if woken or not now % controller.period_ns:
            if self._supervisor is None:
                command = self._control(controller, estimate, setpoint, now)
            else:
                command = self._supervised(
                    self._supervisor, estimate, setpoint, inputs.delivered_mps
                )
        if command is not None:
            command = self._issue(command, estimate)

        cycle, self._forecast = self._cycle, None  # its estimate and commands may be out of date
        cycle.command, cycle.next_time_ns = command, self._schedule(now)
        self._show(estimate, setpoint)
        if self._supervisor is not None:
            cycle.valves = self._supervisor.valves
        if self._neighbours is not None:
            cycle.shared = Shared.of(estimate, self._rows)
        return cycle

    def observe(self, time_ns: int) -> Telemetry:
        estimate = self._predicted(time_ns)
        self._show(estimate, self._carried(estimate))
        return self._cycle.telemetry

    def drain_events(self) -> list[Event]:
        return self._log.drain() if self._log.waiting else []

    def _schedule(self, now: int) -> int:
        """The time of the next cycle. Most need no search, which costs a tenth of a light one."""
        asleep = (
            self.controller.wake_ns is self.guidance.wake_ns is self.navigator.wake_ns is NEVER_NS
        )
        self._wake_ns = NEVER_NS if asleep else self._next_wake_ns(now)
        if asleep and not now % self._common_period_ns:
            return now + self._shortest_period_ns
        return min(self._wake_ns, *[each.next_tick_ns(now) for each in self._components])

    def _next_wake_ns(self, now: int) -> int:
        wake_ns = NEVER_NS
        for component in self._components:
            if not isinstance(own_ns := component.wake_ns, int | np.integer):
                error = ContractError("wake_ns must be an integer of nanoseconds")
                raise failure(component, error, now)
            if now < own_ns < wake_ns:
                wake_ns = int(own_ns)
        return wake_ns

    def _navigate(self, measurement: Measurement | Readings, now: int, woken: bool) -> Estimate:
        navigator = self.navigator
        if type(measurement) is Readings:  # none may be lost between the navigator's cycles
            self._unread.append(measurement)
        if woken or not now % navigator.period_ns:
            if self._unread:
                measurement, self._unread = Readings.joined(self._unread), []
            try:
                if not self._down_until_ns or self._is_up(navigator, now):
                    estimate = self._estimates.check(navigator.step(measurement), now)
                    self._estimate = self._consistency.reconciled(estimate, measurement)
                    self._commands.forget(now)
                    return self._estimate
            except (Exception, SystemExit) as error:
                self._fail(navigator, error, now)
        return self._predicted(now)

    def _guide(self, estimate: Estimate, now: int, woken: bool) -> Setpoint:
        guidance = self.guidance
        if woken or not now % guidance.period_ns:
            try:
                if not self._down_until_ns or self._is_up(guidance, now):
                    self._setpoint = self._setpoints.check(guidance.step(estimate), now)
                    return self._setpoint
            except (Exception, SystemExit) as error:
                self._fail(guidance, error, now)
        return self._carried(estimate)

    def _control(
        self, controller: Controller, estimate: Estimate, setpoint: Setpoint, now: int
    ) -> Command | None:
        try:
            if not self._down_until_ns or self._is_up(controller, now):
                command = controller.step(estimate, setpoint)
                return None if command is None else self._requests.check(command, now)
        except (Exception, SystemExit) as error:
            self._fail(controller, error, now)
        return None

    def _fail(self, component: Component, error: BaseException, now: int) -> None:
        """End the flight, or under protection take the component down for a while."""
        if self._supervisor is None:
            raise failure(component, error, now) from error
        self._protection_log.error("component_failed", message=str(failure(component, error, now)))
        self._down_until_ns[component] = now + self._supervisor.recover_ns

    def _is_up(self, component: Component, now: int) -> bool:
        """Restarts a component that has been down for long enough."""
        if component in self._down_until_ns:
            if now < self._down_until_ns[component]:
                return False
            del self._down_until_ns[component]
            component.resume(self._predicted(now))
            self._protection_log.info("component_restarted", component=component.name)
        return True

    def _supervised(
        self, supervisor: Supervisor, estimate: Estimate, setpoint: Setpoint, delivered_mps: Array
    ) -> Command | None:
        # The controller keeps running whatever the mode, so it is up to date when it is needed.
        nominal = self._control(self.controller, estimate, setpoint, estimate.time_ns)
        fallback, backing = self._fallback, None
        least = Mode.NOMINAL
        if self.controller in self._down_until_ns:
            usable = fallback and self._down_until_ns.get(fallback, 0) <= estimate.time_ns
            least = Mode.FALLBACK if usable else Mode.INHIBITED
        supervisor.review(
            estimate, (estimate.time_ns - self._estimate.time_ns) / NS_PER_S, delivered_mps, least
        )
        if fallback is not None:
            if not supervisor.calm and Mode.FALLBACK in supervisor.modes.tolist():
                backing = self._control(
                    fallback,
                    estimate,
                    hold_reference(estimate) if self._fallback_holds else setpoint,
                    estimate.time_ns,
                )
                if fallback in self._down_until_ns:
                    supervisor.inhibit_fallback()
                self._fallback_used = True
            elif self._fallback_used:
                self._fallback_used = False
                fallback.restart()
        self._board[-1] = supervisor.modes
        return supervisor.merge(estimate, nominal, backing)

    def _issue(self, request: Command, estimate: Estimate) -> Command | None:
        command: Command | None = request
        if self._modulator is not None:
            until_ns = self._pulse_ends_ns(estimate.time_ns)
            command = self._modulator.shape(request, estimate, until_ns)
        if command is not None:
            self._commands.add(command)
            try:
                self.navigator.commanded(command)
            except Exception as error:
                raise failure(self.navigator, error, estimate.time_ns) from error
            if self._supervisor is not None:
                self._supervisor.monitors.commanded(command)
        return command

    def _pulse_ends_ns(self, now: int) -> Integers:
        """As set by whoever commands each spacecraft: a failed controller's are out of date."""
        ends_ns, supervisor = self.controller._pulse_ends_ns(now), self._supervisor
        if supervisor is None or supervisor.calm:
            return ends_ns
        escapes_ns = np.maximum(ends_ns, self.controller.next_tick_ns(now))
        ends_ns = np.where(supervisor.modes == Mode.AVOIDING, escapes_ns, ends_ns)
        if self._fallback is None:
            return ends_ns
        standing_in = supervisor.modes == Mode.FALLBACK
        return np.where(standing_in, self._fallback._pulse_ends_ns(now), ends_ns)

    def _predicted(self, time_ns: int) -> Estimate:
        if time_ns == self._estimate.time_ns:
            return self._estimate
        try:
            if self._forecast is None or self._forecast.time_ns > time_ns:
                self._forecast = Forecast(self.context.model, self._estimate, self._commands.all)
            return self._forecast.at(time_ns)
        except Exception as error:
            raise failure(self.navigator, error, time_ns) from error

    def _carried(self, estimate: Estimate) -> Setpoint:
        try:
            setpoint = self._setpoint.carried_to(estimate)
            self._carried_setpoints.check(setpoint, estimate.time_ns)
        except Exception as error:
            raise failure(self.guidance, error, estimate.time_ns) from error
        return setpoint

    def _show(self, estimate: Estimate, setpoint: Setpoint) -> None:
        telemetry = self._cycle.telemetry
        telemetry.estimated, telemetry.covariance = estimate.relative, estimate.covariance
        if RelativeSetpoint in type(setpoint).__mro__:  # pydantic makes `isinstance` slow
            telemetry.desired = setpoint.__dict__["relative"]
        elif not may_have(type(setpoint), "relative"):
            telemetry.desired = self._unknown
        else:  # a plugin's own kind may have relative states too, of any type
            own = getattr(setpoint, "relative", ())
            fits = np.shape(own) == self._unknown.shape
            telemetry.desired = np.asarray(own, np.float64) if fits else self._unknown


def _with(estimate: Estimate, additions: dict[str, Any]) -> Estimate:
    for name, value in additions.items():
        if getattr(estimate, name) is not value:
            return estimate.model_copy(update=additions)
    return estimate
