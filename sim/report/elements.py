"""The pictures of a low-orbit formation: its e- and i-vectors, and the radial-normal plane."""

import numpy as np

from gnc.numerics.arrays import Array
from sim.report.charts import GREY, Chart, Line, colour, plot
from sim.report.traces import Traces

VECTORS = {"e": ("elements.dex_m", "elements.dey_m"), "i": ("elements.dix_m", "elements.diy_m")}


def element_charts(traces: Traces, since_s: float) -> list[Chart]:
    """From `since_s`, since the way there would dwarf the formation."""
    shown = traces.path_times_s >= min(since_s, traces.path_times_s[-1])
    later = f"From {since_s / 3600:.4g} h, when its goal is due. " * bool(since_s)
    charts = []
    for name, columns in VECTORS.items():
        x, y = (traces.samples[column][shown] for column in columns)
        lines = _paths(traces.names, x, y)
        caption = f"{later}Mean, times a. Dots mark the end."
        charts.append(
            plot(
                f"Relative {name}-vector",
                lines,
                "m",
                x_unit="m",
                log=False,
                equal=True,
                caption=caption,
                x_title=f"d{name}x",
                y_title=f"d{name}y",
            )
        )
    radial, _, normal = np.moveaxis(traces.paths["rel_"][shown], -1, 0)
    dots = [
        Line(
            name,
            normal[:, k],
            radial[:, k],
            colour(k),
            "markers",
            {"marker": {"size": 2, "color": colour(k)}},
        )
        for k, name in enumerate(traces.names)
    ]
    lines = [*dots, Line("reference", np.zeros(1), np.zeros(1), GREY, "markers")]
    caption = (
        f"{later}While this stays clear of the centre, no error along track can cause a collision."
    )
    return [
        *charts,
        plot(
            "Radial-normal plane",
            lines,
            "m",
            x_unit="m",
            log=False,
            equal=True,
            caption=caption,
            x_title="normal",
            y_title="radial",
        ),
    ]


def _paths(names: list[str], x: Array, y: Array) -> list[Line]:
    lines = [Line(name, x[:, k], y[:, k], colour(k)) for k, name in enumerate(names)]
    return lines + [Line("", x[-1:, k], y[-1:, k], colour(k), "markers") for k in range(len(names))]
