"""What the rendezvous pictures show of a flown run."""

from collections.abc import Iterator

import numpy as np

from gnc.numerics.arrays import Array, norms
from sim.report.rendezvous import Scene, Track, smoothed
from sim.report.traces import Traces
from sim.results.folder import DRIFTS
from sim.results.layout import STATE
from sim.results.parquet import parquet_file
from sim.results.result import Result, reading

_MOST_BURNS = 3000  # beyond this it thrusts steadily, and marks would only hide the path


def flown_scenes(result: Result, traces: Traces) -> Iterator[Scene]:
    """One, if the run goes to a place or has its safety measured."""
    summary = result.summary
    if "safety" not in summary and not any(
        own["kind"] in ("state", "modes") for own in result.goals
    ):
        return
    burns, tracks = result.burns, []
    sizes = norms(np.column_stack([burns[f"dv_{axis}_mps"] for axis in "xyz"]))
    middles_s = burns["time_s"] + burns["duration_s"] / 2
    for k, name in enumerate(traces.names):
        own = burns["spacecraft"] == name
        own &= own.sum() <= _MOST_BURNS
        tracks.append(
            Track(name, traces.path_times_s, traces.paths["rel_"][:, k], middles_s[own], sizes[own])
        )
    holds = np.reshape(summary.get("hold_points_m", []), (-1, 3))
    frame = summary["environment"]["relative_frame"]
    yield Scene(frame, tracks, holds, _drifts(result, traces.names), summary.get("safety", {}))


def _drifts(result: Result, names: list[str]) -> list[Array]:
    if not (path := result.folder / DRIFTS).exists():
        return []
    with reading(path), parquet_file(path) as file:
        table = file.read()
        after_s, owners = np.array(table["after_s"]), np.array(table["spacecraft"])
        states = np.column_stack([np.array(table["rel_" + name]) for name in STATE])
    parts = np.split(np.arange(len(after_s)), np.flatnonzero(after_s == 0.0)[1:])
    return [smoothed(after_s[own], states[own]) for own in parts if owners[own[0]] in names]
