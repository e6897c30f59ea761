"""Will a feedback law hold this formation, and what will it cost?"""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from gnc.astro.eigenstructure import assign_potential, conoid_test, linear_elements
from gnc.astro.model import Model
from gnc.control.feedback.analysis.closed_loop import ClosedLoop, floquet_multipliers
from gnc.control.feedback.analysis.costs import (
    Feedback,
    LegForecast,
    cost_against_frequency,
    forecast,
)
from gnc.control.feedback.check import potential_eigenvalues, smallest_definite_gain
from gnc.control.feedback.law import FeedbackLaw, orbit_samples
from gnc.control.feedback.stability import STABLE_GROWTH, pulsed_growth
from gnc.errors import SetupError
from gnc.goals.built_in import FormationGoal
from gnc.guidance.shapes import Formation
from gnc.guidance.timeline import legs_flown
from gnc.loop_design import Forecast, LoopDesign
from gnc.numerics.arrays import Array

# A multiplier up to this is that of a stable loop, with the integration's own error.
_STABLE = 1.0 + 1e-5
# The paper tabulates its cost at these multiples of the frame's rate.
_FACTORS = (1.01, 2.0, 3.0, 5.03, 7.0, 10.83, 15.0)


def loop_design(controller: Feedback, start: Array) -> LoopDesign | None:
    """None if the controller has no law for one of the goals."""
    legs = legs_flown(controller.context)
    try:
        for leg in legs:
            controller.laws(leg)
    except SetupError:
        return None
    forecasts = forecast(controller, legs, start)
    first = forecasts[0].loops[0].law
    rows = [_describe(each, controller.damping, controller.period_s) for each in forecasts]
    times_s, references = orbit_samples(first)
    spans_ns = [(each.leg.start_ns, each.leg.until_ns) if each.leg else None for each in forecasts]
    return LoopDesign(
        stable=all(row["stable"] for row in rows),
        forecasts=[
            Forecast(each.times_s, each.states, each.spent_mps, span_ns)
            for each, span_ns in zip(forecasts, spans_ns, strict=True)
        ],
        bounds_mps=np.sum([each.bound_mps for each in forecasts], axis=0),
        peaks_mps2=np.max([each.peak_mps2 for each in forecasts], axis=0),
        times_s=times_s,
        eigenvalues_per_s=ClosedLoop(first, times_s, controller.damping).eigenvalues,
        potential_per_s2=potential_eigenvalues(first, times_s, references),
        studies={
            "legs": rows,
            "gain": _gain_study(controller.context.model),
            "linear_elements": _elements(first),
            "assignment": _assignment(first),
            "cost_against_frequency": cost_against_frequency(_frequency_case(first), _FACTORS),
        },
    )


def _finite(value: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if math.isfinite(value) else None


def _describe(leg: LegForecast, damping: float, period_s: float) -> dict[str, Any]:
    laws = [loop.law for loop in leg.loops]
    start_s, end_s = float(leg.times_s[0]), float(leg.times_s[-1])
    multipliers = max(
        (floquet_multipliers(law, damping, start_s) for law in laws), key=lambda m: abs(m[0])
    )
    growth = max(pulsed_growth(law, damping, period_s, start_s) for law in laws)
    times, references = orbit_samples(laws[0], start_s)
    largest = max(potential_eigenvalues(law, times, references).max() for law in laws)
    return {
        "target": leg.leg.target if leg.leg else "reference",
        "mode": "slew" if leg.leg and leg.leg.slewing else "hold",
        "window_s": [start_s, end_s],
        "form": ", ".join(sorted({law.form for law in laws})),
        "largest_potential_eigenvalue_per_s2": float(largest),
        "negative_definite": bool(largest < 0.0),
        "eigenvalues_per_s": _pairs(np.sort_complex(leg.loops[0].eigenvalues[0])),
        "multipliers": _pairs(multipliers),
        "pulsed_multiplier": growth,
        "stable": bool(abs(multipliers[0]) < _STABLE and growth < STABLE_GROWTH),
        "delta_v_mps": float(leg.cost_mps.max()),
        "delta_v_bound_mps": float(leg.bound_mps.max()),
    }


def _pairs(values: Array) -> list[list[float]]:
    return np.column_stack([values.real, values.imag]).tolist()  # type: ignore[no-any-return]


def _gain_study(model: Model) -> dict[str, Any]:
    """The eigenstructure law on this orbit. Stability can come and go as the gain rises."""
    law = FeedbackLaw("eigenstructure", model)

    def growth(gain: float) -> float:
        return float(abs(floquet_multipliers(replace(law, gain=gain))[0]))

    # The stable bands are narrowest where the potential turns definite, so look closely there.
    definite = smallest_definite_gain(law)
    close = np.linspace(0.7, 1.6, 46) * (definite if math.isfinite(definite) else 1.0)
    gains = np.union1d(np.geomspace(0.1, 30.0, 36), close[close < 30.0])
    growths = [growth(gain) for gain in gains]
    smallest = 0.0 if growth(0.0) < 1.0 + 1e-3 else math.inf  # the natural unit pair is defective
    stable = [k for k, value in enumerate(growths) if value < _STABLE]
    if smallest and stable:
        low, smallest = (gains[stable[0] - 1] if stable[0] else 0.0), gains[stable[0]]
        for _ in range(12):
            middle = (low + smallest) / 2
            low, smallest = (low, middle) if growth(middle) < _STABLE else (middle, smallest)
    return {
        "smallest_definite": _finite(definite),
        "smallest_stable": _finite(smallest),
        "gains": gains.tolist(),
        "largest_multipliers": growths,
    }


def _elements(law: FeedbackLaw) -> dict[str, Any]:
    times = np.linspace(0.0, law.model.period_s, 181)
    potential, gyroscopic = law.closed_loop(times, law.model.reference(times))
    elements = asdict(linear_elements(np.broadcast_to(potential, (len(times), 3, 3)), gyroscopic))
    return {"time_s": times.tolist()} | {
        name: [list(map(_finite, mode)) for mode in values.T] for name, values in elements.items()
    }


def _assignment(law: FeedbackLaw) -> dict[str, Any] | None:
    """Whether position feedback alone could fly the shape, fixed in the rotating frame."""
    if law.formation is None or law.formation.inertial:
        return None
    mode, rate = law.formation.mode(), law.model.dynamics.rate_radps
    if mode is None:
        return {"potential_per_s2": None, "reason": "the shape has more than one frequency"}
    try:
        potential = assign_potential(rate, *mode)
    except SetupError as error:
        return {"potential_per_s2": None, "reason": str(error)}
    return {
        "potential_per_s2": potential.tolist(),
        "conoid": asdict(conoid_test(potential, rate, *mode)),
        "diagonal_conoid": asdict(conoid_test(np.diag(potential.diagonal()), rate, *mode)),
    }


def _frequency_case(law: FeedbackLaw) -> FeedbackLaw:
    """The scenario's own shape held still; or without one, the paper's inertial 1 km circle."""
    if law.formation is None:
        goal = FormationGoal(radius_m=1e3, period_s=1.0, frame="inertial")
        return FeedbackLaw("inertial", law.model, Formation.from_goal(goal, [0], np.eye(3)[2]))
    formation = replace(law.formation, slew_radps=np.zeros(3))
    if law.form == "position" and not (
        formation.circular and abs(formation.axes[2, 2]) > 1 - 1e-12
    ):
        return FeedbackLaw("position-velocity", law.model, formation)
    return replace(law, formation=formation)
