"""Which observers a run gets."""

from collections.abc import Sequence
from dataclasses import dataclass

from gnc.astro.model import Model
from gnc.context import Context
from gnc.goals.built_in import FormationGoal, OrbitGoal
from gnc.guidance.timeline import Timeline
from gnc.hardware import Vehicle
from gnc.judging import Criterion, Metric
from gnc.numerics.arrays import Array
from gnc.planning.limits import PassiveSafety
from sim.observers.base import Observer
from sim.observers.circles import Circles
from sim.observers.drifts import Drifts
from sim.observers.elements import MeanElements
from sim.observers.imaging import MOST_APERTURES, Imaging
from sim.observers.lines import Lines
from sim.observers.modal import modal_observers
from sim.observers.navigation import Navigation
from sim.observers.orbits import Orbits
from sim.observers.plugins import PluginMetric
from sim.observers.propellant import Propellant
from sim.observers.rules import Rule, Rules
from sim.observers.safety import Safety
from sim.observers.separation import Separation
from sim.observers.settings import ImagingTable, ModesTable, SafetyTable
from sim.observers.timing import Timing
from sim.observers.tracking import Tracking
from sim.observers.verdicts import Verdicts


@dataclass(frozen=True, eq=False)
class Observation:
    """What a run is measured against, and what is measured."""

    truth: Model
    vehicles: tuple[Vehicle, ...]
    """As they really are."""
    context: Context
    """It gives the goals, and the modes that some are stated in."""
    rules: tuple[Rule, ...]
    modes: ModesTable
    imaging: ImagingTable
    safety: SafetyTable | None
    pole: Array
    """The direction that inclination is measured from."""
    estimating: bool
    """Whether the navigator works without the true states."""
    relative_elements: bool
    """Whether a start is given in them."""
    drifts_required: bool
    """Whether a requirement is on them."""
    realtime: bool
    criteria: Sequence[Criterion]
    commanded: bool
    """Whether the scenario commands a goal in flight."""
    metrics: Sequence[Metric]
    """The user's own."""

    def observers(self) -> list[Observer]:
        """Fresh ones, for one run. Each may read what those before it have derived."""
        truth, context = self.truth, self.context
        observers: list[Observer] = [
            Tracking(),
            Separation(len(context.spacecraft), truth.origin.exists),
        ]
        if self.estimating:
            observers.append(Navigation(truth.frame))
        if not truth.origin.exists or any(isinstance(goal, OrbitGoal) for goal in context.goals):
            observers.append(Orbits(truth.dynamics, context, self.pole))
        observers += map(PluginMetric, self.metrics)
        observers.append(Verdicts(self.criteria, context, self.commanded))
        if any(vehicle.thrusters.isp_s for vehicle in self.vehicles):
            observers.append(Propellant(self.vehicles))
        observers += self._of_shapes() + self._of_safety()
        if self.realtime:
            observers.append(Timing())
        return observers + modal_observers(context, self.modes)

    def _of_shapes(self) -> list[Observer]:
        truth, context, observers = self.truth, self.context, list[Observer]()
        if shapes := {goal.shape for goal in context.goals if isinstance(goal, FormationGoal)}:
            timeline = Timeline(context)
            if "circle" in shapes:
                observers.append(Circles(truth, timeline))
            if 2 <= len(context.spacecraft) <= MOST_APERTURES:
                observers.append(Imaging(truth, timeline, self.imaging.cell_m))
        kinds = {goal.kind for goal in context.goals}
        in_elements = self.relative_elements or self.modes.basis == "relative-elements"
        if in_elements or "relative-orbit" in kinds:
            observers.append(MeanElements(truth, context.goals))
        if "line" in kinds:
            observers.append(Lines(self.criteria))
        return observers

    def _of_safety(self) -> list[Observer]:
        truth, context, observers = self.truth, self.context, list[Observer]()
        passive = (rule.setting for rule in self.rules if isinstance(rule.setting, PassiveSafety))
        drifts = {
            own.horizon_s: Drifts(truth, self.vehicles, own.horizon_s, exhaustive=True)
            for own in passive
        }
        if self.safety is not None:
            horizon_s = self.safety.horizon_or_default_s(truth.period_s)
            shown = drifts.get(horizon_s) or Drifts(
                truth, self.vehicles, horizon_s, self.drifts_required
            )
            observers.append(Safety(shown, self.safety, truth.period_s))
        return [*observers, Rules(self.rules, drifts, context.spacecraft, context.duration_ns)]
