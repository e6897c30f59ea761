"""What a fault of the thrusters did, so that a harmless one is never blamed for a miss."""

from dataclasses import dataclass, field

# Later errors are added to the last one kept, so that memory stays flat under steady pulsing.
_MOST_KEPT = 1000


@dataclass
class FaultEffect:
    """The delta-v that one fault took from one spacecraft, or gave it."""

    kind: str
    row: int
    share: float = 1.0
    """The error in each burn, over the burn that was commanded."""
    times_ns: list[int] = field(default_factory=list)
    errors_mps: list[float] = field(default_factory=list)
    until_ns: int = 0
    """When it last had an effect."""

    def add(self, time_ns: int, error_mps: float, until_ns: int | None = None) -> None:
        if len(self.times_ns) < _MOST_KEPT:
            self.times_ns.append(time_ns)
            self.errors_mps.append(0.0)
        self.errors_mps[-1] += error_mps
        self.until_ns = max(self.until_ns, until_ns or time_ns)
