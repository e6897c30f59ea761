"""Will this formation work, and what will it cost?"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from gnc.astro.eigenstructure import assign_potential, conoid_test, linear_elements
from gnc.astro.model import Model
from gnc.components import Context
from gnc.control.feedback.check import potential_eigenvalues, smallest_definite_gain
from gnc.control.feedback.law import FeedbackLaw, orbit_samples
from gnc.control.feedback.pulsed import PulsedFeedback
from gnc.control.feedback.reorientation import Reorientation
from gnc.control.feedback.stability import STABLE_GROWTH, pulsed_growth
from gnc.control.feedback.stabilizing import StabilizingFeedback
from gnc.errors import SetupError
from gnc.goals import FormationGoal
from gnc.guidance.shapes import Formation
from gnc.guidance.timeline import Leg, Timeline
from gnc.numerics.arrays import NS_PER_S, Array
from gnc.runtime.executive import Executive
from gnc.runtime.plugins import Plugin
from sim.analysis import design_views as views
from sim.analysis.closed_loop import floquet_multipliers
from sim.analysis.costs import LegForecast, cost_against_frequency, forecast
from sim.analysis.findings import Findings
from sim.basics.errors import InputError, Problem
from sim.observers.base import Block, SpanTable
from sim.observers.circles import Circles
from sim.observers.imaging import Imaging
from sim.results.formatting import number
from sim.scenario.building import Scenario
from sim.scenario.load import Source, load_for_analysis

_STABLE = 1.0 + 1e-5
_FACTORS = (1.01, 2.0, 3.0, 5.03, 7.0, 10.83, 15.0)


def design(
    scenario: Source | Scenario,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
) -> Findings:
    """Analyse the feedback law about a three-body orbit, without flying it.

    A law that `run` would refuse is still analysed, and the summary's `refusal` says why.
    """
    loaded = load_for_analysis(scenario, overrides, plugins)
    try:
        return _design(loaded)
    except SetupError as error:
        raise InputError(loaded.source, [Problem(error.key or "", str(error))]) from None


def _design(scenario: Scenario) -> Findings:
    context = scenario.flight.context
    if context.model.frame != "rotating":
        raise SetupError(
            "formation design needs a hill, cr3bp or ephemeris orbit", "environment.model"
        )
    legs: list[Leg | None] = [None]
    if any(isinstance(goal, FormationGoal) for goal in context.goals):
        legs = [leg for leg in Timeline(context).legs if leg.start_ns < context.duration_ns]
    controller, refusal, warnings = _controller(scenario, legs)
    forecasts = forecast(controller, legs, scenario.start)
    first = forecasts[0].loops[0].law
    rows = [_describe(each, controller.damping, controller.period_s) for each in forecasts]
    bounds = np.sum([each.bound_mps for each in forecasts], axis=0)
    stable = all(row["stable"] for row in rows)
    peaks = np.max([each.peak_mps2 for each in forecasts], axis=0)
    shares = peaks * context.propulsion.start_mass_kg / context.propulsion.thrust_n
    summary = {
        "scenario": scenario.name,
        "status": "passed" if stable and not refusal and shares.max() <= 1.0 else "failed",
        "controller": controller.name,
        "refusal": refusal,
        "stable": stable,
        "duration_s": scenario.duration_s,
        "spacecraft": {
            name: {
                "delta_v_mps": float(forecasts[-1].spent_mps[-1, row]),
                "delta_v_bound_mps": float(bounds[row]),
            }
            for row, name in enumerate(scenario.spacecraft)
        },
        "peak_acceleration_mps2": float(peaks.max()),
        "share_of_thrust": float(shares.max()),
        "legs": rows,
        "gain": _gain_study(context.model),
        "linear_elements": _elements(first),
        "assignment": _assignment(first),
        "cost_against_frequency": cost_against_frequency(_frequency_case(first), _FACTORS),
        "targets": _targets(scenario, forecasts),
    }
    return Findings(
        summary,
        views.verdict(summary),
        views.tables(summary),
        lambda: views.page(scenario, summary, forecasts),
        warnings,
    )


def _controller(
    scenario: Scenario, legs: list[Leg | None]
) -> tuple[PulsedFeedback, str | None, list[str]]:
    """The controller to analyse, why the scenario's own would refuse to fly, and warnings."""
    slot, context = scenario.flight.controller, scenario.flight.context
    refusal, warnings = None, list(scenario.warnings)
    if issubclass(slot.component, PulsedFeedback):
        try:
            Executive(scenario.computers[0])
        except SetupError as error:
            refusal = f"{error.key}: {error}"
        own = slot.component(slot.params, context, slot.period_ns)
        try:
            for leg in legs:
                own.laws(leg)
        except SetupError:
            pass
        else:
            return own, refusal, warnings
    fallback = _default_controller(context, legs, slot.period_ns)
    warnings.append(
        f"{slot.component.name!r} gives no law here, so this analyses {fallback.name!r}"
    )
    return fallback, refusal, warnings


def _default_controller(context: Context, legs: list[Leg | None], period_ns: int) -> PulsedFeedback:
    cls = Reorientation if any(leg and leg.slewing for leg in legs) else StabilizingFeedback
    return cls(cls.Params(), context, period_ns)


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
        "smallest_definite": number(definite),
        "smallest_stable": number(smallest),
        "gains": gains.tolist(),
        "largest_multipliers": growths,
    }


def _elements(law: FeedbackLaw) -> dict[str, Any]:
    times = np.linspace(0.0, law.model.period_s, 181)
    potential, gyroscopic = law.closed_loop(times, law.model.reference(times))
    elements = asdict(linear_elements(np.broadcast_to(potential, (len(times), 3, 3)), gyroscopic))
    return {"time_s": times.tolist()} | {
        name: [list(map(number, mode)) for mode in values.T] for name, values in elements.items()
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


def _targets(scenario: Scenario, forecasts: list[LegForecast]) -> list[dict[str, Any]]:
    """Score the forecast with the observers that score a flight."""
    from scipy.interpolate import CubicHermiteSpline

    observers = [each for each in scenario.observers() if isinstance(each, Circles | Imaging)]
    for leg in forecasts:
        # Finely enough that a baseline crosses no cell unseen.
        times = np.linspace(leg.times_s[0], leg.times_s[-1], 8 * len(leg.times_s))
        path = CubicHermiteSpline(leg.times_s, leg.states[..., :3], leg.states[..., 3:])
        spent = np.column_stack([np.interp(times, leg.times_s, each) for each in leg.spent_mps.T])
        time_ns = np.rint(times * NS_PER_S).astype(np.int64)
        if leg.leg is not None:
            time_ns = np.clip(time_ns, leg.leg.start_ns + 1, leg.leg.until_ns - 1)
        for part in np.array_split(np.arange(len(times)), 1 + len(times) * len(spent.T) // 32_768):
            states = np.concatenate([path(times[part]), path(times[part], 1)], axis=-1)
            references = scenario.model.reference(times[part])
            absolute = references[:, None] + states
            series = {"delta_v_mps": spent[part]}
            block = Block(
                time_ns[part],
                references,
                absolute,
                states,
                states,
                states,
                None,
                series,
                SpanTable(),
            )
            for observer in observers:
                series.update(observer.observe(block))
    return [target for observer in observers for target in observer.findings().get("targets", [])]
