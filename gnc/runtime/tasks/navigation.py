"""Runs the navigator, and carries its estimate forward between its cycles."""

from collections.abc import Callable
from typing import Any

from structlog.typing import FilteringBoundLogger

from gnc.components import Navigator
from gnc.messages import Command, Estimate, Readings
from gnc.navigation.firings import Unfinished
from gnc.navigation.prediction import Forecast
from gnc.runtime.computer import Inputs
from gnc.runtime.consistency import StateConsistency
from gnc.runtime.contracts import Contract, failure
from gnc.runtime.tasks.base import Failures, FlightState, Task


class Navigation(Task):
    """`additions` give the fields of an estimate that come from elsewhere than the navigator."""

    def __init__(
        self,
        navigator: Navigator,
        additions: dict[str, Callable[[Inputs], Any]],
        protection_log: FilteringBoundLogger,
        recover_ns: int | None,
    ) -> None:
        self.component, self.due_ns = navigator, 0
        self._additions, context = additions, navigator.context
        self.failures = Failures(protection_log, recover_ns, self.predicted)
        self.latest = context.own_start()
        """The navigator's own last estimate."""
        self._contract = Contract((Estimate,), context)
        self._consistency = StateConsistency(context.model, navigator.log)
        self._commands = Unfinished()
        self._forecast: Forecast | None = None
        self._unread: list[Readings] = []

    def run(self, state: FlightState) -> None:
        self._forecast = None
        state.estimate = self._with_additions(state) if self._additions else self._estimate(state)
        self._forecast = None

    def _with_additions(self, state: FlightState) -> Estimate:
        added = self.component._additions
        for name, source in self._additions.items():
            added[name] = source(state.inputs)
        estimate = self._estimate(state)
        for name, own in added.items():
            if getattr(estimate, name) is not own:
                return estimate.model_copy(update=added)
        return estimate

    def _estimate(self, state: FlightState) -> Estimate:
        navigator, failures, now = self.component, self.failures, state.time_ns
        measurement = state.inputs.measurement
        if type(measurement) is Readings:  # kept until the navigator's own next cycle
            self._unread.append(measurement)
        if now >= self.due_ns or state.woken:
            self.due_ns = now - now % navigator.period_ns + navigator.period_ns
            if self._unread:
                measurement, self._unread = Readings.joined(self._unread), []
            try:
                if not failures.down_until_ns or failures.is_up(navigator, now):
                    estimate = self._contract.check(navigator.step(measurement), now)
                    self.latest = self._consistency.reconciled(estimate, measurement)
                    self._commands.forget(now)
                    return self.latest
            except (Exception, SystemExit) as error:
                failures.note(navigator, error, now)
        return self.predicted(now)

    def predicted(self, time_ns: int) -> Estimate:
        """The last estimate, carried on through the on-board model and the commanded burns."""
        if time_ns == self.latest.time_ns:
            return self.latest
        try:
            if self._forecast is None or self._forecast.time_ns > time_ns:
                model = self.component.context.model
                self._forecast = Forecast(model, self.latest, self._commands.all)
            return self._forecast.at(time_ns)
        except Exception as error:
            raise failure(self.component, error, time_ns) from error

    def commanded(self, command: Command) -> None:
        self._commands.add(command)
        self._forecast = None
        try:
            self.component.commanded(command)
        except Exception as error:
            raise failure(self.component, error, command.time_ns) from error
