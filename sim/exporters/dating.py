"""Puts dates on an export's times."""

from dataclasses import dataclass

import numpy as np

from gnc.errors import SetupError
from gnc.numerics.arrays import NS_PER_S, Array, Integers, to_ns
from sim.formats import times

_DEFAULT_EPOCH = "2000-01-01T12:00:00 UTC"
_LAST_LABEL_NS = to_ns(290 * 365.25 * 86_400)
_AXES = "its axes, with the pole along z, are labelled as ICRF axes"


@dataclass(frozen=True)
class Dating:
    epoch: str | None
    """For a scenario that had none."""
    system: str
    warnings: list[str]

    def start(self, flown: str | None, span_ns: int) -> tuple[int, list[str]]:
        """Time 0, given the scenario's own epoch; and comments for the file."""
        if self.epoch is not None and flown is not None:
            raise SetupError(f"it was flown from the epoch {flown}; leave out --epoch")
        epoch_ns = times.read_epoch(flown or self.epoch or _DEFAULT_EPOCH)
        if epoch_ns + span_ns > _LAST_LABEL_NS:
            raise SetupError("it would end after the year 2290")
        if flown is not None:
            return epoch_ns, []
        labelled = f"time 0 is labelled {times.describe(epoch_ns)}"
        self.warnings.append(f"the scenario has no `epoch`, so {labelled}, and {_AXES}")
        return epoch_ns, [f"The scenario had no epoch, so {_AXES}."]

    def early_s(self, dates_ns: Integers) -> Array:
        """How far each date is before its label, which holds only microseconds."""
        labelled_ns = times.read_labels(times.write_labels(dates_ns, self.system), self.system)
        return np.asarray((labelled_ns - dates_ns) / NS_PER_S)
