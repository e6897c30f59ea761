"""Plans a scenario's burns without flying them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gnc.astro.fleet import Fleet
from gnc.numerics.arrays import Array, apply, norms
from gnc.planning.api import best_two_burns
from gnc.planning.grid import allowed_intervals, even_nodes
from gnc.planning.limits import Limits
from gnc.planning.modal import modal_transfer
from gnc.planning.preview import Leg, NoPlanError, PlanPreview
from gnc.planning.trajectory import STEP_RAD
from gnc.planning.transfer import PlanError
from gnc.runtime.plugins import Plugin
from sim.analysis.approach import closest_drift_m, planned_scene, safety_of
from sim.analysis.findings import Findings
from sim.basics.errors import InputError, Problem
from sim.exporters.maneuvers import spent_kg
from sim.report.charts import GREY, INK, Chart, Line, colour, plot
from sim.report.motion import RELATIVE_AXES, relative_chart
from sim.report.page import Page, Section
from sim.report.rendezvous import rendezvous_section
from sim.results.formatting import quantity
from sim.results.tables import Table
from sim.scenario.feasibility import plan_preview
from sim.scenario.load import Source, load_for_analysis
from sim.scenario.loaded import Scenario

_PAIR_NODES, _MOST_DRAWN = 100, 6


def plan(
    scenario: Source | Scenario,
    *,
    linear: bool = False,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
) -> Findings:
    """The burns for every goal that is planned, under the limits of the scenario's planner.

    Unless `linear`, they are re-aimed through the on-board nonlinear model. Each goal starts from
    where the last left off. An impossible goal raises InputError, which names the limit.
    """
    loaded = load_for_analysis(scenario, overrides, plugins)
    preview = plan_preview(loaded.flight, loaded.start, linear=linear)[0]
    limits, legs = preview.limits, _plan_all(loaded, preview)
    bounded = all(leg.plan.lower_bound_mps or not leg.plan.delta_v_mps for leg in legs)
    summary: dict[str, Any] = {
        "scenario": loaded.name,
        "model": "linear" if linear else "nonlinear",
        "frame": loaded.model.frame,
        "delta_v_mps": sum(leg.plan.delta_v_mps for leg in legs),
        "lower_bound_mps": sum(leg.plan.lower_bound_mps for leg in legs) if bounded else None,
        "burns": [
            {"spacecraft": leg.spacecraft, "time_s": float(time_s), "dv_mps": delta_v.tolist()}
            | ({"duration_s": float(length_s)} if length_s else {})
            for leg in legs
            for time_s, delta_v, length_s in zip(
                leg.plan.times_s, leg.plan.burns_mps, leg.plan.durations_s, strict=True
            )
        ],
        "goals": [_describe(leg, limits) for leg in legs],
    }
    summary["inertial"] = _dated(loaded, legs)
    if loaded.file.safety is not None:
        for goal, leg in zip(summary["goals"], legs, strict=True):
            goal["closest_drift_m"] = closest_drift_m(leg, safety_of(loaded)["horizon_s"])
    total, bound = (quantity(summary[key], "m/s", 7) for key in ("delta_v_mps", "lower_bound_mps"))
    verdict = f"{len(summary['burns'])} burns, {total}, in the {summary['model']} model."
    if bounded:
        about = "" if linear else ", for the motion linearized about this plan"
        verdict += f" The lower bound is {bound}{about}."
    else:
        verdict += (
            " No linear model holds along it, so this is a local optimum with no lower bound."
        )
    if bounded and any(leg.plan.local for leg in legs):
        verdict += (
            " A limit shaped this plan, so it is a local optimum; the bound ignores the limit."
        )
    verdict += _safety_verdict(loaded, summary, limits)
    tables = _tables(summary)

    def page() -> Page:
        sections = [
            rendezvous_section(planned_scene(loaded, legs)),
            Section("Burns", tables=tables),
        ]
        for leg in legs[:_MOST_DRAWN]:
            span = " to ".join(quantity(time_s, "s") for time_s in leg.window_s)
            sections.append(Section(f"{leg.spacecraft}, {span}", _charts(leg, limits)))
        return Page(f"{loaded.name}: plan", loaded.file.description, sections, verdict=verdict)

    warnings = (f"goal[{leg.target.goal}]: {leg.warning}" for leg in legs if leg.warning)
    return Findings(summary, verdict, tables, page, (*loaded.warnings, *warnings))


def _dated(scenario: Scenario, legs: list[Leg]) -> dict[str, Any] | None:
    """What an OPM needs, beside the burns' times."""
    model = scenario.model
    if model.absolute_frame != "inertial":
        return None
    starts, spacecraft = Fleet(model, 0, model.start, scenario.start).absolute, []
    for craft, start in zip(scenario.fleet, starts, strict=True):
        own = [_inertial_mps(leg) for leg in legs if leg.spacecraft == craft.name]
        vectors = np.concatenate([np.zeros((0, 3)), *own])
        burns = {"dv_mps": vectors.tolist(), "propellant_kg": spent_kg(craft, vectors).tolist()}
        before = {"name": craft.name, "state": start.tolist(), "mass_kg": craft.mass_kg}
        spacecraft.append(before | burns)
    body = model.dynamics.bodies[0].name
    return {"epoch": scenario.file.epoch, "body": body, "spacecraft": spacecraft}


def _inertial_mps(leg: Leg) -> Array:
    here, times_s = leg.departure, leg.plan.times_s
    if not times_s.size:
        return np.zeros((0, 3))
    references = here.model.reference(times_s, here.reference, here.time_s)
    axes = here.model.relative_map(references, times_s)[:, :3, :3]
    return apply(np.swapaxes(axes, 1, 2), leg.plan.burns_mps)


