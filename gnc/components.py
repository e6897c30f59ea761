"""The three interfaces that a plugin implements."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self, final

import numpy as np
from numpy.typing import ArrayLike
from structlog.typing import FilteringBoundLogger

from gnc import params as settings
from gnc.astro.dynamics import ENVIRONMENTS, Environment
from gnc.astro.model import Model
from gnc.context import Context
from gnc.errors import SetupError
from gnc.events import EventLog
from gnc.goals.base import Goal
from gnc.judging import Assignment, Criterion, TrueStates, for_each_spacecraft, in_plugin
from gnc.loop_design import LoopDesign
from gnc.messages import (
    Command,
    Estimate,
    Measurement,
    Readings,
    RelativeSetpoint,
    Setpoint,
    seal_scalars,
)
from gnc.numerics.arrays import NEVER_NS, NS_PER_S, Array, Integers, to_ns
from gnc.planning.preview import PlanPreview, PreviewRequest


class ReceivedPayload(NamedTuple):
    """What a component on another computer has shared."""

    time_ns: int
    """When it was sent."""
    values: Array


@dataclass
class Crosslink:
    """A component's own traffic with the components of its role on the other computers."""

    heard: dict[str, ReceivedPayload] = field(default_factory=dict)
    """The latest from each computer, by the name of that computer's first spacecraft."""
    outgoing: Array | None = None

    def share(self, values: ArrayLike) -> None:
        """Send these numbers with each of this computer's estimates, until others replace them."""
        numbers = seal_scalars(np.ravel(np.asarray(values, np.float64)))
        self.outgoing = numbers if len(numbers) else None


