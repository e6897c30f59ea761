"""Mass and propellant."""

from collections.abc import Sequence

import numpy as np

from gnc.hardware import Propulsion, Vehicle
from gnc.numerics.arrays import Array
from gnc.runtime.computer import Channel
from sim.observers.base import Block, Metric, Observer


class Propellant(Observer):
    series = (
        Channel("mass_kg", "Mass", "Delta-v"),
        Channel("propellant_kg", "Propellant used", "Delta-v"),
    )
    headline = ("propellant_kg", "final_mass_kg")
    metrics = {"propellant_kg": Metric("added", "propellant_kg")}

    def __init__(self, vehicles: Sequence[Vehicle]) -> None:
        self._propulsion = Propulsion(vehicles)
        self._known = np.array([bool(vehicle.thrusters.isp_s) for vehicle in vehicles])

    def observe(self, block: Block) -> dict[str, Array]:
        mass = np.where(self._known, self._propulsion.mass_kg(block.series["delta_v_mps"]), np.nan)
        return {"mass_kg": mass, "propellant_kg": self._propulsion.start_mass_kg - mass}
