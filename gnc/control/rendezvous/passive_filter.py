"""The last word on passive safety, whatever planned the burn: it withholds one that is unsafe,
and leaves a drift that has become so."""

import math
from dataclasses import dataclass

import numpy as np

from gnc.control.rendezvous.constraint_builder import ConstraintBuilder
from gnc.control.rendezvous.maneuver_plan import Burn
from gnc.numerics.arrays import NS_PER_S, Array, norms
from gnc.planning.constraints.passive_safety import KNOWN, Passive
from gnc.planning.constraints.safe_drift import KICKS, SafeDriftSearch
from gnc.planning.limits import PassiveSafety
from gnc.planning.linearization import aimless
from gnc.planning.trajectory import Departure
from gnc.planning.transfer import Burns

LOOKS_PER_ORBIT = 6
_LEEWAY = 0.01  # of the radius
_SETTLING, _MOST_SETTLING = 0.2, 0.15  # of an orbit; and of a window


@dataclass(frozen=True, eq=False)
class PassiveSafetyFilter:
    """Checks the free drift that each burn would leave, and finds an escape from an unsafe one."""

    constraint_builder: ConstraintBuilder
    safety: PassiveSafety

    def settled_s(self, here: Departure, window_s: float) -> float:
        """When a filter that has just started will know enough to plan by."""
        drift_m = (
            3.0
            * self.safety.horizon_s
            * math.sqrt(self.constraint_builder.knowledge.present[3:, 3:].trace() / 3)
        )
        vague = self.safety.sigmas * drift_m > 0.25 * self.safety.radius_m
        return vague * min(_SETTLING * here.model.period_s, _MOST_SETTLING * window_s)

    def allows(self, here: Departure, burn: Burn) -> bool:
        """Whether the drift after it is safe, or at least safer than the present one."""
        if self.constraint_builder.is_committed(here):
            return True
        middle_s = here.time_s + (burn.end_ns - burn.start_ns) / (2 * NS_PER_S)
        reference = here.model.reference(middle_s, here.reference, here.time_s)
        vector = burn.delta_v_mps @ here.model.relative_map(reference, middle_s)[:3, :3]
        burns = Burns(np.array([middle_s]), vector[None])
        transfer, safety = aimless(here, 2 * (middle_s - here.time_s) + 1.0, burns), self._known
        rule = Passive(
            transfer,
            safety,
            (middle_s, transfer.end_s),
            self.constraint_builder.dispersion,
            here.engine,
        )
        slack = rule.survey(burns).slack
        if slack >= -_LEEWAY:
            return True
        return (1.0 + slack) * safety.radius_m > SafeDriftSearch(
            here, safety, self.constraint_builder.dispersion
        ).clearance_m

    def is_exposed(self, here: Departure, span_s: float) -> bool:
        """Whether a loss of thrust within that time from now would be unsafe."""
        if self.constraint_builder.is_committed(here):
            return False
        search = SafeDriftSearch(
            here, self._known, self.constraint_builder.dispersion, max(span_s, 1.0)
        )
        return search.clearance_m < self.safety.radius_m * (1.0 - 1e-3)

    def escape(self, here: Departure) -> Array | None:
        """The smallest burn found whose drift is safe, for some time to come."""
        least_mps = max(here.engine.least_mps, self.constraint_builder.params.min_burn_mps or 0.0)
        smallest_mps = max(1e-2 * self.safety.radius_m / self.safety.horizon_s, 2 * least_mps)
        for span_s in (here.model.period_s / 2, 1.0):
            search = SafeDriftSearch(here, self.safety, self.constraint_builder.dispersion, span_s)
            if (change := search.least_change(KICKS, smallest_mps)) is not None:
                size_mps = float(norms(change))
                return change[3:] * min(
                    1.0, (self.constraint_builder.params.max_burn_mps or math.inf) / size_mps
                )
        return None

    @property
    def _known(self) -> PassiveSafety:
        return self.safety.model_copy(update={"sigmas": KNOWN * self.safety.sigmas})
