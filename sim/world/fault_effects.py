"""What a fault of the thrusters did, so that a harmless one is never blamed for a miss."""

from dataclasses import dataclass, field

# Beyond this many burns, the oldest errors are summed, so that memory stays flat.
_MOST_KEPT = 1000


@dataclass
class FaultEffect:
    """The delta-v that one fault took from one spacecraft, or gave it."""

    kind: str
    row: int
    start_ns: int
    """When the fault struck, which may be long before the first burn that it touched."""
    share: float = 1.0
    """The error in each burn, over the burn that was commanded."""
    times_ns: list[int] = field(default_factory=list)
    errors_mps: list[float] = field(default_factory=list)
    until_ns: int = 0
    """When it last had an effect."""

    def add(self, time_ns: int, error_mps: float, until_ns: int | None = None) -> None:
        if len(self.times_ns) == _MOST_KEPT:
            self.errors_mps[:2] = [self.errors_mps[0] + self.errors_mps[1]]
            del self.times_ns[0]
        self.times_ns.append(time_ns)
        self.errors_mps.append(error_mps)
        self.until_ns = max(self.until_ns, until_ns or time_ns)
