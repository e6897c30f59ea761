"""Flies a mission's phases as one guidance and one controller, so the executive needs no more."""

import bisect
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from gnc.components import Component, Controller, Guidance
from gnc.context import Context
from gnc.control.none import Coast
from gnc.errors import SetupError
from gnc.events import EventLog
from gnc.messages import BY_ROW, Command, Estimate, Peers, RelativeSetpoint, Setpoint
from gnc.navigation.merging import merged
from gnc.numerics.arrays import NEVER_NS, Integers
from gnc.runtime.computer import COMMANDED, Channel, ComponentConfig, FlightConfig
from gnc.runtime.contracts import Contract
from gnc.runtime.phases import Phase, phases_of, timelines_of
from gnc.runtime.wiring import build, check_controller, check_goals, setpoints_of

FALLBACK = "flight.protection.fallback"


class PhasedSetpoint(Setpoint):
    parts: Any
    """The setpoint of each phase that is in force, by its place among the phases."""
    phases: Any
    frame: str
    relative: Any
    """NaN where no relative state is wanted."""

    @classmethod
    def of(cls, estimate: Estimate, phases: list[Phase], parts: dict[int, Setpoint]) -> Self:
        wanted = np.full(estimate.relative.shape, np.nan)
        for k, part in parts.items():
            if isinstance(part, RelativeSetpoint):
                wanted[phases[k].rows] = part.relative
        return cls(
            time_ns=estimate.time_ns,
            parts=parts,
            phases=phases,
            frame=estimate.frame,
            relative=wanted,
        )

    def carried_to(self, estimate: Estimate) -> Self:
        parts = {
            k: own.carried_to(_narrowed(estimate, self.phases[k])) for k, own in self.parts.items()
        }
        return self.of(estimate, self.phases, parts)


class _OnePerPhase(Component):
    """A component for each phase, each of which runs at its own period while its phase lasts."""

    def __init__(
        self, config: FlightConfig, log: EventLog, slot: ComponentConfig, stand_in: bool = False
    ) -> None:
        self._phases = phases_of(config)
        slots = [slot if stand_in else getattr(each.laws, self.role) for each in self._phases]
        self._members = [
            build(own, self._context_of(phase), log, self._place(phase))
            for own, phase in zip(slots, self._phases, strict=True)
        ]
        vars(self)["name"] = "mission"  # other components have this, and `channels`, on their class
        # Those of every goal, so that all computers of a fleet have the same.
        of_goals = [slot if stand_in else getattr(laws, self.role) for laws in config.goal_laws]
        vars(self)["channels"] = {
            name: title
            for own in of_goals + slots
            for name, title in own.component.channels.items()
        }
        super().__init__(slot.params, config.context, slot.period_ns, log.logger("mission"))
        self._due_ns: dict[int, int] = {}
        """When each member that has begun is next due."""

    def at_work(self, time_ns: int) -> list[Component]:
        pairs = zip(self._phases, self._members, strict=True)
        return [member for phase, member in pairs if phase.holds(time_ns)]

    def _context_of(self, phase: Phase) -> Context:
        return phase.guidance_context if self.role == "guidance" else phase.context

    def _place(self, phase: Phase) -> str:
        named = self.role == "controller" and phase.context.goals[phase.goal].controller
        return f"goal[{phase.goal}].controller" if named else ""

    def reset(self) -> None:
        self._due_ns = {}

    def _due(self, estimate: Estimate, late_ns: int) -> Iterator[tuple[int, Any, Estimate]]:
        """The members that must step now. Each that follows another starts `late_ns` late."""
        now, self.wake_ns = estimate.time_ns, NEVER_NS
        self.published[:] = np.nan
        for k, (phase, member) in enumerate(zip(self._phases, self._members, strict=True)):
            start_ns = phase.start_ns + late_ns * bool(phase.start_ns)
            if not start_ns <= now < phase.end_ns:
                self.wake_ns = min(self.wake_ns, start_ns if now < start_ns else NEVER_NS)
                continue
            if now >= min(self._due_ns.get(k, 0), member.wake_ns):
                vars(self)["name"], own = member.name, _narrowed(estimate, phase)  # for any failure
                if k not in self._due_ns:
                    member.crosslink = self.crosslink
                    member.start_in_flight(own)
                    self._announce(phase, member)
                self._due_ns[k] = member.next_tick_ns(now)
                if member.wake_ns <= now:
                    member.wake_ns = NEVER_NS
                yield k, member, own
            tick_ns = member.next_tick_ns(now) if member.period_ns % self.period_ns else NEVER_NS
            self.wake_ns = min(
                self.wake_ns, tick_ns, member.wake_ns if member.wake_ns > now else NEVER_NS
            )
            for name, values in zip(member.channels, member.published, strict=True):
                self.published[self._channel_rows[name], phase.rows] = values

    def _announce(self, phase: Phase, member: Any) -> None:
        pass


