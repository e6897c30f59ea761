"""Charts, as the plain dicts that plotly.js draws. Writing them directly is far quicker."""

import base64
import html
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gnc.numerics.arrays import Array
from sim.results.formatting import readable_unit

# Distinguishable with the common colour-vision deficiencies.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#7f7f7f")
GREY, INK, GRID = "#8a94a0", "#1d2733", "#e3e7ec"


@dataclass(frozen=True)
class Chart:
    title: str
    figure: dict[str, Any]
    caption: str = ""
    tall: bool = False


@dataclass(frozen=True)
class Line:
    """`x` is the abscissa of a 2-D line. A 3-D path has none, and `y` shaped (points, 3)."""

    name: str
    x: Array | None
    y: Array
    colour: str = GREY
    style: str = "solid"
    """A plotly dash style, or "markers"."""
    extra: dict[str, Any] = field(default_factory=dict)


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def pack(values: ArrayLike, precise: bool = False) -> dict[str, str]:
    kind = "f8" if precise else "f4"
    with np.errstate(over="ignore"):
        data = np.ascontiguousarray(values, dtype=f"<{kind}").tobytes()
    return {"dtype": kind, "bdata": base64.b64encode(data).decode()}


def label(text: str) -> str:
    """plotly.js reads a subset of HTML, and templates, in its labels."""
    return html.escape(text, quote=False).replace("%{", "%&#123;")


def _extent(arrays: Sequence[Array]) -> tuple[float, float]:
    finite = np.concatenate([np.zeros(0), *(array[np.isfinite(array)] for array in arrays)])
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)


def axis(title: str, unit: str, arrays: Sequence[Array]) -> tuple[float, dict[str, Any]]:
    """The divisor that makes these SI values readable, and the axis that says so."""
    scale, symbol = readable_unit(max(map(abs, _extent(arrays))), unit)
    text = f"{title} ({symbol})" if title and symbol else title or symbol
    style = {"gridcolor": GRID, "zerolinecolor": GRID, "automargin": True, "minexponent": 4}
    return scale, {
        "title": {"text": label(text), "standoff": 8},
        "exponentformat": "power",
        **style,
    }


def layout(legend: bool, **more: Any) -> dict[str, Any]:
    return {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 60, "r": 16, "t": 12, "b": 44},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "showlegend": legend,
        "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom", "x": 0},
    } | more


def _trace(line: Line, width: float) -> dict[str, Any]:
    trace = {"name": label(line.name), "showlegend": bool(line.name)}
    if line.style == "markers":
        return trace | {"mode": "markers", "marker": {"color": line.colour, "size": 5}} | line.extra
    stroke = {"color": line.colour, "width": width, "dash": line.style}
    return trace | {"mode": "lines", "line": stroke} | line.extra


def plot(
    title: str,
    lines: Sequence[Line],
    unit: str = "",
    *,
    x_title: str = "Time",
    x_unit: str = "s",
    y_title: str = "",
    log: bool | None = None,
    equal: bool = False,
    size: float | None = None,
    caption: str = "",
) -> Chart:
    """A 2-D chart of SI values. With `log` unset, it is logarithmic if the values span decades.

    `size` is that of the part in view, which then chooses the units.
    """
    xs, ys = [np.asarray(line.x) for line in lines], [line.y for line in lines]
    seen = [] if size is None else [np.array([size])]
    x_scale, x_axis = axis(x_title, x_unit, seen or xs + ys * equal)
    y_scale, y_axis = axis(y_title, unit, seen or ys + xs * equal)
    low, high = _extent(ys)
    if log is None:
        positive = np.concatenate([np.zeros(0), *(y[y > 0] for y in ys)])
        log = bool(low >= 0.0 and positive.size and np.percentile(positive, 25) < 1e-3 * high)
    if log:
        y_axis["type"] = "log"
    if equal:
        y_axis["scaleanchor"] = "x"
    # Single precision would turn a small variation about a large value into steps.
    precise = high - low < 1e-4 * max(abs(low), abs(high))
    data = [
        {"type": "scatter", "x": pack(x / x_scale), "y": pack(line.y / y_scale, precise)}
        | _trace(line, 1.5)
        for line, x in zip(lines, xs, strict=True)
    ]
    legend = sum(bool(line.name) for line in lines) > 1
    figure = {"data": data, "layout": layout(legend, xaxis=x_axis, yaxis=y_axis)}
    return Chart(title, figure, caption, tall=equal)


