"""A formation design, as tables and as a report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gnc.loop_design import Forecast, LoopDesign
from sim.report.charts import GREY, Chart, Line, colour, plot
from sim.report.imaging import imaging_section, targets_table
from sim.report.page import Page, Section
from sim.report.traces import MOST_SPACECRAFT
from sim.results.formatting import quantity
from sim.results.tables import Table, worst
from sim.scenario.loaded import Scenario

Summary = Mapping[str, Any]


def verdict(summary: Summary) -> str:
    cost, bound = (
        worst(summary["spacecraft"], key) for key in ("delta_v_mps", "delta_v_bound_mps")
    )
    peak, share = summary["peak_acceleration_mps2"], summary["share_of_thrust"]
    text = (
        f"Under {summary['controller']} the closed loop is "
        f"{'stable' if summary['stable'] else 'unstable'}. "
        f"It should cost {quantity(cost, 'm/s')} in {quantity(summary['duration_s'], 's')}, "
        f"and at most {quantity(bound, 'm/s')}. It needs up to {quantity(peak, 'm/s^2', 3)}"
    )
    text += f", which is {share:.3g} times what `max_thrust` gives." if share else "."
    return (
        f"The run would be refused ({summary['refusal']}). {text}" if summary["refusal"] else text
    )


def _legs(summary: Summary) -> Table:
    rows = [
        [
            f"{leg['mode']} {leg['target']}",
            " to ".join(quantity(time_s, "s") for time_s in leg["window_s"]),
            leg["form"],
            "yes" if leg["negative_definite"] else "no",
            f"{np.hypot(*leg['multipliers'][0]):.6g}",
            f"{leg['pulsed_multiplier']:.4g}",
            quantity(leg["delta_v_mps"], "m/s"),
            quantity(leg["delta_v_bound_mps"], "m/s"),
        ]
        for leg in summary["legs"]
    ]
    gain = summary["gain"]
    stable, definite = (
        f"above G = {quantity(gain[key])}" if gain[key] is not None else "at no gain that was tried"
        for key in ("smallest_stable", "smallest_definite")
    )
    note = (
        f"On this orbit the eigenstructure law is first stable {stable}, and its potential is "
        f"negative definite {definite}. Bands of higher gain can still be unstable."
    )
    headings = [
        "Leg",
        "Time",
        "Form",
        "Negative definite",
        "Largest multiplier",
        "As pulses",
        "Delta-v",
        "Bound",
    ]
    return Table(headings, rows, note)


def _frequencies(summary: Summary) -> Table:
    rows = [
        [
            f"{row['k']:g}",
            quantity(row["period_s"], "s"),
            quantity(row["yearly_delta_v_mps"], "m/s"),
            quantity(row["yearly_bound_mps"], "m/s"),
        ]
        for row in summary["cost_against_frequency"]
    ]
    shape = (
        "an inertially fixed 1 km circle"
        if summary["legs"][0]["target"] == "reference"
        else "this shape"
    )
    note = f"The cost of {shape} at k times the frame's rate."
    return Table(["k", "Period", "Delta-v per year", "Bound per year"], rows, note)


def _assignment(summary: Summary) -> list[Table]:
    found = summary["assignment"]
    if found is None:
        return []
    if found["potential_per_s2"] is None:
        rows = [["Potential", f"None: {found['reason']}."]]
    else:
        matrix = ", ".join(
            f"[{', '.join(f'{x:.7g}' for x in row)}]" for row in found["potential_per_s2"]
        )
        rows = [["Potential", f'"[{matrix}] /s^2"']]
        for title, key in (("Its conoid", "conoid"), ("Its diagonal alone", "diagonal_conoid")):
            test = found[key]
            lies = "lies on it" if test["passed"] else "misses it"
            mode = "is a mode" if test["residual"] < 1e-5 else "is not a mode"
            rows.append([title, f"{test['surface']}; the shape {lies}, and {mode}"])
    return [Table(["Position feedback alone", "Result"], rows)]


def tables(summary: Summary) -> list[Table]:
    targets = [targets_table(summary["targets"])] if summary["targets"] else []
    return [_legs(summary), *_assignment(summary), _frequencies(summary), *targets]


def _modes(title: str, times: Any, values: Any, unit: str = "", caption: str = "") -> Chart:
    columns = np.array(values, dtype=float)
    lines = [Line(f"mode {k + 1}", np.array(times), y, colour(k)) for k, y in enumerate(columns)]
    return plot(title, lines, unit, log=False, caption=caption)


def _stability_charts(summary: Summary, design: LoopDesign) -> list[Chart]:
    times, eigenvalues = design.times_s, design.eigenvalues_per_s
    gain, angle = summary["gain"], np.linspace(0.0, 2 * np.pi, 181)
    real, imaginary = np.array(summary["legs"][0]["multipliers"]).T
    growth = Line("", np.array(gain["gains"]), np.array(gain["largest_multipliers"]), colour(0))
    by_gain = plot(
        "Eigenstructure law: largest multiplier", [growth], x_title="Gain G", x_unit="", log=True
    )
    by_gain.figure["layout"]["xaxis"]["type"] = "log"
    growth_rates = eigenvalues.real * (np.abs(eigenvalues.real) > 1e-7 * np.abs(eigenvalues))
    return [
        _modes(
            "Eigenvalues of the potential",
            times,
            design.potential_per_s2.T,
            "1/s^2",
            "Negative definite means all three below zero.",
        ),
        _modes(
            "Closed-loop eigenvalues: imaginary parts",
            times,
            np.sort(eigenvalues.imag).T[3:],
            "1/s",
        ),
        _modes(
            "Closed-loop eigenvalues: largest real part", times, [growth_rates.max(axis=1)], "1/s"
        ),
        by_gain,
        plot(
            "Floquet multipliers",
            [
                Line("", np.cos(angle), np.sin(angle), GREY, "dot"),
                Line("", real, imaginary, colour(1), "markers"),
            ],
            x_title="Real part",
            x_unit="",
            y_title="Imaginary part",
            equal=True,
            caption="Stable if none lies outside the unit circle.",
        ),
    ]


def _element_charts(elements: Summary) -> list[Chart]:
    times, frequency = elements["time_s"], np.array(elements["frequency_radps"], dtype=float)
    ratio = np.array(elements["axis_ratio"], dtype=float)
    roundness = np.where(np.isnan(ratio), 0.0 * frequency, 1.0 / ratio)
    charts = [
        _modes("Period", times, 2 * np.pi / frequency, "s"),
        _modes("Minor over major axis", times, roundness, caption="0 is a line, and 1 a circle."),
    ]
    for title, key in (
        ("Inclination", "inclination"),
        ("Node", "node"),
        ("Major axis from the node", "orientation"),
    ):
        if np.isfinite(np.array(elements[f"{key}_rad"], dtype=float)).any():
            charts.append(_modes(title, times, elements[f"{key}_rad"], "rad"))
    return charts


def _cost_charts(scenario: Scenario, summary: Summary, legs: Sequence[Forecast]) -> list[Chart]:
    times = np.concatenate([leg.times_s for leg in legs])
    spent = np.concatenate([leg.spent_mps for leg in legs])
    every = slice(None, None, 1 + len(times) // 3000)
    names = scenario.spacecraft[:MOST_SPACECRAFT]
    lines = [Line(name, times[every], spent[every, k], colour(k)) for k, name in enumerate(names)]
    k, cost, bound = (
        np.array([row[key] for row in summary["cost_against_frequency"]])
        for key in ("k", "yearly_delta_v_mps", "yearly_bound_mps")
    )
    both = [Line("predicted", k, cost, colour(0)), Line("bound", k, bound, colour(1), "dash")]
    return [
        plot("Predicted delta-v", lines, "m/s", log=False),
        plot("Yearly cost against frequency", both, "m/s", x_title="k", x_unit=""),
    ]


def page(scenario: Scenario, summary: Summary, design: LoopDesign) -> Page:
    first = "Charts are for the first leg, along one period of the reference."
    return Page(
        title=f"{scenario.name}: design",
        description=scenario.file.description,
        status=summary["status"],
        verdict=verdict(summary),
        figures=[
            ("Predicted delta-v", quantity(worst(summary["spacecraft"], "delta_v_mps"), "m/s")),
            ("Bound", quantity(worst(summary["spacecraft"], "delta_v_bound_mps"), "m/s")),
            ("Smallest stable gain G", quantity(summary["gain"]["smallest_stable"])),
            ("Smallest definite gain G", quantity(summary["gain"]["smallest_definite"])),
        ],
        sections=[
            Section("Stability", _stability_charts(summary, design), [_legs(summary)], first),
            Section(
                "Cost", _cost_charts(scenario, summary, design.forecasts), [_frequencies(summary)]
            ),
            Section(
                "Linear orbital elements", _element_charts(summary["linear_elements"]), text=first
            ),
            Section("Eigenstructure assignment", tables=_assignment(summary)),
            imaging_section(summary["targets"]),
        ],
        footer="Predicted from the linearized closed loop in continuous thrust.",
    )