class _PhasedGuidance(_OnePerPhase, Guidance):
    def __init__(self, config: FlightConfig, log: EventLog) -> None:
        super().__init__(config, log, config.guidance)
        self._parts: dict[int, Setpoint] = {}

    def step(self, estimate: Estimate) -> PhasedSetpoint:
        parts = {
            k: Contract((Setpoint,), member.context).check(member.step(own), own.time_ns)
            for k, member, own in self._due(estimate, 0)
        }
        for k, old in self._parts.items():
            if k not in parts and self._phases[k].holds(estimate.time_ns):
                parts[k] = old.carried_to(_narrowed(estimate, self._phases[k]))
        self._parts = parts
        return PhasedSetpoint.of(estimate, self._phases, parts)

    def preview(self) -> Iterator[PhasedSetpoint]:
        """The first holds every phase that starts at 0. Each later one holds one phase."""
        seen, nominal = [setpoints_of(member) for member in self._members], self.context.nominal()
        yield PhasedSetpoint.of(
            nominal,
            self._phases,
            {k: own[0] for k, own in enumerate(seen) if not self._phases[k].start_ns},
        )
        for k, own in enumerate(seen):
            start_ns = self._phases[k].start_ns
            first = max(n for n, each in enumerate(own) if each.time_ns <= start_ns)
            for setpoint in own[first + (not start_ns) :]:
                yield PhasedSetpoint.of(nominal, self._phases, {k: setpoint})


class _PhasedController(_OnePerPhase, Controller):
    setpoints = (PhasedSetpoint,)

    def __init__(
        self, config: FlightConfig, log: EventLog, stand_in: ComponentConfig | None
    ) -> None:
        self._standing_in, self._timelines = stand_in is not None, timelines_of(config.context)
        super().__init__(config, log, stand_in or config.controller, stand_in is not None)
        self._starts_ns = [goal.start_ns for goal in config.context.goals]
        self.labels = config.phase_labels()
        self._label_numbers = [
            self.labels.index(name if name in self.labels else COMMANDED)
            for name in config.phase_names()
        ]
        vars(self)["channels"] = {"phase": "Phase", **self.channels}
        Component.__init__(self, self.params, self.context, self.period_ns, self.log)

    def _place(self, phase: Phase) -> str:
        return FALLBACK if self._standing_in else super()._place(phase)

    def check(self, setpoint: PhasedSetpoint) -> None:
        """A fallback flies the phases that it can, and coasts in the rest."""
        for k, part in setpoint.parts.items():
            member, phase = self._members[k], self._phases[k]
            try:
                check_controller(member, [part], self._place(phase))
            except SetupError as refusal:
                if not self._standing_in:
                    raise
                self._members[k] = Coast(Coast.Params(), phase.context, self.period_ns)
                reason = str(refusal).partition(";")[0]
                message = f"the fallback coasts in the phase of goal[{phase.goal}]: {reason}"
                self.log.info("fallback_coasts", message=message)

    def step(self, estimate: Estimate, setpoint: PhasedSetpoint) -> Command | None:
        now, commands = estimate.time_ns, []
        # A phase's last burn may be due at its very end, and the next must see it before it acts.
        for k, member, own in self._due(estimate, 1):
            if k in setpoint.parts and (command := member.step(own, setpoint.parts[k])) is not None:
                commands.append(
                    (self._phases[k].rows, Contract((Command,), member.context).check(command, now))
                )
        for row, timeline in enumerate(self._timelines):
            if timeline:
                begun = bisect.bisect_right(timeline, now, key=self._starts_ns.__getitem__)
                self.published[0, row] = self._label_numbers[timeline[max(0, begun - 1)]]
        return merged(self.context.model, estimate, commands)

    def pulse_ends_ns(self, time_ns: int) -> Integers:
        ends_ns = np.full(len(self.context.spacecraft), NEVER_NS)
        for phase, member in zip(self._phases, self._members, strict=True):
            if phase.holds(time_ns):
                own = member.pulse_ends_ns(time_ns)
                ends_ns[phase.rows] = np.where(own == NEVER_NS, own, np.minimum(own, phase.end_ns))
        return ends_ns

    def _announce(self, phase: Phase, member: Any) -> None:
        if not self._standing_in:
            names = list(phase.context.spacecraft[:10])
            self.log.info(
                "phase_started", spacecraft=names, goal=phase.goal, controller=member.name
            )


