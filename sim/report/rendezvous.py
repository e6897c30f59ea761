"""The pictures that rendezvous engineers read: two planes at equal scales, and a time slider."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from gnc.numerics.arrays import Array, norms, unit
from gnc.numerics.hermite import Hermite
from gnc.planning.constraints.corridor import in_cone
from gnc.planning.limits import Corridor
from sim.report.charts import GREY, INK, Chart, Line, axis, colour, label, plot
from sim.report.motion import RELATIVE_AXES
from sim.report.page import Section
from sim.results.formatting import quantity

_DRIFT, _PALE, _SPHERE, _CORRIDOR = "#d9a441", "#d5d9de", "#b3261e", "#13795b"
_PLANES = (1, 0), (2, 0)
_FRAMES, _MOST_BURNS, _MOST_DRIFT_POINTS = 600, 400, 40_000
_NEAR = 1.6  # times the largest limit: the half-width of a close view


@dataclass(frozen=True)
class Track:
    """One spacecraft's relative positions, and the time and size of each burn."""

    name: str
    times_s: Array
    positions: Array
    burns_s: Array
    burns_mps: Array

    def at(self, times_s: Array) -> Array:
        return np.column_stack([np.interp(times_s, self.times_s, own) for own in self.positions.T])


@dataclass(frozen=True)
class Scene:
    frame: str
    tracks: Sequence[Track]
    holds: Array
    """Positions, shaped (points, 3)."""
    drifts: Sequence[Array] = ()
    """The positions along each."""
    safety: Mapping[str, Any] = field(default_factory=dict)
    """As a summary has it: `radius_m`, `horizon_s` and `corridor`."""


def smoothed(times_s: Array, states: Array) -> Array:
    """Positions along a drift, at several times between each two of its knots."""
    curve = Hermite.through(times_s, *np.hsplit(states, 2), *np.hsplit(states, 2))
    knots = np.arange(len(times_s))
    return curve.at(np.interp(np.arange(3 * knots[-1] + 1) / 3, knots, times_s))


def rendezvous_section(scene: Scene) -> Section:
    """Where the limits would be specks beside the whole path, they get close views too."""
    corridor = scene.safety.get("corridor") or {}
    limit_m = max(scene.safety.get("radius_m") or 0.0, corridor.get("range_m", 0.0))
    points = np.concatenate([np.zeros((1, 3)), *(own.positions for own in scene.tracks)])
    whole = np.array(
        [np.minimum(points.min(axis=0), -limit_m), np.maximum(points.max(axis=0), limit_m)]
    )
    views = [("", whole)]
    near_m = max(_NEAR * limit_m, 1.5 * float(norms(points[1:]).min()))  # so some path is in it
    if limit_m and 2 * near_m < norms(points).max():
        views.append((", close up", near_m * np.array([[-1.0] * 3, [1.0] * 3])))
    times_s = np.linspace(0.0, max(own.times_s[-1] for own in scene.tracks), _FRAMES)
    charts = [_chart(scene, plane, view, times_s) for view in views for plane in _PLANES]
    text = "Equal scales. Triangles mark burns, and squares hold points."
    if scene.drifts:
        horizon = quantity(scene.safety["horizon_s"], "s")
        text += (
            f" Each thin line is the drift if thrust is lost after a burn, for {horizon} or more."
            " It may cross the sphere's outline in one plane and still pass clear."
        )
    return Section("Approach", charts, text=text, clock=[quantity(each, "s") for each in times_s])


