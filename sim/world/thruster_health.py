"""How real thrusters differ from their commands: random errors, faults and valves."""

import numpy as np
from structlog.typing import FilteringBoundLogger

from gnc.hardware import Valves
from gnc.numerics.arrays import Array, Integers, Records, unit
from gnc.numerics.compiling import in_place, unchecked
from gnc.numerics.vectors import dot, norm, put, vector_at
from sim.basics.randomness import stream
from sim.scenario.loaded import Scenario
from sim.world.fault_effects import FaultEffect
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
        self._scatter, self.misalignments = unchecked(_scatter), _misalignments(scenario)
        self._effects: dict[tuple[int, int], FaultEffect] = {}
        self._faults = [
            (fault, fault.rows(names))
            for fault in scenario.file.fault
            if fault.kind.startswith("thruster")
        ]
        self._redundant = np.array([own.redundant for own in sets])
        self.valves: Integers = np.zeros(len(sets), dtype=np.int64)
        self.has_faults = bool(self._faults)
        self.perfect = not (self._errors.any() or self.has_faults) and self.misalignments is None
        """Whether they have no errors and no faults."""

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

    def deliver(self, delta_v: Array, shares: Array, sheets: Records, accounts: Records) -> None:
        """Change each burn into what it really gives."""
        self._scatter(delta_v, shares, self._errors, self._noise.draws(), sheets, accounts)

    def note_faulty_burns(self, now_ns: int, sizes_mps: Array) -> None:
        """Keep what each fault takes from the burns that start now."""
        on_primary = (sizes_mps > 0.0) & (self.valves == Valves.PRIMARY)
        for index, (fault, rows) in enumerate(self._faults):
            if fault.span_ns[0] <= now_ns < fault.span_ns[1]:
                share = abs(1.0 - (fault.factor or 0.0))
                for row in (row for row in rows if on_primary[row]):
                    effect = FaultEffect(fault.kind, row, fault.span_ns[0], share)
                    effect = self._effects.setdefault((index, row), effect)
                    effect.add(now_ns, share * float(sizes_mps[row]))

    def note_stuck_thrust(self, row: int, start_ns: int, end_ns: int, error_mps: float) -> None:
        for index, (fault, rows) in enumerate(self._faults):
            if fault.direction and row in rows and fault.span_ns[0] <= start_ns < fault.span_ns[1]:
                effect = self._effects.setdefault(
                    (index, row), FaultEffect(fault.kind, row, start_ns)
                )
                effect.add(start_ns, error_mps, end_ns)

    @property
    def effects(self) -> list[FaultEffect]:
        return list(self._effects.values())

    def note_the_unused(self, now_ns: int, log: FilteringBoundLogger) -> None:
        """Warn of each fault that touched nothing, lest it pass for one that was survived."""
        used = {index for index, _ in self._effects}
        for index, (fault, _) in enumerate(self._faults):
            if index not in used and fault.span_ns[0] < now_ns:
                message = f"a {fault.kind} fault did nothing: no burn came while it lasted"
                log.warning("fault_unused", kind=fault.kind, message=message)


def _misalignments(scenario: Scenario) -> Array | None:
    """Each spacecraft's rotation from commanded to true thrust; or None, if none has one."""
    sigmas_rad = [craft.thrusters.misalignment_rad for craft in scenario.fleet]
    if not any(sigmas_rad):
        return None
    from scipy.spatial.transform import Rotation

    turns = [
        sigma_rad * stream(scenario.file.seed, "misalignment", name).standard_normal(3)
        for name, sigma_rad in zip(scenario.spacecraft, sigmas_rad, strict=True)
    ]
    return np.asarray(Rotation.from_rotvec(turns).as_matrix())


@in_place
def _scatter(
    delta_v: Array, shares: Array, errors: Array, draws: Draws, sheets: Records, accounts: Records
) -> None:
    for n, burn in enumerate(delta_v):
        size = norm(vector_at(burn, 0))
        if size:
            line, noise = 1.0 / size * vector_at(burn, 0), draws.draw(n)
            across = vector_at(noise, 1) - dot(line, noise[1:]) * line
            aim = line + errors[n, 1] * across
            size *= shares[n] * max(0.0, 1.0 + errors[n, 0] * noise[0])
            left_mps = max(0.0, sheets[n]["capacity_mps"] - accounts[n]["spent_mps"])
            put(burn, 0, min(size, left_mps) / norm(aim) * aim)
