import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gnc.astro.model import Model
from gnc.components import Guidance
from gnc.context import Context
from gnc.guidance.criteria import formation_criteria
from gnc.guidance.nominal import nominal_at
from gnc.guidance.shapes import Formation
from gnc.guidance.timeline import Leg, Timeline
from gnc.judging import Assignment, Criterion
from gnc.messages import Estimate, RelativeSetpoint, builder
from gnc.numerics.arrays import NS_PER_S, Array


class FormationSetpoint(RelativeSetpoint):
    """Slots on closed shapes. `leg` holds the shapes, and the time at which they next change."""

    leg: Leg


_setpoint = builder(FormationSetpoint)


class FormationGuidance(Guidance):
    """Spaces spacecraft round circles, figure-eights and Lissajous shapes, and slews them."""

    name = "formation"
    goals = ("formation", "reorient")

    @classmethod
    def criteria(
        cls, context: Context, truth: Model, assignments: Sequence[Assignment]
    ) -> Iterable[Criterion]:
        return formation_criteria(Timeline(context), truth, assignments)

    def reset(self) -> None:
        self._timeline = Timeline(self.context)
        self._leg: Leg | None = None
        if any(map(_slots_meet, {f for leg in self._timeline.legs for f in leg.formations})):
            self.log.warning(
                "slots_meet",
                message="two slots pass through the same point at the same time; "
                "change the goal's `spacing` or the number of spacecraft",
            )

    def step(self, estimate: Estimate) -> FormationSetpoint:
        now, leg, model = estimate.time_ns, self._leg, self.context.model
        if leg is None or not leg.start_ns <= now < leg.until_ns:
            leg = self._leg = self._timeline.leg_at(now)
            self.wake_ns = leg.until_ns

        def path(time_ns: int) -> Array:
            time_s, reference = time_ns / NS_PER_S, estimate.reference
            if time_ns != now:
                reference = model.reference(time_s, reference, estimate.time_s)
            return self._timeline.leg_at(time_ns).states(model, time_s, reference)

        wanted = leg.states(model, now / NS_PER_S, estimate.reference)
        frame = estimate.frame
        fields = {"time_ns": now, "frame": frame, "relative": wanted, "path": path, "leg": leg}
        return _setpoint(fields, extra="ignore")

    def preview(self) -> Iterator[FormationSetpoint]:
        for leg in self._timeline.legs:
            if leg.start_ns < self.context.duration_ns:
                yield self.step(nominal_at(self.context, leg.start_ns))


def _slots_meet(formation: Formation) -> bool:
    """Whether two slots coincide at some instant, as opposite ones do on a figure-eight."""
    size = float(formation.amplitudes_m.max())
    if len(formation.rows) < 2 or size == 0.0:
        return False
    # Beyond a modest number, spacing is taken as even, so pairs with the first slot tell all.
    count = len(formation.rows)
    one, other = np.triu_indices(count, 1) if count <= 200 else (0, np.arange(1, count))
    axis = int(formation.amplitudes_m[0].argmax())
    rate, phases = formation.frequencies_radps[axis], formation.phases_rad[:, axis]
    turns = math.pi * np.arange(8)[:, None]
    level = (turns - (phases[one] + phases[other]) / 2) / rate  # when the two agree along that axis
    own = level[..., None] * formation.frequencies_radps
    gaps = np.cos(own + formation.phases_rad[other]) - np.cos(own + formation.phases_rad[one])
    return bool((np.abs(gaps * formation.amplitudes_m[0]).max(axis=-1) < 1e-9 * size).any())
