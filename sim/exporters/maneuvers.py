"""Burns for an OPM, from a plan's folder or a run's."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gnc.errors import SetupError
from gnc.hardware import Propulsion, Vehicle
from gnc.numerics.arrays import Array, norms, to_ns
from sim.formats.orbits.writing import Maneuver
from sim.results.result import Result, reading

ROTATING = "its frame rotates, and CCSDS has no name for it"


class Burner(NamedTuple):
    """One spacecraft, in the absolute frame. Its maneuvers are timed from the start."""

    name: str
    state: Array
    mass_kg: float | None
    maneuvers: list[Maneuver]


def spent_kg(vehicle: Vehicle, vectors_mps: Array) -> Array:
    """On each of these burns, fired in order."""
    masses_kg = Propulsion([vehicle]).mass_kg(np.append(0.0, np.cumsum(norms(vectors_mps))))
    return np.asarray(masses_kg[:-1] - masses_kg[1:])


def burns_of(result: Result, row: int) -> tuple[Array, Array, Array]:
    """One spacecraft's starts, durations and delta-vs."""
    burns = result.burns
    own = burns["spacecraft"] == result.spacecraft[row]
    vectors = np.column_stack([burns[f"dv_{axis}_mps"][own] for axis in "xyz"])
    return burns["time_s"][own], burns["duration_s"][own], vectors


def flown(result: Result, row: int, vehicle: Vehicle) -> Burner:
    starts_s, spans_s, vectors = burns_of(result, row)
    parts = starts_s, spans_s, vectors, spent_kg(vehicle, vectors)
    maneuvers = [Maneuver(to_ns(time_s), *rest) for time_s, *rest in zip(*parts, strict=True)]
    return Burner(result.spacecraft[row], result.absolute[0, row], vehicle.mass_kg, maneuvers)


def planned(path: Path) -> tuple[str | None, str, list[Burner]]:
    """The epoch, the central body and the spacecraft, from what `gnc plan` wrote."""
    with reading(path):
        summary = json.loads(path.read_text(encoding="utf-8"))
        inertial, is_plan = summary.get("inertial"), "inertial" in summary
        if inertial:
            burners = [_planned(own, summary["burns"]) for own in inertial["spacecraft"]]
            return inertial["epoch"], str(inertial["body"]), burners
    raise SetupError(ROTATING if is_plan else "it holds no plan with dates; run `gnc plan` again")


def _planned(craft: Mapping[str, Any], burns: list[Mapping[str, Any]]) -> Burner:
    own, maneuvers = (each for each in burns if each["spacecraft"] == craft["name"]), []
    for burn, dv_mps, kg in zip(own, craft["dv_mps"], craft["propellant_kg"], strict=True):
        lasts_s = float(burn.get("duration_s", 0.0))
        ignition_ns = max(0, to_ns(burn["time_s"] - lasts_s / 2))
        vector = np.array(dv_mps, float).reshape(3)
        maneuvers.append(Maneuver(ignition_ns, lasts_s, vector, float(kg)))
    state = np.array(craft["state"], float).reshape(6)
    return Burner(
        str(craft["name"]), state, craft["mass_kg"] and float(craft["mass_kg"]), maneuvers
    )
