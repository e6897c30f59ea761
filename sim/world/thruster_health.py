"""How real thrusters differ from their commands: random errors, faults and valves."""

import numpy as np

from gnc.hardware import Valves
from gnc.numerics.arrays import Array, Integers, Records, unit
from gnc.numerics.compiling import in_place, unchecked
from gnc.numerics.triples import at, dot, length, mix, put, scaled
from sim.basics.randomness import stream
from sim.scenario.building import Scenario
from sim.world.noise import Draws, Noise


class ThrusterHealth:
    """Faults strike the primary set, so switching to the backup escapes them."""

    def __init__(self, scenario: Scenario) -> None:
        sets, names = [craft.thrusters for craft in scenario.fleet], scenario.spacecraft
        self._errors = np.array([(own.magnitude_error, own.pointing_error_rad) for own in sets])
        seed, erring = scenario.file.seed, zip(names, map(any, self._errors), strict=True)
        self._noise = Noise(
            [(stream(seed, "thrusters", name) if errs else None, 4) for name, errs in erring]
        )
        self._sheets, self._scatter = scenario.flight.context.propulsion.sheets, unchecked(_scatter)
        self._faults = [
            (fault, fault.rows(names))
            for fault in scenario.file.fault
            if fault.kind.startswith("thruster")
        ]
        self._redundant = np.array([own.redundant for own in sets])
        self.valves: Integers = np.zeros(len(sets), dtype=np.int64)
        self.perfect = not (self._errors.any() or self._faults)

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

    def deliver(self, delta_v: Array, shares: Array, accounts: Records) -> None:
        """Change each burn into what it really gives."""
        self._scatter(delta_v, shares, self._errors, self._noise.draws(), self._sheets, accounts)


@in_place
def _scatter(
    delta_v: Array, shares: Array, errors: Array, draws: Draws, sheets: Records, accounts: Records
) -> None:
    for n, burn in enumerate(delta_v):
        size = length(at(burn, 0))
        if size:
            line, noise = scaled(1.0 / size, at(burn, 0)), draws.draw(n)
            across = mix(1.0, noise[1:], -dot(line, noise[1:]), line)
            aim = mix(1.0, line, errors[n, 1], across)
            size *= shares[n] * max(0.0, 1.0 + errors[n, 0] * noise[0])
            left_mps = max(0.0, sheets[n]["capacity_mps"] - accounts[n]["spent_mps"])
            put(burn, 0, scaled(min(size, left_mps) / length(aim), aim))