def zoom_to_typical(chart: Chart, bounds: Array, unit: str, lines: Sequence[Line]) -> None:
    """Open on the usual size of the bounds, or a filter's first moments flatten the rest."""
    scale = axis("", unit, [line.y for line in lines])[0]
    finite = bounds[np.isfinite(bounds)]
    if (
        finite.size
        and (reach := 1.5 * float(np.percentile(finite, 90)))
        < _extent([abs(line.y) for line in lines])[1]
    ):
        chart.figure["layout"]["yaxis"]["range"] = [-reach / scale, reach / scale]


def timeline(
    title: str, names: Sequence[str], times: Array, values: Array, labels: Sequence[str]
) -> Chart:
    """A band for each spacecraft, coloured by its mode."""
    segments: dict[int, list[tuple[float, float]]] = {}
    for k in range(len(names)):
        known = np.isfinite(values[:, k])
        if not known.any():  # one with no goal is in no phase
            continue
        t, modes = times[known, k], values[known, k].astype(int)
        edges = np.unique([0, *(np.flatnonzero(np.diff(modes)) + 1), len(t) - 1])
        for start, end in itertools.pairwise(edges):
            segments.setdefault(modes[start], []).extend(
                [(t[start], k), (t[end], k), (np.nan, np.nan)]
            )
    shades = ("#b7dfc9", "#e69f00", "#0072b2", "#b3261e")
    lines = [
        Line(
            labels[mode],
            np.array(points)[:, 0],
            np.array(points)[:, 1],
            extra={"line": {"color": shades[mode % 4], "width": 22}},
        )
        for mode, points in sorted(segments.items())
    ]
    chart = plot(title, lines, log=False)
    ticks = {"tickvals": list(range(len(names))), "ticktext": list(map(label, names))}
    chart.figure["layout"]["yaxis"] |= ticks | {
        "range": [len(names) - 0.5, -0.5],
        "zeroline": False,
    }
    chart.figure["layout"]["showlegend"] = True
    return chart


@dataclass(frozen=True)
class Ball:
    """A body or a point of interest. One too small to see is drawn as a marker."""

    name: str
    centre: Sequence[float]
    radius_m: float = 0.0


def plot_3d(
    title: str,
    paths: Sequence[Line],
    balls: Sequence[Ball] = (),
    axes: Sequence[str] = ("x", "y", "z"),
    caption: str = "",
) -> Chart:
    """Paths in metres, in a cube with the same scale on each axis."""
    corners = [np.add(ball.centre, [[-ball.radius_m], [ball.radius_m]]) for ball in balls]
    points = np.concatenate([path.y for path in paths] + corners)
    low, high = np.array([_extent([points[:, k]]) for k in range(3)]).T
    middle, half = (low + high) / 2, 0.55 * (high - low).max() or 1.0
    scene: dict[str, Any] = {
        "aspectmode": "cube",
        "camera": {"eye": {"x": 1.55, "y": -1.3, "z": 0.7}, "center": {"z": -0.17}},
    }
    for k, name in enumerate("xyz"):
        scale, own = axis(axes[k], "m", [np.array([half])])
        bounds = [(middle[k] - half) / scale, (middle[k] + half) / scale]
        del own["automargin"], own["title"]["standoff"]
        scene[f"{name}axis"] = own | {"range": bounds, "nticks": 5, "exponentformat": "SI"}

    def xyz(values: Array) -> dict[str, Any]:
        return {name: pack(values[:, k] / scale) for k, name in enumerate("xyz")}

    data = [{"type": "scatter3d", **xyz(path.y)} | _trace(path, 3) for path in paths]
    for ball in balls:
        shared = {"name": label(ball.name), "showlegend": False}
        if ball.radius_m > 0.02 * half:
            surface = xyz(ball.centre + ball.radius_m * _SPHERE)
            data.append({"type": "mesh3d", "alphahull": 0, "color": "#b9cde0", **surface, **shared})
        else:
            mark = {
                "mode": "markers+text",
                "text": [label(ball.name)],
                "marker": {"color": INK, "size": 3},
            }
            data.append({"type": "scatter3d", **xyz(np.array([ball.centre])), **mark, **shared})
    margin = {"l": 0, "r": 0, "t": 0, "b": 0}
    return Chart(
        title, {"data": data, "layout": layout(True, scene=scene, margin=margin)}, caption, True
    )


def _sphere(count: int) -> Array:
    z = np.linspace(-1.0, 1.0, count)
    angle = np.pi * (3.0 - np.sqrt(5.0)) * np.arange(count)
    return np.column_stack(
        [np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]
    )


_SPHERE = _sphere(400)
