"""Runs guidance, and carries its setpoint forward between its cycles."""

from gnc.components import Guidance
from gnc.messages import Estimate, Setpoint
from gnc.runtime.contracts import Contract, failure
from gnc.runtime.laws import Laws
from gnc.runtime.tasks.base import Failures, FlightState, Task


class Guiding(Task):
    def __init__(self, laws: Laws, failures: Failures) -> None:
        self._failures, self.due_ns = failures, 0
        self.load(laws)

    def load(self, laws: Laws) -> None:
        self.component: Guidance = laws.guidance
        self._latest, context = laws.first_setpoint, laws.guidance.context
        self._contract: Contract[Setpoint] = Contract(laws.controller.setpoints, context)
        self._carried_contract = Contract((Setpoint,), context)

    def run(self, state: FlightState) -> None:
        guidance, failures, now = self.component, self._failures, state.time_ns
        if now >= self.due_ns or state.woken:
            self.due_ns = now - now % guidance.period_ns + guidance.period_ns
            try:
                if not failures.down_until_ns or failures.is_up(guidance, now):
                    setpoint = self._contract.check(guidance.step(state.estimate), now)
                    state.setpoint = self._latest = setpoint
                    return
            except (Exception, SystemExit) as error:
                failures.note(guidance, error, now)
        state.setpoint = self.carried(state.estimate)

    def carried(self, estimate: Estimate) -> Setpoint:
        try:
            setpoint = self._latest.carried_to(estimate)
            self._carried_contract.check(setpoint, estimate.time_ns)
        except Exception as error:
            raise failure(self.component, error, estimate.time_ns) from error
        return setpoint
