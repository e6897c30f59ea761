"""The burns that a spacecraft means to fly, and what it does when it cannot plan any."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

from structlog.typing import FilteringBoundLogger

from gnc.numerics.arrays import Array, to_ns
from gnc.planning.engine import Engine
from gnc.planning.plan import Plan
from gnc.planning.transfer import NO_BURNS, Burns


class Burn(NamedTuple):
    """In the relative frame's axes at its middle."""

    start_ns: int
    end_ns: int
    delta_v_mps: Array

    @classmethod
    def starting(cls, start_ns: int, delta_v_mps: Array, engine: Engine) -> "Burn":
        length_ns = to_ns(float(engine.durations_s(delta_v_mps[None])[0]))
        return cls(start_ns, start_ns + length_ns, delta_v_mps)


@dataclass
class ManeuverPlan:
    """The burns that a spacecraft has yet to fly, and the plan that they came from."""

    end_ns: int
    burns: list[Burn] = field(default_factory=list)
    """Those not yet flown, in order."""
    plan: Plan | None = None
    swing_m: float = 0.0
    """How far from a held target it is meant to stray, if that is a good part of the deadband."""

    @classmethod
    def of(cls, plan: Plan, end_ns: int) -> Self:
        burns = []
        for start_ns, stop_ns, vector in zip(*plan._spans_ns, plan.burns_mps, strict=True):
            late_ns = max(0, stop_ns - end_ns)  # seconds round differently from nanoseconds
            burns.append(Burn(int(start_ns - late_ns), int(stop_ns - late_ns), vector))
        return cls(end_ns, burns, plan)

    @property
    def left(self) -> Burns:
        """The same burns, as the plan's own transfer takes them."""
        if self.plan is None:
            return NO_BURNS
        flown = len(self.plan.times_s) - len(self.burns)
        return Burns(*(each[flown:] for each in self.plan._burns))


@dataclass
class PlanLog:
    """Says what was decided, and keeps a solve that fails from being tried at every cycle."""

    log: FilteringBoundLogger
    retry_ns: int = 0
    failures: int = 0
    """In a row."""
    _noted: str = ""

    def adopt(self, plan: Plan, end_ns: int, reason: str) -> ManeuverPlan:
        self._noted, self.failures = "", 0
        self.log.info(
            "planned",
            reason=reason,
            burns=len(plan.times_s),
            delta_v_mps=plan.delta_v_mps,
            lower_bound_mps=plan.lower_bound_mps or None,
        )
        return ManeuverPlan.of(plan, end_ns)

    def back_off(self, now_ns: int, wait_s: float) -> None:
        """Each failure in a row doubles the wait."""
        self.retry_ns = now_ns + to_ns(wait_s * 2 ** min(self.failures, 20))
        self.failures += 1

    def note(self, event: str, message: str, level: str = "warning") -> None:
        """Log an event, unless it is the last one again."""
        if event != self._noted:
            getattr(self.log, level)(event, message=message)
        self._noted = event
