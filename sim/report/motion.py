"""The 3-D charts of a run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gnc.numerics.arrays import Array, norms
from sim.report.charts import GREY, Ball, Chart, Line, colour, plot_3d
from sim.report.traces import Traces

RELATIVE_AXES = {"rtn": ("radial", "along-track", "normal"), "rotating": ("x", "y", "z")}
FRAME_NAMES = {
    "rtn": "chief's RTN frame",
    "rotating": "rotating frame",
    "inertial": "inertial frame",
}


def spacecraft_paths(names: Sequence[str], positions: Array) -> list[Line]:
    """A line for each spacecraft, with a dot where it ends."""
    lines = []
    for k, name in enumerate(names):
        group = {"legendgroup": str(k)}
        lines.append(Line(name, None, positions[:, k], colour(k), extra=group))
        lines.append(Line("", None, positions[-1:, k], colour(k), "markers", group))
    return lines


def orbit_chart(paths: Sequence[Line], environment: Mapping[str, Any]) -> Chart:
    """Absolute paths, about the central or smaller body."""
    bodies = environment["bodies"]
    origin = np.array([bodies[0]["x_m"], 0.0, 0.0])
    lines = [Line(p.name, None, p.y - origin, p.colour, p.style, p.extra) for p in paths]
    points = np.concatenate([line.y for line in lines])
    size = np.ptp(points, axis=0).max()
    balls = [
        Ball(body["name"].capitalize(), [body["x_m"] - origin[0], 0.0, 0.0], body["radius_m"])
        for body in bodies
    ]
    near = [ball for ball in balls if norms(points - ball.centre).min() < 3 * size]
    frame = FRAME_NAMES[environment["absolute_frame"]]
    caption = f"In the {frame}, measured from {balls[0].name}. Equal scales; drag to turn."
    return plot_3d("Orbit", lines, near, caption=caption)


def relative_chart(
    lines: Sequence[Line], frame: str, title: str = "Relative motion", dots: str = "the end"
) -> Chart:
    caption = f"In the {FRAME_NAMES[frame]}. Equal scales; dots mark {dots}."
    return plot_3d(title, lines, [Ball("reference", [0.0] * 3)], RELATIVE_AXES[frame], caption)


def motion_charts(traces: Traces, environment: Mapping[str, Any]) -> list[Chart]:
    absolute, relative, desired = (traces.paths[prefix] for prefix in ("", "rel_", "des_rel_"))
    if environment["relative_frame"] == "inertial":  # there is no reference orbit
        return [orbit_chart(spacecraft_paths(traces.names, absolute), environment)]
    reference = traces.paths["ref_"][:, 0]
    orbit = [Line("reference", None, reference, GREY)]
    # Paths that would only paint over the reference are left out.
    if norms(relative).max() > 2e-3 * np.ptp(reference, axis=0).max():
        orbit += spacecraft_paths(traces.names, absolute)
    else:
        orbit.append(Line("formation, at the end", None, absolute[-1, :1], colour(0), "markers"))

    lines = spacecraft_paths(traces.names, relative)
    if (
        np.nan_to_num(desired).any()
        and (norms(relative - desired) > 0.02 * norms(relative).max()).any()
    ):
        for k in range(len(traces.names)):
            group = {"legendgroup": "wanted"}
            lines.append(Line("" if k else "wanted", None, desired[:, k], GREY, "dot", group))
    return [orbit_chart(orbit, environment), relative_chart(lines, environment["relative_frame"])]