def _chart(scene: Scene, plane: tuple[int, int], view: tuple[str, Array], times_s: Array) -> Chart:
    across, up = plane

    def line(name: str, points: Array, shade: str, style: str = "solid", **extra: Any) -> Line:
        return Line(name, points[:, across], points[:, up], shade, style, extra)

    def marks(name: str, points: Array, shade: str, symbol: str, size: int, **extra: Any) -> Line:
        marker = {
            "color": shade,
            "symbol": symbol,
            "size": size,
            "line": {"color": "white", "width": 0.5},
        }
        return line(name, points, shade, "markers", marker=marker, **extra)

    lines = [
        line(name, points, shade, **_filled(shade)) for name, points, shade in _limits(scene, plane)
    ]
    for name, shade, points in _drifts(scene):
        lines.append(
            line(name, points, shade, line={"color": shade, "width": 0.7}, hoverinfo="skip")
        )
    for k, track in enumerate(scene.tracks):
        largest = np.sort(np.argsort(-track.burns_mps, kind="stable")[:_MOST_BURNS])
        when_s, sizes = track.burns_s[largest], track.burns_mps[largest]
        notes = [
            f"{quantity(size, 'm/s', 3)} at {quantity(t, 's')}"
            for size, t in zip(sizes, when_s, strict=True)
        ]
        lines.append(line(track.name, track.positions, colour(k), legendgroup=str(k)))
        lines.append(
            marks(
                "",
                track.at(when_s),
                colour(k),
                "triangle-up",
                9,
                legendgroup=str(k),
                text=notes,
                hoverinfo="text",
            )
        )
    lines.append(marks("hold point" * bool(len(scene.holds)), scene.holds, INK, "square-open", 11))
    lines[-1].extra["marker"]["line"]["width"] = 1.5
    lines.append(
        marks("", np.zeros((1, 3)), GREY, "cross", 8, text=["reference"], hoverinfo="text")
    )
    moving = np.stack([track.at(times_s) for track in scene.tracks], axis=1)
    lines.append(
        marks(
            "",
            moving[0],
            INK,
            "circle",
            12,
            text=[label(own.name) for own in scene.tracks],
            hoverinfo="text",
        )
    )
    lines[-1].extra["marker"] |= {
        "color": [colour(k) for k in range(len(scene.tracks))],
        "line": {"color": INK, "width": 1.5},
    }

    names, (suffix, bounds) = RELATIVE_AXES[scene.frame], view
    size_m = float(np.abs(bounds).max()) or 1.0
    titles = {"x_title": names[across], "y_title": names[up]}
    title = f"{names[across].capitalize()} and {names[up]}{suffix}"
    chart = plot(title, lines, "m", x_unit="m", log=False, equal=True, size=size_m, **titles)
    scale, room_m = (
        axis("", "m", [np.array([size_m])])[0],
        0.06 * np.ptp(bounds, axis=0)[[across, up]].max() or 1.0,
    )
    for key, index in (("xaxis", across), ("yaxis", up)):
        chart.figure["layout"][key]["range"] = (
            (bounds[:, index] + [-room_m, room_m]) / scale
        ).tolist()
    places = np.round(
        moving[..., [across, up]] / scale, 4 - math.floor(math.log10(size_m / scale)) + 1
    )
    chart.figure["moving"] = {"x": places[..., 0].tolist(), "y": places[..., 1].tolist()}
    return chart


def _filled(shade: str) -> dict[str, Any]:
    return {"fill": "toself", "fillcolor": shade + "22", "hoverinfo": "skip"}


def _limits(scene: Scene, plane: tuple[int, int]) -> list[tuple[str, Array, str]]:
    """The outlines of the sphere and of the corridor."""
    angles, found = np.linspace(0.0, math.tau, 73), []
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    if radius_m := scene.safety.get("radius_m"):
        found.append(("sphere", radius_m * circle @ np.eye(3)[list(plane)], _SPHERE))
    if corridor := scene.safety.get("corridor"):
        along = unit(corridor["axis"])
        rim = circle @ np.linalg.svd(along[None])[2][1:]
        tilts = np.linspace(0.0, corridor["half_angle_rad"], 8)
        cap = np.concatenate([math.cos(each) * along + math.sin(each) * rim for each in tilts])
        points = corridor["range_m"] * np.vstack([np.zeros(3), cap])
        corners = ConvexHull(points[:, plane], qhull_options="QJ").vertices
        found.append(("corridor", points[np.append(corners, corners[0])], _CORRIDOR))
    return found


def _drifts(scene: Scene) -> list[tuple[str, str, Array]]:
    """Those that begin in the corridor are paler, since they are not meant to be safe."""
    stride = 1 + sum(map(len, scene.drifts)) // _MOST_DRIFT_POINTS
    groups: dict[tuple[str, str], list[Array]] = {}
    for drift in scene.drifts[::stride]:
        committed = False
        if corridor := scene.safety.get("corridor"):
            cone, start = Corridor(**corridor), drift[0]
            committed = bool(in_cone(cone, start) and norms(start) < cone.range_m)
        key = ("drift from the corridor", _PALE) if committed else ("drift", _DRIFT)
        groups.setdefault(key, []).extend([drift, np.full((1, 3), np.nan)])
    return [(*key, np.concatenate(parts)) for key, parts in reversed(groups.items())]
