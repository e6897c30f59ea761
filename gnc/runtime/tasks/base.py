"""What the tasks share: the state of a cycle, and the record of which components have failed."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from structlog.typing import FilteringBoundLogger

from gnc.components import Component
from gnc.messages import Command, Estimate, Setpoint
from gnc.numerics.arrays import NEVER_NS
from gnc.runtime.computer import Cycle, Inputs
from gnc.runtime.contracts import failure


@dataclass(slots=True)
class FlightState:
    """What the tasks of one cycle hand to one another."""

    inputs: Inputs
    estimate: Estimate
    setpoint: Setpoint
    outputs: Cycle
    time_ns: int = 0
    woken: bool = False
    """Whether every task runs in this cycle, due or not, because a component has asked for it."""
    controlled: bool = False
    """Whether control has run in this cycle."""
    request: Command | None = None
    """The thrust that is wanted, before the modulator has fitted it to the thrusters."""


class Task(ABC):
    """One step of the cycle. It is called in every cycle, and does its main work when it is due."""

    due_ns: int = NEVER_NS
    """When it next needs a cycle. A task that only follows others never does."""

    @abstractmethod
    def run(self, state: FlightState) -> None: ...


class Failures:
    """Ends the flight when a component fails, or under protection takes it down for a while."""

    def __init__(
        self,
        log: FilteringBoundLogger,
        recover_ns: int | None,
        estimate_at: Callable[[int], Estimate],
    ) -> None:
        self._log, self._recover_ns, self._estimate_at = log, recover_ns, estimate_at
        self.down_until_ns: dict[Component, int] = {}

    def note(self, component: Component, error: BaseException, now: int) -> None:
        if self._recover_ns is None:
            raise failure(component, error, now) from error
        self._log.error("component_failed", message=str(failure(component, error, now)))
        self.down_until_ns[component] = now + self._recover_ns

    def is_up(self, component: Component, now: int) -> bool:
        """Restarts a component that has been down for long enough."""
        if component in self.down_until_ns:
            if now < self.down_until_ns[component]:
                return False
            del self.down_until_ns[component]
            component.start_in_flight(self._estimate_at(now))
            self._log.info("component_restarted", component=component.name)
        return True