class Component:
    """What navigators, guidance and controllers share."""

    role: ClassVar[str]
    name: ClassVar[str]
    """What a scenario calls it."""
    environments: ClassVar[tuple[Environment, ...]] = ENVIRONMENTS
    channels: ClassVar[Mapping[str, str]] = {}
    """Telemetry that it publishes: a name that ends in its unit, and a title."""
    stochastic: ClassVar[bool] = False
    """Whether it draws from `random`."""

    class Params(settings.Params):
        """No parameters."""

    params: Any

    def __init__(
        self,
        params: settings.Params,
        context: Context,
        period_ns: int,
        log: FilteringBoundLogger | None = None,
    ) -> None:
        self.params = params
        self.context = context
        self.period_ns = period_ns
        self.period_s = period_ns / NS_PER_S
        self.log = log or EventLog().logger(self.name)
        self.wake_ns = NEVER_NS
        """Set this to get one more cycle at a time off the regular grid."""
        self.crosslink = Crosslink()
        self.predecessor: Self | None = None
        """During `resume` after a command: the one of its class that flew its spacecraft before."""
        self._started_ns = 0
        self.published = np.full((len(self.channels), len(context.spacecraft)), np.nan)
        self._channel_rows = {name: row for row, name in enumerate(self.channels)}

    @classmethod
    def alone(cls, context: Context, period_s: float, **params: Any) -> Self:
        """One that is ready to step, with no executive round it. `params` are by field, in SI."""
        component = cls(cls.Params(**params), context, to_ns(period_s))
        component.restart()
        return component

    @cached_property
    def random(self) -> np.random.Generator:
        """Its own stream, which the run's seed fixes. The world's noise does not depend on it."""
        if not self.stochastic or self.context.seed is None:
            raise SetupError("it draws from `random`, so its class needs `stochastic = True`")
        label = " ".join([self.role, *self.context.spacecraft]).encode()
        return np.random.default_rng([self.context.seed, zlib.crc32(label), self._started_ns])

    def reset(self) -> None:
        """Set up all state that changes in flight. Raise SetupError to refuse the scenario."""

    @final
    def restart(self) -> None:
        """Return to the state before the first step. Plugins override `reset`, not this."""
        self.wake_ns = NEVER_NS
        self.published[:] = np.nan
        vars(self).pop("random", None)
        self.reset()

    @final
    def start_in_flight(self, estimate: Estimate) -> None:
        """Call `resume`, with a random stream that does not repeat an earlier one."""
        self._started_ns = estimate.time_ns
        vars(self).pop("random", None)
        self.resume(estimate)
        self.predecessor = None

    def resume(self, estimate: Estimate) -> None:
        """Start in mid-flight, from the best estimate there is.

        That happens after a failure, at the start of a later phase, and after a ground command.
        """
        self.restart()

    def rows_in(self, other: "Component") -> list[int]:
        """The rows that its spacecraft have in another component, such as its predecessor."""
        return [other.context.spacecraft.index(name) for name in self.context.spacecraft]

    def publish(self, channel: str, values: ArrayLike) -> None:
        """Set a declared channel: one number, or one per spacecraft. It holds until set again."""
        if channel not in self._channel_rows:
            raise KeyError(f"{channel} is not declared in `channels`")
        try:
            self.published[self._channel_rows[channel]] = values
        except ValueError as error:
            raise ValueError(
                f"{channel} takes one number, or one per spacecraft: {error}"
            ) from None

    def next_tick_ns(self, time_ns: int) -> int:
        """The first regular cycle after `time_ns`."""
        return (time_ns // self.period_ns + 1) * self.period_ns


class Navigator(Component, ABC):
    """A navigator estimates the state from measurements."""

    role = "navigator"
    reads: ClassVar[type[Measurement] | type[Readings]] = Measurement
    """Readings, for a navigator of spacecraft with real sensors."""

    @cached_property
    def _additions(self) -> dict[str, Any]:
        """What the executive adds to this cycle's estimate. Putting it in at once spares a copy."""
        return {}

    @abstractmethod
    def step(self, measurement: Any) -> Estimate:
        """The estimate at the measurement's time."""

    @classmethod
    def allows_for_unknown_forces(cls, params: Any) -> bool:
        """False brings a warning where the truth has forces that the on-board model lacks."""
        return True

    def commanded(self, command: Command) -> None:
        """Hear of each command as it goes to the thrusters."""


class Guidance(Component, ABC):
    """Guidance turns the goals into what is wanted at each time."""

    role = "guidance"
    goals: ClassVar[tuple[str, ...]] = ()
    """The kinds of goal that it reads."""

    @classmethod
    def reads(cls, goal: Goal) -> bool:
        return goal.kind in cls.goals

    @classmethod
    def criteria(
        cls, context: Context, truth: Model, assignments: Sequence[Assignment]
    ) -> Iterable[Criterion]:
        """How the truth is judged against goals whose class names this guidance.

        Unless this is overridden, it is by each goal's `miss` and tolerance, from when it is due.
        """
        return (_own_criterion(context, truth, each) for each in assignments)

    @abstractmethod
    def step(self, estimate: Estimate) -> Setpoint:
        """What is wanted at the estimate's time."""

    def preview(self) -> Iterable[Setpoint]:
        """Setpoints for the controller to check before the run. The first is for time 0."""
        return [self.step(self.context.nominal())]


def _own_criterion(context: Context, truth: Model, assignment: Assignment) -> Criterion:
    index, goal, rows, until_ns = assignment
    everyone = goal.rows(context.fleet)
    places = [everyone.index(row) for row in rows]
    name = next((own for own, _ in goal if settings.split_unit(own)[0] == "tolerance"), None)
    if (
        name is None
        or not isinstance(tolerance := getattr(goal, name), int | float)
        or tolerance <= 0
    ):
        message = "its class needs a positive `tolerance_m`, or a `tolerance` in its miss's unit"
        raise SetupError(message, f"goal[{index}]")

    def errors(states: TrueStates) -> Array:
        wanted = goal.aimed(truth, states.time_s, states.reference, len(everyone))
        return np.asarray(states.relative[:, rows] - wanted[:, places])

    def miss(states: TrueStates) -> Array:
        shape = len(states.time_ns), len(everyone)
        with in_plugin(f"the `miss` of goal[{index}]"):
            return for_each_spacecraft(goal.miss(states.of(everyone)), shape, "it")[:, places]

    times_ns = goal.start_ns, goal.due_ns, until_ns
    criterion = Criterion(index, goal.kind, rows, *times_ns, tolerance)
    if type(goal).miss is Goal.miss:
        return replace(criterion, errors=errors)
    return replace(criterion, miss=miss, unit=settings.split_unit(name)[1])


class Controller(Component, ABC):
    """A controller works out the thrust that brings the estimate to the setpoint."""

    role = "controller"
    setpoints: ClassVar[tuple[type[Setpoint], ...]] = (RelativeSetpoint,)
    """The setpoints that it can fly."""
    pulsed: ClassVar[bool] = True
    """Whether each command stands for one period. If not, burns run as long as they need."""
    safety_rules: ClassVar[tuple[str, ...]] = ()
    """The keys of [flight.safety] that it takes as parameters of the same names."""
    thrusts: ClassVar[bool] = True
    """False for one that only coasts, and so is not expected to meet a goal."""
    external: ClassVar[bool] = False
    """Whether it only stands for a program at the far end of a link."""

    @abstractmethod
    def step(self, estimate: Estimate, setpoint: Any) -> Command | None:
        """How to thrust, or None to coast. Both arguments are for the present time."""

    def pulse_ends_ns(self, time_ns: int) -> Integers:
        """For each spacecraft, the end of the period that its command stands for; or never."""
        self._ends_ns.fill(self.next_tick_ns(time_ns) if self.pulsed else NEVER_NS)
        return self._ends_ns

    @cached_property
    def _ends_ns(self) -> Integers:
        return np.empty(len(self.context.spacecraft), np.int64)

    def check(self, setpoint: Any) -> None:
        """Look at a setpoint before the run. Raise SetupError to refuse it."""

    @classmethod
    def preview_plans(cls, request: PreviewRequest) -> PlanPreview | None:
        """Its plans, for `gnc plan` and `gnc check`; or None if it makes none."""
        return None

    def analyse_loop(self, start: Array) -> LoopDesign | None:
        """Its linear closed loop from those states, for `gnc design`; or None if it has none."""
        return None

    @classmethod
    def is_open_loop(cls, params: Any) -> bool:
        """Whether those settings leave errors uncorrected."""
        return False

    @classmethod
    def certain_cause(cls, params: Any, verdict: Mapping[str, Any]) -> str | None:
        """Words on a setting of its own that surely explains a missed goal."""
        return None

    @classmethod
    def possible_cause(cls, params: Any, verdict: Mapping[str, Any]) -> str | None:
        """Words on one that may explain it, for when nothing else does."""
        return None


ROLES: dict[str, type[Component]] = {base.role: base for base in (Navigator, Guidance, Controller)}
