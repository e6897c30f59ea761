"""Burns that are commanded and never fire."""

import numpy as np

from gnc.events import EventLog
from gnc.numerics.arrays import Array, Mask
from sim.scenario.loaded import Scenario
from sim.world.fault_effects import FaultEffect


class MissedBurns:
    def __init__(self, scenario: Scenario, events: EventLog) -> None:
        self._names, self._log = scenario.spacecraft, events.logger("truth")
        self.faults = [fault for fault in scenario.file.fault if fault.kind == "missed-burn"]
        self._counts = np.zeros((len(self.faults), len(self._names)), dtype=np.int64)
        self.effects: dict[int, FaultEffect] = {}
        self._struck = np.zeros(self._counts.shape, dtype=bool)
        for struck, fault in zip(self._struck, self.faults, strict=True):
            struck[fault.rows(self._names)] = True

    def lost(self, now_ns: int, sizes_mps: Array) -> Mask:
        """Which of the burns that start now are missed."""
        firing, lost = sizes_mps > 0.0, np.zeros(len(sizes_mps), dtype=bool)
        for counts, struck, fault in zip(self._counts, self._struck, self.faults, strict=True):
            if fault.span_ns[0] <= now_ns < fault.span_ns[1]:
                counts += firing & struck
                first = firing & (counts == fault.burn)
                lost |= first | firing & fault.all_later & (counts > (fault.burn or 0))
                if first.any():
                    names = [self._names[row] for row in np.flatnonzero(first)[:10]]
                    self._log.warning(
                        "fault_started", kind=fault.kind, spacecraft=names, burn=fault.burn
                    )
        for row in np.flatnonzero(lost).tolist():
            effect = self.effects.setdefault(row, FaultEffect("missed-burn", row, now_ns))
            effect.add(now_ns, float(sizes_mps[row]))
        return lost

    def note_the_unused(self) -> None:
        """Warn of each fault that never struck, lest it pass for one that was survived."""
        for counts, fault in zip(self._counts, self.faults, strict=True):
            if counts.max() < (fault.burn or 0):
                message = f"no burn was missed: there was no burn {fault.burn}, only {counts.max()}"
                self._log.warning("fault_unused", kind=fault.kind, message=message)
