"""Will this formation work, and what will it cost?"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gnc.components import Controller
from gnc.errors import SetupError
from gnc.guidance.timeline import legs_flown
from gnc.loop_design import Forecast, LoopDesign
from gnc.numerics.arrays import NS_PER_S
from gnc.runtime.executive import Executive
from gnc.runtime.plugins import Plugin
from sim.analysis import design_views as views
from sim.analysis.findings import Findings
from sim.basics.errors import InputError, Problem
from sim.observers.base import Block, SpanTable
from sim.observers.circles import Circles
from sim.observers.imaging import Imaging
from sim.scenario.load import Source, load_for_analysis
from sim.scenario.loaded import Scenario

# These are analysed where the scenario's own controller has no linear loop.
_DEFAULT_LAW = "stabilizing-feedback"
_DEFAULT_SLEW_LAW = "reorientation"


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
    name, design, warnings = _analysed(scenario)
    refusal, propulsion = _refusal(scenario), context.propulsion
    share = float((design.peaks_mps2 * propulsion.start_mass_kg / propulsion.thrust_n).max())
    summary = {
        "scenario": scenario.name,
        "status": "passed" if design.stable and not refusal and share <= 1.0 else "failed",
        "controller": name,
        "refusal": refusal,
        "stable": design.stable,
        "duration_s": scenario.duration_s,
        "spacecraft": {
            name: {
                "delta_v_mps": float(design.forecasts[-1].spent_mps[-1, row]),
                "delta_v_bound_mps": float(design.bounds_mps[row]),
            }
            for row, name in enumerate(scenario.spacecraft)
        },
        "peak_acceleration_mps2": float(design.peaks_mps2.max()),
        "share_of_thrust": share,
        **design.studies,
        "targets": _targets(scenario, design.forecasts),
    }
    return Findings(
        summary,
        views.verdict(summary),
        views.tables(summary),
        lambda: views.page(scenario, summary, design),
        [*scenario.warnings, *warnings],
    )


def _analysed(scenario: Scenario) -> tuple[str, LoopDesign, list[str]]:
    """The scenario's controller's loop, or else a default law's, with its name and any warning."""
    slot, context = scenario.flight.controller, scenario.flight.context
    own = slot.component(slot.params, context, slot.period_ns)
    if (design := own.analyse_loop(scenario.start)) is not None:
        return own.name, design, []
    slewing = any(leg and leg.slewing for leg in legs_flown(context))
    cls = scenario.registry.find("controller", _DEFAULT_SLEW_LAW if slewing else _DEFAULT_LAW)
    if (design := cls(cls.Params(), context, slot.period_ns).analyse_loop(scenario.start)) is None:
        raise SetupError(f"neither {own.name!r} nor {cls.name!r} has a law for these", "goal")
    return cls.name, design, [f"{own.name!r} gives no law here, so this analyses {cls.name!r}"]


def _refusal(scenario: Scenario) -> str | None:
    """Why a controller that has a loop to analyse would still refuse to fly."""
    if scenario.flight.controller.component.analyse_loop is Controller.analyse_loop:
        return None
    try:
        Executive(scenario.computers[0])
    except SetupError as error:
        return f"{error.key}: {error}"
    return None


def _targets(scenario: Scenario, forecasts: list[Forecast]) -> list[dict[str, Any]]:
    """Score the forecast with the observers that score a flight."""
    from scipy.interpolate import CubicHermiteSpline

    observers = [each for each in scenario.observers() if isinstance(each, Circles | Imaging)]
    for leg in forecasts:
        # Finely enough that a baseline crosses no cell unseen.
        times = np.linspace(leg.times_s[0], leg.times_s[-1], 8 * len(leg.times_s))
        path = CubicHermiteSpline(leg.times_s, leg.states[..., :3], leg.states[..., 3:])
        spent = np.column_stack([np.interp(times, leg.times_s, each) for each in leg.spent_mps.T])
        time_ns = np.rint(times * NS_PER_S).astype(np.int64)
        if leg.span_ns is not None:
            time_ns = np.clip(time_ns, leg.span_ns[0] + 1, leg.span_ns[1] - 1)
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
