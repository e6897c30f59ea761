"""How real thrusters differ from their commands: random errors, faults and valves."""

import numpy as np

from gnc.hardware import Valves
from gnc.numerics.arrays import Array, Integers, norms, unit
from sim.basics.randomness import stream
from sim.scenario.building import Scenario


class ThrusterHealth:
    """Faults strike the primary set, so switching to the backup escapes them."""

    def __init__(self, scenario: Scenario) -> None:
        sets, names = [craft.thrusters for craft in scenario.fleet], scenario.spacecraft
        self._errors = np.array([(own.magnitude_error, own.pointing_error_rad) for own in sets])
        self._noise = {
            row: stream(scenario.file.seed, "thrusters", names[row])
            for row in np.flatnonzero(self._errors.any(axis=1)).tolist()
        }
        self._faults = [
            (fault, fault.rows(names))
            for fault in scenario.file.fault
            if fault.kind.startswith("thruster")
        ]
        self._redundant = np.array([own.redundant for own in sets])
        self.valves: Integers = np.zeros(len(sets), dtype=np.int64)
        self.perfect = not (self._noise or self._faults)

    def condition(self, now_ns: int) -> tuple[Array, Array]:
        """Each spacecraft's share of its commanded thrust, and the way that it is stuck."""
        shares, stuck = np.ones(len(self.valves)), np.zeros((len(self.valves), 3))
        for fault, rows in self._faults:
            if fault.span_ns[0] <= now_ns < fault.span_ns[1]:
                shares[rows] *= fault.factor or 0.0
                if fault.direction:
                    stuck[rows] = unit(fault.direction)
        primary = self.valves == Valves.PRIMARY
        shares = np.where(primary, shares, (self.valves == Valves.BACKUP) & self._redundant)
        return shares, stuck * primary[:, None]

    def delivered(self, delta_v: Array, shares: Array) -> Array:
        sizes, delta_v = norms(delta_v), delta_v.copy()
        for row, noise in self._noise.items():
            if sizes[row]:
                line, draws = delta_v[row] / sizes[row], noise.standard_normal(4)
                aim = line + self._errors[row, 1] * (draws[1:] - line * (line @ draws[1:]))
                delta_v[row] = aim * (
                    sizes[row]
                    * max(0.0, 1.0 + self._errors[row, 0] * draws[0])
                    / (aim @ aim) ** 0.5
                )
        return np.asarray(delta_v * shares[:, None])
