"""Astrodynamics: force models, orbits and frames, in SI units."""

from gnc.astro.bodies import Body
from gnc.astro.dynamics import Dynamics
from gnc.astro.eigenstructure import assign_potential, conoid_test, linear_elements
from gnc.astro.elements import Elements
from gnc.astro.model import Model
from gnc.astro.modes import Modes, modes_of
from gnc.astro.modes.coordinates import LocalCoordinates
from gnc.astro.modes.variation import vary_constants
from gnc.astro.orbits.corrector import correct_orbit
from gnc.astro.orbits.periodic import PeriodicOrbit
from gnc.numerics.vectors import Vector, cross, dot, norm

__all__ = [
    "Body",
    "Dynamics",
    "Elements",
    "LocalCoordinates",
    "Model",
    "Modes",
    "PeriodicOrbit",
    "Vector",
    "assign_potential",
    "conoid_test",
    "correct_orbit",
    "cross",
    "dot",
    "linear_elements",
    "modes_of",
    "norm",
    "vary_constants",
]
