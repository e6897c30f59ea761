"""Which observers a run gets."""

from gnc.astro.model import Model
from gnc.components import Context
from gnc.goals import FormationGoal, OrbitGoal
from gnc.guidance.timeline import Timeline
from sim.observers.base import Observer
from sim.observers.circles import Circles
from sim.observers.elements import MeanElements
from sim.observers.imaging import MOST_APERTURES, Imaging
from sim.observers.lines import Lines
from sim.observers.modal import modal_observers
from sim.observers.navigation import Navigation
from sim.observers.orbits import Orbits
from sim.observers.propellant import Propellant
from sim.observers.safety import Safety
from sim.observers.separation import Separation
from sim.observers.settings import ImagingTable, ModesTable, SafetyTable
from sim.observers.timing import Timing
from sim.observers.tracking import Tracking
from sim.observers.verdicts import Verdicts


def observers_for(
    truth: Model,
    context: Context,
    modes: ModesTable,
    imaging: ImagingTable,
    realtime: bool,
    elements: bool,
    safety: SafetyTable | None,
) -> list[Observer]:
    """Fresh observers for one run. `elements` says that a start is in relative elements."""
    observers: list[Observer] = [
        Tracking(),
        Separation(len(context.spacecraft), truth.origin.exists),
    ]
    if any(vehicle.sensors for vehicle in context.vehicles):
        observers.append(Navigation(truth.frame))
    if not truth.origin.exists or any(isinstance(goal, OrbitGoal) for goal in context.goals):
        observers.append(Orbits(truth.dynamics, context))
    if any(vehicle.thrusters.isp_s for vehicle in context.vehicles):
        observers.append(Propellant(context.vehicles))
    shapes = {goal.shape for goal in context.goals if isinstance(goal, FormationGoal)}
    if shapes:
        timeline = Timeline(context)
        if "circle" in shapes:
            observers.append(Circles(truth, timeline))
        if 2 <= len(context.spacecraft) <= MOST_APERTURES:
            observers.append(Imaging(truth, timeline, imaging.cell_m))
    kinds = {goal.kind for goal in context.goals}
    if elements or "relative-orbit" in kinds or modes.basis == "relative-elements":
        observers.append(MeanElements(truth, context.goals))
    if "line" in kinds:
        observers.append(Lines(truth, context))
    if safety is not None:
        observers.append(Safety(truth, safety))
    if realtime:
        observers.append(Timing())
    observers += modal_observers(context, modes)
    return [*observers, Verdicts(truth, context)]