def _safety_verdict(scenario: Scenario, summary: Mapping[str, Any], limits: Limits) -> str:
    known = (goal.get("closest_drift_m") for goal in summary["goals"])
    if (least_m := min((each for each in known if each is not None), default=None)) is None:
        return ""
    safety = safety_of(scenario)
    verdict = (
        f" If thrust is lost{' before the corridor' * bool(safety['corridor'])}, it stays out to "
        f"{quantity(least_m, 'm')} in {quantity(safety['horizon_s'], 's')}."
    )
    sensing = any(craft.sensors for craft in scenario.fleet)
    if sensing and limits.passive_safety:
        verdict += " In flight, the margin also covers the filter's errors, which may cost more."
    return verdict


def _plan_all(scenario: Scenario, preview: PlanPreview) -> list[Leg]:
    legs = []
    for row in range(len(scenario.spacecraft)):
        try:
            legs += preview.of(row)
        except NoPlanError as error:
            raise InputError(scenario.source, [Problem(error.key, str(error))]) from None
    if not legs:
        raise InputError(
            scenario.source,
            [
                Problem(
                    "goal",
                    "there is none to plan: it takes a modes, state, "
                    "relative-orbit or line goal, before any of another kind",
                )
            ],
        )
    return legs


def _describe(leg: Leg, limits: Limits) -> dict[str, Any]:
    def two_burns(nodes: int) -> dict[str, Any] | None:
        here, window = leg.departure, leg.window_s
        transfer = modal_transfer(
            leg.target, window[1], here.time_s, here.relative, here.model, here.reference
        )
        try:
            times = even_nodes(window, nodes, allowed_intervals(window, 0.0, limits.no_burn_s))
            found = best_two_burns(transfer, times)
        except PlanError:
            return None
        # A singular pair costs without limit, and far from linear the figure means nothing.
        sound = found and leg.plan.lower_bound_mps and found[0] < 1e3 * leg.plan.delta_v_mps
        return {"delta_v_mps": found[0], "times_s": found[1].tolist()} if found and sound else None

    return {
        "spacecraft": leg.spacecraft,
        "window_s": list(leg.window_s),
        "delta_v_mps": leg.plan.delta_v_mps,
        "lower_bound_mps": leg.plan.lower_bound_mps or (None if leg.plan.delta_v_mps else 0.0),
        "residual": leg.plan.residual,
        "miss_m": leg.plan.miss_m,
        "local_optimum": leg.plan.local,
        "two_burns_at_ends": two_burns(2),
        "best_two_burns": two_burns(_PAIR_NODES),
    }


def _tables(summary: Mapping[str, Any]) -> list[Table]:
    def speed(value: float | None, digits: int = 5) -> str:
        return quantity(value, "m/s", digits)

    burns = [
        [
            burn["spacecraft"],
            f"{burn['time_s']:.1f} s",
            *map(speed, [*burn["dv_mps"], math.hypot(*burn["dv_mps"])]),
            quantity(burn["duration_s"], "s") if "duration_s" in burn else "impulse",
        ]
        for burn in summary["burns"]
    ]
    goals = [
        [
            goal["spacecraft"],
            speed(goal["delta_v_mps"], 7),
            speed(goal["lower_bound_mps"], 7),
            f"{goal['residual']:.0e}",
            quantity(goal["miss_m"], "m", 2),
            *(
                speed((goal[key] or {}).get("delta_v_mps"))
                for key in ("two_burns_at_ends", "best_two_burns")
            ),
        ]
        for goal in summary["goals"]
    ]
    headings = [
        "Delta-v",
        "Lower bound",
        "Residual",
        "Nonlinear miss",
        "Two burns, at ends",
        "Best two",
    ]
    return [
        Table(["Spacecraft", "Time", *RELATIVE_AXES[summary["frame"]], "Size", "Lasts"], burns),
        Table(
            ["Spacecraft", *headings],
            goals,
            "Two-burn figures are linear, and ignore limits on thrust, size and path.",
        ),
    ]


def _charts(leg: Leg, limits: Limits) -> list[Chart]:
    basis, frame, found = leg.plan._transfer.basis, leg.departure.model.frame, leg.plan
    times: Array = np.union1d(basis.times_between(*leg.window_s, STEP_RAD, 400), found.times_s)
    primer, axes = found.primer(times), RELATIVE_AXES[frame]
    lines = [Line("length", times, norms(primer), INK)]
    lines += [Line(axis, times, primer[:, k], colour(k), "dot") for k, axis in enumerate(axes)]
    lines.append(
        Line("burns", found.times_s, norms(found.primer(found.times_s)), colour(1), "markers")
    )
    path, at_burns = found.path(times)[:, :3], found.path(found.times_s)[:, :3]
    ranges = [Line("range", times, norms(path), colour(0))]
    if limits.keep_out_m:
        ranges.append(Line("keep-out", times[[0, -1]], np.full(2, limits.keep_out_m), GREY, "dash"))
    motion = [Line("path", None, path, colour(0)), Line("", None, at_burns, colour(1), "markers")]
    caption = "An optimal plan burns along it, only where its length is 1."
    if found.local:
        caption = "That of the problem without limits on size and path, which these burns leave."
    return [
        plot(
            "Primer vector",
            lines,
            caption=caption,
        ),
        plot("Range from the reference", ranges, "m", log=False),
        relative_chart(motion, frame, "Planned path", "the burns"),
    ]