def _narrowed(estimate: Estimate, phase: Phase) -> Estimate:
    """The estimate of a phase's spacecraft. The computer's others become its peers."""
    rows, count = phase.rows, len(estimate.relative)
    if len(rows) == count:
        return estimate
    others, known = np.setdiff1d(np.arange(count), rows), estimate.peers
    columns = {
        "rows": np.array(phase.served)[others],
        "absolute": estimate.absolute[others],
        "relative": estimate.relative[others],
        "age_s": np.zeros(len(others)),
    }
    if known is not None:
        columns = {
            name: np.concatenate([own, getattr(known, name)]) for name, own in columns.items()
        }
    own = {name: values[rows] for name in BY_ROW if (values := getattr(estimate, name)) is not None}
    return estimate.model_copy(update=own | {"peers": Peers(time_ns=estimate.time_ns, **columns)})


def guidance_of(config: FlightConfig, log: EventLog) -> Guidance:
    guidance: Guidance = (
        _PhasedGuidance(config, log)
        if config.goal_laws
        else build(config.guidance, config.context, log)
    )
    return guidance


def controller_of(
    config: FlightConfig, log: EventLog, fallback: ComponentConfig | None = None
) -> Controller:
    if config.goal_laws:
        return _PhasedController(config, log, fallback)
    controller: Controller = build(
        fallback or config.controller, config.context, log, FALLBACK if fallback else ""
    )
    return controller


def preview(config: FlightConfig) -> list[Setpoint]:
    for index, goal in enumerate(config.context.goals):
        if goal.spacecraft != ():  # which a withdrawn goal has
            check_goals(
                (config.goal_laws[index] if config.goal_laws else config).guidance.component, [goal]
            )
    return setpoints_of(guidance_of(config, EventLog()))


def channels_of(component: Component) -> Iterator[Channel]:
    for name, title in component.channels.items():
        channel = Channel(
            f"{component.role}.{name}", str(title), f"{component.name} ({component.role})"
        )
        if isinstance(component, _PhasedController) and name == "phase":
            channel = channel._replace(group="Phases", labels=component.labels)
        yield channel


def hand_over(old: Component, new: Component, time_ns: int) -> None:
    """Introduce each new component that flies now to the old one whose work it continues."""
    for own in _at_work(new, time_ns):
        names = set(own.context.spacecraft)
        before = (each for each in _at_work(old, time_ns) if type(each) is type(own))
        own.predecessor = next(
            (each for each in before if names <= {*each.context.spacecraft}), None
        )


def _at_work(component: Component, time_ns: int) -> list[Component]:
    return component.at_work(time_ns) if isinstance(component, _OnePerPhase) else [component]
