"""Predicts a formation mission from the linear closed loop: its path, its cost and the bound."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gnc.context import Context
from gnc.control.feedback.analysis.closed_loop import ClosedLoop, time_grid
from gnc.control.feedback.law import FeedbackLaw, circle_potential
from gnc.guidance.timeline import Leg
from gnc.numerics.arrays import NS_PER_S, Array, norms

YEAR_S = 365.25 * 86400


class Feedback(Protocol):
    """What the analysis needs of a controller."""

    context: Context
    period_s: float

    @property
    def damping(self) -> float: ...
    def laws(self, leg: Leg | None) -> list[FeedbackLaw]: ...
    def switch(self, old: Leg | None, new: Leg | None, states: Array, time_s: float) -> Array: ...


@dataclass(frozen=True, eq=False)
class LegForecast:
    leg: Leg | None
    loops: list[ClosedLoop]
    """One per formation, on the same times."""
    states: Array
    spent_mps: Array
    """Since the start of the run, shaped (times, spacecraft)."""
    cost_mps: Array
    bound_mps: Array
    peak_mps2: Array

    @property
    def times_s(self) -> Array:
        return self.loops[0].times_s


def forecast(controller: Feedback, legs: Sequence[Leg | None], start: Array) -> list[LegForecast]:
    forecasts: list[LegForecast] = []
    states, spent, previous = start.copy(), np.zeros(len(start)), None
    for leg in legs:
        start_s = leg.start_ns / NS_PER_S if leg else 0.0
        end_ns = controller.context.duration_ns
        end_s = min(leg.until_ns if leg else end_ns, end_ns) / NS_PER_S
        impulses = controller.switch(previous, leg, states, start_s)
        states[:, 3:] += impulses
        laws = controller.laws(leg)
        times = max((time_grid(law, start_s, end_s) for law in laws), key=len)
        loops = [ClosedLoop(law, times, controller.damping) for law in laws]

        path, thrust = np.zeros((len(times), len(states), 6)), np.zeros((len(times), len(states)))
        bound, sunlight = norms(impulses), _sunlight(loops[0], len(states))
        for loop in loops:
            formation = loop.law.formation
            rows = np.arange(len(states)) if formation is None else formation.rows
            path[:, rows], thrust[:, rows], own_bound = _fly(loop, states[rows], sunlight[:, rows])
            bound[rows] += own_bound + np.trapezoid(norms(sunlight[:, rows]), times, axis=0)
        slices = (thrust[1:] + thrust[:-1]) / 2 * np.diff(times)[:, None]
        cost = np.cumsum(np.vstack([norms(impulses), slices]), axis=0)
        # At the gentlest, a matching impulse is spread over the whole slew, with this at its ends.
        peak = thrust.max(axis=0) + bool(leg and leg.slewing) * 6 * norms(impulses) / np.ptp(times)
        forecasts.append(LegForecast(leg, loops, path, spent + cost, cost[-1], bound, peak))
        states, spent, previous = path[-1].copy(), spent + cost[-1], leg
    return forecasts


def _sunlight(loop: ClosedLoop, count: int) -> Array:
    """Shaped (times, spacecraft, 3). The law cancels it."""
    model, together = loop.law.model, (np.zeros((count, 6)), np.ones(count))
    if model.surfaces is None:
        return np.zeros((len(loop.times_s), count, 3))
    return np.array(
        [
            model.beyond_linear(*each, *together)[1]
            for each in zip(loop.times_s, loop.references, strict=True)
        ]
    )


def _fly(
    loop: ClosedLoop, start: Array, cancelled: Array | float = 0.0
) -> tuple[Array, Array, Array]:
    """States, the size of the thrust, and the bound. Damping acts on the error alone."""
    parts, law = [(loop, start)], loop.law
    if loop.damping and law.formation is not None:
        slots = law.formation.states(law.model, loop.times_s[0], loop.references[0])
        parts = [(replace(loop, damping=0.0), slots), (loop, start - slots)]
    states, thrust = (
        np.sum(each, axis=0) for each in zip(*(part.motion(x) for part, x in parts), strict=True)
    )
    return states, norms(thrust - cancelled), np.sum([part.bound(x) for part, x in parts], axis=0)


def cost_against_frequency(law: FeedbackLaw, factors: Sequence[float]) -> list[dict[str, float]]:
    """Yearly cost and bound of the first slot, with the shape flown at k times the frame's rate.

    Averaged over one period of the reference, as in the journal paper's Table 2.
    """
    assert law.formation is not None
    model, rows = law.model, []
    for factor in factors:
        rates = law.formation.frequencies_radps
        scaled = rates * (factor * model.dynamics.rate_radps / rates[0])
        formation = replace(law.formation, frequencies_radps=scaled)
        own = replace(law, formation=formation)
        if law.form == "position":
            own = replace(own, potential_per_s2=circle_potential(model.dynamics, formation))
        loop = ClosedLoop(own, time_grid(own, 0.0, model.period_s))
        _, thrust, bound = _fly(loop, formation.states(model, 0.0, model.start)[:1])
        cost, yearly = np.trapezoid(thrust[:, 0], loop.times_s), YEAR_S / model.period_s
        rows.append(
            {
                "k": factor,
                "period_s": float(2 * np.pi / scaled[0]),
                "yearly_delta_v_mps": float(cost * yearly),
                "yearly_bound_mps": float(bound[0] * yearly),
            }
        )
    return rows
