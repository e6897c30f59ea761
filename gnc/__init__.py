"""The flight side: what a plugin imports."""

from gnc.astro.forces.plugin import Force, Particle
from gnc.components import Controller, Guidance, Navigator
from gnc.context import Context
from gnc.errors import ConvergenceError, FlightError, SetupError
from gnc.goals.base import Goal
from gnc.guidance.formation import FormationSetpoint
from gnc.guidance.hold import HoldSetpoint
from gnc.guidance.orbits import OrbitSetpoint
from gnc.guidance.targets import TargetSetpoint
from gnc.judging import Criterion, Metric, TrueStates
from gnc.messages import Command, Estimate, Measurement, Readings, RelativeSetpoint, Setpoint
from gnc.navigation.prediction import Propagator
from gnc.params import Params
from gnc.runtime.software import FlightSoftware
from gnc.sensors.base import Sensor, Sight

__all__ = [
    "Command",
    "Context",
    "Controller",
    "ConvergenceError",
    "Criterion",
    "Estimate",
    "FlightError",
    "FlightSoftware",
    "Force",
    "FormationSetpoint",
    "Goal",
    "Guidance",
    "HoldSetpoint",
    "Measurement",
    "Metric",
    "Navigator",
    "OrbitSetpoint",
    "Params",
    "Particle",
    "Propagator",
    "Readings",
    "RelativeSetpoint",
    "Sensor",
    "Setpoint",
    "SetupError",
    "Sight",
    "TargetSetpoint",
    "TrueStates",
]
