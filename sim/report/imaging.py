"""The imaging section of a report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sim.report.charts import COLOURS, GREY, Chart, Line, plot
from sim.report.page import Section
from sim.results.formatting import quantity, readable_unit
from sim.results.tables import Table

_MOST_MAPS = 12


def targets_table(targets: Sequence[Mapping[str, Any]]) -> Table:
    rows = [
        [
            target["name"],
            " to ".join(quantity(time_s, "s") for time_s in target["hold_s"]),
            quantity(target["pointing_error_rad"], "rad", 2),
            quantity(target["delta_v_mps"], "m/s"),
            f"{100 * target['uv_coverage']:.1f} %",
        ]
        for target in targets
    ]
    note = (
        "Pointing error is the farthest that any spacecraft strays from the plane during the hold. "
        "Delta-v is the worst spacecraft's, for the slew and the hold."
    )
    return Table(["Target", "Held", "Pointing error", "Delta-v", "u-v coverage"], rows, note)


def imaging_section(targets: Sequence[Mapping[str, Any]], charts: Sequence[Chart] = ()) -> Section:
    if not targets:
        return Section("Imaging")
    maps = [_coverage_map(target) for target in targets[:_MOST_MAPS]]
    return Section("Imaging", [*maps, *charts], [targets_table(targets)])


def _coverage_map(target: Mapping[str, Any]) -> Chart:
    angle = np.linspace(0.0, 2 * np.pi, 121)
    rim = target["uv_radius_m"] + target["uv_cell_m"] / 2
    chart = plot(
        f"u-v plane towards {target['name']}",
        [Line("", rim * np.cos(angle), rim * np.sin(angle), GREY, "dot")],
        "m",
        x_title="u",
        x_unit="m",
        y_title="v",
        equal=True,
        caption=f"Baselines visited {100 * target['uv_coverage']:.1f} % of the "
        f"{quantity(target['uv_cell_m'], 'm')} cells."
        " Divide by the wavelength for spatial frequency.",
    )
    rows = target["uv_map"]
    cell = target["uv_cell_m"] / readable_unit(rim, "m")[0]
    corner = -cell * (len(rows) // 2)
    chart.figure["data"].append(
        {
            "type": "heatmap",
            "z": [[1 if mark == "#" else None for mark in row] for row in rows],
            "x0": corner,
            "dx": cell,
            "y0": corner,
            "dy": cell,
            "colorscale": [[0, COLOURS[0]], [1, COLOURS[0]]],
            "showscale": False,
            "hoverinfo": "skip",
        }
    )
    return chart
