"""A scenario that has been read and checked."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gnc.astro.model import Model
from gnc.judging import Metric
from gnc.messages import Readings
from gnc.numerics.arrays import Array, Vector3, to_ns
from gnc.runtime.computer import Channel, FlightConfig
from gnc.runtime.criteria import criteria_of
from gnc.runtime.plugins import Plugin, Registry
from gnc.runtime.software import FlightSoftware
from sim.basics.errors import InputError
from sim.observers.base import Observer
from sim.observers.choice import Observation
from sim.observers.metrics import Requirement
from sim.observers.rules import Rule
from sim.scenario import safety
from sim.scenario.commands import CommandReader, Timed
from sim.scenario.dispersions import Dispersion
from sim.scenario.document import Document
from sim.scenario.feasibility import Infeasibilities
from sim.scenario.reference import Reference
from sim.scenario.schema import ScenarioFile, Spacecraft


@dataclass(frozen=True, eq=False)
class Scenario:
    """A checked scenario. `name`, `spacecraft`, `duration_s`, `model`, `start` and
    `flight_software` are public.

    It describes the world as it really is. What the flight side is told is all in `flight`.
    """

    name: str
    source: str
    document: Document
    """As it was written, with its defaults spelled out and [truth] still apart."""
    file: ScenarioFile
    environment: Any
    reference: Reference
    model: Model
    """The truth's force model and reference orbit."""
    fleet: tuple[Spacecraft, ...]
    start: Array
    """Relative states at time 0."""
    flight: FlightConfig
    """As if one computer served the whole fleet."""
    computers: tuple[FlightConfig, ...]
    channels: tuple[Channel, ...]
    requirements: tuple[Requirement, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    plugins: tuple[Plugin, ...]
    dispersions: tuple[Dispersion, ...]
    prospects: Infeasibilities = field(default_factory=dict)
    rules: tuple[Rule, ...] = ()
    surprises: tuple[str, ...] = ()
    """The paths in [truth] that make a difference."""
    pole: Vector3 = (0.0, 0.0, 1.0)
    """The direction that inclination is measured from."""
    registry: Registry = field(default_factory=Registry)
    commands: tuple[Timed, ...] = ()
    metrics: tuple[Metric, ...] = ()
    """The user's own."""
    read_command: CommandReader | None = None

    @property
    def spacecraft(self) -> tuple[str, ...]:
        return self.flight.context.spacecraft

    @property
    def duration_s(self) -> float:
        return self.file.duration_s

    @property
    def estimating(self) -> bool:
        """Whether the navigator is given readings, and not the true states."""
        return getattr(self.flight.navigator.component, "reads", None) is Readings

    def flight_software(self, spacecraft: str | None = None) -> FlightSoftware:
        """A flight computer of this scenario, with no simulator behind it.

        Where there are several, `spacecraft` names one that it serves. The scenario's commands are
        the ground's, so it gets only those that are given to its `send`.
        """
        serving = [own for own in self.computers if spacecraft in (None, *own.context.spacecraft)]
        if len(serving) != 1:
            names = ", ".join(self.spacecraft[:8])
            advice = f"name the spacecraft whose computer you want, from {names}"
            raise InputError(self.source, advice)
        return FlightSoftware(serving[0], self.registry.find, self.read_command)

    def observers(self) -> list[Observer]:
        file = self.file
        return Observation(
            truth=self.model,
            vehicles=self.fleet,
            context=self.flight.context,
            rules=self.rules,
            modes=file.modes,
            imaging=file.imaging,
            safety=safety.measured(file),
            pole=np.array(self.pole),
            estimating=self.estimating,
            relative_elements=any(craft.start.relative_elements for craft in file.spacecraft),
            drifts_required=safety.drifts_required(file),
            realtime=bool(file.link.realtime),
            criteria=criteria_of(self.flight.context, self.model, self.registry.find),
            commanded=any(command.goal for _, command in self.commands),
            metrics=self.metrics,
        ).observers()

    @property
    def sample_period_ns(self) -> int:
        return to_ns(self.file.telemetry.period_s or self.file.flight.period_s)
